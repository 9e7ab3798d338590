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

    /// Whether this is a delegate's grant, and the holder is not by itself in the Delegation's `to`. An account has such a
    /// holding only if somebody for whom the holder stands could be in `to` for another reason.
    pub fn is_outside_to(self) -> bool {
        self.given.mandate.as_ref().is_some_and(|mandate| mandate.leaves_out(self.member, self.first))
    }

    /// Whether the holder by itself has none of these rights, because of Guardrails or of a Delegation's `to`.
    pub fn is_blocked(self) -> bool {
        self.is_outside_to() || self.bounds().any(Bound::is_whole)
    }

    /// Whether the holding is blocked, except for somebody who is let through for some other reason.
    pub fn is_conditional(self) -> bool {
        let may_pass =
            |it: &Bound| self.member.holder.may_also_be_in(&it.guardrail.only, !it.external_groups.is_empty());
        self.is_blocked() && self.bounds().filter(|bound| bound.is_whole()).all(may_pass)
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

    /// A member's holdings by this grant, in order of time. A new one begins when a Guardrail starts or stops binding,
    /// and when the member joins or leaves the `to` of a Delegation.
    pub fn holdings<'a>(
        &'a self,
        grantee: &'a Holder,
        member: &'a Member,
        since: Moment,
    ) -> impl Iterator<Item = Holding<'a>> {
        let mut left = self.period_for(member, since);
        let all = std::iter::from_fn(move || {
            let whole = left?;
            let first = whole.from.max(since);
            let by_bounds =
                self.bounds.iter().map(|it| first_change(it.turns(member), |at| it.stops(member, at), first));
            let by_mandate = self.mandate.as_ref().and_then(|it| Some((it, it.to()?)));
            let by_mandate =
                by_mandate.map(|(it, to)| first_change(member.turns_in(to), |at| it.leaves_out(member, at), first));
            let until = by_bounds.chain(by_mandate).fold(whole.until, Moment::min);
            left = Some(Period { from: until, ..whole }).filter(|rest| !rest.is_empty());
            Some(Holding { member, grantee, given: self, period: Period { until, ..whole }, first })
        });
        all.filter(|holding| !holding.is_outside_to() || self.mandate.iter().all(|it| it.may_take_in(&member.holder)))
    }
}

/// The first of some times after `first` at which a test gives another answer than it does at `first`.
fn first_change(turns: impl Iterator<Item = Moment>, test: impl Fn(Moment) -> bool, first: Moment) -> Moment {
    turns.filter(|&turn| first < turn && test(turn) != test(first)).min().unwrap_or(Moment::NEVER)
}
