//! The Secrets that we generate, as yet without their keys.

use k8s_openapi::api::core::v1::Secret;
use serde_json::{Value, json};

use super::{Blueprint, Component, tokens_name};

pub fn tokens(it: &Blueprint) -> Value {
    it.owned::<Secret>(&tokens_name(it.name), Component::Keto, json!({}))
}

pub fn password(it: &Blueprint) -> Value {
    it.lasting::<Secret>(&it.name_of(Component::Postgres), Component::Postgres, json!({}))
}
