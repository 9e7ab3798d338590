//! Everything that is stored, and its form as a row in Keto.

pub mod audience;
pub mod change;
pub mod declaration;
pub mod delegation;
pub mod deletion;
pub mod display_name;
pub mod external;
pub mod format;
pub mod grant;
pub mod guardrail;
pub mod key;
pub mod ledger;
pub mod lineage;
pub mod provenance;
pub mod role;
pub mod source;

use std::borrow::Cow;

use crate::{Declaration, Deletion, Effect, Grant, Id, Malformed, Period, Relation, Source, Subject, Tuple};

/// The Keto namespace that holds the platform's tuples.
pub const MEMBERS: &str = "members";
/// The Keto namespace that holds our own rows, such as declarations and runtime grants.
pub const OWN_NAMESPACE: &str = "declared";

/// A group made at run time.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupRecord {
    pub id: Id,
    /// The owner, or `None` once they have been removed.
    pub owner: Option<Id>,
    pub name: String,
}

impl GroupRecord {
    pub fn new(id: Id, owner: Option<Id>, name: &str) -> Result<Self, Malformed> {
        if !(1..=254).contains(&name.len()) || name.chars().any(char::is_control) {
            return Err(Malformed::new(
                name,
                "is not a group's name, which has 1 to 254 bytes and no control character",
            ));
        }
        Ok(Self { id, owner, name: name.into() })
    }

    /// The owner's id, or an empty string if there is no owner.
    pub fn owner_text(&self) -> &str {
        self.owner.as_ref().map_or("", Id::as_str)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Fact {
    Tuple(Tuple),
    /// One runtime grant of a tuple. A tuple whose only reason is a plain grant needs no such row.
    Grant(Grant),
    Declared(Declaration),
    Deletion(Deletion),
    Group(GroupRecord),
    /// A row of `members` with a relation or namespace that we do not know. It grants nothing.
    Foreign(Box<Row>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Row<T = String> {
    pub namespace: T,
    pub object: T,
    pub relation: T,
    pub subject: RowSubject<T>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum RowSubject<T = String> {
    Id(T),
    Set { namespace: T, object: T, relation: T },
}

impl Row {
    /// The bytes in the object and the subject's id, the two fields of unbounded length.
    pub fn size(&self) -> usize {
        let (RowSubject::Id(subject) | RowSubject::Set { object: subject, .. }) = &self.subject;
        self.object.len() + subject.len()
    }

    pub fn own([object, relation, subject]: [String; 3]) -> Self {
        Self { namespace: OWN_NAMESPACE.into(), object, relation, subject: RowSubject::Id(subject) }
    }
}

impl From<&Subject> for RowSubject {
    fn from(subject: &Subject) -> Self {
        let id = subject.id.as_str().into();
        match &subject.relation {
            None => Self::Id(id),
            Some(relation) => Self::Set { namespace: MEMBERS.into(), object: id, relation: relation.to_string() },
        }
    }
}

impl From<&Tuple> for Row {
    fn from(tuple: &Tuple) -> Self {
        // These go in our own namespace, so that no inert row that others stored in `members` can come to mean one.
        if !tuple.relation.is_of_keto() {
            let rest = match tuple.relation.role_name() {
                Some(role) => format!("{role}@{}", tuple.subject),
                None => tuple.subject.to_string(),
            };
            return Self::own([tuple.object.as_str().into(), tuple.relation.word().into(), rest]);
        }
        let subject = RowSubject::from(&tuple.subject);
        Self {
            namespace: MEMBERS.into(),
            object: tuple.object.as_str().into(),
            relation: tuple.relation.to_string(),
            subject,
        }
    }
}

impl RowSubject<&str> {
    pub fn parse(&self) -> Option<Subject> {
        match *self {
            Self::Id(id) => Some(Subject { id: Id::unchecked(id), relation: None }),
            Self::Set { namespace: MEMBERS, object, relation } => {
                Some(Subject { id: Id::unchecked(object), relation: Some(Relation::of_keto(relation).ok()?) })
            }
            Self::Set { .. } => None,
        }
    }
}

impl Row<&str> {
    fn tuple(&self) -> Option<Tuple> {
        let relation = Relation::of_keto(self.relation).ok()?;
        Some(Tuple { object: Id::unchecked(self.object), relation, subject: self.subject.parse()? })
    }

    fn owned(&self) -> Row {
        let subject = match self.subject {
            RowSubject::Id(id) => RowSubject::Id(id.into()),
            RowSubject::Set { namespace, object, relation } => {
                RowSubject::Set { namespace: namespace.into(), object: object.into(), relation: relation.into() }
            }
        };
        Row { namespace: self.namespace.into(), object: self.object.into(), relation: self.relation.into(), subject }
    }
}

impl Fact {
    /// The tuple that this fact stores, grants or declares, if any.
    pub fn tuple(&self) -> Option<&Tuple> {
        match self {
            Self::Tuple(tuple) | Self::Grant(Grant { tuple, .. }) => Some(tuple),
            Self::Declared(Declaration { effect: Effect::Tuple(tuple, _), .. }) => Some(tuple),
            Self::Declared(_) | Self::Deletion(_) | Self::Group(_) | Self::Foreign(_) => None,
        }
    }

    /// Like `tuple`, but also for the tuples of delegates, which are declared and never stored as tuples.
    pub fn any_tuple(&self) -> Option<&Tuple> {
        match self {
            Self::Declared(Declaration { effect: Effect::Delegated(tuple, _), .. }) => Some(tuple),
            other => other.tuple(),
        }
    }

    pub fn period(&self) -> Period {
        match self {
            Self::Grant(grant) => grant.terms.period,
            Self::Declared(Declaration { effect: Effect::Tuple(_, period) | Effect::Delegated(_, period), .. }) => {
                *period
            }
            Self::Declared(Declaration { effect: Effect::Guardrail(guardrail), .. }) => guardrail.period,
            Self::Declared(Declaration { effect: Effect::Key(key), .. }) => Period::until(key.until),
            Self::Tuple(_) | Self::Declared(_) | Self::Deletion(_) | Self::Group(_) | Self::Foreign(_) => {
                Period::ALWAYS
            }
        }
    }

    pub fn source(&self) -> Option<&Source> {
        match self {
            Self::Declared(Declaration { source, .. }) | Self::Deletion(Deletion { source, .. }) => Some(source),
            Self::Tuple(_) | Self::Grant(_) | Self::Group(_) | Self::Foreign(_) => None,
        }
    }

    /// Returns the form of this fact to send to a broker's plugin, if any. A plugin stops at a row that it does not
    /// know, so it gets only what it needs. `format` is the latest that it reads.
    pub fn for_brokers(&self, format: u32) -> Option<Cow<'_, Self>> {
        // Some rows matter only to Guardrails, and a plugin that knows none stops at the first Guardrail anyway.
        let knows_guardrails = format >= 4;
        let knows_keys = format >= 4;
        match self {
            Self::Declared(Declaration { source, effect: Effect::Rules(rules) }) => {
                let effect = Effect::Rules(rules.for_brokers().into());
                Some(Cow::Owned(Self::Declared(Declaration { source: source.clone(), effect })))
            }
            Self::Declared(Declaration { effect: Effect::Orphan(_) | Effect::DisplayName(_), .. })
            | Self::Foreign(_) => None,
            Self::Declared(Declaration { effect: Effect::Key(_), .. }) if !knows_keys => None,
            Self::Deletion(deletion) if !deletion.suspends() && !knows_guardrails => None,
            Self::Declared(Declaration { effect: Effect::InDoubt(_), .. }) if !knows_guardrails => None,
            Self::Tuple(_) | Self::Grant(_) | Self::Declared(_) | Self::Deletion(_) | Self::Group(_) => {
                Some(Cow::Borrowed(self))
            }
        }
    }

    pub fn to_row(&self) -> Row {
        match self {
            Self::Tuple(tuple) => tuple.into(),
            Self::Grant(grant) => Row::own(grant.to_texts()),
            Self::Declared(declaration) => Row::own(declaration.to_texts()),
            Self::Deletion(deletion) => Row::own(deletion.to_texts()),
            Self::Group(group) => {
                Row::own([group.id.to_string(), "group".into(), format!("{} {}", group.owner_text(), group.name)])
            }
            Self::Foreign(row) => (**row).clone(),
        }
    }

    /// Parses a row. Returns `None` unless it is in `members`, or is one of our own in a form that we know.
    pub fn from_row(row: &Row<&str>) -> Option<Self> {
        match (row.namespace, row.object, row.relation, &row.subject) {
            (MEMBERS, ..) => Some(row.tuple().map_or_else(|| Self::Foreign(Box::new(row.owned())), Self::Tuple)),
            (OWN_NAMESPACE, id, "group", RowSubject::Id(text)) => {
                let (owner, name) = text.split_once(' ')?;
                let owner = if owner.is_empty() { None } else { Some(owner.parse().ok()?) };
                Some(Self::Group(GroupRecord { id: id.parse().ok()?, owner, name: name.into() }))
            }
            (OWN_NAMESPACE, object, word @ ("role" | "parent" | "suspended"), RowSubject::Id(text)) => {
                let joint = if word == "role" { '/' } else { '@' };
                let tuple: Tuple = format!("{object}#{word}{joint}{text}").parse().ok()?;
                let is_ours = tuple.object.as_str() == object;
                (is_ours && tuple.check_shape(Period::ALWAYS).is_ok()).then_some(Self::Tuple(tuple))
            }
            (OWN_NAMESPACE, source, label, RowSubject::Id(value)) if source.starts_with("runtime") => {
                Grant::from_texts(source, label, value).map(Self::Grant)
            }
            (OWN_NAMESPACE, source, label, RowSubject::Id(value)) => {
                let deletion = Deletion::from_texts(source, label, value).map(Self::Deletion);
                deletion.or_else(|| Declaration::from_texts(source, label, value).map(Self::Declared))
            }
            _ => None,
        }
    }
}
