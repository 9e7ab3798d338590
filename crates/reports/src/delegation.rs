//! Describes a Delegation in words.

use serde_json::{Value, json};
use thingward_api::v1;
use thingward_common::non_empty;

use crate::guardrail::{external_groups, some_of};

/// Says what a Delegation lets its delegate give, beginning with the verb. `name` names an id.
pub fn in_words(delegation: &v1::Delegation, name: impl Fn(&str) -> String) -> String {
    let v1::Delegation { namespace, site, roles, has_to, to_external_groups, max_duration, .. } = delegation;
    let roles = some_of(roles.iter().map(|role| format!("role/{role}")).collect());
    let whom = match some_of(delegation.to_ids().map(|id| name(id)).collect()) {
        _ if !has_to => "anybody".into(),
        none if none.is_empty() => "nobody".into(),
        some => some,
    };
    let mut text = format!("lets the namespace {namespace} give {roles} on {} to {whom}", name(site));
    if !to_external_groups.is_empty() {
        text += &format!(" (with {})", external_groups(to_external_groups));
    }
    text.extend(non_empty(max_duration).map(|length| format!(", for at most {length} at a time")));
    text
}

/// Says why a delegate's Policy gives nothing, as a clause that follows its name. `asker` and `name` name the ids.
pub fn misfit_in_words(outside: &v1::OutsideDelegation, asker: &str, name: impl Fn(&str) -> String) -> String {
    let v1::OutsideDelegation { bound, delegation, value, .. } = outside;
    let why = match bound.as_str() {
        "site" => format!("{} is in no site that is delegated to its namespace", name(value)),
        "role" => format!("{delegation} does not list role/{value}"),
        "maxDuration" => format!("it lasts longer than {delegation} allows"),
        _ => format!("{asker} is not among those to whom {delegation} is limited"),
    };
    format!("would give it, but {why}.")
}

pub fn json(delegation: &v1::Delegation) -> Value {
    let to = json!({
        "subjects": delegation.to_subjects,
        "groups": delegation.to_groups,
        "externalGroups": delegation.to_external_groups,
    });
    json!({
        "resource": delegation.resource,
        "namespace": delegation.namespace,
        "site": delegation.site,
        "roles": delegation.roles,
        "to": delegation.has_to.then_some(to),
        "maxDuration": non_empty(&delegation.max_duration),
    })
}
