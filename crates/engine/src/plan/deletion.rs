//! When the deletion of a resource is recorded, and when that record ends.
//!
//! This depends on stored declarations alone. So it holds alike for a deletion that the operator saw, for one that it
//! finds later, and for files.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashSet;

use super::{Planner, parts::Room};
use crate::{Change, Declaration, Deletion, Effect, Fact, Id, Index, Kind, Moment, Relation, Source, Tuple};

/// How many deletions one part of an operation ends.
const RESUMPTION_PART: usize = 3000;

/// The deletions that begin and end when these declarations are withdrawn and made in one revision.
pub fn changes(index: &Index, removals: &[Declaration], additions: &[Declaration], now: Moment) -> Vec<Change<Fact>> {
    let arriving: BTreeSet<_> = additions.iter().filter_map(declared_id).map(|(it, id)| (it.kind, id)).collect();
    let leaving: HashSet<_> = removals.iter().filter_map(declared_id).collect();
    let deletions = &index.directives.deletions;
    let mut begun = BTreeMap::new();
    for removal in removals {
        let Some(id) = id_left_behind(index, removal) else { continue };
        let kind = removal.source.kind;
        let is_still_declared = arriving.contains(&(kind, id))
            || index.sources_of(id).any(|other| other.kind == kind && !leaving.contains(&(other, id)));
        if !is_still_declared && deletions.of_kind(kind, id).next().is_none() {
            begun.insert((kind, id), Deletion::new(id, &removal.source, now));
        }
    }
    let ended = arriving.iter().flat_map(|&(kind, id)| deletions.of_kind(kind, id)).cloned();
    let begun = begun.into_values().map(Fact::Deletion).map(Change::add);
    begun.chain(ended.map(Fact::Deletion).map(Change::remove)).collect()
}

fn declared_id(declaration: &Declaration) -> Option<(&Source, &Id)> {
    if let Effect::Id(id) = &declaration.effect { Some((&declaration.source, id)) } else { None }
}

/// The id that needs a record once this declaration is gone, unless another resource of its kind has that id.
fn id_left_behind<'a>(index: &Index, removal: &'a Declaration) -> Option<&'a Id> {
    let source = &removal.source;
    let is_orphan =
        |id: &Id| index.is_declared(&Declaration { source: source.clone(), effect: Effect::Orphan(id.clone()) });
    let id = match (source.kind, &removal.effect) {
        (Kind::User | Kind::Thing, Effect::Id(id)) if !is_orphan(id) => id,
        // A suspension outlasts its resource under any policy.
        (Kind::User | Kind::Thing, Effect::Suspension(id)) => id,
        (Kind::Site, Effect::Id(id))
            if index.claims_on(id).next().is_some() || !index.guardrails_over(id).is_empty() =>
        {
            id
        }
        (
            Kind::Authorizer
            | Kind::User
            | Kind::Thing
            | Kind::Group
            | Kind::Policy
            | Kind::Role
            | Kind::Site
            | Kind::Guardrail
            | Kind::Delegation,
            _,
        ) => {
            return None;
        }
    };
    index.is_declared(removal).then_some(id)
}

impl Index {
    /// Begins and ends deletions as a store would, if it went from the declarations of `old` to these.
    pub fn record_deletions_since(&mut self, old: &Self, now: Moment) {
        let only_in = |one: &Self, other: &Self| {
            let ids = one.names().map(|(id, it)| Declaration { source: it.clone(), effect: Effect::Id(id.clone()) });
            Vec::from_iter(ids.chain(one.directives.iter().cloned()).filter(|it| !other.is_declared(it)))
        };
        for change in changes(old, &only_in(old, self), &only_in(self, old), now) {
            self.apply(&change);
        }
    }

    /// Whether an imported deletion is skipped, because a resource of its kind has the id.
    pub fn overrides(&self, deletion: &Deletion) -> bool {
        self.sources_of(&deletion.id).any(|source| source.kind == deletion.source.kind)
    }
}

impl Planner<'_> {
    /// Ends the deletions that suspend each id whose suspension is among `revocations`.
    pub(super) fn resume_deleted(&mut self, revocations: &[Tuple]) {
        let resumed = revocations.iter().filter(|tuple| tuple.relation == Relation::Suspended);
        for id in BTreeSet::from_iter(resumed.map(|tuple| &tuple.object)) {
            for deletion in self.index.directives.deletions.suspending(id) {
                self.end_deletion(deletion);
            }
        }
    }

    pub(super) fn resume_deleted_since(&mut self, since: Moment) {
        let mut room = Room::for_items(RESUMPTION_PART);
        for deletion in self.index.directives.deletions.iter().filter(|it| it.suspends() && since <= it.at) {
            if !self.fits(&mut room, deletion.id.as_str().len() + deletion.source.name.len()) {
                return;
            }
            self.end_deletion(deletion);
        }
    }

    fn end_deletion(&mut self, deletion: &Deletion) {
        self.plan.changes.push(Change::remove(Fact::Deletion(deletion.clone())));
        self.plan.revoked += 1;
    }

    pub(super) fn import_deletions(&mut self, deletions: &[Deletion]) {
        let mut seen = HashSet::new();
        for deletion @ Deletion { id, source, .. } in deletions {
            let is_recorded = self.index.directives.deletions.of_kind(source.kind, id).next().is_some();
            if !is_recorded && !self.index.overrides(deletion) && seen.insert((source.kind, id)) {
                self.plan.changes.push(Change::add(Fact::Deletion(deletion.clone())));
            }
        }
    }
}
