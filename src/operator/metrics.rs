//! The operator's Prometheus metrics and probes. No label holds a resource's name.

use std::{collections::HashMap, sync::Arc};

use axum::{Router, extract::State, routing::get};
use parking_lot::Mutex;
use prometheus_client::{
    metrics::{counter::Counter, family::Family, gauge::Gauge},
    registry::Registry,
};

use super::Context;
use crate::probes::{self, register, verdict};

/// Prometheus keeps the label `namespace` for the one that the operator runs in.
type ByNamespace = Family<[(&'static str, String); 1], Gauge>;

fn label(namespace: &str) -> [(&'static str, String); 1] {
    [("served_namespace", namespace.into())]
}

#[derive(Default)]
pub struct WatchHealth {
    pub failing: usize,
    pub calls_for_restart: bool,
}

pub struct Metrics {
    registry: Registry,
    reconciles: Family<[(&'static str, &'static str); 2], Counter>,
    pub repairs: Counter,
    pub status_writes: Counter,
    pub pending: Gauge,
    leader: Gauge,
    failing_watches: ByNamespace,
    /// By namespace.
    watches: Mutex<HashMap<String, WatchHealth>>,
}

impl Metrics {
    pub fn new() -> Self {
        let mut registry = Registry::with_prefix("thingward_operator");
        let to = &mut registry;
        Self {
            reconciles: register(to, "reconciles", "Rounds of each loop, by result", Family::default()),
            repairs: register(to, "repairs", "Rows in Keto that had drifted and were mended", Counter::default()),
            status_writes: register(to, "status_writes", "Statuses written", Counter::default()),
            pending: register(to, "pending_declarations", "Changes that are not in Keto yet", Gauge::default()),
            leader: register(to, "leader", "Whether this replica leads", Gauge::default()),
            failing_watches: register(to, "failing_watches", "Kinds that cannot be watched", Family::default()),
            watches: Mutex::default(),
            registry,
        }
    }

    pub fn reconciled(&self, which: &'static str, succeeded: bool) {
        self.reconciles.get_or_create(&[("loop", which), ("result", if succeeded { "ok" } else { "error" })]).inc();
    }

    /// With no namespace, these are the watches of the whole cluster.
    pub fn set_watches(&self, namespace: Option<&str>, health: WatchHealth) {
        let namespace = namespace.unwrap_or_default();
        self.failing_watches.get_or_create(&label(namespace)).set(health.failing as i64);
        self.watches.lock().insert(namespace.into(), health);
    }

    fn watches_work(&self) -> bool {
        !self.watches.lock().values().any(|health| health.calls_for_restart)
    }
}

pub fn routes(context: &Arc<Context>) -> Router {
    type Shared = State<Arc<Context>>;
    let metrics = async |State(context): Shared| {
        context.metrics.leader.set(context.leadership.leads().into());
        probes::metrics(&context.metrics.registry)
    };
    Router::new()
        .route("/metrics", get(metrics))
        .route("/healthz", get(async |State(context): Shared| verdict(context.metrics.watches_work())))
        .route("/readyz", get(async |State(context): Shared| verdict(context.leadership.is_in_contact())))
        .with_state(context.clone())
}
