//! The CustomResourceDefinitions.

use serde_json::{Value, json};
use thingward_engine::Kind;

use crate::{
    Status,
    schema::{self, RULES, rule},
    spec::{authorizer::DEFAULT_REPLICAS, id_in_cel, root_rules, schema_of},
};

pub const GROUP: &str = "thingward.dev";
pub const VERSION: &str = "v1alpha1";
pub const API_VERSION: &str = "thingward.dev/v1alpha1";

pub fn plural(kind: Kind) -> &'static str {
    match kind {
        Kind::Authorizer => "authorizers",
        Kind::User => "users",
        Kind::Thing => "things",
        Kind::Group => "groups",
        Kind::Policy => "policies",
        Kind::Role => "roles",
        Kind::Site => "sites",
        Kind::Guardrail => "guardrails",
        Kind::Delegation => "delegations",
    }
}

pub fn crd(kind: Kind) -> Value {
    let singular = kind.as_str().to_lowercase();
    let mut names = json!({
        "kind": kind.as_str(),
        "listKind": format!("{kind}List"),
        "plural": plural(kind),
        "singular": singular,
        "categories": ["thingward"],
    });
    if kind != Kind::Authorizer {
        names["shortNames"] = json!([format!("tw{singular}")]);
    }
    let mut subresources = json!({"status": {}});
    if kind == Kind::Authorizer {
        subresources["scale"] = json!({
            "specReplicasPath": ".spec.replicas",
            "statusReplicasPath": ".status.replicas",
            "labelSelectorPath": ".status.selector",
        });
    }
    json!({
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": format!("{}.{GROUP}", plural(kind))},
        "spec": {
            "group": GROUP,
            "scope": "Namespaced",
            "names": names,
            "versions": [{
                "name": VERSION,
                "served": true,
                "storage": true,
                "subresources": subresources,
                "additionalPrinterColumns": columns(kind),
                "schema": {"openAPIV3Schema": root_schema(kind)},
            }],
        },
    })
}

fn root_schema(kind: Kind) -> Value {
    let spec = schema_of(kind);
    let mut status = schema::of::<Status>();
    if let Some(fields) = status["properties"].as_object_mut() {
        fields.retain(|name, _| Status::fields_of(kind).contains(&name.as_str()));
    }
    status["default"] = json!({"observedGeneration": -1});
    let mut root = json!({
        "type": "object",
        "description": spec["description"],
        "properties": {
            "apiVersion": {"type": "string"},
            "kind": {"type": "string"},
            "metadata": {"type": "object", "properties": {"name": {"type": "string", "maxLength": 253}}},
            "spec": spec,
            "status": status,
        },
    });
    let mut rules = root_rules(kind).to_vec();
    match kind {
        Kind::Authorizer => {
            // The scale subresource cannot be read, and so no autoscaler works, while there is no spec.replicas.
            root["properties"]["spec"]["default"] = json!({});
            root["properties"]["spec"]["properties"]["replicas"]["default"] = DEFAULT_REPLICAS.into();
            let same = "has(self.spec.parent) == has(oldSelf.spec.parent) \
                        && (!has(self.spec.parent) || self.spec.parent == oldSelf.spec.parent)";
            let fixed = "parent cannot be added, changed or removed: delete the Authorizer and create it again";
            rules.push(rule(same, ".spec.parent", fixed));
        }
        Kind::Policy | Kind::Guardrail | Kind::Delegation => root["required"] = json!(["spec"]),
        Kind::Role => {}
        Kind::User | Kind::Thing | Kind::Group | Kind::Site => {
            let fixed = "the id cannot be changed: delete the resource and create it again";
            rules.push(rule(&format!("{} == {}", id_in_cel("self"), id_in_cel("oldSelf")), ".spec.id", fixed));
        }
    }
    if !rules.is_empty() {
        root[RULES] = rules.into();
    }
    root
}

fn columns(kind: Kind) -> Vec<Value> {
    let id = ("Id", "string", ".status.id");
    let own: &[_] = match kind {
        Kind::Authorizer => &[("Replicas", "integer", ".status.readyReplicas"), ("Checks", "string", ".status.checks")],
        Kind::User => &[id, ("Admin", "boolean", ".spec.admin")],
        Kind::Thing => &[id, ("Owner", "string", ".spec.owner"), ("Site", "string", ".spec.site")],
        Kind::Site => &[id, ("Parent", "string", ".spec.parent")],
        Kind::Role => &[("Actions", "string", ".spec.actions"), ("Includes", "string", ".spec.includes")],
        Kind::Group => &[id, ("Users", "integer", ".status.users"), ("Things", "integer", ".status.things")],
        Kind::Guardrail => &[
            ("Actions", "string", ".spec.actions"),
            ("Begins", "string", ".spec.notBefore"),
            ("Expires", "string", ".spec.expiresAt"),
        ],
        Kind::Delegation => &[
            ("Delegate", "string", ".spec.namespace"),
            ("Site", "string", ".spec.site"),
            ("Roles", "string", ".spec.roles"),
            ("Accepted", "string", r#".status.conditions[?(@.type=="Accepted")].status"#),
        ],
        Kind::Policy => &[
            ("Relations", "string", ".spec.relations"),
            ("Roles", "string", ".spec.roles"),
            ("Expires", "string", ".spec.expiresAt"),
        ],
    };
    let shared = [
        ("Ready", "string", r#".status.conditions[?(@.type=="Ready")].status"#),
        ("Reason", "string", r#".status.conditions[?(@.type=="Ready")].reason"#),
        ("Age", "date", ".metadata.creationTimestamp"),
    ];
    let column = |(name, kind, path): &(&str, &str, &str)| json!({"name": name, "type": kind, "jsonPath": path});
    let mut message = column(&("Message", "string", r#".status.conditions[?(@.type=="Ready")].message"#));
    message["priority"] = 1.into();
    own.iter().chain(&shared).map(column).chain([message]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schema::patterns::in_words;

    fn patterns(schema: &Value) -> Vec<&str> {
        let inner = schema.as_object().into_iter().flat_map(|fields| fields.values());
        schema["pattern"].as_str().into_iter().chain(inner.flat_map(patterns)).collect()
    }

    #[test]
    fn every_pattern_has_words() {
        let all: Vec<_> = Kind::ALL.into_iter().flat_map(|kind| patterns(schema_of(kind))).collect();
        assert!(all.len() > 10);
        for pattern in all {
            assert!(in_words(pattern).is_some(), "{pattern}");
        }
    }
}
