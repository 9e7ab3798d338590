//! Why a resource is Ready, or is not. docs/reference/operations.md gives the remedy for each reason.

use thingward_resources::{Fault, Status};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    Enforced,
    Expired,
    NotBegun,

    NoAuthorizer,
    NotDelegated,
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
    WatchFailing,
    Deleting,
    ApiError,

    Invalid,
    IdConflict,
    TooManyTuples,
    TooManyRoles,
    TooManyGuardrails,
    TooManyDelegations,
    OutsideDelegation,
    OverQuota,
    BadParent,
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
    /// Returns which of Ready, Reconciling and Stalled is true for this reason.
    pub fn condition(self) -> &'static str {
        match self {
            Self::Enforced | Self::Expired | Self::NotBegun => "Ready",
            Self::NoAuthorizer
            | Self::NotDelegated
            | Self::WaitingForAuthorizer
            | Self::UnresolvedReference
            | Self::MissingSecret
            | Self::CheckingImage
            | Self::StartingDatabase
            | Self::Migrating
            | Self::MigrationFailed
            | Self::RollingOut
            | Self::CatchingUp
            | Self::SidecarUnreachable
            | Self::WatchFailing
            | Self::Deleting
            | Self::ApiError => "Reconciling",
            Self::Invalid
            | Self::IdConflict
            | Self::TooManyTuples
            | Self::TooManyRoles
            | Self::TooManyGuardrails
            | Self::TooManyDelegations
            | Self::OutsideDelegation
            | Self::OverQuota
            | Self::BadParent
            | Self::SecondAuthorizer
            | Self::ImageUnavailable
            | Self::InvalidSecret
            | Self::StorageRefused
            | Self::VolumeLost
            | Self::MajorVersionChange
            | Self::DatabaseNotOurs
            | Self::NameTaken
            | Self::Rejected => "Stalled",
        }
    }

    pub fn is_stalled(self) -> bool {
        self.condition() == "Stalled"
    }

    pub fn is_shown_by(self, status: &Status) -> bool {
        status.conditions.first().is_some_and(|condition| condition.reason == format!("{self:?}"))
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

impl Progress {
    /// Appends `clause` to the message, if there is one.
    pub fn and(self, clause: Option<String>) -> Self {
        match clause {
            Some(clause) => self.reason.because(format!("{}; {clause}", self.message)),
            None => self,
        }
    }
}

impl From<&Fault> for Progress {
    fn from(fault: &Fault) -> Self {
        let reason = match fault {
            Fault::Invalid(_) | Fault::InvalidGuardrail(_) | Fault::NamespaceInSubject(_) => Reason::Invalid,
            Fault::TooManyGuardrails => Reason::TooManyGuardrails,
            Fault::TooManyDelegations => Reason::TooManyDelegations,
            Fault::OutsideDelegation(..) => Reason::OutsideDelegation,
            Fault::OverQuota => Reason::OverQuota,
            Fault::IdConflict { .. } => Reason::IdConflict,
            Fault::SecondAuthorizer(_) => Reason::SecondAuthorizer,
            Fault::TooLarge(_) => Reason::TooManyTuples,
            Fault::TooManyRoles(_) => Reason::TooManyRoles,
            Fault::Cycle | Fault::TooDeep => Reason::BadParent,
            Fault::Unresolved(..)
            | Fault::UnresolvedInGuardrail(..)
            | Fault::UnresolvedInDelegation(..)
            | Fault::UnlistedActions(_) => Reason::UnresolvedReference,
        };
        reason.because(fault.to_string())
    }
}
