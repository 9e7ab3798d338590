//! The operator. Watches feed each namespace's state, and three loops act on it:
//!
//! ```text
//! watch ──▶ namespace ──┬──▶ sync ───────▶ sidecar ──▶ Keto
//!                       ├──▶ workloads ──▶ PostgreSQL, the migration Job, Keto's pods
//!                       └──▶ status ─────▶ conditions and Events
//! ```

mod access;
mod build;
mod conditions;
mod dial;
mod grants;
mod leader;
mod metrics;
mod namespace;
mod observation;
mod outbox;
mod reason;
mod seniority;
mod status;
mod sync;
mod watch;
mod workloads;

use std::{net::SocketAddr, sync::Arc, time::Duration};

pub use access::Access;
pub use build::API_PORT;
use k8s_openapi::api::core::v1::ObjectReference;
use kube::{
    Api, Client,
    api::{ApiResource, DynamicObject, GroupVersionKind},
    runtime::events::{Event, EventType, Recorder},
};
use leader::Leadership;
use metrics::Metrics;
use tokio_util::sync::CancellationToken;
pub use workloads::database_id;

use crate::{
    model::Kind,
    resource::{GROUP, VERSION, plural},
    sidecar::{Listener, client::describe},
};

/// How `thingward prepare` tells us that the database is another namespace's.
pub const EXIT_NOT_OURS: u8 = 3;

/// A watch is answered more often than this, so a longer silence is a dead connection.
pub const LONGEST_SILENCE: Duration = watch::RENEWED_EVERY.saturating_add(Duration::from_secs(10));

pub struct Config {
    pub image: String,
    pub image_pull_policy: String,
    pub keto_image: String,
    pub postgres_image: String,
    pub watch_namespaces: Vec<String>,
    pub lease: String,
    pub resync: Duration,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{}", api_message(.0))]
    Api(kube::Error),
    #[error("{}", describe(.0))]
    Sidecar(tonic::Status),
    #[error("the Secret {name} does not exist, or has no key {key}")]
    MissingSecret { name: String, key: String },
    #[error("{0}")]
    Other(String),
}

fn api_message(error: &kube::Error) -> String {
    match error {
        kube::Error::Api(status) => status.message.clone(),
        other => format!("the API server cannot be reached: {other}"),
    }
}

impl From<kube::Error> for Error {
    fn from(error: kube::Error) -> Self {
        Self::Api(error)
    }
}

impl From<tonic::Status> for Error {
    fn from(status: tonic::Status) -> Self {
        Self::Sidecar(status)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Other(error.to_string())
    }
}

/// The HTTP status with which the API server refused a call.
fn api_code(error: &kube::Error) -> Option<u16> {
    if let kube::Error::Api(status) = error { Some(status.code) } else { None }
}

/// One of our kinds, untyped, so that a resource that cannot be parsed is still seen.
pub fn resources(client: &Client, kind: Kind, namespace: Option<&str>) -> Api<DynamicObject> {
    let gvk = GroupVersionKind::gvk(GROUP, VERSION, kind.as_str());
    untyped(client, &ApiResource::from_gvk_with_plural(&gvk, plural(kind)), namespace)
}

fn untyped<K: kube::Resource<Scope = kube::core::DynamicResourceScope>>(
    client: &Client,
    resource: &K::DynamicType,
    namespace: Option<&str>,
) -> Api<K> {
    match namespace {
        Some(namespace) => Api::namespaced_with(client.clone(), namespace, resource),
        None => Api::all_with(client.clone(), resource),
    }
}

struct Context {
    client: Client,
    config: Config,
    leadership: Leadership,
    metrics: Metrics,
    recorder: Recorder,
}

impl Context {
    /// Events are a courtesy, so one that cannot be written is only logged.
    async fn event(&self, about: &ObjectReference, type_: EventType, reason: &str, note: &str) {
        tracing::info!(kind = about.kind, namespace = about.namespace, name = about.name, reason, "{note}");
        let note = Some(note[..note.floor_char_boundary(1000)].into());
        // The recorder folds events with one action into a series that keeps the first note, so each has its own.
        let action = format!("Reconcile-{}", build::hash(&serde_json::json!(note)));
        let event = Event { type_, reason: reason.into(), note, action, secondary: None };
        if let Err(error) = self.recorder.publish(&event, about).await {
            tracing::debug!(%error, "cannot write an Event");
        }
    }
}

/// Runs until `stop`, or until this replica can no longer be sure that it leads.
pub async fn run(
    client: Client,
    config: Config,
    metrics_address: SocketAddr,
    stop: CancellationToken,
) -> Result<(), Error> {
    let context = Arc::new(Context {
        leadership: Leadership::new(&client, &config.lease),
        recorder: Recorder::new(client.clone(), "thingward".into()),
        metrics: Metrics::new(),
        client,
        config,
    });
    let listener = Listener::bind("metrics", metrics_address).await?;
    tokio::spawn(listener.serve(metrics::routes(&context), None, stop.clone()));
    let lead = async {
        context.leadership.acquire().await;
        tokio::select! {
            () = context.leadership.keep() => "the leader's Lease could not be renewed in time",
            () = watch::run(&context) => "a watch has ended",
        }
    };
    match stop.run_until_cancelled(lead).await {
        Some(why) => Err(Error::Other(why.into())),
        None => {
            context.leadership.release().await;
            Ok(())
        }
    }
}
