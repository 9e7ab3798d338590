//! Membership by token: a subject is in a Group if its question carries an external group that the Group lists.
//!
//! The search starts from those Groups beside the subject's own id. The asker is still that id, so suspension and the
//! rule on givers hold as they do for any member.

use std::collections::BTreeSet;

use crate::{
    ExternalGroups, Id, Index, Moment, Relation, Source, Subject, Tuple,
    graph::{
        Viewpoint,
        node::{Edge, Node, Toward},
    },
};

/// The time of a question, and the external groups that it carries. A `Moment` converts to one with no groups.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub at: Moment,
    /// The external groups of the question's subject.
    pub external_groups: &'a ExternalGroups,
}

impl From<Moment> for Context<'_> {
    fn from(at: Moment) -> Self {
        Self { at, external_groups: ExternalGroups::NONE }
    }
}

impl ExternalGroups {
    pub fn at(&self, at: Moment) -> Context<'_> {
        Context { at, external_groups: self }
    }
}

/// A path that allows.
pub(crate) struct Way {
    pub edges: Vec<Edge>,
    /// The Group at the path's end, if the subject is in it by an external group. That last step has no edge.
    pub joined: Option<Node>,
}

impl Index {
    /// The member sets of the Groups that list one of the subject's external groups, in order.
    pub(crate) fn joined_sets(&self, subject: &Subject, context: Context) -> Vec<Node> {
        if context.external_groups.is_empty() || !subject.may_bear_a_token() {
            return Vec::new();
        }
        let mut sets = Vec::from_iter(context.external_groups.names().flat_map(|name| self.sets_listing(name)));
        sets.sort_unstable();
        sets.dedup();
        sets
    }

    pub(crate) fn sets_listing(&self, name: &str) -> impl Iterator<Item = Node> {
        let groups = self.directives.groups_listing(name).iter();
        groups.filter_map(|(group, _)| self.graph.node(group, &Relation::Member))
    }

    /// Finds a path from one of `starts` to the subject, by its own tuples if possible. It ignores suspension.
    pub(crate) fn way(&self, starts: &[Node], subject: &Subject, context: Context) -> Option<Way> {
        let view = Viewpoint { asker: subject.plain_id(), at: context.at };
        if let Some(edges) = self.graph.subject_node(subject).and_then(|own| self.graph.path(starts, own, view)) {
            return Some(Way { edges, joined: None });
        }
        let sets = self.joined_sets(subject, context);
        if sets.is_empty() {
            return None;
        }
        if let Some(&set) = starts.iter().find(|start| sets.binary_search(start).is_ok()) {
            return Some(Way { edges: Vec::new(), joined: Some(set) });
        }
        let edges = self.graph.path_to_any(starts, &sets, view)?;
        Some(Way { joined: Some(edges.last()?.subject), edges })
    }

    /// Returns the external group that makes the subject of a path's step a member, and the resource that lists it.
    pub fn joined_by<'a>(&self, step: &Tuple, context: Context<'a>) -> Option<(&'a str, Source)> {
        if step.relation != Relation::Member || !step.subject.may_bear_a_token() {
            return None;
        }
        context.external_groups.names().find_map(|name| {
            let (_, source) = self.groups_listing(name).find(|(group, _)| **group == step.object)?;
            Some((name, source))
        })
    }

    /// The id and the resource of each Group that lists an external group, the parent's and the delegates'.
    pub(crate) fn groups_listing<'a>(&'a self, name: &'a str) -> impl Iterator<Item = (&'a Id, Source)> {
        let parents = self.directives.groups_listing(name).iter().map(|(group, source)| (group, source.clone()));
        let delegates = self.delegations.delegates().filter_map(move |delegate| delegate.listing.get(name)).flatten();
        parents.chain(delegates.filter_map(|group| Some((group, Source::of_delegates_group(group)?))))
    }

    /// The external groups whose people have a right by that group alone, unless they are suspended or gave it.
    pub fn external_holders(&self, relation: &Relation, object: &Id, at: Moment) -> BTreeSet<&str> {
        let mut names = self.external_grantees(relation, object, at);
        names.retain(|name| self.clearance_of_external(name, at).passes(relation, object));
        let by_delegates = self.external_groups_reached(&self.reached_by_delegates(relation, object, at), at);
        let question = Tuple::new(object, relation.clone(), &Id::unchecked(""));
        let holds = |name: &&str| self.literally_allows(&question, ExternalGroups::new([name]).at(at));
        names.extend(by_delegates.into_iter().filter(holds));
        names
    }

    /// Like `external_holders`, as if there were no Guardrail and no delegate.
    pub(super) fn external_grantees(&self, relation: &Relation, object: &Id, at: Moment) -> BTreeSet<&str> {
        self.external_groups_under(self.granting_nodes(relation, object), |edge| {
            self.graph.counts_for_anybody(edge, at)
        })
    }

    /// The external groups from which a path leads to a set, now or later.
    pub(crate) fn external_groups_within(&self, set: &Subject, at: Moment) -> BTreeSet<&str> {
        self.external_groups_under(Vec::from_iter(self.graph.subject_node(set)), |edge| self.graph.lasts(edge, at))
    }

    pub(super) fn external_groups_under(&self, starts: Vec<Node>, follows: impl FnMut(Edge) -> bool) -> BTreeSet<&str> {
        if starts.is_empty() || self.directives.external_members().next().is_none() {
            return BTreeSet::new();
        }
        let groups = self.sets_from(starts, Toward::Subjects, follows).into_iter().filter(|set| set.is_group());
        groups.flat_map(|set| self.directives.listed_by(self.graph.id(set))).collect()
    }
}
