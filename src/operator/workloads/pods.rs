//! Why pods are not running, in their own words.

use k8s_openapi::api::core::v1::{ContainerStateTerminated, ContainerStatus, Pod};
use kube::ResourceExt;

use crate::operator::reason::{Progress, Reason};

fn containers(pod: &Pod) -> impl Iterator<Item = &ContainerStatus> {
    pod.status.iter().flat_map(|it| it.init_container_statuses.iter().chain(&it.container_statuses)).flatten()
}

pub fn phase(pod: &Pod) -> &str {
    pod.status.as_ref().and_then(|status| status.phase.as_deref()).unwrap_or_default()
}

pub fn has_ended(pod: &Pod) -> bool {
    matches!(phase(pod), "Succeeded" | "Failed")
}

/// Each container that has ended, and how.
pub fn endings(pod: &Pod) -> impl Iterator<Item = (&str, &ContainerStateTerminated)> {
    containers(pod).filter_map(|it| Some((it.name.as_str(), it.state.as_ref()?.terminated.as_ref()?)))
}

pub fn last_line(message: Option<&str>) -> &str {
    message.unwrap_or_default().trim().lines().last().unwrap_or_default()
}

/// Adds to `waiting` what the first pod in trouble says.
pub fn explain(pods: &[Pod], waiting: Progress) -> Progress {
    let mut troubles = pods.iter().filter(|pod| pod.metadata.deletion_timestamp.is_none()).filter_map(|pod| {
        let (reason, message) = stuck(pod).or_else(|| unscheduled(pod))?;
        Some((reason.contains("Image"), format!("the pod {} says {reason}: {message}", pod.name_any())))
    });
    match troubles.next() {
        Some((true, trouble)) => Reason::ImageUnavailable.because(trouble),
        Some((false, trouble)) => waiting.reason.because(format!("{}; {trouble}", waiting.message)),
        None => waiting,
    }
}

fn stuck(pod: &Pod) -> Option<(&str, &str)> {
    containers(pod).find_map(|container| {
        let waiting = container.state.as_ref()?.waiting.as_ref()?;
        let reason =
            waiting.reason.as_deref().filter(|reason| !["ContainerCreating", "PodInitializing"].contains(reason))?;
        let crash = container.last_state.as_ref().and_then(|state| state.terminated.as_ref()?.message.as_deref());
        Some((reason, last_line(crash.filter(|_| reason == "CrashLoopBackOff").or(waiting.message.as_deref()))))
    })
}

fn unscheduled(pod: &Pod) -> Option<(&str, &str)> {
    let conditions = pod.status.as_ref()?.conditions.as_ref()?;
    let unmet = conditions.iter().find(|it| it.type_ == "PodScheduled" && it.status == "False")?;
    Some((unmet.reason.as_deref()?, unmet.message.as_deref()?))
}
