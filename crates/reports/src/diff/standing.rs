//! How one holder stands with the Guardrails of both states.

use std::sync::Arc;

use hashbrown::HashSet;
use thingward_engine::{Clearance, Guardrail, Holder, Index, Moment, Right, Schedule};

/// The Guardrails of two states.
pub struct Guardrails<'a> {
    indexes: [&'a Index; 2],
    at: Moment,
    /// On each side, those that exempt some external group.
    open_to_external: [HashSet<&'a Guardrail>; 2],
}

pub struct Standing<'a> {
    all: &'a Guardrails<'a>,
    holder: &'a Holder,
    clearances: [Clearance<'a>; 2],
}

/// Whom a comparison is about.
#[derive(Clone, Copy, PartialEq)]
pub enum Assuming {
    /// The holder by itself.
    Nothing,
    /// Those for whom the holder stands, and whom the Guardrails exempt for another reason if they can.
    Exempt,
}

impl<'a> Guardrails<'a> {
    pub fn of(indexes: [&'a Index; 2], at: Moment) -> Self {
        let open = |index: &'a Index| {
            let all = index.guardrails.all().map(|guardrail| &**guardrail);
            all.filter(|guardrail| !index.external_groups_in(&guardrail.only, at).is_empty()).collect()
        };
        Self { indexes, at, open_to_external: indexes.map(open) }
    }

    pub fn standing_of(&'a self, holder: &'a Holder) -> Standing<'a> {
        Standing { all: self, holder, clearances: self.indexes.map(|index| index.clearance_of(holder, self.at)) }
    }
}

impl Standing<'_> {
    /// Whether `Assuming::Exempt` can make a difference.
    pub fn may_be_exempt(&self) -> bool {
        let mut sides = self.all.indexes.iter().enumerate();
        sides.any(|(side, index)| index.guardrails.all().any(|guardrail| self.may_be_exempt_from(side, guardrail)))
    }

    fn may_be_exempt_from(&self, side: usize, guardrail: &Guardrail) -> bool {
        let open = &self.all.open_to_external[side];
        self.holder.may_also_be_in(&guardrail.only, !open.is_empty() && open.contains(guardrail))
    }

    /// When some Guardrails of one side deny a right.
    pub fn denied(
        &self,
        (side, assuming): (usize, Assuming),
        guardrails: &[&Arc<Guardrail>],
        right: &Right,
    ) -> Schedule {
        let Right::Action(action) = right else { return Schedule::default() };
        let binds =
            |guardrail: &&Arc<Guardrail>| assuming == Assuming::Nothing || !self.may_be_exempt_from(side, guardrail);
        self.clearances[side].denied_by(&Vec::from_iter(guardrails.iter().copied().filter(binds)), action)
    }
}
