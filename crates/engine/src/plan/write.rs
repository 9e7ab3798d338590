//! What a writer may ask for, and why it may be refused.

use std::fmt;

use super::Remainder;
use crate::{
    Cause, Declaration, Deletion, Filter, Grant, GroupRecord, Id, Index, Kind, Malformed, Moment, Plan, Relation,
    Source, Tuple,
};

#[derive(Clone, Debug)]
pub struct Write {
    pub caller: Caller,
    /// The conditions that a user must meet. They are checked on the same state that the operation changes.
    pub needs: Vec<Need>,
    pub operation: Operation,
    /// The reason for the write, in the caller's words. It may be empty.
    pub reason: String,
    pub(crate) remainder: Remainder,
}

impl Write {
    /// A write by a caller who is trusted with anything.
    pub fn by(caller: Caller, operation: Operation) -> Self {
        Self { caller, needs: Vec::new(), operation, reason: String::new(), remainder: Remainder::default() }
    }

    pub fn because(self, reason: String) -> Result<Self, Malformed> {
        Self::check_reason(&reason)?;
        Ok(Self { reason, ..self })
    }

    pub fn cause(&self) -> Cause {
        Cause { by: self.caller.to_string(), reason: self.reason.clone() }
    }

    pub fn check_reason(reason: &str) -> Result<(), Malformed> {
        if reason.chars().count() > 500 || reason.contains(char::is_control) {
            return Err(Malformed("a reason is one line of at most 500 characters".into()));
        }
        Ok(())
    }

    pub fn by_user(user: Id, needs: Vec<Need>, operation: Operation) -> Self {
        Self { needs, ..Self::by(Caller::User(user), operation) }
    }

    /// Makes this the write of the next part, once an unfinished plan has been stored.
    pub fn continue_after(&mut self, stored: Plan) {
        // The caller had the right when the first part was stored, and that part may have removed it.
        self.needs.clear();
        self.remainder = stored.remainder;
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

/// A condition on a user's request. An admin meets all but `GroupExists`.
#[derive(Clone, Debug)]
pub enum Need {
    GroupExists(Id),
    Admin,
    Right(Relation, Id),
    GroupOwner(Id),
    ThingOwner(Id),
    /// The user owns the group. Nobody may change a declared Group, but its members pass, so that they are told why.
    MayChangeGroup(Id),
}

impl Need {
    /// The rights through which a user can meet this need, besides being an admin.
    pub fn rights(&self, user: &Id) -> Vec<Tuple> {
        match self {
            Self::Right(relation, object) => vec![Tuple::new(object, relation.clone(), user)],
            Self::ThingOwner(thing) => Tuple::all_rights(thing, &user.into()),
            Self::GroupExists(_) | Self::Admin | Self::GroupOwner(_) | Self::MayChangeGroup(_) => Vec::new(),
        }
    }

    /// Checks that the user meets every need. A suspended user is refused whatever the needs.
    pub fn judge(needs: &[Self], user: &Id, index: &Index, now: Moment) -> Result<(), Refusal> {
        if index.directives.is_suspended(user) {
            return Err(Refusal::Forbidden);
        }
        let is_admin = index.allows(&Tuple::admin(user), now);
        for need in needs {
            let is_met = match need {
                Self::GroupExists(id) if !index.is_group(id, now) => return Err(Refusal::UnknownGroup(id.clone())),
                Self::GroupExists(_) => true,
                Self::Admin => is_admin,
                Self::Right(relation, object) => {
                    index.allows_without_delegates(&Tuple::new(object, relation.clone(), user), now)
                }
                Self::MayChangeGroup(id) if index.declared_group(id).is_some() => {
                    index.allows(&Tuple::new(id, Relation::Member, user), now)
                }
                Self::GroupOwner(id) | Self::MayChangeGroup(id) => index.group_owner(id) == Some(user),
                Self::ThingOwner(id) => index.owns_thing(user, id),
            };
            if !is_met && !is_admin {
                let own = need.rights(user).into_iter().filter(|right| !index.rests_on_a_delegate(right, now.into()));
                let overriding = own.filter_map(|right| index.overriding(&right, now.into())).next();
                return Err(overriding.map_or(Refusal::Forbidden, |it| Refusal::Guarded(it.denial())));
            }
        }
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub enum Operation {
    /// Grants and revokes atomically. A tuple in both lists ends up revoked, as it does in Keto.
    Change {
        grants: Vec<Grant>,
        revocations: Vec<Tuple>,
        groups: Vec<GroupRecord>,
    },
    RevokeMatching(Filter),
    /// Ends the runtime grants of these tuples, whether or not a manifest keeps them.
    EndGrants(Vec<Tuple>),
    /// Ends every runtime grant that names this id and its ownership of groups, and forgets the group if it is one.
    /// A suspension stays.
    RevokeAll(Id),
    /// Ends every runtime grant of this Role.
    RevokeRole(Relation),
    /// Ends every grant that this user gave.
    RevokeGivenBy(Id),
    /// Ends each runtime grant that a manifest declares for at least as long, and forgets the groups that are declared.
    HandOver,
    /// Stores each of these deletions, unless a resource of its kind has its id.
    ImportDeletions(Vec<Deletion>),
    /// Ends each deletion of a User or a Thing that was made at or after this moment.
    ResumeDeletedSince(Moment),
    /// Creates a group, and makes its owner a member.
    CreateGroup(GroupRecord),
    RenameGroup(Id, String),
    DeleteGroup(Id),
    /// Withdraws and adds declarations. With `restoring` the additions had been lost, so their tuples are not taken for
    /// runtime grants.
    Declare {
        fencing_token: u64,
        removals: Vec<Declaration>,
        additions: Vec<Declaration>,
        restoring: bool,
    },
    /// Removes what has expired or is forbidden, and puts back declared tuples that have gone.
    Repair,
}

impl Operation {
    /// The most tuples that one runtime write may name.
    pub const MAX_TUPLES: usize = 1000;

    pub fn change(grants: Vec<Tuple>, revocations: Vec<Tuple>) -> Self {
        Self::Change { grants: grants.into_iter().map(Grant::from).collect(), revocations, groups: Vec::new() }
    }

    /// Whether the operation only suspends or resumes ids. That gives nothing new, so no mode forbids it.
    pub(super) fn is_only_about_suspensions(&self) -> bool {
        let Self::Change { grants, revocations, groups } = self else {
            return matches!(self, Self::ImportDeletions(_) | Self::ResumeDeletedSince(_));
        };
        let mut tuples = grants.iter().map(|grant| &grant.tuple).chain(revocations).peekable();
        groups.is_empty() && tuples.peek().is_some() && tuples.all(|tuple| tuple.relation == Relation::Suspended)
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("failed to perform authorization over the entity")]
    Forbidden,
    /// A Guardrail keeps a right from the user. This holds the sentence for its denials.
    #[error("{0}")]
    Guarded(String),
    #[error("there is no group {0}")]
    UnknownGroup(Id),
    #[error("{0} is declared by {1}: change that manifest instead")]
    Declared(Tuple, Source),
    #[error("the members of {0} are declared in its manifest: change that instead")]
    DeclaredGroup(Source),
    #[error("{0} has its site in its manifest: change that instead")]
    DeclaredPlace(Source),
    #[error("only a thing can be moved, and only into a Site, and {0} is no {1}")]
    NotOfKind(Source, Kind),
    #[error("this would give a right on the Site {0}, which only a manifest or the platform's token can give")]
    RightOnSite(Id),
    #[error("authorities#member cannot be granted to a subject set at run time: grant it to each user")]
    AdminSet,
    #[error("user#create@* is refused because the Authorizer has selfRegistration: Disabled")]
    RegistrationDisabled,
    #[error("runtime writes are refused because the Authorizer has runtimeGrants: {0:?}")]
    RuntimeGrants(crate::RuntimeGrants),
    #[error("the Authorizer has ketoWrites.only: Creation, and {0}")]
    NotCreation(String),
    #[error("the group {0} exists already, with another name or owner")]
    GroupDiffers(Id),
    #[error("{0} is granted for {1} separate periods already: revoke it first, or grant fewer and longer ones")]
    TooManyPeriods(Tuple, usize),
    #[error("runtime writes wait until the operator has declared a valid Authorizer")]
    Unconfigured,
    #[error("this operator's fencing token is out of date: the current one is {0}")]
    Fenced(u64),
}
