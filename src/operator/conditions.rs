//! What each resource's status should say. docs/operations.md gives the remedy for each reason.

use super::{
    API_PORT, build,
    namespace::{Object, State},
};
use crate::{
    model::{Kind, Moment, Source},
    resource::{Condition, Status, Trouble, Verdict},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    Enforced,
    Expired,

    NoAuthorizer,
    WaitingForAuthorizer,
    UnresolvedReference,
    MissingSecret,
    CheckingImage,
    StartingDatabase,
    Migrating,
    MigrationFailed,
    RollingOut,
    CatchingUp,
    SidecarUnreachable,
    ApiError,

    Invalid,
    IdConflict,
    TooManyTuples,
    SecondAuthorizer,
    ImageUnavailable,
    InvalidSecret,
    StorageRefused,
    VolumeLost,
    MajorVersionChange,
    DatabaseNotOurs,
    NameTaken,
    Rejected,
}

impl Reason {
    /// The one condition that is true.
    fn condition(self) -> &'static str {
        match self as usize {
            ready if ready <= Self::Expired as usize => "Ready",
            passing if passing <= Self::ApiError as usize => "Reconciling",
            _ => "Stalled",
        }
    }

    pub fn is_stalled(self) -> bool {
        self.condition() == "Stalled"
    }

    pub fn is_shown_by(self, object: &Object) -> bool {
        object.status.conditions.first().is_some_and(|condition| condition.reason == format!("{self:?}"))
    }

    pub fn because(self, message: impl Into<String>) -> Progress {
        Progress { reason: self, message: message.into() }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Progress {
    pub reason: Reason,
    pub message: String,
}

impl From<&Trouble> for Progress {
    fn from(trouble: &Trouble) -> Self {
        let reason = match trouble {
            Trouble::Invalid(_) => Reason::Invalid,
            Trouble::IdConflict { .. } => Reason::IdConflict,
            Trouble::SecondAuthorizer(_) => Reason::SecondAuthorizer,
            Trouble::TooLarge(_) => Reason::TooManyTuples,
            Trouble::Unresolved(..) => Reason::UnresolvedReference,
        };
        reason.because(trouble.to_string())
    }
}

/// Gives nothing while the truth is moments away, or while we have no better knowledge than the status has.
pub fn status(state: &State, namespace: &str, source: &Source, now: Moment) -> Option<(Status, Progress)> {
    let (object, verdict) = (state.objects.get(source)?, state.catalog.verdict(source)?);
    let mut status = Status { observed_generation: object.generation, ..Status::default() };
    let served = state.catalog.authorizer() == Some(source);
    let progress = if served && verdict.trouble.is_none() {
        let report =
            state.workloads.as_ref().filter(|it| it.uid == object.uid && it.generation == object.generation)?;
        status.ready_replicas = Some(report.ready_replicas);
        let checks = state.link.leased.map(|leased| if leased { "Index" } else { "Keto" }.into());
        status.checks = checks.or_else(|| object.status.checks.clone());
        report.obstacle.clone().or_else(|| of_authorizer(state, source, object))?
    } else {
        of_resource(state, source, object, &verdict, now)?
    };
    status.endpoint = served.then(|| format!("{}:{API_PORT}", build::host(&source.name, namespace)));
    status.id = state.catalog.id_of(source).map(ToString::to_string);
    status.runtime_grants = object.runtime_grants.filter(|_| status.id.is_some());
    (status.users, status.things) = verdict.members.map(|(users, things)| (users as i64, things as i64)).unzip();
    status.conditions = conditions(&progress, object, now);
    Some((status, progress))
}

fn of_authorizer(state: &State, source: &Source, object: &Object) -> Option<Progress> {
    if let Some(fault) = &state.link.fault {
        return Some(Reason::SidecarUnreachable.because(format!("the operator cannot declare: {fault}")));
    }
    if state.link.behind {
        let catching_up = Reason::CatchingUp.because("bringing Keto up to the manifests");
        return Some(catching_up).filter(|_| !Reason::Enforced.is_shown_by(object));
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
    let described = object.status.observed_generation == object.generation && !Reason::NoAuthorizer.is_shown_by(object);
    let news = state.link.fault.is_some() && (state.link.compared || !described);
    let waiting = Reason::WaitingForAuthorizer.because("the Authorizer is not taking changes yet: see its status");
    news.then(|| stalled.unwrap_or(waiting))
}

fn conditions(Progress { reason, message }: &Progress, object: &Object, now: Moment) -> Vec<Condition> {
    let condition = |name: &str| {
        let holds = reason.condition() == name;
        let status = if holds { "True" } else { "False" };
        let unchanged = object.status.conditions.iter().find(|old| old.r#type == name && old.status == status);
        let message = if holds || name == "Ready" { &message[..message.floor_char_boundary(2000)] } else { "" };
        Condition {
            r#type: name.into(),
            status: status.into(),
            reason: format!("{reason:?}"),
            message: message.replace(char::is_control, " "),
            observed_generation: object.generation,
            last_transition_time: unchanged
                .map_or_else(|| Moment(now.0 / 1000 * 1000).to_string(), |old| old.last_transition_time.clone()),
        }
    };
    ["Ready", "Reconciling", "Stalled"].map(condition).into()
}
