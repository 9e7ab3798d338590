//! The operator's Prometheus metrics and probes. No label holds a resource's name.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{Router, extract::State, routing::get};
use parking_lot::Mutex;
use prometheus_client::{
    metrics::{counter::Counter, family::Family, gauge::Gauge},
    registry::Registry,
};

use super::Context;
use crate::probes::{self, register, verdict};

/// How long a watch may fail before the operator counts as broken.
const WATCH_GRACE: Duration = Duration::from_secs(90);

pub struct Metrics {
    registry: Registry,
    reconciles: Family<[(&'static str, &'static str); 2], Counter>,
    pub repairs: Counter,
    pub status_writes: Counter,
    pub pending: Gauge,
    leader: Gauge,
    /// For each failing watch: when it began to fail, and when it last did.
    failing: Mutex<HashMap<String, (Instant, Instant)>>,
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
            failing: Mutex::default(),
            registry,
        }
    }

    pub fn reconciled(&self, which: &'static str, succeeded: bool) {
        self.reconciles.get_or_create(&[("loop", which), ("result", if succeeded { "ok" } else { "error" })]).inc();
    }

    /// A quiet watch gives no sign of having recovered, so failures count as one run only while they keep coming.
    pub fn watch_failed(&self, watch: &str, now: Instant) {
        let mut failing = self.failing.lock();
        failing.retain(|_, (_, last)| now - *last < WATCH_GRACE / 2);
        failing.entry(watch.into()).or_insert((now, now)).1 = now;
    }

    fn watches_work(&self, now: Instant) -> bool {
        !self.failing.lock().values().any(|(first, last)| *last - *first > WATCH_GRACE && now - *last < WATCH_GRACE / 2)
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
        .route("/healthz", get(async |State(context): Shared| verdict(context.metrics.watches_work(Instant::now()))))
        .route("/readyz", get(async |State(context): Shared| verdict(context.leadership.is_in_contact())))
        .with_state(context.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_probe_fails_only_while_a_watch_keeps_failing() {
        let (metrics, start) = (Metrics::new(), Instant::now());
        let at = |seconds| start + Duration::from_secs(seconds);
        for seconds in (0..=120).step_by(30) {
            metrics.watch_failed("Policy", at(seconds));
            assert_eq!(metrics.watches_work(at(seconds)), seconds < 120);
        }
        assert!(metrics.watches_work(at(170)));
        metrics.watch_failed("Policy", at(170));
        assert!(metrics.watches_work(at(170)));
    }
}
