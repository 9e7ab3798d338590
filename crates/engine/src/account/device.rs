//! When an id is a device, and so meets a topic rule with `self`.

use super::{Given, Holder, Origin, Right, grants::Grants, members::Members};
use crate::{Id, Period, Relation, Schedule, decision::topic::Device};

impl Grants<'_> {
    /// The grants by which an id is itself a device. There are none unless a rule asks for that.
    pub fn being(&mut self, id: &Id) -> Vec<(Holder, Given)> {
        if !self.index.directives.rules().ask_to_be(id) {
            return Vec::new();
        }
        let always = Schedule::from_iter([Period::ALWAYS]);
        let (origin, schedule) = match self.index.device(id) {
            Device::Declared => (self.index.source_of(id).cloned().map_or(Origin::Implied, Origin::Resource), always),
            Device::InSite => (Origin::Implied, always),
            Device::WhileHeld => (Origin::Implied, self.keepers(id).into_iter().map(|(.., period)| period).collect()),
            Device::Never => return Vec::new(),
        };
        let given = |&period| Given { rights: vec![Right::Oneself], ..Given::new(id, origin.clone(), period) };
        schedule.periods().iter().map(|period| (Holder::Id(id.clone()), given(period))).collect()
    }

    /// The ids whose rights make an id a device, each with one such right and when it holds. One that has been deleted
    /// still counts, since deleting a person must not silence a device. The list ends at the first who never ceases to.
    pub(crate) fn keepers(&mut self, id: &Id) -> Vec<(Id, Relation, Period)> {
        let Self { index, at, .. } = *self;
        let mut keepers = Vec::new();
        for (grantee, given) in self.of(self.index.granting_edges_on(id)) {
            let is_given = |relation: &Relation| given.rights.contains(&Right::Action(relation.clone()));
            let Some(relation) = Relation::ON_THING.into_iter().find(is_given) else { continue };
            for member in
                &*self.members.entry(grantee).or_insert_with_key(|grantee| Members::new(index, at).of(grantee))
            {
                let keeper = match &member.holder {
                    Holder::Id(id) if !index.directives.is_suspended_apart_from_deletion(id) => id,
                    Holder::Id(_) | Holder::External(_) | Holder::Joiners(..) => continue,
                };
                keepers.extend(given.period_for(member, at).map(|it| (keeper.clone(), relation.clone(), it)));
                if keepers.last().is_some_and(|(.., period)| *period == Period::ALWAYS) {
                    return keepers;
                }
            }
        }
        keepers
    }
}
