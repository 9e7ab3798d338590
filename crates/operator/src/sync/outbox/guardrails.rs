//! What the outbox does for Guardrails alone: their members go first, and their removal can be called off.

#[cfg(test)]
mod tests;

use hashbrown::HashSet;
use thingward_engine::{
    Change, Declaration, Direction, Effect, ExternalMember, Id, Kind, Period, Relation, Source, Tuple,
};

use super::{Batch, Lane, Outbox};
use crate::namespace::Urgency;

impl Outbox {
    /// If this adds a Guardrail whose exempt groups have members still to be sent, queues those and then the Guardrail,
    /// so that it shuts none of them out meanwhile. Returns whether it did.
    pub(super) fn put_behind_its_members(&mut self, declaration: &Declaration) -> bool {
        let Effect::Guardrail(guardrail) = &declaration.effect else { return false };
        let mut unvisited = Vec::from_iter(guardrail.only.groups.iter().cloned());
        let mut seen = HashSet::<Id>::from_iter(unvisited.iter().cloned());
        let mut members = Vec::new();
        while let Some(group) = unvisited.pop() {
            for member in self.pending_members_of(&group) {
                if let Effect::Tuple(Tuple { subject, .. }, _) = &member.effect
                    && subject.relation.is_some()
                    && seen.insert(subject.id.clone())
                {
                    unvisited.push(subject.id.clone());
                }
                members.push(member.clone());
            }
        }
        if members.is_empty() {
            return false;
        }
        for next in members.into_iter().chain([declaration.clone()]) {
            if let Some(pending) = self.pending.get_mut(&next).filter(|pending| pending.lane != Lane::Exemption) {
                pending.lane = Lane::Exemption;
                self.lanes.entry(Lane::Exemption).or_default().push_back(next);
            }
        }
        true
    }

    fn pending_members_of<'a>(&'a self, group: &'a Id) -> impl Iterator<Item = &'a Declaration> {
        let is_member = move |effect: &Effect| match effect {
            Effect::Tuple(tuple, _) => tuple.object == *group && tuple.relation == Relation::Member,
            Effect::ExternalMember(member) => member.group == *group,
            _ => false,
        };
        let firsts = [
            Effect::Tuple(Tuple::new(group, Relation::Member, &Id::unchecked("")), Period::LEAST),
            Effect::ExternalMember(ExternalMember { group: group.clone(), name: "".into() }),
        ];
        let from = move |first| {
            self.pending.range(Declaration::first_with(first)..).take_while(move |(it, _)| is_member(&it.effect))
        };
        // One that is being restored needs a batch of its own.
        let additions = firsts.into_iter().flat_map(from).filter(|(_, it)| it.direction == Direction::Add);
        additions.filter(|(_, pending)| pending.lane != Lane::Restoration).map(|(declaration, _)| declaration)
    }

    /// Takes the removals of some Guardrails out of a batch, and leaves what they would remove stored until `release`.
    pub fn keep(&mut self, batch: &mut Batch, is_kept: impl Fn(&Source) -> bool) {
        for declaration in batch.removals.extract_if(.., |it| it.source.kind == Kind::Guardrail && is_kept(&it.source))
        {
            self.count_down(&declaration.source);
            self.assumed_stored.toggle(&declaration);
            let change = Change::add(declaration);
            self.note_declared(&change);
            self.kept.insert(change.item);
        }
    }

    /// Queues the removal of what was kept for some Guardrails.
    pub fn release(&mut self, is_released: impl Fn(&Source) -> bool) {
        let removals = Vec::from_iter(self.kept.extract_if(|it| is_released(&it.source)).map(Change::remove));
        self.push(&removals, Urgency::Urgent);
    }
}
