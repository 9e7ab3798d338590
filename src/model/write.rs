//! What a writer may ask for, and why it may be refused.

use std::fmt;

use super::{Declaration, Filter, GroupRecord, Id, Kind, Ledger, Moment, Relation, Source, Tuple};

#[derive(Clone, Debug)]
pub struct Write {
    pub caller: Caller,
    /// Judged on the very state that the action changes.
    pub needs: Vec<Need>,
    pub action: Action,
}

impl Write {
    /// A write by a caller who is trusted with anything.
    pub fn by(caller: Caller, action: Action) -> Self {
        Self { caller, needs: Vec::new(), action }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Caller {
    Operator,
    Sidecar,
    PlatformToken,
    KetoApi,
    User(Id),
}

impl fmt::Display for Caller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Operator => f.write_str("operator"),
            Self::Sidecar => f.write_str("sidecar"),
            Self::PlatformToken => f.write_str("platform-token"),
            Self::KetoApi => f.write_str("keto-api"),
            Self::User(id) => write!(f, "user:{id}"),
        }
    }
}

/// A condition on a user's request. An admin meets all but the first.
#[derive(Clone, Debug)]
pub enum Need {
    GroupExists(Id),
    Admin,
    Right(Relation, Id),
    OwnerOf(Id),
}

impl Need {
    pub fn judge(needs: &[Self], user: &Id, ledger: &Ledger, now: Moment) -> Result<(), Refusal> {
        let is_admin = ledger.allows(&Tuple::admin(user), now);
        for need in needs {
            let is_met = match need {
                Self::GroupExists(id) if !ledger.is_group(id, now) => return Err(Refusal::UnknownGroup(id.clone())),
                Self::GroupExists(_) => true,
                Self::Admin => is_admin,
                Self::Right(relation, object) => ledger.allows(&Tuple::new(object, *relation, user), now),
                Self::OwnerOf(id) => match ledger.source_of(id) {
                    // Nobody may delete a declared Group, and its members are told why.
                    Some(Source { kind: Kind::Group, .. }) => {
                        ledger.allows(&Tuple::new(id, Relation::Member, user), now)
                    }
                    _ => ledger.group(id).is_some_and(|group| group.owner == *user),
                },
            };
            if !is_met && !is_admin {
                return Err(Refusal::Forbidden);
            }
        }
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub enum Action {
    /// All or nothing. A tuple in both lists ends up revoked, as it does in Keto.
    Change {
        grants: Vec<Tuple>,
        revocations: Vec<Tuple>,
        groups: Vec<GroupRecord>,
    },
    RevokeMatching(Filter),
    /// Ends every runtime grant that names this id, and forgets the group if it is one.
    RevokeAll(Id),
    DeleteGroup(Id),
    /// `restoring` puts back marks that were lost, so it does not take their tuples for runtime grants.
    Declare {
        term: u64,
        removals: Vec<Declaration>,
        additions: Vec<Declaration>,
        restoring: bool,
    },
    /// Removes what has expired or is forbidden, and puts back declared tuples that have gone.
    Repair,
}

impl Action {
    /// The most tuples that one runtime write may name.
    pub const MAX_TUPLES: usize = 1000;

    pub fn change(grants: Vec<Tuple>, revocations: Vec<Tuple>) -> Self {
        Self::Change { grants, revocations, groups: Vec::new() }
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("failed to perform authorization over the entity")]
    Forbidden,
    #[error("there is no group {0}")]
    UnknownGroup(Id),
    #[error("{0} is declared by {1}: change that manifest instead")]
    Declared(Tuple, Source),
    #[error("the members of {0} are declared in its manifest: change that instead")]
    DeclaredGroup(Source),
    #[error("authorities#member cannot be granted to a subject set at run time: grant it to each user")]
    AdminSet,
    #[error("user#create@* is refused because the Authorizer has selfRegistration: Disabled")]
    RegistrationDisabled,
    #[error("runtime writes are refused because the Authorizer has runtimeGrants: {0:?}")]
    RuntimeGrants(super::RuntimeGrants),
    #[error("the group {0} exists already, with another name or owner")]
    GroupDiffers(Id),
    #[error("runtime writes wait until the operator has declared a valid Authorizer")]
    Unconfigured,
    #[error("this operator's term is over: the current one is {0}")]
    StaleTerm(u64),
}
