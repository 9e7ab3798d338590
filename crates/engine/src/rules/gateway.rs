//! All that an Authorizer says about HTTP gateways.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::mode::is_default;
use crate::{Identity, Mode, Route, TrailingSlash};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Gateway {
    pub identity: Identity,
    pub routes: Vec<Route>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub mode: Mode,
    #[serde(default, skip_serializing_if = "is_default")]
    pub preflight: Preflight,
    #[serde(default, skip_serializing_if = "is_default")]
    pub trailing_slash: TrailingSlash,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
pub enum Preflight {
    #[default]
    Deny,
    Allow,
}

impl Gateway {
    pub(super) fn needs_format_3(&self) -> bool {
        !is_default(&(self.mode, self.preflight, self.trailing_slash))
            || self.identity.needs_format_3()
            || self.routes.iter().any(Route::needs_format_3)
    }

    pub fn has_hosts(&self) -> bool {
        self.routes.iter().any(|route| !route.hosts.is_empty())
    }
}
