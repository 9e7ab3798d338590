//! The Thing kind.

use schemars::JsonSchema;
use serde::Deserialize;
use thingward_engine::{Key, Kind, Source};

use super::{deletion_policy::DeletionPolicy, key::KeySpec};
use crate::schema::{DisplayText, IdText, Name};

/// A Thing is a device or an application. Others can have rights on it, and it can have rights of its own.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ThingSpec {
    /// The id by which checks refer to the thing. Defaults to metadata.name, and cannot be changed.
    pub id: Option<IdText>,
    /// The name by which people know the thing. Reports and the console show it and search it. It grants nothing.
    pub display_name: Option<DisplayText>,
    /// The name of the User who owns this thing, and may read, write and delete it.
    pub owner: Option<Name>,
    /// The name of the Site that contains this thing. Rights on that site, and on those above it, apply to the thing.
    pub site: Option<Name>,
    /// Whether all of this thing's own rights are suspended. Others keep their rights on it. Defaults to false.
    #[serde(default)]
    pub suspended: bool,
    /// The keys with which this thing logs in to a Mosquitto broker that has `plugin_opt_login true`. Two may overlap
    /// for a rotation. Removing one disconnects the clients that logged in with it.
    #[serde(default)]
    #[schemars(length(max = Key::MAX_KEYS))]
    pub keys: Vec<KeySpec>,
    /// What deleting this resource does to its id. Suspend, the default, takes every right from the id. Orphan lets the
    /// id keep the rights that it has from runtime grants, external groups and Policies that name the id.
    pub deletion_policy: Option<DeletionPolicy>,
}

impl ThingSpec {
    pub fn owner(&self) -> Option<Source> {
        self.owner.as_ref().map(|name| Source::new(Kind::User, &name.0))
    }

    pub fn site(&self) -> Option<Source> {
        self.site.as_ref().map(|name| Source::new(Kind::Site, &name.0))
    }
}
