//! The Services in front of the sidecars and of PostgreSQL.

use k8s_openapi::api::core::v1::Service;
use serde_json::{Value, json};

use super::{API_PORT, Blueprint, Component, HTTP_PORT, KETO_WRITE_PORT, METRICS_PORT, POSTGRES_PORT, overlay};

/// The ports on which the sidecar listens.
pub fn ports(it: &Blueprint) -> impl Iterator<Item = (&'static str, u16)> {
    let keto_write = it.spec.keto_writers().map(|_| ("keto-write", KETO_WRITE_PORT));
    let http = it.spec.signing_key().map(|_| ("platform", HTTP_PORT));
    [Some(("api", API_PORT)), keto_write, http, Some(("metrics", METRICS_PORT))].into_iter().flatten()
}

fn spec(it: &Blueprint, component: Component, ports: impl Iterator<Item = (&'static str, u16)>) -> Value {
    let port = |(name, number)| {
        let mut port = json!({"name": name, "port": number, "targetPort": number, "protocol": "TCP"});
        if number == API_PORT {
            overlay(&mut port, json!({"appProtocol": it.spec.service.app_protocol}));
        }
        port
    };
    json!({"type": "ClusterIP", "selector": it.match_labels(component), "ports": Vec::from_iter(ports.map(port))})
}

pub fn keto(it: &Blueprint) -> Value {
    let metadata = json!({"annotations": it.spec.service.annotations});
    it.owned::<Service>(
        it.name,
        Component::Keto,
        json!({"metadata": metadata, "spec": spec(it, Component::Keto, ports(it))}),
    )
}

/// It leaves out the metrics, or each pod would be scraped twice.
pub fn headless(it: &Blueprint) -> Value {
    let mut spec = spec(it, Component::Keto, ports(it).filter(|(_, port)| *port != METRICS_PORT));
    spec["clusterIP"] = "None".into();
    it.owned::<Service>(&format!("{}-headless", it.name), Component::Keto, json!({"spec": spec}))
}

pub fn postgres(it: &Blueprint) -> Value {
    let spec = spec(it, Component::Postgres, [("postgres", POSTGRES_PORT)].into_iter());
    it.owned::<Service>(&it.name_of(Component::Postgres), Component::Postgres, json!({"spec": spec}))
}
