//! The Delegations that bear on a review.

use std::collections::{BTreeMap, BTreeSet};

use thingward_api::v1;

use super::Review;
use crate::delegation;

impl Review {
    /// Each Delegation that reaches into what is reviewed, or under which a grant counts, in order.
    pub fn delegations(&self) -> Vec<v1::Delegation> {
        let mut all: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for mandate in self.named.account.mandates() {
            all.entry(&mandate.delegation).or_default().extend(&mandate.external_groups);
        }
        all.into_iter().map(|(delegation, external_groups)| v1::Delegation::of(delegation, external_groups)).collect()
    }

    /// A sentence for each of those Delegations.
    pub fn delegation_notes(&self) -> Vec<String> {
        let note =
            |it: v1::Delegation| format!("{} {}", it.resource, delegation::in_words(&it, |id| self.resource_or(id)));
        self.delegations().into_iter().map(note).collect()
    }
}
