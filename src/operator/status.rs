//! Writes each status that has changed, and an Event when a resource gets into trouble.

use std::time::Duration;

use futures::{FutureExt, StreamExt, stream::FuturesUnordered};
use hashbrown::HashSet;
use kube::{
    api::{Patch, PatchParams},
    runtime::events::EventType,
};
use serde_json::json;

use super::{
    Error, api_code, conditions,
    metrics::AuthorizerGauges,
    namespace::{Namespace, State},
    reason::{Progress, Reason},
    resources,
    seniority::{self, Note},
};
use crate::{
    backoff::Backoff,
    model::{Kind, Moment, Source},
    resource::Status,
};

const AT_ONCE: usize = 4;

struct Update {
    source: Source,
    uid: String,
    /// The write is refused if the resource has changed since, and the watch then brings it up again.
    resource_version: String,
    status: Status,
    /// Set if the reason is a new one.
    news: Option<Progress>,
}

pub async fn run(namespace: &Namespace) {
    let (mut writes, mut busy) = (FuturesUnordered::new(), HashSet::new());
    let mut backoff = Backoff::up_to(Duration::from_secs(10));
    let gauges = AuthorizerGauges::new(&namespace.context.metrics, &namespace.name);
    loop {
        let until_expiry = {
            let (mut state, now) = (namespace.state.lock(), Moment::now());
            if state.authorizer().is_none() {
                gauges.hide();
            }
            while state.expiries.first().is_some_and(|(until, _)| *until <= now)
                && let Some((_, source)) = state.expiries.pop_first()
            {
                state.unreported.push(source, true);
            }
            while writes.len() < AT_ONCE
                && let Some(source) = state.unreported.pop()
            {
                // One that is being written is looked at again afterwards.
                if busy.contains(&source) {
                    continue;
                }
                if let Some(update) = update(&mut state, &gauges, &namespace.name, source.clone(), now) {
                    busy.insert(source);
                    writes.push(write(namespace, update).boxed());
                } else if let Some(note) = seniority::next_note(&state, &source) {
                    busy.insert(source.clone());
                    writes.push(write_age(namespace, source, note).boxed());
                }
            }
            state.expiries.first().map_or(u64::MAX, |(until, _)| until.0.abs_diff(now.0)).min(60_000)
        };
        tokio::select! {
            Some((source, result)) = writes.next() => {
                busy.remove(&source);
                namespace.context.metrics.reconciled("status", result.is_ok());
                match &result {
                    Ok(_) => backoff.reset(),
                    Err(error) => {
                        tracing::warn!(resource = %source, %error, "cannot write a status");
                        backoff.wait().await;
                    }
                }
                if result.unwrap_or(true) {
                    namespace.state.lock().unreported.push(source, false);
                }
            }
            () = namespace.wake_status.notified() => {}
            () = tokio::time::sleep(Duration::from_millis(until_expiry)) => {}
        }
    }
}

fn update(
    state: &mut State,
    gauges: &AuthorizerGauges,
    namespace: &str,
    source: Source,
    now: Moment,
) -> Option<Update> {
    if let Some(until) = state.catalog.verdict(&source)?.until.finite().filter(|until| now < *until) {
        state.expiries.insert((until, source.clone()));
    }
    let (status, progress) = conditions::status(state, namespace, &source, now)?;
    if state.catalog.authorizer() == Some(&source) {
        gauges.show(&status);
    }
    let object = state.objects.get(&source).filter(|object| object.status != status)?;
    let news = Some(progress).filter(|progress| !progress.reason.is_shown_by(&object.status));
    Some(Update { uid: object.uid.clone(), resource_version: object.resource_version.clone(), source, status, news })
}

/// The resource is always looked at again, since it and its rival each need a note.
async fn write_age(namespace: &Namespace, source: Source, note: Note) -> (Source, Result<bool, Error>) {
    (source, seniority::write_down(namespace, note).await.map(|()| true))
}

/// Says whether the resource should be looked at again now, rather than when the watch next shows it.
async fn write(namespace: &Namespace, update: Update) -> (Source, Result<bool, Error>) {
    let (Update { source, uid, resource_version, status, news }, context) = (update, &namespace.context);
    let patch = Patch::Merge(json!({"metadata": {"resourceVersion": resource_version}, "status": status}));
    let parameters = PatchParams { field_manager: Some(super::build::MANAGER.into()), ..PatchParams::default() };
    let api = resources(&context.client, source.kind, Some(&namespace.name));
    let written = match api.patch_status(&source.name, &parameters, &patch).await {
        Ok(written) => written,
        Err(error) if matches!(api_code(&error), Some(404 | 409)) => {
            let moved_on =
                namespace.state.lock().objects.get(&source).is_some_and(|it| it.resource_version != resource_version);
            return (source, Ok(moved_on));
        }
        Err(error) => return (source, Err(error.into())),
    };
    context.metrics.status_writes.inc();
    if let Some(object) =
        namespace.state.lock().objects.get_mut(&source).filter(|it| it.resource_version == resource_version)
    {
        (object.status, object.resource_version) = (status, written.metadata.resource_version.unwrap_or_default());
    }
    if let Some(Progress { reason, message }) = news {
        let troubled = reason.is_stalled() || matches!(reason, Reason::UnresolvedReference | Reason::MigrationFailed);
        if troubled || reason == Reason::Expired || source.kind == Kind::Authorizer {
            let type_ = if troubled { EventType::Warning } else { EventType::Normal };
            context.event(&namespace.reference(&source, &uid), type_, &format!("{reason:?}"), &message).await;
        }
    }
    (source, Ok(true))
}
