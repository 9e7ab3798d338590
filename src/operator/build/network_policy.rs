//! Who may connect to the sidecars and to PostgreSQL.

use k8s_openapi::api::networking::v1::NetworkPolicy;
use serde_json::{Value, json};

use super::{API_PORT, Blueprint, COMPONENT_LABEL, Component, HTTP_PORT, KETO_WRITE_PORT, METRICS_PORT, POSTGRES_PORT};

fn admit(from: Value, ports: impl IntoIterator<Item = u16>) -> Value {
    let ports: Vec<_> = ports.into_iter().map(|port| json!({"port": port, "protocol": "TCP"})).collect();
    if from.is_null() { json!({"ports": ports}) } else { json!({"from": from, "ports": ports}) }
}

fn policy(it: &Blueprint, component: Component, ingress: Vec<Value>) -> Value {
    let spec = json!({"podSelector": {"matchLabels": it.match_labels(component)}, "policyTypes": ["Ingress"], "ingress": ingress});
    it.owned::<NetworkPolicy>(&it.name_of(component), component, json!({"spec": spec}))
}

pub fn keto(it: &Blueprint) -> Value {
    let operator = json!([{
        "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": it.operator_namespace}},
        "podSelector": {"matchLabels": {"app.kubernetes.io/name": "thingward", COMPONENT_LABEL: "operator"}},
    }]);
    let clients = it.spec.clients.as_ref().map_or_else(|| json!([{"podSelector": {}}]), |peers| json!(peers));
    let mut ingress = vec![
        admit(clients, [API_PORT].into_iter().chain(it.spec.signing_key().map(|_| HTTP_PORT))),
        admit(operator, [API_PORT]),
        admit(Value::Null, [METRICS_PORT]),
    ];
    ingress.extend(it.spec.keto_writers().map(|peers| admit(json!(peers), [KETO_WRITE_PORT])));
    if it.spec.backup.is_some() {
        ingress.push(admit(json!([{"podSelector": {"matchLabels": it.match_labels(Component::Backup)}}]), [API_PORT]));
    }
    policy(it, Component::Keto, ingress)
}

pub fn postgres(it: &Blueprint) -> Value {
    let ours = [Component::Keto, Component::Migration]
        .map(|pods| json!({"podSelector": {"matchLabels": it.match_labels(pods)}}));
    policy(it, Component::Postgres, vec![admit(json!(ours), [POSTGRES_PORT])])
}
