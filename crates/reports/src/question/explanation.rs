//! Explains why a subject has or lacks a right.

mod text;

use anyhow::{Result, bail};
use serde_json::{Value, json};
pub use text::deletion_in_words;
use thingward_api::v1;
use thingward_common::non_empty;
use thingward_engine::{Id, Kind, Moment, Relation, Source, Tuple};

use super::{
    argument::{Argument, Question},
    runtime_grants::RecordedGrant,
};
use crate::{guardrail, session::Session};

/// The answer to a question about a right, with the path that allows it or the reasons for the denial.
pub struct Explanation<'a> {
    session: &'a Session,
    question: Tuple,
    pub reply: v1::ExplainResponse,
    /// The steps from the subject to the object, which is the order in which people read them.
    /// For a denial by Guardrails alone, they are those that would otherwise allow.
    pub path: Vec<(Tuple, v1::Step)>,
    /// From history: the runtime grants on the path, or for a denial those that would allow if they had not expired.
    recorded: Vec<RecordedGrant>,
}

impl Session {
    /// Asks a dummy question about an id, to learn which resource stands for it and whether that suspends it.
    pub async fn probe_id(&self, id: &Id) -> Result<Explanation<'_>> {
        Explanation::of(self, Tuple::new(id, Relation::Create, id), Vec::new()).await
    }

    /// Resolves an id to suspend. Fails for a Group or a Site, which has no rights of its own to take away.
    pub async fn suspendable(&self, argument: &Argument) -> Result<Id> {
        let id = self.id(argument).await?;
        match self.probe_id(&id).await?.resource(&id) {
            Some(source) if matches!(source.kind, Kind::Group | Kind::Site) => {
                bail!("only a user or a thing can be suspended, and {source} is neither")
            }
            _ => Ok(id),
        }
    }
}

impl<'a> Explanation<'a> {
    pub async fn ask(session: &'a Session, question: &Question) -> Result<Self> {
        Self::of(session, question.resolve(session).await?, Vec::new()).await
    }

    pub async fn of(session: &'a Session, question: Tuple, external_groups: Vec<String>) -> Result<Self> {
        let v1::Tuple { subject, relation, object, subject_relation } = (&question).into();
        let request = v1::ExplainRequest { subject, relation, object, subject_relation, external_groups };
        Self::new(session, question, session.ask(request).await?)
    }

    pub fn new(session: &'a Session, question: Tuple, mut reply: v1::ExplainResponse) -> Result<Self> {
        let steps = reply
            .path
            .drain(..)
            .chain(reply.overridden_path.drain(..))
            .rev()
            .map(|step| Ok((step.tuple.clone().unwrap_or_default().to_stored()?, step)));
        let path = steps.collect::<Result<_>>()?;
        Ok(Self { session, question, reply, path, recorded: Vec::new() })
    }

    /// Whether history could add anything.
    pub fn wants_history(&self) -> bool {
        let has_runtime_grant = self.path.iter().any(|(_, step)| !step.grants.is_empty());
        !self.session.is_of_files()
            && (has_runtime_grant || self.path.is_empty() && !self.allowed() && !self.is_suspended())
    }

    /// Adds what history knows of runtime grants. `groups` are the question's, and `records` must be able to read history.
    pub async fn add_history(&mut self, records: &Session, groups: &[String]) -> Result<()> {
        let at = self.session.at.unwrap_or_else(Moment::now);
        self.recorded = if self.is_granted() {
            let granted = self.path.iter().filter(|(_, step)| !step.grants.is_empty());
            records.grants_on_record(&Vec::from_iter(granted.map(|(tuple, _)| tuple)), at).await?
        } else {
            records.expired_grants(&self.question, groups, at).await?
        };
        let tuples = self.expired_grants().iter().map(|expired| &expired.grant.tuple);
        let ids = Vec::from_iter(tuples.flat_map(|tuple| [tuple.subject.id.to_string(), tuple.object.to_string()]));
        let names = records.describe(&ids).await?.into_iter().filter_map(|entity| entity.named);
        self.reply.resources.extend(names.filter(|it| !it.resource.is_empty()).map(|it| (it.id, it.resource)));
        Ok(())
    }

    /// Returns the write that made one of the path's runtime grants, if history has it.
    pub fn write_of(&self, tuple: &Tuple, terms: &v1::Terms) -> Option<&RecordedGrant> {
        self.recorded.iter().find(|it| it.is(tuple, terms)).filter(|it| !it.cause.by.is_empty())
    }

    pub fn expired_grants(&self) -> &[RecordedGrant] {
        if self.is_granted() { &[] } else { &self.recorded }
    }

    pub fn allowed(&self) -> bool {
        self.reply.allowed
    }

    /// Whether a right allows it, even if a Guardrail then denies it.
    pub fn is_granted(&self) -> bool {
        self.allowed() || !self.path.is_empty()
    }

    pub fn question(&self) -> &Tuple {
        &self.question
    }

    /// Whether anybody has the right that was denied. The holders are only reported for a denial.
    pub fn has_holders(&self) -> bool {
        self.reply.holder_count > 0 || !self.reply.external_holders.is_empty()
    }

    /// Returns up to 20 of the question's external groups that no Group lists. They are only reported for a denial.
    pub fn unlisted_groups(&self) -> &[String] {
        &self.reply.unlisted_groups
    }

    /// Returns the resource that stands for one of the question's ids.
    pub fn resource(&self, id: &Id) -> Option<Source> {
        self.reply.resources.get(id.as_str())?.parse().ok()
    }

    pub fn is_suspended(&self) -> bool {
        !self.reply.suspended_by.is_empty() || self.reply.suspended_at_run_time || self.reply.deletion.is_some()
    }

    pub fn suspender(&self) -> Option<Source> {
        self.reply.suspended_by.parse().ok()
    }

    fn place(&self, declarer: &v1::Declarer) -> Option<&thingward_resources::manifest::Place> {
        self.session.places.get(&declarer.resource.parse().ok()?)
    }

    pub fn ends(&self) -> Option<Moment> {
        self.path.iter().filter_map(|(_, step)| step.expires_at.parse().ok()).min().filter(|_| self.allowed())
    }

    pub fn json(&self) -> Value {
        let declarer = |declarer: &v1::Declarer| {
            let (file, line) = self.place(declarer).map(|place| (&place.file.name, place.line())).unzip();
            json!({
                "resource": non_empty(&declarer.resource),
                "file": file,
                "line": line,
                "notBefore": non_empty(&declarer.not_before),
                "expiresAt": non_empty(&declarer.expires_at),
            })
        };
        let terms = |tuple: &Tuple, terms: &v1::Terms, write: Option<&RecordedGrant>| {
            json!({
                "tuple": tuple.to_string(),
                "writtenAt": write.map(|write| write.made_at.to_string()),
                "writtenBy": write.map(|write| &write.cause.by),
                "reason": write.and_then(|write| non_empty(&write.cause.reason)),
                "givenBy": non_empty(&terms.given_by),
                "notBefore": non_empty(&terms.not_before),
                "expiresAt": non_empty(&terms.expires_at),
            })
        };
        let expired = |it: &RecordedGrant| {
            terms(&it.grant.tuple, &(&it.grant.terms).into(), Some(it).filter(|it| !it.cause.by.is_empty()))
        };
        let role = |role: &v1::HeldRole| json!({"name": role.name, "on": role.on, "exists": role.exists});
        let step = |(tuple, step): &(Tuple, v1::Step)| {
            json!({
                "tuple": tuple.to_string(),
                "declaredBy": step.declared_by.iter().map(declarer).collect::<Vec<_>>(),
                "grantedAtRunTime": step.granted_at_run_time,
                "grants": step.grants.iter().map(|it| terms(tuple, it, self.write_of(tuple, it))).collect::<Vec<_>>(),
                "roles": step.roles,
                "externalGroup": non_empty(&step.external_group),
                "delegation": non_empty(&step.delegation),
            })
        };
        let stopping = |it: &v1::Guardrail| {
            let mut described = guardrail::json(it);
            described["byDoubt"] = it.is_by_doubt.into();
            described
        };
        let outside = |it: &v1::OutsideDelegation| json!({"resource": it.resource, "bound": it.bound, "delegation": non_empty(&it.delegation)});
        let steps = Vec::from_iter(self.path.iter().map(step));
        let (path, overridden) = if self.allowed() { (steps, Vec::new()) } else { (Vec::new(), steps) };
        json!({
            "allowed": self.allowed(),
            "path": path,
            "guardrails": self.reply.guardrails.iter().map(stopping).collect::<Vec<_>>(),
            "overriddenPath": overridden,
            "expiresAt": self.ends().map(|ends| ends.to_string()),
            "suspendedBy": non_empty(&self.reply.suspended_by),
            "expired": self.reply.expired.iter().map(declarer).collect::<Vec<_>>(),
            "expiredGrants": self.expired_grants().iter().map(expired).collect::<Vec<_>>(),
            "notBegun": self.reply.not_begun.iter().map(declarer).collect::<Vec<_>>(),
            "outsideDelegation": self.reply.outside_delegation.iter().map(outside).collect::<Vec<_>>(),
            "rolesWithoutAction": self.reply.roles.iter().map(role).collect::<Vec<_>>(),
            "suspendedAtRunTime": self.reply.suspended_at_run_time,
            "deleted": self.reply.deletion.as_ref().map(|it| json!({"resource": it.resource, "at": it.deleted_at})),
            "holders": self.reply.holders,
            "holderCount": self.reply.holder_count,
            "externalHolders": self.reply.external_holders,
            "unlistedGroups": self.reply.unlisted_groups,
            "resources": self.reply.resources,
        })
    }
}
