//! The questions that a ledger answers.

use super::{
    Id, Kind, Ledger, Moment, Relation, Subject, Tuple,
    graph::{Edge, Toward},
};

/// Exact matches on the parts of a tuple. A part that is left out matches anything.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub object: Option<Id>,
    pub relation: Option<Relation>,
    pub subject: Option<Subject>,
}

impl Ledger {
    pub fn allows(&self, question: &Tuple, at: Moment) -> bool {
        self.allowing_edges(question, at).is_some()
    }

    /// How many tuples the shortest path has, where `*` is an id like any other, as it is to Keto.
    pub fn literal_distance(&self, question: &Tuple, at: Moment) -> Option<usize> {
        self.literal_edges(question, at).map(|path| path.len())
    }

    /// A shortest path of tuples that allows, from the object to the subject.
    pub fn path(&self, question: &Tuple, at: Moment) -> Option<Vec<Tuple>> {
        Some(self.allowing_edges(question, at)?.into_iter().map(|edge| self.graph.tuple(edge)).collect())
    }

    fn literal_edges(&self, question: &Tuple, at: Moment) -> Option<Vec<Edge>> {
        self.graph.path(self.graph.edge(question)?, at)
    }

    fn allowing_edges(&self, question: &Tuple, at: Moment) -> Option<Vec<Edge>> {
        if question.is_about_registration()
            && let Some(open) = self.open_registration(at)
        {
            return Some(vec![open]);
        }
        self.literal_edges(question, at)
    }

    fn open_registration(&self, at: Moment) -> Option<Edge> {
        let edge = self.graph.edge(&Tuple::self_registration())?;
        if self.graph.contains(edge) && self.graph.is_live(edge, at) { Some(edge) } else { None }
    }

    /// The plain ids that have `relation` on `object`, in no order.
    pub fn subjects(&self, relation: Relation, object: &Id, at: Moment) -> Vec<&Id> {
        let Some(start) = self.graph.node(object, Some(relation)) else { return Vec::new() };
        let nodes = self.graph.reach(start, Toward::Subjects, at).into_iter();
        nodes.filter(|node| node.relation().is_none()).map(|node| self.graph.id(node)).collect()
    }

    /// Every relation and object that `subject` has, in no order.
    pub fn rights(&self, subject: &Subject, at: Moment) -> Vec<(Relation, &Id)> {
        let start = self.graph.node(&subject.id, subject.relation);
        let mut nodes = start.map(|start| self.graph.reach(start, Toward::Objects, at)).unwrap_or_default();
        nodes.extend(self.open_registration(at).map(|open| open.object));
        nodes.into_iter().filter_map(|node| Some((node.relation()?, self.graph.id(node)))).collect()
    }

    /// The objects on which `subject` has `relation`, in no order.
    pub fn objects(&self, subject: &Subject, relation: Relation, at: Moment) -> Vec<&Id> {
        self.rights(subject, at).into_iter().filter(|(held, _)| *held == relation).map(|(_, object)| object).collect()
    }

    /// The stored tuples that match and have not expired, in no order.
    pub fn matching(&self, filter: &Filter, at: Moment) -> impl Iterator<Item = Tuple> {
        let graph = &self.graph;
        let edges: Box<dyn Iterator<Item = Edge>> = match (&filter.object, &filter.subject) {
            (Some(object), None) => Box::new(self.edges_of(object, &Relation::ALL.map(Some), Toward::Subjects)),
            (Some(object), Some(subject)) => {
                let edges = Relation::ALL.map(|relation| graph.edge(&Tuple::new(object, relation, subject.clone())));
                Box::new(edges.into_iter().flatten().filter(|&edge| graph.contains(edge)))
            }
            (None, Some(subject)) => Box::new(self.edges_of(&subject.id, &[subject.relation], Toward::Objects)),
            (None, None) => Box::new(graph.edges()),
        };
        let relation = filter.relation;
        edges
            .filter(move |&edge| relation.is_none_or(|relation| edge.relation() == relation) && graph.is_live(edge, at))
            .map(|edge| graph.tuple(edge))
    }

    fn edges_of<'a>(
        &'a self,
        id: &Id,
        relations: &[Option<Relation>],
        toward: Toward,
    ) -> impl Iterator<Item = Edge> + use<'a> {
        let nodes: Vec<_> = relations.iter().filter_map(|&relation| self.graph.node(id, relation)).collect();
        nodes.into_iter().flat_map(move |node| self.graph.edges_at(node, toward))
    }

    pub fn runtime_tuples(&self) -> impl Iterator<Item = Tuple> {
        self.graph.edges().filter(|&edge| self.is_runtime_grant(edge)).map(|edge| self.graph.tuple(edge))
    }

    /// The runtime grants that name `id` as their object, as their subject or in their subject set.
    pub fn runtime_tuples_of(&self, id: &Id) -> impl Iterator<Item = Tuple> {
        let sets = Relation::ALL.map(Some);
        let as_subject = self.edges_of(id, &[None], Toward::Objects).chain(self.edges_of(id, &sets, Toward::Objects));
        let edges = as_subject.filter(move |edge| self.graph.id(edge.object) != id);
        let edges = edges.chain(self.edges_of(id, &sets, Toward::Subjects));
        edges.filter(|&edge| self.is_runtime_grant(edge)).map(|edge| self.graph.tuple(edge))
    }

    /// Whether a group was declared, was made through our routes, or was given members by the platform.
    pub fn is_group(&self, id: &Id, at: Moment) -> bool {
        let members = Filter { object: Some(id.clone()), relation: Some(Relation::Member), subject: None };
        self.group(id).is_some()
            || self.source_of(id).is_some_and(|source| source.kind == Kind::Group)
            || self.matching(&members, at).next().is_some()
    }
}
