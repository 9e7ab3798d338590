//! What delegates' grants add to lists of objects and of subjects.

use std::{collections::BTreeSet, sync::Arc};

use hashbrown::HashSet;

use crate::{Context, Delegation, Id, Index, Moment, Relation, Subject, graph::node::Node};

/// Those whom delegates' grants of one right reach. Any of them may be outside the Delegation's `to`, so each needs a check.
#[derive(Default)]
pub(crate) struct Reached<'a> {
    pub ids: BTreeSet<&'a Id>,
    pub external_groups: BTreeSet<&'a str>,
    /// The member sets of the parent's groups, whose members are in neither of the above.
    pub sets: Vec<Node>,
    /// The Delegations that fit the grants.
    pub delegations: BTreeSet<&'a Arc<Delegation>>,
}

impl Index {
    /// The symbols of the things and sites on which delegates give an asker an action. What is beneath them is not listed.
    pub(super) fn delegated_objects(&self, asker: &Subject, action: &Relation, context: Context) -> HashSet<u32> {
        let roles = self.roles_with(action);
        let mut objects = HashSet::new();
        for delegate in self.delegations.delegates() {
            let grantees = self.grantees_of(delegate, asker, context);
            for (object, grants) in grantees.iter().filter_map(|it| delegate.grants.get(it)).flatten() {
                let giving =
                    grants.iter().filter(|it| it.period.contains(context.at) && self.is_among(&it.role, roles));
                let mut fitting =
                    giving.flat_map(|it| self.delegations_fitting(object, &it.role, it.period, &it.source));
                if fitting.any(|delegation| self.is_in_to(delegation, asker, context)) {
                    objects.extend(self.graph.ids.find(object));
                }
            }
        }
        objects
    }

    pub(crate) fn reached_by_delegates(&self, relation: &Relation, object: &Id, at: Moment) -> Reached<'_> {
        let mut reached = Reached::default();
        let mut own_groups = Vec::new();
        if *relation == Relation::Member {
            own_groups.extend(object.as_delegates_group().map(|_| object.clone()));
        }
        for place in self.places_if_delegated(object).into_iter().map(|place| self.graph.ids.get(place)) {
            for (tuple, period, source) in self.directives.delegated_on(place) {
                if !period.contains(at) || !self.is_among(&tuple.relation, self.roles_with(relation)) {
                    continue;
                }
                let fitting = self.delegations_fitting(place, &tuple.relation, period, source);
                match &tuple.subject {
                    _ if fitting.is_empty() => {}
                    Subject { id, relation: None } => _ = reached.ids.insert(id),
                    Subject { id, .. } if id.as_delegates_group().is_some() => own_groups.push(id.clone()),
                    group => reached.sets.extend(self.graph.subject_node(group)),
                }
                reached.delegations.extend(fitting);
            }
        }
        for group in self.delegates_groups_within(own_groups) {
            reached.ids.extend(self.directives.delegated_on(&group).filter_map(|(tuple, ..)| tuple.subject.plain_id()));
            reached.external_groups.extend(self.directives.listed_by(&group));
        }
        reached
    }

    /// Some Groups of delegates, and each Group whose members are members of one of them, nearest first.
    pub(crate) fn delegates_groups_within(&self, mut groups: Vec<Id>) -> Vec<Id> {
        let mut seen = HashSet::new();
        groups.retain(|group| seen.insert(group.clone()));
        let mut next = 0;
        while let Some(group) = groups.get(next) {
            let sets = self
                .directives
                .delegated_on(group)
                .map(|(tuple, ..)| &tuple.subject)
                .filter(|it| it.relation.is_some());
            groups.extend(sets.map(|set| set.id.clone()).filter(|id| seen.insert(id.clone())));
            next += 1;
        }
        groups
    }

    /// The Delegations in whose `to` somebody may be by another route than the one that gives them a right. Neither their
    /// id nor any one of their external groups then has that right alone.
    pub fn combining_delegations(&self, relation: &Relation, object: &Id, at: Moment) -> Vec<&Arc<Delegation>> {
        let reached = self.reached_by_delegates(relation, object, at);
        let is_by_token = !self.external_groups_reached(&reached, at).is_empty();
        let may_combine = |it: &&Arc<Delegation>| {
            it.to.as_ref().is_some_and(|to| is_by_token || !self.external_groups_in(to, at).is_empty())
        };
        reached.delegations.iter().copied().filter(may_combine).collect()
    }

    /// The external groups that are reached, directly or in the parent's groups.
    pub(super) fn external_groups_reached<'a>(&'a self, reached: &Reached<'a>, at: Moment) -> BTreeSet<&'a str> {
        let mut names =
            self.external_groups_under(reached.sets.clone(), |edge| self.graph.counts_for_anybody(edge, at));
        names.extend(&reached.external_groups);
        names
    }
}
