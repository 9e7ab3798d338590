//! Explains a denial by what would nearly have allowed it.

use std::collections::VecDeque;

use hashbrown::{HashMap, HashSet};

use crate::{
    Context, Id, Index, Period, Relation, Source, Subject, Tuple,
    graph::{
        Viewpoint,
        node::{Edge, Node, Tag, Toward},
    },
};

#[derive(Debug, Default, PartialEq)]
pub struct NearMiss {
    /// The expired declarations on one path to the right.
    pub expired: Vec<(Source, Period)>,
    /// The reasons on that path that are yet to begin. One with no resource is a runtime grant.
    pub not_begun: Vec<(Option<Source>, Period)>,
    /// The grants by which the subject has a Role on the object, or on a site above it, that lacks the action.
    pub roles: Vec<Tuple>,
    /// The Policies of delegates that would give the right, but fit no Delegation.
    pub outside: Vec<(Source, Misfit)>,
}

/// Why no Delegation fits a delegate's grant. Of several Delegations, the one that comes nearest counts, which is the last here.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Misfit {
    /// No Delegation to its namespace has a site at or above this id.
    Site(Id),
    Role(Source, Relation),
    Duration(Source),
    /// The asker is not in the `to` of this Delegation.
    To(Source),
}

impl Index {
    pub fn near_miss<'a>(&self, question: &Tuple, context: impl Into<Context<'a>>) -> NearMiss {
        let context @ Context { at, .. } = context.into();
        let mut miss = self.near_miss_by_delegates(question, context);
        let mut subjects = HashSet::from_iter(self.joined_sets(&question.subject, context));
        subjects.extend(self.graph.subject_node(&question.subject));
        let view = Viewpoint { asker: question.subject.plain_id(), at };
        let counts = |edge| self.graph.contains(edge) && self.graph.counts(edge, view);
        let starts = self.granting_nodes(&question.relation, &question.object);
        // Prefer a right that is yet to begin, since it is more informative than one that has expired.
        let will_count = |edge| self.graph.contains(edge) && self.graph.counts_now_or_later(edge, view);
        let path = self.first_path(&starts, &subjects, will_count).or_else(|| {
            // An expired tuple is soon removed from the graph, but its declarations stay as long as its Policy.
            self.first_path(&starts, &subjects, |edge| will_count(edge) || self.is_edge_declared(edge))
        });
        for edge in path.unwrap_or_default().into_iter().filter(|&edge| !counts(edge)) {
            let provenance = self.provenance(&self.graph.tuple(edge));
            let granted = provenance.grants().iter().map(|terms| (None, terms.period));
            let declared = provenance.declared_by.iter().map(|(source, period)| (Some(source.clone()), *period));
            miss.not_begun.extend(declared.chain(granted).filter(|(_, period)| at < period.from && !period.is_empty()));
            miss.expired.extend(provenance.declared_by.into_iter().filter(|(_, period)| period.until <= at));
        }
        miss.expired.sort();
        miss.expired.dedup();
        miss.not_begun.sort();
        miss.not_begun.dedup();
        miss.roles.extend(self.roles_that_fall_short(question, context));
        miss.roles.sort();
        miss.outside.sort();
        miss.outside.dedup();
        miss
    }

    fn near_miss_by_delegates(&self, question: &Tuple, context: Context) -> NearMiss {
        let mut miss = NearMiss::default();
        let places = [&question.object].into_iter().chain(self.sites_above(&question.object));
        let mut grantees: HashMap<&str, Vec<Subject>> = HashMap::new();
        for (tuple, period, source) in places.flat_map(|place| self.directives.delegated_on(place)) {
            let Some(namespace) = source.delegate().filter(|_| question.relation.is_action()) else { continue };
            let Some(delegate) = self.delegations.delegate(namespace) else { continue };
            let grantees =
                grantees.entry(namespace).or_insert_with(|| self.grantees_of(delegate, &question.subject, context));
            if !grantees.contains(&tuple.subject) {
                continue;
            }
            let has_action = self.is_among(&tuple.relation, self.roles_with(&question.relation));
            let then = Context { at: context.at.max(period.from), ..context };
            match (has_action, self.misfit(tuple, period, source, &question.subject, then)) {
                (true, _) if period.until <= context.at => miss.expired.push((source.clone(), period)),
                (true, Some(misfit)) => miss.outside.push((source.clone(), misfit)),
                (true, None) if context.at < period.from && !period.is_empty() => {
                    miss.not_begun.push((Some(source.clone()), period))
                }
                (false, None) if period.contains(context.at) => miss.roles.push(tuple.clone()),
                (true, None) | (false, _) => {}
            }
        }
        miss
    }

    fn misfit(
        &self,
        grant: &Tuple,
        period: Period,
        source: &Source,
        asker: &Subject,
        context: Context,
    ) -> Option<Misfit> {
        let mut nearest = Misfit::Site(grant.object.clone());
        for delegation in
            self.delegations_over(&grant.object).into_iter().filter(|it| source.delegate() == Some(&it.namespace))
        {
            nearest = nearest.max(if !delegation.lists(&grant.relation) {
                Misfit::Role(delegation.source(), grant.relation.clone())
            } else if !delegation.allows_period(period) {
                Misfit::Duration(delegation.source())
            } else if !self.is_in_to(delegation, asker, context) {
                Misfit::To(delegation.source())
            } else {
                return None;
            });
        }
        Some(nearest)
    }

    /// A shortest path among the edges that are stored or declared and that `follows` accepts.
    fn first_path(
        &self,
        starts: &[Node],
        subjects: &HashSet<Node>,
        follows: impl Fn(Edge) -> bool,
    ) -> Option<Vec<Edge>> {
        let mut ways_in: HashMap<Node, Option<Edge>> = starts.iter().map(|&start| (start, None)).collect();
        let mut queue = VecDeque::from_iter(starts.iter().copied());
        while let Some(node) = queue.pop_front() {
            let edges = self.graph.edges_at(node, Toward::Subjects).chain(self.declared_edges_from(node));
            for edge in edges.filter(|&edge| follows(edge)) {
                if subjects.contains(&edge.subject) {
                    return Some(std::iter::successors(Some(edge), |edge| ways_in[&edge.object]).collect());
                }
                if edge.subject.is_set() && ways_in.try_insert(edge.subject, Some(edge)).is_ok() {
                    queue.push_back(edge.subject);
                }
            }
        }
        None
    }

    fn roles_that_fall_short(&self, question: &Tuple, context: Context) -> Vec<Tuple> {
        let object = self.graph.ids.find(&question.object).filter(|_| question.relation.is_action());
        let having = self.roles_with(&question.relation);
        let mut grants = Vec::new();
        for place in object.into_iter().flat_map(|object| self.sites.covering(object)) {
            for &(_, binding) in self.graph.bindings.on(place).iter().filter(|&&(role, _)| !having.include(role)) {
                let way = self.way(&[Node::new(binding, Tag::Binding)], &question.subject, context);
                grants.extend(way.and_then(|way| Some(self.graph.tuple(*way.edges.first()?))));
            }
        }
        grants
    }
}
