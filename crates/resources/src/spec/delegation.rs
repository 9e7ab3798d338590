//! The Delegation kind.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use thingward_engine::{Kind, Source, duration};

use super::{
    role::role_references,
    target::{AudienceEntry, Targets},
};
use crate::{
    FieldPath,
    schema::{Name, NamespaceName, patterns},
};

/// A Delegation lets another namespace give some Roles on one site, and nothing else.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DelegationSpec {
    /// The namespace whose Policies and Groups count. It agrees with an Authorizer that has this namespace as its parent.
    pub namespace: NamespaceName,
    /// The name of a Site. The delegate may give Roles on it, and on any site or thing beneath it.
    pub site: Name,
    /// The names of the Roles that the delegate may give.
    #[schemars(length(min = 1, max = 100))]
    pub roles: Vec<Name>,
    /// The only subjects that can gain by it. Each sets exactly one of user, thing, group and id. By default anybody can.
    #[schemars(length(min = 1, max = 1000))]
    pub to: Option<Vec<AudienceEntry>>,
    /// The longest that one grant may last, such as 30d or 12h. Each Policy then needs notBefore and expiresAt.
    #[schemars(length(max = 5), pattern(patterns::KEEP))]
    pub max_duration: Option<String>,
}

impl DelegationSpec {
    pub fn site(&self) -> Source {
        Source::new(Kind::Site, &self.site.0)
    }

    /// Returns the limit on a grant's length. One that cannot be parsed allows no grant.
    pub fn max_duration(&self) -> Option<Duration> {
        self.max_duration.as_deref().map(|text| duration(text).unwrap_or_default())
    }

    pub fn targets(&self) -> Targets {
        Targets::default().with("to", self.to.iter().flatten().map(AudienceEntry::target))
    }

    pub fn references(&self) -> Vec<(FieldPath, Source)> {
        let site = (FieldPath::of(&["spec", "site"]), self.site());
        [site].into_iter().chain(role_references("roles", &self.roles)).chain(self.targets().references()).collect()
    }
}
