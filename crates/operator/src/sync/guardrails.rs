//! Keeps a Guardrail stored when it has gone from the manifests for any reason but somebody's wish to lift it.

use std::time::Duration;

use k8s_openapi::api::core::v1::Namespace;
use kube::{Api, api::ListParams, runtime::events::EventType};
use thingward_engine::{Kind, Source};
use tokio::time::timeout;

use super::{Served, Syncer, outbox::Batch};
use crate::{api::resources, error::api_message};

/// How long the other changes in a batch may wait for the API server.
const PATIENCE: Duration = Duration::from_secs(2);

impl Syncer<'_> {
    /// Takes out of a batch the removals of invalid Guardrails, and of any that went only because everything is going.
    pub(super) async fn keep_guardrails(&mut self, batch: &mut Batch, authorizer: &Served) {
        let removed = batch.removals.iter().map(|it| &it.source).filter(|source| source.kind == Kind::Guardrail);
        let (mut kept, mut deleted): (Vec<Source>, Vec<Source>) = Default::default();
        {
            let known = self.namespace.known();
            for source in removed {
                if !known.objects.contains_key(source) {
                    deleted.push(source.clone());
                } else if known.catalog.is_unsound_guardrail(source) {
                    kept.push(source.clone());
                }
            }
        }
        if let Some(first) = deleted.first() {
            let why = self.why_not_to_lift(authorizer).await;
            if let Some(why) = why.as_ref().filter(|_| why != self.why_guardrails_stay) {
                let note = format!("{first} is deleted, but stays in force, because {why}");
                self.context.event(&authorizer.reference, EventType::Warning, "GuardrailKept", &note).await;
            }
            kept.extend(deleted.into_iter().filter(|_| why.is_some()));
            self.why_guardrails_stay = why;
        }
        self.outbox.keep(batch, |source| kept.contains(source));
    }

    /// Asks the API server, since a watch could show a Guardrail's deletion before it shows the cause.
    async fn why_not_to_lift(&self, authorizer: &Served) -> Option<String> {
        let (client, name) = (&self.context.client, &self.namespace.name);
        let ask = async {
            if Api::<Namespace>::all(client.clone()).get_metadata(name).await?.metadata.deletion_timestamp.is_some() {
                return Ok(Some("its namespace is being deleted".into()));
            }
            let all = resources(client, Kind::Authorizer, Some(name)).list_metadata(&ListParams::default()).await?;
            let mut staying = all.iter().map(|it| &it.metadata).filter(|it| it.deletion_timestamp.is_none());
            let stays = staying.any(|it| it.uid.as_ref() == Some(&authorizer.uid));
            kube::Result::Ok((!stays).then(|| "its Authorizer is being deleted".into()))
        };
        let cannot_tell =
            |cause: &str| Some(format!("the operator cannot tell whether its namespace is being deleted: {cause}"));
        match timeout(PATIENCE, ask).await {
            Ok(Ok(why)) => why,
            Ok(Err(error)) => cannot_tell(&api_message(&error)),
            Err(_) => cannot_tell("the API server is not answering"),
        }
    }

    /// Queues again the removals that were called off. Those of deleted Guardrails are then judged again.
    pub(super) fn release_guardrails(&mut self) {
        let known = self.known();
        self.outbox.release(|source| !known.catalog.is_unsound_guardrail(source));
    }
}
