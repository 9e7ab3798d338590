//! The grants and the Groups of delegates on which an allowed check may have rested.

use hashbrown::HashSet;

use super::Reliance;
use crate::{
    ExternalMember, Id, Relation, Subject, Tuple,
    graph::node::{Node, Toward},
};

impl Reliance {
    /// Marks what delegates declared as used. Returns the parent's groups whose memberships the check may then have rested
    /// on too: those that the grants name, and those in the `to` of their Delegations.
    pub(super) fn rest_on_delegates(&mut self, question: &Tuple, joined: &[ExternalMember]) -> Vec<Node> {
        let ever = &self.ever;
        let graph = &ever.graph;
        if ever.delegations.delegates().next().is_none() {
            return Vec::new();
        }
        // The asker, and each group that it has been in.
        let mut within = HashSet::<Subject>::from([question.subject.clone()]);
        within.extend(joined.iter().map(|member| Subject::members_of(&member.group)));
        let sets = ever.sets_from(within.iter().filter_map(|it| graph.subject_node(it)), Toward::Objects, |_| true);
        within.extend(sets.into_iter().filter(|set| set.is_group()).map(|set| Subject::members_of(graph.id(set))));
        for delegate in ever.delegations.delegates() {
            let groups = delegate.groups_with(Some(&question.subject), joined.iter().map(|member| &*member.name));
            within.extend(groups.into_keys().map(Subject::members_of));
        }

        let mut parents_groups = Vec::new();
        let mut own_groups = Vec::from_iter((question.relation == Relation::Member).then(|| question.object.clone()));
        let roles = ever.roles_with(&question.relation);
        let places = ever.claimed_lineage(&question.object).into_iter().map(|place| graph.ids.get(place));
        for (tuple, _, source) in places.flat_map(|place| ever.directives.delegated_on(place)) {
            if within.contains(&tuple.subject) && ever.is_among(&tuple.relation, roles) {
                self.delegated.insert(tuple.clone());
                own_groups.push(tuple.subject.id.clone());
                parents_groups.extend(graph.subject_node(&tuple.subject).filter(|node| node.is_group()));
                let delegations = self.delegations.iter().filter(|it| source.delegate() == Some(&it.namespace));
                parents_groups.extend(delegations.filter_map(|it| it.to.as_ref()).flat_map(|to| ever.groups_of(to)));
            }
        }
        own_groups.retain(|id| id.as_delegates_group().is_some());
        let own_groups = HashSet::<Id>::from_iter(ever.delegates_groups_within(own_groups));
        let members = own_groups.iter().flat_map(|group| ever.directives.delegated_on(group)).map(|(tuple, ..)| tuple);
        self.delegated.extend(members.filter(|tuple| within.contains(&tuple.subject)).cloned());
        self.external_members.extend(joined.iter().filter(|member| own_groups.contains(&member.group)).cloned());
        parents_groups
    }
}
