//! What a ledger holds that it should not, or lacks.

use super::{Fact, Ledger, Moment, RuntimeGrants, Tuple};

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
        let is_forbidden = self.directives.settings().is_some_and(|settings| settings.forbids(&open));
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
        self.directives.settings().is_some_and(|settings| settings.runtime_grants == RuntimeGrants::Prune)
    }
}
