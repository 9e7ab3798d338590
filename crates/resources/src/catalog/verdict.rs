//! The outcome for one resource, given the others: its fault, its member counts and its period.

use thingward_engine::{BadParent, Delegation, Guardrail, Id, Kind, MAX_SITE_LEVELS, Period, Relation, Source};

use super::{
    Catalog, Entry, UniqueKey, Unsound,
    delegates::{DelegatedEntry, MAX_DELEGATED_RESOURCES, MAX_DELEGATED_TUPLES, group_hint, problems_of_form},
    roles::Excess,
};
use crate::{Problem, Spec};

/// How many names or problems a fault spells out.
const SHOWN: usize = 5;

#[derive(Clone, Debug, PartialEq)]
pub struct Verdict {
    pub fault: Option<Fault>,
    /// The member counts, if the resource is a Group.
    pub members: Option<Members>,
    pub period: Period,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Members {
    pub users: usize,
    pub things: usize,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("it grants nothing, because it is invalid: {0}")]
    Invalid(String),
    #[error("it grants nothing, because {holder} already has the id {id}")]
    IdConflict { id: Id, holder: Source },
    #[error("a namespace has one Authorizer, and {0} is already here")]
    SecondAuthorizer(Source),
    #[error("it grants nothing, because it expands to more than the limit of {0} tuples: narrow it, or split it")]
    TooLarge(usize),
    #[error("it grants nothing, because {0}")]
    TooManyRoles(Excess),
    #[error("its parent passes no right down, because the parents above it lead back to this Site")]
    Cycle,
    #[error("its parent passes no right down, because it would be more than {MAX_SITE_LEVELS} levels deep")]
    TooDeep,
    /// Some references do not resolve. This holds the first few of them, and their total number.
    #[error("the rest is granted, but these are missing or hold no id: {}{}", listed(.0, *.1), group_hint(.0))]
    Unresolved(Vec<Source>, usize),
    #[error("it is invalid, so only what it had stored before is enforced: {0}")]
    InvalidGuardrail(String),
    #[error(
        "a namespace may have only {} Guardrails, so this one is not stored. Any earlier version of it stays in force",
        Guardrail::MAX_GUARDRAILS
    )]
    TooManyGuardrails,
    /// The same as `Unresolved`, for a Guardrail.
    #[error("it is enforced, but these are missing or hold no id, so in only they exempt nobody, and in objects they cover just the id of that name: {}", listed(.0, *.1))]
    UnresolvedInGuardrail(Vec<Source>, usize),
    #[error("it is enforced, but no Role lists {}: check the spelling", Relation::list(.0))]
    UnlistedActions(Vec<Relation>),
    #[error("it allows nothing, because a namespace may have only {} Delegations", Delegation::MAX_DELEGATIONS)]
    TooManyDelegations,
    /// The same as `Unresolved`, for a Delegation.
    #[error("these are missing or hold no id, so the delegate can give nothing on them, of them or to them: {}", listed(.0, *.1))]
    UnresolvedInDelegation(Vec<Source>, usize),
    /// Some of a delegate's resource is left out. This holds the first few problems, their number, and what is allowed.
    #[error("{}", outside(.0, *.1, .2))]
    OutsideDelegation(Vec<Problem>, usize, String),
    #[error(
        "it grants nothing, because a delegate may have {MAX_DELEGATED_RESOURCES} Policies and Groups, with \
         {MAX_DELEGATED_TUPLES} tuples in all, and older ones come first"
    )]
    OverQuota,
    #[error("the rest is granted, but {0}")]
    NamespaceInSubject(Problem),
}

fn listed(first: &[Source], total: usize) -> String {
    let names = first.iter().map(Source::to_string).collect::<Vec<_>>().join(", ");
    if total > first.len() { format!("{names} and {} more", total - first.len()) } else { names }
}

fn outside(first: &[Problem], total: usize, allowed: &str) -> String {
    let mut text = format!(
        "this is left out, and any rest counts. {}",
        Vec::from_iter(first.iter().map(Problem::to_string)).join("; ")
    );
    if total > first.len() {
        text += &format!("; and {} more", total - first.len());
    }
    if allowed.is_empty() { text } else { format!("{text}. What is delegated: {allowed}") }
}

impl Fault {
    fn outside_delegation(problems: &[Problem], allowed: impl FnOnce() -> String) -> Option<Self> {
        let first = problems.iter().take(SHOWN).cloned().collect();
        (!problems.is_empty()).then(|| Self::OutsideDelegation(first, problems.len(), allowed()))
    }
}

impl Catalog {
    pub fn verdict(&self, source: &Source) -> Option<Verdict> {
        let (resource, fault, members) = match (self.entries.get(source), self.delegates.entry(source)) {
            (Some(entry @ Entry { expansion, .. }), _) => (
                &entry.resource,
                self.fault(source, entry),
                Members { users: expansion.users, things: expansion.things },
            ),
            (None, Some(entry)) => (
                &entry.resource,
                self.fault_of_delegated(source, entry),
                Members { users: entry.outcome.users, things: 0 },
            ),
            (None, None) => return None,
        };
        Some(Verdict {
            fault,
            members: if source.kind == Kind::Group { Some(members) } else { None },
            period: match &resource.spec {
                Ok(Spec::Policy(spec)) => spec.period(),
                Ok(Spec::Guardrail(spec)) => spec.period(),
                _ => Period::ALWAYS,
            },
        })
    }

    fn fault_of_delegated(
        &self,
        source: &Source,
        DelegatedEntry { resource, outcome }: &DelegatedEntry,
    ) -> Option<Fault> {
        if let Err(Unsound { why, .. }) = &resource.spec {
            return Some(Fault::Invalid(why.clone()));
        }
        if outcome.is_over_quota {
            return Some(Fault::OverQuota);
        }
        let allowed = || self.allowances_in_words(source.delegate().unwrap_or_default());
        let first_missing = outcome.missing.iter().take(SHOWN).map(|(_, named)| named.clone());
        let unresolved =
            || (!outcome.missing.is_empty()).then(|| Fault::Unresolved(first_missing.collect(), outcome.missing.len()));
        Fault::outside_delegation(&outcome.outside, allowed).or_else(unresolved)
    }

    fn fault(&self, source: &Source, entry: &Entry) -> Option<Fault> {
        // Without its parent's resources, only the form of a delegate's can be judged.
        if let Some(parent) = self.parent().filter(|_| source.kind != Kind::Authorizer) {
            return match &entry.resource.spec {
                Ok(spec) => Fault::outside_delegation(&problems_of_form(source, spec, parent), String::new),
                Err(Unsound { why, .. }) => Some(Fault::Invalid(why.clone())),
            };
        }
        if let Some(holder) = self.rival_of(source).cloned() {
            return Some(match entry.wants.clone()? {
                UniqueKey::Authorizer => Fault::SecondAuthorizer(holder),
                UniqueKey::Id(id) => Fault::IdConflict { id, holder },
            });
        }
        let is_guardrail = source.kind == Kind::Guardrail;
        if let Err(Unsound { why, .. }) = &entry.resource.spec {
            return Some(if is_guardrail { Fault::InvalidGuardrail(why.clone()) } else { Fault::Invalid(why.clone()) });
        }
        if self.is_over_quota(source) {
            return Some(if is_guardrail { Fault::TooManyGuardrails } else { Fault::TooManyDelegations });
        }
        if entry.expansion.size() > self.max_group_tuples {
            return Some(Fault::TooLarge(self.max_group_tuples));
        }
        if let Some(excess) = self.roles.excess(source) {
            return Some(Fault::TooManyRoles(excess));
        }
        if source.kind == Kind::Site
            && let Some(flaw) = self.lineage_of(source.clone()).1
        {
            return Some(if flaw == BadParent::Cycle { Fault::Cycle } else { Fault::TooDeep });
        }
        if let Some(problem) = self.namespaces_in_subjects(source).into_iter().next() {
            return Some(Fault::NamespaceInSubject(problem));
        }
        let missing = &entry.expansion.missing;
        if missing.is_empty() {
            let unlisted = Vec::from_iter(self.unlisted_actions(source).into_iter().map(|(_, action)| action.clone()));
            return (!unlisted.is_empty()).then_some(Fault::UnlistedActions(unlisted));
        }
        let fault = match source.kind {
            Kind::Guardrail => Fault::UnresolvedInGuardrail,
            Kind::Delegation => Fault::UnresolvedInDelegation,
            _ => Fault::Unresolved,
        };
        Some(fault(missing.iter().take(SHOWN).cloned().collect(), missing.len()))
    }
}
