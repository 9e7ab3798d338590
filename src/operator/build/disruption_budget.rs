//! Lets a drain take the Keto pods one at a time.

use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use serde_json::{Value, json};

use super::{Blueprint, Component};

pub fn keto(it: &Blueprint) -> Value {
    let selector = json!({"matchLabels": it.match_labels(Component::Keto)});
    let spec = json!({"maxUnavailable": 1, "unhealthyPodEvictionPolicy": "AlwaysAllow", "selector": selector});
    it.owned::<PodDisruptionBudget>(&it.name_of(Component::Keto), Component::Keto, json!({"spec": spec}))
}
