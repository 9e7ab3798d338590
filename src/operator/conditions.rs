//! What each resource's status should say.

mod authorizer;

use super::{
    namespace::State,
    observation::Object,
    reason::{Progress, Reason},
};
use crate::{
    model::{Kind, Moment, Source},
    resource::{Condition, Status, Verdict},
};

pub use authorizer::SYNCED;

/// Gives nothing while the truth is moments away, or while we have no better knowledge than the status has.
pub fn status(state: &State, namespace: &str, source: &Source, now: Moment) -> Option<(Status, Progress)> {
    let (object, verdict) = (state.objects.get(source)?, state.catalog.verdict(source)?);
    if state.catalog.authorizer() == Some(source) {
        return authorizer::status(state, namespace, &verdict, now);
    }
    if !state.is_complete {
        return None;
    }
    let progress = of_resource(state, source, object, &verdict, now)?;
    let mut status = Status { observed_generation: object.generation, ..Status::default() };
    status.id = state.catalog.id_of(source).map(ToString::to_string);
    status.runtime_grants = object.runtime_grants.filter(|_| status.id.is_some());
    (status.users, status.things) = verdict.members.map(|(users, things)| (users as i64, things as i64)).unzip();
    status.conditions = kstatus(&progress, object, now);
    Some((status, progress))
}

fn of_resource(state: &State, source: &Source, object: &Object, verdict: &Verdict, now: Moment) -> Option<Progress> {
    let trouble = verdict.trouble.as_ref().map(Progress::from);
    let stalled = trouble.clone().filter(|trouble| trouble.reason.is_stalled());
    if state.catalog.authorizer().is_none() {
        let waiting = Reason::NoAuthorizer.because("this namespace has no Authorizer, so nothing is enforced");
        return stalled.or(Some(waiting));
    }
    if source.kind == Kind::Authorizer || state.link.compared && !state.outbox.holds(source) {
        return trouble.or_else(|| match verdict.until <= now {
            true => Some(Reason::Expired.because(format!("it expired at {}, and grants nothing", verdict.until))),
            false => Some(Reason::Enforced.because("every replica enforces this generation")),
        });
    }
    // After a restart, a status that speaks of this generation is right until the database says otherwise.
    let described =
        object.status.observed_generation == object.generation && !Reason::NoAuthorizer.is_shown_by(&object.status);
    let news = state.link.fault.is_some() && (state.link.compared || !described);
    let waiting = Reason::WaitingForAuthorizer.because("the Authorizer is not taking changes yet: see its status");
    news.then(|| stalled.unwrap_or(waiting))
}

/// Ready, Reconciling and Stalled, of which exactly one is true.
fn kstatus(Progress { reason, message }: &Progress, object: &Object, now: Moment) -> Vec<Condition> {
    let condition = |name| {
        let holds = reason.condition() == name;
        let message = if holds || name == "Ready" { message } else { "" };
        Finding { name, holds, reason: &format!("{reason:?}"), message }.condition(object, now)
    };
    ["Ready", "Reconciling", "Stalled"].map(condition).into()
}

struct Finding<'a> {
    name: &'a str,
    holds: bool,
    reason: &'a str,
    message: &'a str,
}

impl Finding<'_> {
    fn condition(&self, object: &Object, now: Moment) -> Condition {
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
