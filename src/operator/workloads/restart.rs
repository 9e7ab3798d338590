//! Changes PostgreSQL's pod in such a way that checks go on while it restarts.

use jiff::Timestamp;
use k8s_openapi::api::{apps::v1::StatefulSet, core::v1::Pod};
use kube::ResourceExt;
use serde_json::Value;

use super::{
    Step,
    children::{Children, name_of},
    pods,
};
use crate::{
    operator::{
        Access, Error,
        build::{Component, FINGERPRINT_ANNOTATION, deployment::SIDECAR_ANNOTATION, stateful_set::TEMPLATE_ANNOTATION},
        dial::{Dialer, call},
    },
    proto::operator::AnnounceRestartRequest,
};

#[derive(Default)]
pub enum Restart {
    /// There is none, or nothing is gained by waiting.
    #[default]
    Now,
    /// Some pods could not answer through it, and are on their way out.
    AfterRollout,
}

pub fn is_ready(set: &StatefulSet) -> bool {
    set.status.as_ref().is_some_and(|status| {
        status.observed_generation == set.metadata.generation
            && [status.replicas, status.updated_replicas.unwrap_or(0), status.ready_replicas.unwrap_or(0)] == [1; 3]
    })
}

/// If applying `wanted` would restart a server that is in use, tells the sidecars first.
pub async fn prepare(children: &mut Children<'_>, wanted: &Value) -> Step<Restart> {
    let Some(live) = children.get::<StatefulSet>(name_of(wanted)).await? else { return Ok(Restart::Now) };
    let template = wanted["metadata"]["annotations"][TEMPLATE_ANNOTATION].as_str();
    let restarts = live.annotations().get(TEMPLATE_ANNOTATION).map(String::as_str) != template;
    // An announcement holds writes back, revocations too, so one that came to nothing is not repeated.
    let announced = children.memory.announced_template.as_deref() == template;
    if !restarts {
        children.memory.announced_template = None;
    }
    if !restarts || announced || !is_ready(&live) || changes_password(&live, wanted) {
        return Ok(Restart::Now);
    }
    let image = &children.blueprint.config.image;
    if children.pods(Component::Keto).await?.iter().any(|pod| cannot_hold(pod, image)) {
        return Ok(Restart::AfterRollout);
    }
    children.memory.announced_template = template.map(String::from);
    if let Err(error) = announce(children).await {
        tracing::warn!(%error, "cannot announce PostgreSQL's restart, so checks may fail until it is over");
    }
    Ok(Restart::Now)
}

/// The running sidecars could then never connect again, to release their holds.
fn changes_password(live: &StatefulSet, wanted: &Value) -> bool {
    let fingerprint = |set: &Value| set["spec"]["template"]["metadata"]["annotations"][FINGERPRINT_ANNOTATION].clone();
    fingerprint(&serde_json::json!(live)) != fingerprint(wanted)
}

/// A sidecar of another release may not know of holds, and one that is stopping would leave its hold behind.
fn cannot_hold(pod: &Pod, image: &str) -> bool {
    if pods::has_ended(pod) {
        return false;
    }
    if let Some(deadline) = &pod.metadata.deletion_timestamp {
        // Past its deadline it is on a node that is lost, and may be listed for ever.
        return Timestamp::now() < deadline.0;
    }
    pod.annotations().get(SIDECAR_ANNOTATION).map(String::as_str) != Some(image)
}

async fn announce(children: &Children<'_>) -> Result<(), Error> {
    let (it, client) = (children.blueprint, &children.namespace.context.client);
    let access = Access::new(client, it.namespace, it.name, &Value::Null);
    let mut sidecar = Dialer::default().connect(&access).await?;
    call(sidecar.announce_restart(AnnounceRestartRequest {})).await?;
    Ok(())
}
