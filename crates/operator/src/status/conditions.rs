//! What each resource's status should say.

use thingward_engine::{Kind, Moment, Period, Source};
use thingward_resources::{Condition, Status, Verdict};

use super::view::View;
use crate::{
    observation::Object,
    reason::{Progress, Reason},
};

/// Computes the status of any resource except the served Authorizer. Returns `None` if a report that decides it is
/// about to arrive, or if we know no more than the existing status does.
pub fn status(view: &View, source: &Source, object: &Object, verdict: &Verdict) -> Option<(Status, Progress)> {
    if !view.known.is_listed {
        return None;
    }
    let is_described =
        object.status.observed_generation == object.generation && !Reason::NoAuthorizer.is_shown_by(&object.status);
    let progress = progress(view, source, is_described, verdict)?;
    let id = view.known.catalog.id_of(source);
    let status = Status {
        observed_generation: object.generation,
        conditions: kstatus(&progress, object, view.now),
        id: id.map(ToString::to_string),
        runtime_grants: if id.is_some() || source.kind == Kind::Role { runtime_grants(view, object) } else { None },
        users: verdict.members.map(|members| members.users as i64),
        things: verdict.members.map(|members| members.things as i64),
        ..Status::default()
    };
    Some((status, progress))
}

fn runtime_grants(view: &View, object: &Object) -> Option<i64> {
    match view.runtime_grants {
        Some(counts) => counts.get(&object.uid).map(|&count| count as i64),
        None => object.status.runtime_grants,
    }
}

/// `is_described` says whether the existing status is of this generation.
pub fn progress(view: &View, source: &Source, is_described: bool, verdict: &Verdict) -> Option<Progress> {
    let fault = verdict.fault.as_ref().map(Progress::from);
    let stalled = fault.clone().filter(|fault| fault.reason.is_stalled());
    if view.known.catalog.authorizer().is_none() {
        let waiting = Reason::NoAuthorizer.because("this namespace has no Authorizer, so nothing is enforced");
        return Some(stalled.unwrap_or(waiting));
    }
    let is_compared = view.sidecars.link.stage().is_some();
    let is_second_authorizer = source.kind == Kind::Authorizer && source.delegate().is_none();
    if is_second_authorizer || (is_compared && !view.unconfirmed.contains_key(source)) {
        return Some(fault.unwrap_or_else(|| once_stored(source.kind, verdict, view.now)));
    }
    let has_fault = view.sidecars.link.fault().is_some();
    // After a restart, a status that describes this generation stands until the database shows otherwise.
    if !has_fault || (is_described && !is_compared) {
        return None;
    }
    let waiting = Reason::WaitingForAuthorizer.because("the Authorizer is not taking changes yet: see its status");
    Some(stalled.unwrap_or(waiting))
}

fn once_stored(kind: Kind, verdict: &Verdict, now: Moment) -> Progress {
    let Period { from, until } = verdict.period;
    let does = if kind == Kind::Guardrail { "denies" } else { "grants" };
    if until <= now {
        Reason::Expired.because(format!("it expired at {until}, and {does} nothing"))
    } else if now < from {
        Reason::NotBegun.because(format!("every replica has it, and it {does} nothing before {from}"))
    } else {
        Reason::Enforced.because("every replica enforces this generation")
    }
}

/// Builds the conditions Ready, Reconciling and Stalled, of which exactly one is true.
pub fn kstatus(Progress { reason, message }: &Progress, object: &Object, now: Moment) -> Vec<Condition> {
    let condition = |name| {
        let holds = reason.condition() == name;
        let message = if holds || name == "Ready" { message } else { "" };
        Readiness { name, holds, reason: &format!("{reason:?}"), message }.condition(object, now)
    };
    ["Ready", "Reconciling", "Stalled"].map(condition).into()
}

pub struct Readiness<'a> {
    pub name: &'a str,
    pub holds: bool,
    pub reason: &'a str,
    pub message: &'a str,
}

impl Readiness<'_> {
    pub fn condition(&self, object: &Object, now: Moment) -> Condition {
        let status = if self.holds { "True" } else { "False" };
        let last_transition_time = match object.status.condition(self.name) {
            Some(old) if old.status == status => old.last_transition_time.clone(),
            _ => Moment(now.0 / 1000 * 1000).to_string(),
        };
        Condition {
            r#type: self.name.into(),
            status: status.into(),
            reason: self.reason.into(),
            message: self.message[..self.message.floor_char_boundary(2000)].replace(char::is_control, " "),
            observed_generation: object.generation,
            last_transition_time,
        }
    }
}
