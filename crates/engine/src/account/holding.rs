//! One holder's rights by one grant, for a time in which the same Guardrails bind them.

use super::{Given, Holder, Member, Origin, bounds::Bound};
use crate::{Giver, Moment, Period};

/// One holder's rights by one grant.
#[derive(Clone, Copy)]
pub struct Holding<'a> {
    pub member: &'a Member,
    pub grantee: &'a Holder,
    pub given: &'a Given,
    /// When the rights are granted. It has no start if they were when the account begins.
    pub period: Period,
    /// The first moment of that period which the account covers.
    first: Moment,
}

impl<'a> Holding<'a> {
    /// The Guardrails that deny these rights throughout the period, on the object or on some of what is beneath it.
    pub fn bounds(self) -> impl Iterator<Item = &'a Bound> {
        self.given.bounds.iter().map(|bound| &**bound).filter(move |bound| bound.stops(self.member, self.first))
    }

    /// Whether Guardrails deny the holder all of these rights.
    pub fn is_blocked(self) -> bool {
        self.bounds().any(Bound::is_whole)
    }

    /// Whether the holding is blocked, except for somebody whom the Guardrails exempt for some other reason.
    pub fn is_conditional(self) -> bool {
        let mut blocking = self.bounds().filter(|bound| bound.is_whole()).peekable();
        blocking.peek().is_some()
            && blocking.all(|it| self.member.holder.may_also_be_in(&it.guardrail.only, !it.external_groups.is_empty()))
    }
}

impl Given {
    /// Returns when the grant counts for a member, from `since` on, or `None` if it never does.
    pub fn period_for(&self, member: &Member, since: Moment) -> Option<Period> {
        let is_own = match (&self.origin, &member.holder) {
            (Origin::Runtime(Some(Giver::User(giver))), Holder::Id(id)) => giver == id,
            (Origin::Runtime(_) | Origin::Resource(_) | Origin::Implied, _) => false,
        };
        if is_own || self.rights.is_empty() { None } else { self.period.overlap(member.period).rest(since) }
    }

    /// A member's holdings by this grant, in order of time. A new one begins when a Guardrail starts or stops binding.
    pub fn holdings<'a>(
        &'a self,
        grantee: &'a Holder,
        member: &'a Member,
        since: Moment,
    ) -> impl Iterator<Item = Holding<'a>> {
        let mut left = self.period_for(member, since);
        std::iter::from_fn(move || {
            let whole = left?;
            let first = whole.from.max(since);
            let changes_at = |bound: &Bound| {
                let later = bound.turns(member).filter(|&turn| first < turn && turn < whole.until);
                later.filter(|&turn| bound.stops(member, turn) != bound.stops(member, first)).min()
            };
            let until = self.bounds.iter().filter_map(|bound| changes_at(bound)).min().unwrap_or(whole.until);
            left = Some(Period { from: until, ..whole }).filter(|rest| !rest.is_empty());
            Some(Holding { member, grantee, given: self, period: Period { until, ..whole }, first })
        })
    }
}
