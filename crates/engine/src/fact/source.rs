//! The resource that a fact comes from.

use std::{fmt, str::FromStr, sync::Arc};

use crate::{Id, Malformed};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Authorizer,
    User,
    Thing,
    Group,
    Policy,
    Role,
    Site,
    Guardrail,
    Delegation,
}

impl Kind {
    pub const ALL: [Self; 9] = [
        Self::Authorizer,
        Self::User,
        Self::Thing,
        Self::Group,
        Self::Policy,
        Self::Role,
        Self::Site,
        Self::Guardrail,
        Self::Delegation,
    ];
    pub const WITH_ID: [Self; 4] = [Self::User, Self::Thing, Self::Group, Self::Site];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Authorizer => "Authorizer",
            Self::User => "User",
            Self::Thing => "Thing",
            Self::Group => "Group",
            Self::Policy => "Policy",
            Self::Role => "Role",
            Self::Site => "Site",
            Self::Guardrail => "Guardrail",
            Self::Delegation => "Delegation",
        }
    }

    /// Whether such a resource suspends its id, by `suspended` or by being deleted.
    pub fn can_be_suspended(self) -> bool {
        match self {
            Self::User | Self::Thing => true,
            Self::Authorizer
            | Self::Group
            | Self::Policy
            | Self::Role
            | Self::Site
            | Self::Guardrail
            | Self::Delegation => false,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// A resource, by kind and name: `user/alice`. A delegate's has its namespace in its name: `policy/oslo-team/night`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Source {
    pub kind: Kind,
    pub name: Arc<str>,
}

impl Source {
    pub fn new(kind: Kind, name: &str) -> Self {
        Self { kind, name: name.into() }
    }

    /// The name that a resource in a delegate's namespace has among its parent's.
    pub fn in_delegate(&self, namespace: &str) -> Self {
        Self::new(self.kind, &format!("{namespace}/{}", self.name))
    }

    /// The delegate's namespace, or `None` for a resource of the Authorizer's own.
    pub fn delegate(&self) -> Option<&str> {
        self.name.split_once('/').map(|(namespace, _)| namespace)
    }

    /// The resource as its own namespace knows it.
    pub fn local(&self) -> Self {
        self.name.split_once('/').map_or_else(|| self.clone(), |(_, name)| Self::new(self.kind, name))
    }

    /// The id of a delegate's Group, which follows from its name.
    pub fn id_as_delegates_group(&self) -> Option<Id> {
        let (namespace, name) = self.name.split_once('/').filter(|_| self.kind == Kind::Group)?;
        Some(Id::of_delegates_group(namespace, name))
    }

    /// Undoes `id_as_delegates_group`.
    pub fn of_delegates_group(id: &Id) -> Option<Self> {
        id.as_delegates_group().map(|(namespace, name)| Self::new(Kind::Group, name).in_delegate(namespace))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.kind.as_str().to_ascii_lowercase(), self.name.escape_debug())
    }
}

impl FromStr for Source {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let refusal = || Malformed::new(text, "is not a resource: write kind/name");
        let (kind, name) = text.split_once('/').ok_or_else(refusal)?;
        match Kind::ALL.into_iter().find(|known| known.as_str().eq_ignore_ascii_case(kind)) {
            Some(kind) if name.splitn(2, '/').all(Id::is_valid) => Ok(Self::new(kind, name)),
            _ => Err(refusal()),
        }
    }
}
