//! What every part of the operator shares, whichever namespace it works for.

use k8s_openapi::api::core::v1::ObjectReference;
use kube::{
    Client,
    runtime::events::{Event, EventType, Recorder},
};

use crate::{build, config::Config, directory::Directory, leader::Leadership, metrics::Metrics};

pub struct Context {
    pub client: Client,
    pub config: Config,
    pub directory: Directory,
    pub leadership: Leadership,
    pub metrics: Metrics,
    recorder: Recorder,
}

impl Context {
    pub fn new(client: Client, config: Config) -> Self {
        Self {
            leadership: Leadership::new(&client, &config.lease),
            recorder: Recorder::new(client.clone(), "thingward".into()),
            metrics: Metrics::new(),
            directory: Directory::default(),
            client,
            config,
        }
    }

    /// Logs and publishes an Event. Events are best-effort, so a failure to write one is only logged.
    pub async fn event(&self, about: &ObjectReference, type_: EventType, reason: &str, note: &str) {
        tracing::info!(kind = about.kind, namespace = about.namespace, name = about.name, reason, "{note}");
        let note = Some(note[..note.floor_char_boundary(1000)].into());
        // The recorder merges events with one action and keeps only the first note, so each note gets its own.
        let action = format!("Reconcile-{}", build::hash(&serde_json::json!(note)));
        let event = Event { type_, reason: reason.into(), note, action, secondary: None };
        if let Err(error) = self.recorder.publish(&event, about).await {
            tracing::debug!(%error, "cannot write an Event");
        }
    }
}
