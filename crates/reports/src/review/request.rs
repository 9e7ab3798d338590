//! Works out what a review is of, and makes it.

use anyhow::{Result, bail};
use thingward_api::browse::Named;
use thingward_common::printable;
use thingward_engine::{Holder, Id, Kind, Malformed, Moment, Relation, Scope};

use super::Review;
use crate::{
    question::{
        argument::Argument,
        external,
        unknown::{IdLookup, in_words},
    },
    records::Since,
    session::Session,
};

/// Whom or what to review.
pub enum Of {
    /// With no side, a person or a group is reviewed for what it holds, and anything else for its holders.
    Id(Argument, Option<Side>),
    ExternalGroup(String),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    /// Everybody with a right on the id, or on anything beneath it.
    Holders,
    /// All that the id holds.
    Held,
}

#[derive(Clone, Copy)]
pub enum Time {
    /// The time of the session.
    Moment,
    /// Any moment of a period, which runs until now if it has no end.
    Period(Since, Option<Moment>),
}

pub(super) fn scope_of(argument: &Argument, id: &Id, kind: Option<Kind>, side: Option<Side>) -> Scope {
    let is_group = kind == Some(Kind::Group) || matches!(argument, Argument::Members(_));
    let usual = if is_group || kind == Some(Kind::User) { Side::Held } else { Side::Holders };
    match side.unwrap_or(usual) {
        Side::Holders => Scope::On(id.clone()),
        Side::Held if is_group => Scope::HeldBy(Holder::Joiners(id.clone(), Relation::Member)),
        Side::Held => Scope::HeldBy(Holder::Id(id.clone())),
    }
}

pub(super) fn kind_of(named: &Named) -> Option<Kind> {
    Kind::WITH_ID.into_iter().find(|kind| kind.as_str() == named.kind)
}

/// Names an id with all that is known of it: `thing/pump "Pompe n° 7" (id P7)`.
pub(super) fn title_of(named: &Named) -> String {
    let mut title = if named.resource.is_empty() { named.id.clone() } else { named.resource.clone() };
    if !named.display_name.is_empty() {
        title += &format!(" \"{}\"", named.display_name);
    }
    // The id of a delegate's Group is its namespace and name again, with a space for the slash.
    if named.name().replacen('/', " ", 1) != named.id {
        title += &format!(" (id {})", named.id);
    }
    printable(&title)
}

impl Session {
    /// Makes a review. It fails for an id that nothing names, since an empty review would pass for an answer.
    pub async fn review(&self, of: &Of, time: Time) -> Result<Review> {
        match time {
            Time::Moment => self.review_moment(of).await,
            Time::Period(since, until) => self.review_period(of, since, until).await,
        }
    }

    pub(super) async fn review_moment(&self, of: &Of) -> Result<Review> {
        let (argument, side) = match of {
            Of::Id(argument, side) => (argument, *side),
            Of::ExternalGroup(name) => {
                self.require_listed(name).await?;
                return self
                    .review_scope(external::in_words(name), Scope::HeldBy(Holder::External(name.as_str().into())))
                    .await;
            }
        };
        let id = self.subject(argument).await?.id;
        let entity = self.entity(&id).await?;
        if !entity.is_known {
            return Err(self.no_such_id(&id).await);
        }
        let named = entity.named.unwrap_or_default();
        self.review_scope(title_of(&named), scope_of(argument, &id, kind_of(&named), side)).await
    }

    pub(crate) async fn no_such_id(&self, id: &Id) -> anyhow::Error {
        match self.look_up_id(id).await {
            Ok(IdLookup::Unknown(None)) if !self.is_of_files() => {
                Malformed(in_words(id, None) + ": if it has gone, a report on an earlier time finds it").into()
            }
            Ok(IdLookup::Unknown(nearest)) => Malformed(in_words(id, nearest.as_deref())).into(),
            Ok(IdLookup::Known) => Malformed(format!("nothing on record for that time names the id {id}")).into(),
            Err(error) => error,
        }
    }

    pub(super) async fn require_listed(&self, name: &str) -> Result<()> {
        if let Some(nearest) = self.unlisted(name).await? {
            let hint = nearest.map(|nearest| format!("; did you mean {nearest:?}?")).unwrap_or_default();
            bail!(Malformed(format!("no Group lists the {}{hint}", external::in_words(name))));
        }
        Ok(())
    }
}
