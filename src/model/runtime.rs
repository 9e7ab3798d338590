//! Finds a ledger's runtime grants.

use super::{
    Grant, Id, Ledger, Moment, Relation, Tuple,
    graph::Viewpoint,
    node::{Edge, Toward},
};

impl Ledger {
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

    /// Each grant of a tuple that has not ended.
    pub fn grants_of(&self, tuple: &Tuple, at: Moment) -> Vec<Grant> {
        let provenance = self.provenance(tuple);
        let current = provenance.grants().iter().filter(|terms| at < terms.until);
        current.map(|terms| Grant { tuple: tuple.clone(), terms: terms.clone() }).collect()
    }

    /// Only a grant with a mark can have a giver, or share its tuple with a declaration.
    fn marked_grants(&self) -> impl Iterator<Item = Grant> {
        let stored = self.runtime_marks.iter().filter(|(edge, _)| self.graph.contains(**edge));
        stored.flat_map(|(edge, marks)| {
            marks.iter().map(|terms| Grant { tuple: self.graph.tuple(*edge), terms: terms.clone() })
        })
    }

    pub fn grants_given_by(&self, giver: &Id) -> impl Iterator<Item = Grant> {
        self.marked_grants().filter(move |grant| grant.terms.giver_id() == Some(giver))
    }

    /// The grants that a manifest has made needless.
    pub fn declared_grants(&self) -> impl Iterator<Item = Grant> {
        self.marked_grants().filter(|grant| self.provenance(&grant.tuple).is_declared_as_long_as(&grant.terms))
    }

    /// Whether the giver would gain a right, now or later, if this grant counted for them as a declaration would.
    pub fn withholds_from_giver(&self, Grant { tuple, terms }: &Grant, at: Moment) -> bool {
        let Some(giver) = terms.excluded() else { return false };
        let is_under_subject = match tuple.subject.relation {
            None => tuple.subject.id == *giver,
            Some(relation) => {
                let reaches = |edge: Edge| self.graph.path(edge, Viewpoint { asker: None, at }).is_some();
                self.graph.edge(&Tuple::new(&tuple.subject.id, relation, giver)).is_some_and(reaches)
            }
        };
        is_under_subject && self.right_ends(&Tuple::new(&tuple.object, tuple.relation, giver), at) < Some(terms.until)
    }
}
