//! The status loop's two writes to the API server.

use jiff::Timestamp;
use kube::{
    api::{Patch, PatchParams},
    runtime::events::EventType,
};
use serde_json::json;
use thingward_engine::{Kind, Source};
use thingward_resources::{Condition, Status};

use super::seniority::Age;
use crate::{
    api::resources,
    build::MANAGER,
    context::Context,
    error::{Error, api_code},
    namespace::Namespace,
    observation::CREATED_ANNOTATION,
    reason::{Progress, Reason},
};

/// A status that is to be written.
pub struct StatusDraft {
    pub source: Source,
    pub uid: String,
    /// The version to write over. If the resource has changed, the write fails and the watch queues it again.
    pub resource_version: String,
    pub status: Status,
    /// The reason and message, if the reason has changed and so may deserve an Event.
    pub news: Option<Progress>,
    /// A Delegation's `Accepted` condition, if its reason has changed.
    pub acceptance: Option<Condition>,
}

/// What to do about a resource after a write.
#[derive(PartialEq)]
pub enum Next {
    LookAgain,
    WaitForTheWatch,
}

fn parameters() -> PatchParams {
    PatchParams { field_manager: Some(MANAGER.into()), ..PatchParams::default() }
}

pub async fn status(context: &Context, namespace: &Namespace, draft: StatusDraft) -> Result<Next, Error> {
    let StatusDraft { source, uid, resource_version, status, news, acceptance } = draft;
    let patch = Patch::Merge(json!({"metadata": {"resourceVersion": resource_version}, "status": status}));
    let api = resources(&context.client, source.kind, Some(&namespace.name));
    let written = match api.patch_status(&source.name, &parameters(), &patch).await {
        Ok(written) => written,
        Err(error) if matches!(api_code(&error), Some(404 | 409)) => {
            let known = namespace.known();
            let has_moved_on = known.objects.get(&source).is_some_and(|it| it.resource_version != resource_version);
            return Ok(if has_moved_on { Next::LookAgain } else { Next::WaitForTheWatch });
        }
        Err(error) => return Err(error.into()),
    };
    context.metrics.status_writes.inc();
    namespace.record_status(&source, &resource_version, status, written.metadata.resource_version.unwrap_or_default());
    if let Some(Progress { reason, message }) = news {
        let is_warning = reason.is_stalled() || matches!(reason, Reason::UnresolvedReference | Reason::MigrationFailed);
        if is_warning || reason == Reason::Expired || source.kind == Kind::Authorizer {
            let type_ = if is_warning { EventType::Warning } else { EventType::Normal };
            context.event(&namespace.reference(&source, &uid), type_, &format!("{reason:?}"), &message).await;
        }
    }
    if let Some(Condition { status, reason, message, .. }) = acceptance {
        let type_ = if status == "True" { EventType::Normal } else { EventType::Warning };
        context.event(&namespace.reference(&source, &uid), type_, &reason, &message).await;
    }
    Ok(Next::LookAgain)
}

pub async fn age(context: &Context, namespace: &Namespace, Age { source, uid, second }: Age) -> Result<Next, Error> {
    let time = Timestamp::from_second(second).map_err(|error| Error::Other(error.to_string()))?;
    let patch = Patch::Merge(json!({"metadata": {"uid": uid, "annotations": {CREATED_ANNOTATION: time.to_string()}}}));
    resources(&context.client, source.kind, Some(&namespace.name)).patch(&source.name, &parameters(), &patch).await?;
    namespace.record_age(&source, &uid, second);
    // The resource and its rival each need an annotation, so there may be another to write.
    Ok(Next::LookAgain)
}
