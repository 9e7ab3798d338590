//! What an id holds already when a resource comes to stand for it. Whoever applies that resource should be told.

use crate::{
    Id, Index, Kind, Moment, Source, Subject, Tuple,
    graph::node::{Tag, Toward},
};

impl Index {
    /// The stored tuples that a new resource of this kind would affect, in order. For a User or a Thing whose id was
    /// deleted, they are the grants that count again. For a Group, they are the members that it has at run time. For a
    /// Site, they are the claims that it ends.
    pub fn leftovers(&self, kind: Kind, id: &Id, at: Moment) -> Vec<Tuple> {
        let mut tuples = match kind {
            _ if self.sources_of(id).any(|source| source.kind == kind) => Vec::new(),
            Kind::User | Kind::Thing if self.directives.deletions.of_kind(kind, id).next().is_none() => Vec::new(),
            Kind::User | Kind::Thing => {
                self.grants_to(id, at).chain(self.delegated_to(id, at).into_iter().map(|(tuple, _)| tuple)).collect()
            }
            Kind::Group => {
                let members = self.edges_of(id, &[Tag::Member], Toward::Subjects);
                let at_run_time = members.filter(|&edge| self.is_runtime_grant(edge) && self.graph.lasts(edge, at));
                at_run_time.map(|edge| self.graph.tuple(edge)).collect()
            }
            Kind::Site if self.is_sites_id(id) => Vec::new(),
            Kind::Site => self.claims_on(id).collect(),
            Kind::Authorizer | Kind::Policy | Kind::Role | Kind::Guardrail | Kind::Delegation => Vec::new(),
        };
        tuples.sort();
        tuples.dedup();
        tuples
    }

    /// Like `grants_to`, for the Roles that delegates give, each with its Policy.
    pub fn delegated_to(&self, id: &Id, at: Moment) -> Vec<(Tuple, &Source)> {
        let held =
            self.delegations.delegates().filter_map(|delegate| delegate.grants.get(&Subject::from(id))).flatten();
        let grants = held.flat_map(|(object, grants)| grants.iter().map(move |grant| (object, grant)));
        let lasting = grants.filter(|(_, grant)| grant.period.rest(at).is_some());
        lasting.map(|(object, grant)| (Tuple::new(object, grant.role.clone(), id), &grant.source)).collect()
    }

    /// The tuples that give this very id a right or a Role, now or later, whether or not it is suspended.
    pub fn grants_to(&self, id: &Id, at: Moment) -> impl Iterator<Item = Tuple> {
        let edges = self.edges_of(id, &[Tag::Plain], Toward::Objects);
        let granting = edges.filter(|edge| !matches!(edge.object.tag(), Tag::Parent | Tag::Suspended));
        granting.filter(move |&edge| self.graph.lasts(edge, at)).map(|edge| self.graph.tuple(edge))
    }
}
