//! The User kind.

use schemars::JsonSchema;
use serde::Deserialize;
use thingward_engine::Key;

use super::{deletion_policy::DeletionPolicy, key::KeySpec};
use crate::schema::{DisplayText, IdText};

/// A User is a person or an account. Every User may create things on the platform.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct UserSpec {
    /// The id by which checks refer to the user. Defaults to metadata.name, and cannot be changed.
    pub id: Option<IdText>,
    /// The name by which people know the user. Reports and the console show it and search it. It grants nothing.
    pub display_name: Option<DisplayText>,
    /// Whether the user is an admin, who may create users and change any policy through the platform. Being an admin
    /// gives no right on a thing. Defaults to false.
    #[serde(default)]
    pub admin: bool,
    /// Whether all of this user's rights are suspended, whoever granted them. Nothing is deleted, so removing the field
    /// restores them. Defaults to false.
    #[serde(default)]
    pub suspended: bool,
    /// The keys with which this user logs in to a Mosquitto broker that has `plugin_opt_login true`. Two may overlap
    /// for a rotation. Removing one disconnects the clients that logged in with it.
    #[serde(default)]
    #[schemars(length(max = Key::MAX_KEYS))]
    pub keys: Vec<KeySpec>,
    /// What deleting this resource does to its id. Suspend, the default, takes every right from the id. Orphan lets the
    /// id keep the rights that it has from runtime grants, external groups and Policies that name the id.
    pub deletion_policy: Option<DeletionPolicy>,
}
