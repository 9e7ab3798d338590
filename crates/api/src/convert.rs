//! Converts between gRPC messages and the engine's types.

use std::collections::BTreeSet;

use thingward_engine::{
    Declaration, Delegation, Deletion, Giver, Grant, GroupRecord, Guardrail, Id, Malformed, Moment, Period, Relation,
    Row, RowSubject, Subject, Terms, Tuple, duration_text,
};

use crate::{internal, keto, v1};

/// Returns the value of a message's `subject_relation`, which is empty unless the subject is a set.
pub fn set_text(subject: &Subject) -> String {
    subject.relation.as_ref().map(Relation::to_string).unwrap_or_default()
}

impl From<&Tuple> for v1::Tuple {
    fn from(tuple: &Tuple) -> Self {
        Self {
            subject: tuple.subject.id.as_str().into(),
            relation: tuple.relation.to_string(),
            object: tuple.object.as_str().into(),
            subject_relation: set_text(&tuple.subject),
        }
    }
}

impl v1::Tuple {
    /// Parses any tuple that can be stored or asked about, without validating its ids.
    pub fn to_stored(&self) -> Result<Tuple, Malformed> {
        let set = Some(self.subject_relation.as_str()).filter(|relation| !relation.is_empty());
        let subject = Subject { id: Id::unchecked(&self.subject), relation: set.map(Relation::of_keto).transpose()? };
        Ok(Tuple::new(&Id::unchecked(&self.object), self.relation.parse()?, subject))
    }
}

/// Returns an expiry as an RFC 3339 time, or an empty string for never.
pub fn expiry_text(until: Moment) -> String {
    until.finite().map(|until| until.to_string()).unwrap_or_default()
}

pub fn parse_expiry(text: &str) -> Result<Moment, Malformed> {
    if text.is_empty() { Ok(Moment::NEVER) } else { text.parse() }
}

/// Returns a period's start as an RFC 3339 time, or an empty string if it has none.
pub fn start_text(period: Period) -> String {
    period.start().map(|from| from.to_string()).unwrap_or_default()
}

pub fn parse_start(text: &str) -> Result<Moment, Malformed> {
    if text.is_empty() { Ok(Moment::DAWN) } else { text.parse() }
}

impl From<&Terms> for v1::Terms {
    fn from(terms: &Terms) -> Self {
        Self {
            expires_at: expiry_text(terms.period.until),
            not_before: start_text(terms.period),
            given_by: terms.giver_id().map(Id::to_string).unwrap_or_default(),
            given_as_admin: match terms.giver {
                Some(Giver::Admin(_)) => true,
                Some(Giver::User(_)) | None => false,
            },
        }
    }
}

impl From<&Grant> for internal::Grant {
    fn from(grant: &Grant) -> Self {
        Self { tuple: Some((&grant.tuple).into()), terms: Some((&grant.terms).into()) }
    }
}

impl internal::Grant {
    pub fn plain(tuple: v1::Tuple) -> Self {
        Self { tuple: Some(tuple), terms: None }
    }

    /// Parses any grant that can be stored, without validating the ids of its tuple.
    pub fn to_stored(&self) -> Result<Grant, Malformed> {
        let terms = self.terms.clone().unwrap_or_default();
        let giver = match terms.given_by.as_str() {
            "" => None,
            id if terms.given_as_admin => Some(Giver::Admin(Id::of_entity(id)?)),
            id => Some(Giver::User(Id::of_entity(id)?)),
        };
        let tuple = self.tuple.clone().unwrap_or_default().to_stored()?;
        let period = Period { from: parse_start(&terms.not_before)?, until: parse_expiry(&terms.expires_at)? };
        let grant = Grant { tuple, terms: Terms { giver, period } };
        grant.check_shape()?;
        Ok(grant)
    }
}

impl From<&GroupRecord> for internal::Group {
    fn from(group: &GroupRecord) -> Self {
        Self { id: group.id.to_string(), name: group.name.clone(), owner: group.owner_text().into() }
    }
}

impl internal::Group {
    pub fn to_record(&self) -> Result<GroupRecord, Malformed> {
        let owner = if self.owner.is_empty() { None } else { Some(Id::of_entity(&self.owner)?) };
        GroupRecord::new(Id::of_entity(&self.id)?, owner, &self.name)
    }
}

impl From<&Deletion> for v1::Deletion {
    fn from(Deletion { id, source, at }: &Deletion) -> Self {
        Self { id: id.to_string(), resource: source.to_string(), deleted_at: at.to_string() }
    }
}

impl v1::Deletion {
    pub fn parse(&self) -> Result<Deletion, Malformed> {
        Deletion::parse(&self.id, &self.resource, &self.deleted_at)
    }
}

impl From<&Declaration> for internal::Declaration {
    fn from(declaration: &Declaration) -> Self {
        let [source, label, value] = declaration.to_texts();
        Self { source, label, value }
    }
}

impl internal::Declaration {
    pub fn parse(&self) -> Result<Declaration, Malformed> {
        Declaration::from_texts(&self.source, &self.label, &self.value)
            .ok_or_else(|| Malformed::new(&self.value, "is not a declaration that this version knows"))
    }
}

impl From<RowSubject> for keto::Subject {
    fn from(subject: RowSubject) -> Self {
        let subject = match subject {
            RowSubject::Id(id) => keto::subject::Ref::Id(id),
            RowSubject::Set { namespace, object, relation } => {
                keto::subject::Ref::Set(keto::SubjectSet { namespace, object, relation })
            }
        };
        Self { r#ref: Some(subject) }
    }
}

impl From<Row> for keto::RelationTuple {
    fn from(row: Row) -> Self {
        Self { namespace: row.namespace, object: row.object, relation: row.relation, subject: Some(row.subject.into()) }
    }
}

fn texts(ids: &BTreeSet<Id>) -> Vec<String> {
    ids.iter().map(|id| id.as_str().into()).collect()
}

impl v1::Delegation {
    pub fn of(delegation: &Delegation, external_groups: impl IntoIterator<Item = impl ToString>) -> Self {
        let to = delegation.to.as_ref();
        Self {
            resource: delegation.source().to_string(),
            namespace: delegation.namespace.clone(),
            site: delegation.site.as_str().into(),
            roles: delegation.roles.iter().cloned().collect(),
            has_to: to.is_some(),
            to_subjects: to.map(|to| texts(&to.ids)).unwrap_or_default(),
            to_groups: to.map(|to| texts(&to.groups)).unwrap_or_default(),
            to_external_groups: external_groups.into_iter().map(|name| name.to_string()).collect(),
            max_duration: delegation.max_duration().map(duration_text).unwrap_or_default(),
        }
    }

    /// The ids in `to`, and then the groups.
    pub fn to_ids(&self) -> impl Iterator<Item = &String> {
        self.to_subjects.iter().chain(&self.to_groups)
    }
}

impl v1::Guardrail {
    pub fn of(guardrail: &Guardrail, external_groups: impl IntoIterator<Item = impl ToString>) -> Self {
        Self {
            resource: guardrail.source().to_string(),
            message: guardrail.message.clone(),
            actions: guardrail.actions.iter().flatten().map(ToString::to_string).collect(),
            only_subjects: texts(&guardrail.only.ids),
            only_groups: texts(&guardrail.only.groups),
            only_external_groups: external_groups.into_iter().map(|name| name.to_string()).collect(),
            not_before: start_text(guardrail.period),
            expires_at: expiry_text(guardrail.period.until),
            ..Self::default()
        }
    }

    pub fn period(&self) -> Period {
        Period {
            from: self.not_before.parse().unwrap_or(Moment::DAWN),
            until: self.expires_at.parse().unwrap_or(Moment::NEVER),
        }
    }

    /// The ids that it exempts, and then the groups.
    pub fn exempt_ids(&self) -> impl Iterator<Item = &String> {
        self.only_subjects.iter().chain(&self.only_groups)
    }
}
