//! The rules for two kinds of writer: from a write and a state to the facts that change, or a refusal.

use super::{
    Action, Caller, Change, Declaration, Effect, Fact, GroupRecord, Id, Kind, Ledger, Moment, Need, Refusal, Relation,
    RuntimeGrants, Settings, Tuple, Write, draft::Draft,
};

/// An action with no bound of its own goes in parts, each of which fits one call to Keto.
const PART_BYTES: usize = 1 << 20;
/// A revocation is all or nothing up to this many tuples.
const REVOCATION_PART: usize = 3000;
/// A repair is in no hurry, and holds up other writers less in small parts.
const REPAIR_PART: usize = 500;

/// The room that is left in one part of an action.
struct Room {
    items: usize,
    bytes: usize,
    is_untouched: bool,
}

impl Room {
    fn for_items(items: usize) -> Self {
        Self { items, bytes: PART_BYTES, is_untouched: true }
    }

    /// Takes the room for one item, if there is enough. The first always fits, or it could never be dealt with.
    fn take(&mut self, bytes: usize) -> bool {
        let fits = self.is_untouched || (self.items > 0 && bytes <= self.bytes);
        if fits {
            self.items -= 1;
            self.bytes = self.bytes.saturating_sub(bytes);
            self.is_untouched = false;
        }
        fits
    }
}

fn tuple_size(tuple: &Tuple) -> usize {
    tuple.object.as_str().len() + tuple.subject.id.as_str().len()
}

#[derive(Debug, Default)]
pub struct Plan {
    pub changes: Vec<Change<Fact>>,
    /// Whether the same write must be planned again once this part is stored.
    pub unfinished: bool,
    /// How many runtime grants it ends.
    pub revoked: u64,
    /// How many tuples it restores or prunes.
    pub repairs: u64,
}

/// `term` is the term that the current operator has started.
pub fn plan(ledger: &Ledger, term: u64, write: &Write, now: Moment) -> Result<Plan, Refusal> {
    if let Caller::User(user) = &write.caller {
        Need::judge(&write.needs, user, ledger, now)?;
    }
    let mut planner = Planner { ledger, now, draft: Draft::new(ledger), plan: Plan::default() };
    match &write.action {
        Action::Declare { term: theirs, .. } if *theirs != term => return Err(Refusal::StaleTerm(term)),
        Action::Declare { removals, additions, restoring, .. } => {
            for declaration in removals {
                planner.withdraw(declaration);
            }
            for declaration in additions {
                if *restoring {
                    planner.restore(declaration);
                } else {
                    planner.declare(declaration);
                }
            }
        }
        Action::Repair => planner.repair(),
        Action::Change { grants, revocations, groups } => planner.change(grants, revocations, groups)?,
        Action::RevokeMatching(filter) => {
            runtime_settings(ledger)?;
            for tuple in ledger.matching(filter, now) {
                planner.revocable(&tuple)?;
            }
            planner.revoke_part(ledger.matching(filter, now));
        }
        Action::RevokeAll(id) => planner.revoke_all(id)?,
        Action::DeleteGroup(id) => {
            undeclared_group(ledger, id)?;
            planner.revoke_all(id)?;
        }
    }
    let Planner { draft, mut plan, .. } = planner;
    plan.changes.extend(draft.changes(now));
    Ok(plan)
}

/// Why a runtime grant of this tuple would be refused.
pub fn grant_refusal(ledger: &Ledger, tuple: &Tuple) -> Result<(), Refusal> {
    if runtime_settings(ledger)?.forbids(tuple) {
        return Err(Refusal::RegistrationDisabled);
    }
    if tuple.is_about_admins() && tuple.subject.relation.is_some() {
        return Err(Refusal::AdminSet);
    }
    if tuple.relation == Relation::Member { undeclared_group(ledger, &tuple.object) } else { Ok(()) }
}

/// Why a record of this group would be refused.
pub fn group_refusal(ledger: &Ledger, group: &GroupRecord) -> Result<(), Refusal> {
    runtime_settings(ledger)?;
    match ledger.group(&group.id) {
        Some(known) if known != group => Err(Refusal::GroupDiffers(group.id.clone())),
        _ => Ok(()),
    }
}

fn runtime_settings(ledger: &Ledger) -> Result<Settings, Refusal> {
    match ledger.settings().ok_or(Refusal::Unconfigured)? {
        settings @ Settings { runtime_grants: RuntimeGrants::Allow, .. } => Ok(settings),
        settings => Err(Refusal::RuntimeGrants(settings.runtime_grants)),
    }
}

fn undeclared_group(ledger: &Ledger, id: &Id) -> Result<(), Refusal> {
    match ledger.source_of(id) {
        Some(source) if source.kind == Kind::Group => Err(Refusal::DeclaredGroup(source.clone())),
        _ => Ok(()),
    }
}

struct Planner<'a> {
    ledger: &'a Ledger,
    now: Moment,
    draft: Draft<'a>,
    plan: Plan,
}

impl Planner<'_> {
    fn change(&mut self, grants: &[Tuple], revocations: &[Tuple], groups: &[GroupRecord]) -> Result<(), Refusal> {
        runtime_settings(self.ledger)?;
        for tuple in grants {
            grant_refusal(self.ledger, tuple)?;
            self.draft.touch(tuple).granted = true;
        }
        for tuple in revocations {
            self.revocable(tuple)?;
            self.revoke(tuple);
        }
        for group in groups {
            group_refusal(self.ledger, group)?;
            let records_it = |change: &Change<Fact>| matches!(&change.item, Fact::Group(other) if other.id == group.id);
            if self.ledger.group(&group.id).is_none() && !self.plan.changes.iter().any(records_it) {
                self.plan.changes.push(Change::add(Fact::Group(group.clone())));
            }
        }
        Ok(())
    }

    fn revocable(&self, tuple: &Tuple) -> Result<(), Refusal> {
        match self.ledger.provenance(tuple).declarers(self.now).next() {
            Some((source, _)) => Err(Refusal::Declared(tuple.clone(), source.clone())),
            None => Ok(()),
        }
    }

    fn revoke(&mut self, tuple: &Tuple) {
        let reasons = self.draft.touch(tuple);
        if reasons.granted {
            reasons.granted = false;
            self.plan.revoked += 1;
        }
    }

    fn revoke_part(&mut self, tuples: impl Iterator<Item = Tuple>) {
        let mut room = Room::for_items(REVOCATION_PART);
        for tuple in tuples {
            if !room.take(tuple_size(&tuple)) {
                self.plan.unfinished = true;
                return;
            }
            self.revoke(&tuple);
        }
    }

    fn revoke_all(&mut self, id: &Id) -> Result<(), Refusal> {
        runtime_settings(self.ledger)?;
        self.revoke_part(self.ledger.runtime_tuples_of(id));
        // The record goes last, so that its owner can finish a deletion that was interrupted.
        if !self.plan.unfinished
            && let Some(group) = self.ledger.group(id)
        {
            self.plan.changes.push(Change::remove(Fact::Group(group.clone())));
        }
        Ok(())
    }

    fn withdraw(&mut self, declaration: &Declaration) {
        if let Effect::Tuple(tuple, until) = &declaration.effect {
            let mark = (declaration.source.clone(), *until);
            self.draft.touch(tuple).marks.retain(|other| *other != mark);
        } else if self.ledger.is_declared(declaration) {
            self.plan.changes.push(Change::remove(Fact::Declared(declaration.clone())));
        }
    }

    fn declare(&mut self, declaration: &Declaration) {
        if let Effect::Tuple(tuple, until) = &declaration.effect {
            let mark = (declaration.source.clone(), *until);
            let marks = &mut self.draft.touch(tuple).marks;
            if !marks.contains(&mark) {
                marks.push(mark);
            }
        } else if !self.ledger.is_declared(declaration) {
            self.plan.changes.push(Change::add(Fact::Declared(declaration.clone())));
        }
        let open = Tuple::self_registration();
        if let Effect::Settings(settings) = &declaration.effect
            && settings.forbids(&open)
        {
            self.draft.touch(&open).granted = false;
        }
    }

    /// A tuple that has lost its marks looks like a runtime grant, and is one only if it has a runtime mark.
    fn restore(&mut self, declaration: &Declaration) {
        if let Effect::Tuple(tuple, _) = &declaration.effect
            && !self.ledger.provenance(tuple).has_runtime_mark
        {
            self.draft.touch(tuple).granted = false;
        }
        self.declare(declaration);
    }

    fn repair(&mut self) {
        let settings = self.ledger.settings().unwrap_or_default();
        let mut room = Room::for_items(REPAIR_PART);
        for tuple in self.ledger.tuples_to_repair(self.now) {
            if !room.take(tuple_size(&tuple)) {
                break;
            }
            let provenance = self.ledger.provenance(&tuple);
            let is_lost = !provenance.stored && provenance.declarers(self.now).next().is_some();
            // Touching it is enough to have it stored if it has a reason, and removed if it has none.
            let reasons = self.draft.touch(&tuple);
            let is_pruned = reasons.granted && settings.forbids(&tuple);
            if is_pruned {
                reasons.granted = false;
            }
            if is_lost || is_pruned {
                self.plan.repairs += 1;
            }
        }
        let mut room = Room::for_items(REPAIR_PART);
        for fact in self.ledger.facts_to_prune() {
            if !room.take(fact.to_row().size()) {
                break;
            }
            self.plan.changes.push(Change::remove(fact));
            self.plan.repairs += 1;
        }
    }
}
