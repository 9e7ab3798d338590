//! The status of the Authorizer that is served.

use super::{Finding, kstatus};
use crate::{
    model::{Moment, Source},
    operator::{
        API_PORT, build,
        namespace::State,
        observation::Object,
        reason::{Progress, Reason},
        workloads::Backups,
    },
    resource::{BackupStatus, Condition, Status, Verdict},
};

/// Whether changes to manifests reach the pods. It stands apart from Ready, whose one reason may be another.
pub const SYNCED: &str = "Synced";

pub fn status(state: &State, namespace: &str, verdict: &Verdict, now: Moment) -> Option<(Status, Progress)> {
    let (source, object) = state.authorizer()?;
    let report = state.workloads.as_ref().filter(|it| it.uid == object.uid && it.generation == object.generation)?;
    let obstacle = verdict.trouble.as_ref().map(Progress::from).or_else(|| report.obstacle.clone());
    let blockage = blockage(state);
    let progress = match (obstacle, blockage.clone()) {
        (Some(obstacle), Some(blockage)) if report.ready_replicas > 0 => {
            obstacle.reason.because(format!("{}. Also, {}", obstacle.message, blockage.message))
        }
        (Some(trouble), _) | (None, Some(trouble)) => trouble,
        (None, None) => once_running(state, source, object)?,
    };
    let mut conditions = kstatus(&progress, object, now);
    conditions.extend(synced(state, blockage, object, now));
    let mut backup = None;
    if let Some(backups) = &report.backups {
        let status = backup.insert(backup_status(backups, object));
        conditions.push(backed_up(backups, status, object, now));
    }
    let checks = state.link.leased.map(|leased| if leased { "Index" } else { "Keto" }.into());
    let status = Status {
        observed_generation: object.generation,
        conditions,
        endpoint: Some(format!("{}:{API_PORT}", build::host(&source.name, namespace))),
        replicas: Some(report.replicas),
        selector: Some(build::Component::Keto.selector(&source.name)),
        ready_replicas: Some(report.ready_replicas),
        checks: checks.or_else(|| object.status.checks.clone()),
        backup,
        ..Status::default()
    };
    Some((status, progress))
}

/// What keeps changes to manifests from the pods.
fn blockage(state: &State) -> Option<Progress> {
    let (reason, cause) = match (&state.watch_fault, &state.link.fault) {
        (Some(fault), _) => (Reason::WatchFailing, fault.clone()),
        (None, Some(fault)) => (Reason::SidecarUnreachable, format!("the operator cannot declare: {fault}")),
        (None, None) => return None,
    };
    Some(reason.because(format!("revocations are not reaching the pods, because {cause}")))
}

fn synced(state: &State, blockage: Option<Progress>, object: &Object, now: Moment) -> Option<Condition> {
    if let Some(Progress { reason, message }) = blockage {
        let finding = Finding { name: SYNCED, holds: false, reason: &format!("{reason:?}"), message: &message };
        return Some(finding.condition(object, now));
    }
    if !state.link.compared {
        return object.status.condition(SYNCED).cloned();
    }
    let finding =
        Finding { name: SYNCED, holds: true, reason: "Connected", message: "changes to manifests reach the pods" };
    Some(finding.condition(object, now))
}

fn backup_status(backups: &Backups, object: &Object) -> BackupStatus {
    // The status outlasts the pod that the last success was read from, and this process.
    let recorded = object.status.backup.as_ref().and_then(|it| it.last_successful_time.as_ref()?.parse().ok());
    BackupStatus {
        last_schedule_time: backups.last_schedule.map(|time| time.to_string()),
        last_successful_time: backups.last_success.max(recorded).map(|time| time.to_string()),
    }
}

/// A backup that fails stops nothing else, so it has no bearing on Ready.
fn backed_up(backups: &Backups, status: &BackupStatus, object: &Object, now: Moment) -> Condition {
    let (holds, reason, message) = match (&backups.trouble, &status.last_successful_time) {
        (Some(trouble), _) => (false, "BackupFailed", trouble.as_str()),
        (None, None) => (false, "NoBackupYet", "the first backup has not been written yet"),
        (None, Some(_)) => (true, "BackupWritten", "the last backup was written"),
    };
    Finding { name: "BackedUp", holds, reason, message }.condition(object, now)
}

fn once_running(state: &State, source: &Source, object: &Object) -> Option<Progress> {
    if state.link.behind {
        let catching_up = Reason::CatchingUp.because("bringing Keto up to the manifests");
        return Some(catching_up).filter(|_| !Reason::Enforced.is_shown_by(&object.status));
    }
    let settled = state.link.compared && state.link.tidy && !state.outbox.holds(source);
    Some(Reason::Enforced.because(match state.link.leased.filter(|_| settled)? {
        true => "every replica enforces this generation",
        false => {
            "every replica enforces this generation, but checks are going to Keto's database and writes take a \
                  second, because LISTEN does not work: is there a transaction pooler in between?"
        }
    }))
}
