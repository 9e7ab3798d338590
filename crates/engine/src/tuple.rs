//! Relation tuples, written `object#relation@subject`.

pub mod external;
pub mod id;
pub mod key;
pub mod moment;
pub mod period;
pub mod relation;

use std::{fmt, str::FromStr};

use crate::{Id, Malformed, Period, Relation};

/// One id or, with a relation, the set of all who have that relation on the id.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Subject {
    pub id: Id,
    pub relation: Option<Relation>,
}

impl Subject {
    pub fn members_of(group: &Id) -> Self {
        Self { id: group.clone(), relation: Some(Relation::Member) }
    }

    /// Returns the id, or `None` if the subject is a set.
    pub fn plain_id(&self) -> Option<&Id> {
        if self.relation.is_none() { Some(&self.id) } else { None }
    }

    /// Whether external groups can count for this subject: it is one id, and not a reserved one.
    pub(crate) fn may_bear_a_token(&self) -> bool {
        self.plain_id().is_some_and(|id| !id.is_reserved())
    }

    /// Whether it is a set, and not one of a delegate's own Groups.
    pub(crate) fn is_parents_group(&self) -> bool {
        self.relation.is_some() && self.id.as_delegates_group().is_none()
    }

    pub fn is_everybody(&self) -> bool {
        self.relation.is_none() && self.id.as_str() == Id::EVERYBODY
    }
}

impl From<&Id> for Subject {
    fn from(id: &Id) -> Self {
        Self { id: id.clone(), relation: None }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.relation {
            Some(relation) => write!(f, "({}#{relation})", self.id),
            None => self.id.fmt(f),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tuple {
    pub object: Id,
    pub relation: Relation,
    pub subject: Subject,
}

impl Tuple {
    pub fn new(object: &Id, relation: Relation, subject: impl Into<Subject>) -> Self {
        Self { object: object.clone(), relation, subject: subject.into() }
    }

    /// The tuple `user#create@*`, which lets anybody register.
    pub fn self_registration() -> Self {
        Self::new(&Id::unchecked(Id::USER), Relation::Create, &Id::unchecked(Id::EVERYBODY))
    }

    pub fn admin(user: &Id) -> Self {
        Self::new(&Id::unchecked(Id::AUTHORITIES), Relation::Member, user)
    }

    pub fn placement(id: &Id, site: &Id) -> Self {
        Self::new(id, Relation::Parent, site)
    }

    /// The placement for a manifest whose site is missing. No Site can have its id, yet it blocks moves at run time.
    pub fn placement_nowhere(id: &Id) -> Self {
        Self::placement(id, &Id::unchecked(Id::EVERYBODY))
    }

    pub fn suspension(id: &Id) -> Self {
        Self::new(id, Relation::Suspended, id)
    }

    /// Checks that a tuple of this shape can be stored for `period`.
    pub fn check_shape(&self, period: Period) -> Result<(), Malformed> {
        let flaw = match &self.relation {
            Relation::Custom(action) => {
                let relations = Relation::list(&Relation::DECLARABLE);
                let rule = format!("is not a relation here: use one of {relations}, or grant a Role, as role/NAME");
                return Err(Malformed::new(action, rule));
            }
            _ if self.subject.relation.as_ref().is_some_and(|set| !set.is_of_keto()) => "has a subject that is no set",
            Relation::Parent | Relation::Suspended if period != Period::ALWAYS => "can have no start or end",
            Relation::Parent | Relation::Suspended if self.object.is_reserved() => "is about a reserved id",
            Relation::Parent if self.subject.plain_id().is_none() => "must have the id of a site as its subject",
            Relation::Suspended if self.subject.plain_id() != Some(&self.object) => {
                "must have one id as both its subject and its object"
            }
            _ => return Ok(()),
        };
        Err(Malformed(format!("{self} {flaw}")))
    }

    /// The tuples that give `subject` read, write and delete on a thing.
    pub fn all_rights(thing: &Id, subject: &Subject) -> Vec<Self> {
        Relation::ON_THING.map(|relation| Self::new(thing, relation, subject.clone())).into()
    }

    pub fn is_about_registration(&self) -> bool {
        self.relation == Relation::Create && self.object.as_str() == Id::USER
    }

    pub fn is_about_admins(&self) -> bool {
        self.relation == Relation::Member && self.object.as_str() == Id::AUTHORITIES
    }

    /// Refuses a tuple that cannot be stored, or holds text which is not an id.
    pub fn validated(self) -> Result<Self, Malformed> {
        self.check_shape(Period::ALWAYS)?;
        self.object.as_str().parse::<Id>()?;
        self.subject.id.as_str().parse::<Id>()?;
        Ok(self)
    }

    /// Refuses `*` anywhere but in `user#create@*`, so that nobody mistakes it for a wildcard.
    pub fn without_stray_wildcard(self) -> Result<Self, Malformed> {
        let wild = self.object.as_str() == Id::EVERYBODY || self.subject.id.as_str() == Id::EVERYBODY;
        if wild && self != Self::self_registration() {
            return Err(Malformed::new(Id::EVERYBODY, "means everybody, and only in user#create@*"));
        }
        Ok(self)
    }
}

impl fmt::Display for Tuple {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#{}@{}", self.object, self.relation, self.subject)
    }
}

impl FromStr for Tuple {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let refusal = || Malformed::new(text, "is not a tuple: write object#relation@subject");
        let (object, rest) = text.split_once('#').ok_or_else(refusal)?;
        let (relation, subject) = rest.split_once('@').ok_or_else(refusal)?;
        Ok(Self { object: object.parse()?, relation: relation.parse()?, subject: Subject::parse(subject)? })
    }
}

impl Subject {
    /// Parses the part of a tuple's text that follows its `@`.
    pub(crate) fn parse(text: &str) -> Result<Self, Malformed> {
        let Some((id, relation)) = text.split_once('#') else { return Ok(Self { id: text.parse()?, relation: None }) };
        let refusal = || Malformed::new(text, "is not a subject set: write (group#relation)");
        let id = id.strip_prefix('(').ok_or_else(refusal)?.parse()?;
        Ok(Self { id, relation: Some(Relation::of_keto(relation.strip_suffix(')').ok_or_else(refusal)?)?) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fuzz_tuples() {
        crate::fuzz::run(&["pump-7#read@bob", "a@b#member@((g)#member)", "user#create@*", "oslo#role/a@b"], |bytes| {
            let text = String::from_utf8_lossy(bytes);
            let Ok(tuple) = text.parse::<Tuple>() else { return false };
            assert_eq!(tuple.to_string(), text);
            assert!(!tuple.relation.is_of_keto() || tuple.validated().is_ok());
            true
        });
    }
}
