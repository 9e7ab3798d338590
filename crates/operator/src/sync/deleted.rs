//! Says when the deletion of a Guardrail or a Delegation has taken effect, since neither has a status any more.

use kube::runtime::events::EventType;
use thingward_engine::Effect;

use super::{Served, Syncer, outbox::Batch};

impl Syncer<'_> {
    /// Writes an Event on the Authorizer for each that a stored batch has removed.
    pub(super) fn report_deleted(&self, batch: &Batch, authorizer: &Served) {
        for removal in &batch.removals {
            let (reason, verb) = match removal.effect {
                Effect::Guardrail(_) => ("GuardrailLifted", "denies"),
                Effect::Delegation(_) => ("DelegationEnded", "allows"),
                _ => continue,
            };
            if !self.namespace.known().objects.contains_key(&removal.source) {
                let (context, about) = (self.context.clone(), authorizer.reference.clone());
                let note = format!("{} is deleted, and no longer {verb} anything", removal.source);
                tokio::spawn(async move { context.event(&about, EventType::Normal, reason, &note).await });
            }
        }
    }
}
