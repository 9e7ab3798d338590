//! The Delegation under which a grant in an account counts.

use std::sync::Arc;

use super::{Holder, Member};
use crate::{Audience, Delegation, Moment};

/// A grant that several Delegations fit is in an account once for each.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mandate {
    pub delegation: Arc<Delegation>,
    /// The external groups whose people are in its `to`, in order.
    pub external_groups: Vec<Arc<str>>,
}

impl Mandate {
    pub fn to(&self) -> Option<&Audience> {
        self.delegation.to.as_ref()
    }

    pub(super) fn leaves_out(&self, member: &Member, at: Moment) -> bool {
        self.to().is_some_and(|to| !member.is_in(to, at))
    }

    /// Whether somebody for whom a holder stands could be in `to`, for a reason that the holder does not tell.
    pub(super) fn may_take_in(&self, holder: &Holder) -> bool {
        self.to().is_none_or(|to| holder.may_also_be_in(to, !self.external_groups.is_empty()))
    }
}
