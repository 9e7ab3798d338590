//! The ways to end runtime grants.

use super::{
    Planner,
    room::{Room, tuple_size},
};
use crate::model::{Caller, Filter, Grant, GroupRecord, Id, Refusal, Relation, Tuple};

/// A revocation is all or nothing up to this many tuples.
const REVOCATION_PART: usize = 3000;

impl Planner<'_> {
    /// Refused if a manifest would keep the tuple.
    pub(super) fn revoke(&mut self, tuple: &Tuple) -> Result<(), Refusal> {
        self.refuse_declared(tuple)?;
        self.spare_owner(tuple)?;
        self.end_grants(tuple);
        Ok(())
    }

    fn refuse_declared(&self, tuple: &Tuple) -> Result<(), Refusal> {
        match self.ledger.provenance(tuple).declarers(self.now).next() {
            Some((source, _)) => Err(Refusal::Declared(tuple.clone(), source.clone())),
            None => Ok(()),
        }
    }

    /// Of all users, only an admin can remove a group's owner.
    pub(super) fn spare_owner(&self, tuple: &Tuple) -> Result<(), Refusal> {
        if let Caller::User(user) = self.caller
            && self.record_owned_by_member(tuple).is_some()
            && !self.ledger.allows(&Tuple::admin(user), self.now)
        {
            return Err(Refusal::Forbidden);
        }
        Ok(())
    }

    /// The group's record, if this tuple is its owner's membership.
    fn record_owned_by_member(&self, tuple: &Tuple) -> Option<GroupRecord> {
        let record = self.ledger.group(&tuple.object)?;
        let is_owners = tuple.relation == Relation::Member && tuple.subject.plain_id() == Some(record.owner.as_ref()?);
        if is_owners { Some(record.clone()) } else { None }
    }

    /// An owner who is removed owns the group no more.
    pub(super) fn end_grants(&mut self, tuple: &Tuple) {
        let grants = &mut self.draft.touch(tuple).grants;
        self.plan.revoked += grants.len() as u64;
        grants.clear();
        if let Some(record) = self.record_owned_by_member(tuple) {
            self.disown(&record);
        }
    }

    fn disown(&mut self, record: &GroupRecord) {
        self.records.insert(record.id.clone(), Some(GroupRecord { owner: None, ..record.clone() }));
    }

    /// Whether there is room for one more item in this part. If not, another part will follow.
    fn fits(&mut self, room: &mut Room, bytes: usize) -> bool {
        if !room.take(bytes) {
            self.plan.unfinished = true;
        }
        !self.plan.unfinished
    }

    pub(super) fn revoke_matching(&mut self, filter: &Filter) -> Result<(), Refusal> {
        let mut room = Room::for_items(REVOCATION_PART);
        for tuple in self.ledger.matching(filter, self.now) {
            self.refuse_declared(&tuple)?;
            if self.fits(&mut room, tuple_size(&tuple)) {
                self.end_grants(&tuple);
            }
        }
        Ok(())
    }

    pub(super) fn revoke_all(&mut self, id: &Id) {
        let mut room = Room::for_items(REVOCATION_PART);
        for tuple in self.ledger.runtime_tuples_of(id) {
            if !self.fits(&mut room, tuple_size(&tuple)) {
                // Its own record stays whole to the last, so that its owner can finish a deletion that was interrupted.
                self.records.remove(id);
                return;
            }
            self.end_grants(&tuple);
        }
        // An owner need not be a member.
        for record in self.ledger.groups().filter(|record| record.owner.as_ref() == Some(id)) {
            if !self.fits(&mut room, record_size(record)) {
                return;
            }
            self.disown(record);
        }
        self.records.insert(id.clone(), None);
    }

    /// Ends these grants, and no other grant of their tuples.
    pub(super) fn end_each(&mut self, grants: impl Iterator<Item = Grant>) {
        let mut room = Room::for_items(REVOCATION_PART);
        for Grant { tuple, terms } in grants {
            let giver_size = terms.giver_id().map_or(0, |giver| giver.as_str().len());
            if !self.fits(&mut room, tuple_size(&tuple) + giver_size) {
                return;
            }
            self.draft.touch(&tuple).grants.retain(|other| *other != terms);
            self.plan.revoked += 1;
        }
    }

    pub(super) fn hand_over(&mut self) {
        self.end_each(self.ledger.declared_grants());
        let mut room = Room::for_items(REVOCATION_PART);
        for record in self.ledger.groups().filter(|record| self.ledger.declared_group(&record.id).is_some()) {
            if !self.fits(&mut room, record_size(record)) {
                return;
            }
            self.records.insert(record.id.clone(), None);
        }
    }
}

fn record_size(record: &GroupRecord) -> usize {
    record.id.as_str().len() + record.owner_text().len() + record.name.len()
}
