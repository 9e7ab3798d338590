//! The Services in front of the sidecars and of PostgreSQL.

use k8s_openapi::api::core::v1::Service;
use serde_json::{Value, json};

use super::{API_PORT, Blueprint, Component, HTTP_PORT, KETO_WRITE_PORT, METRICS_PORT, POSTGRES_PORT};

/// The ports on which the sidecar listens.
pub fn ports(it: &Blueprint) -> impl Iterator<Item = (&'static str, u16)> {
    let keto_write = it.spec.keto_writers().map(|_| ("keto-write", KETO_WRITE_PORT));
    let http = it.spec.signing_key().map(|_| ("platform", HTTP_PORT));
    [Some(("api", API_PORT)), keto_write, http, Some(("metrics", METRICS_PORT))].into_iter().flatten()
}

fn service(
    it: &Blueprint,
    name: &str,
    component: Component,
    ports: impl Iterator<Item = (&'static str, u16)>,
) -> Value {
    let ports: Vec<_> =
        ports.map(|(name, port)| json!({"name": name, "port": port, "targetPort": port, "protocol": "TCP"})).collect();
    it.owned::<Service>(
        name,
        component,
        json!({"spec": {"type": "ClusterIP", "selector": it.match_labels(component), "ports": ports}}),
    )
}

pub fn keto(it: &Blueprint) -> Value {
    service(it, it.name, Component::Keto, ports(it))
}

pub fn postgres(it: &Blueprint) -> Value {
    service(it, &it.name_of(Component::Postgres), Component::Postgres, [("postgres", POSTGRES_PORT)].into_iter())
}
