//! What a ledger holds that it should not, or lacks, kept so that finding it takes no scan.

use std::collections::BTreeSet;

use super::{Fact, Ledger, Moment, RuntimeGrants, Tuple, graph::Edge};

/// What the facts about one tuple come to.
#[derive(Default)]
pub struct Class {
    pub is_runtime_grant: bool,
    /// It is stored, and stops counting then.
    pub ends: Option<Moment>,
    /// It is not stored, though it is declared until then.
    pub missing_until: Option<Moment>,
    /// It has a runtime mark, and is not both stored and declared.
    pub has_needless_mark: bool,
}

/// Each edge is entered under its present class, and no other.
#[derive(Default)]
pub struct Backlog {
    runtime_grants: usize,
    ending: BTreeSet<(Moment, Edge)>,
    missing: BTreeSet<(Moment, Edge)>,
    needless: BTreeSet<Edge>,
}

impl Backlog {
    pub fn enter(&mut self, edge: Edge, class: &Class) {
        if class.is_runtime_grant {
            self.runtime_grants += 1;
        }
        if let Some(ends) = class.ends {
            self.ending.insert((ends, edge));
        }
        if let Some(until) = class.missing_until {
            self.missing.insert((until, edge));
        }
        if class.has_needless_mark {
            self.needless.insert(edge);
        }
    }

    pub fn leave(&mut self, edge: Edge, class: &Class) {
        if class.is_runtime_grant {
            self.runtime_grants -= 1;
        }
        if let Some(ends) = class.ends {
            self.ending.remove(&(ends, edge));
        }
        if let Some(until) = class.missing_until {
            self.missing.remove(&(until, edge));
        }
        if class.has_needless_mark {
            self.needless.remove(&edge);
        }
    }

    pub fn runtime_grants(&self) -> usize {
        self.runtime_grants
    }

    fn due(&self, now: Moment) -> impl Iterator<Item = Edge> {
        let expired = self.ending.iter().take_while(move |(ends, _)| *ends <= now);
        let missing = self.missing.iter().rev().take_while(move |(until, _)| now < *until);
        expired.chain(missing).map(|&(_, edge)| edge).chain(self.needless.iter().copied())
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.runtime_grants == 0 && self.ending.is_empty() && self.missing.is_empty() && self.needless.is_empty()
    }
}

impl Ledger {
    pub fn needs_repair(&self, now: Moment) -> bool {
        self.tuples_to_repair(now).next().is_some() || self.facts_to_prune().next().is_some()
    }

    /// Tuples that have expired, have gone missing, or that the settings forbid.
    pub(super) fn tuples_to_repair(&self, now: Moment) -> impl Iterator<Item = Tuple> {
        let due = self.backlog.due(now).map(|edge| self.graph.tuple(edge));
        due.chain(self.forbidden_grants())
    }

    fn forbidden_grants(&self) -> Box<dyn Iterator<Item = Tuple> + '_> {
        if self.prunes() && self.runtime_grant_count() > 0 {
            return Box::new(self.runtime_tuples());
        }
        let open = Tuple::self_registration();
        let is_forbidden = self.settings().is_some_and(|settings| settings.forbids(&open));
        if is_forbidden && self.provenance(&open).is_runtime_grant() {
            return Box::new(std::iter::once(open));
        }
        Box::new(std::iter::empty())
    }

    /// What `Prune` removes besides tuples.
    pub(super) fn facts_to_prune(&self) -> Box<dyn Iterator<Item = Fact> + '_> {
        if !self.prunes() {
            return Box::new(std::iter::empty());
        }
        let foreign = self.foreign.iter().map(|row| Fact::Foreign(Box::new(row.clone())));
        Box::new(foreign.chain(self.groups().cloned().map(Fact::Group)))
    }

    fn prunes(&self) -> bool {
        self.settings().is_some_and(|settings| settings.runtime_grants == RuntimeGrants::Prune)
    }
}
