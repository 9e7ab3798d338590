//! The rules for two kinds of writer: from a write and a state to the facts that change, or a refusal.

use super::{
    Action, Caller, Declaration, Effect, Fact, GroupRecord, Id, Kind, Ledger, Moment, Need, Refusal, Relation,
    RuntimeGrants, Settings, Tuple, Write, draft::Draft,
};

/// An action with no bound of its own goes in parts, each of which fits one call to Keto.
const PART_BYTES: usize = 1 << 20;
/// A revocation is all or nothing up to this many tuples.
const REVOCATION_PART: usize = 3000;
/// A repair is in no hurry, and holds up other writers less in small parts.
const REPAIR_PART: usize = 500;

/// Says of each item in turn whether it still fits in a part. The first always does.
fn fits<T>(most: usize, size: fn(&T) -> usize) -> impl FnMut(&T) -> bool {
    let (mut count, mut bytes) = (0, 0);
    move |item| {
        (count, bytes) = (count + 1, bytes + size(item));
        count == 1 || count <= most && bytes <= PART_BYTES
    }
}

fn tuple_size(tuple: &Tuple) -> usize {
    tuple.object.as_str().len() + tuple.subject.id.as_str().len()
}

#[derive(Debug, Default)]
pub struct Plan {
    /// Each fact that changes, and whether it is then present.
    pub changes: Vec<(Fact, bool)>,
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
        Action::Declare { removals, additions, restoring, .. } => planner.declare(removals, additions, *restoring),
        Action::Repair => planner.repair(),
        Action::Change { grants, revocations, groups } => planner.change(grants, revocations, groups)?,
        Action::RevokeMatching(filter) => {
            runtime_settings(ledger)?;
            ledger.matching(filter, now).try_for_each(|tuple| planner.revocable(&tuple))?;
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
            let known = |(fact, _): &(Fact, bool)| matches!(fact, Fact::Group(other) if other.id == group.id);
            if self.ledger.group(&group.id).is_none() && !self.plan.changes.iter().any(known) {
                self.plan.changes.push((Fact::Group(group.clone()), true));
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
        self.plan.revoked += u64::from(std::mem::take(&mut self.draft.touch(tuple).granted));
    }

    fn revoke_part(&mut self, tuples: impl Iterator<Item = Tuple>) {
        let (mut tuples, mut fits) = (tuples.peekable(), fits(REVOCATION_PART, tuple_size));
        while let Some(tuple) = tuples.next_if(&mut fits) {
            self.revoke(&tuple);
        }
        self.plan.unfinished = tuples.next().is_some();
    }

    fn revoke_all(&mut self, id: &Id) -> Result<(), Refusal> {
        runtime_settings(self.ledger)?;
        self.revoke_part(self.ledger.runtime_tuples_of(id));
        // The record goes last, so that its owner can finish a deletion that was interrupted.
        if let Some(group) = self.ledger.group(id).filter(|_| !self.plan.unfinished) {
            self.plan.changes.push((Fact::Group(group.clone()), false));
        }
        Ok(())
    }

    fn declare(&mut self, removals: &[Declaration], additions: &[Declaration], restoring: bool) {
        for (declaration, present) in removals.iter().map(|d| (d, false)).chain(additions.iter().map(|d| (d, true))) {
            if let Effect::Tuple(tuple, until) = &declaration.effect {
                let mark = (declaration.source.clone(), *until);
                let reasons = self.draft.touch(tuple);
                reasons.marks.retain(|other| *other != mark);
                if present {
                    reasons.granted &= !restoring || self.ledger.provenance(tuple).has_runtime_mark;
                    reasons.marks.push(mark);
                }
            } else if self.ledger.is_declared(declaration) != present {
                self.plan.changes.push((Fact::Declared(declaration.clone()), present));
            }
            if let (Effect::Settings(settings), true) = (&declaration.effect, present) {
                let open = Tuple::self_registration();
                self.draft.touch(&open).granted &= !settings.forbids(&open);
            }
        }
    }

    fn repair(&mut self) {
        let settings = self.ledger.settings().unwrap_or_default();
        for tuple in self.ledger.tuples_to_repair(self.now).take_while(fits(REPAIR_PART, tuple_size)) {
            let provenance = self.ledger.provenance(&tuple);
            let lost = !provenance.stored && provenance.declarers(self.now).next().is_some();
            let reasons = self.draft.touch(&tuple);
            let pruned = settings.forbids(&tuple) && std::mem::take(&mut reasons.granted);
            self.plan.repairs += u64::from(lost || pruned);
        }
        for fact in self.ledger.facts_to_prune().take_while(fits(REPAIR_PART, |fact: &Fact| fact.to_row().size())) {
            self.plan.changes.push((fact, false));
            self.plan.repairs += 1;
        }
    }
}
