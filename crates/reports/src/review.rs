//! The review of access: everybody with any right on a site or a thing, or all that a person or a group holds.

pub mod csv;
mod delegations;
mod guardrails;
mod last_uses;
mod period;
mod request;
mod row;

use std::borrow::Cow;

use anyhow::Result;
use last_uses::LastUses;
pub use last_uses::Usage;
pub use request::{Of, Side, Time};
pub use row::{Row, State};
use thingward_api::{
    browse::{AccountRequest, Named, Names},
    v1,
};
use thingward_engine::{Account, Given, Grantee, Holder, Holding, Id, Member, Moment, Scope};

use crate::session::Session;

/// An account, with the names of its ids.
pub struct NamedAccount {
    pub account: Account,
    pub names: Names,
}

impl NamedAccount {
    pub fn named(&self, id: &Id) -> Cow<'_, Named> {
        let bare = || Cow::Owned(Named { id: id.as_str().into(), ..Named::default() });
        self.names.get(id.as_str()).map_or_else(bare, Cow::Borrowed)
    }

    /// The key by which ids are listed.
    fn order_of<'a>(names: &'a Names, id: &'a Id) -> (&'a str, &'a str) {
        (names.get(id.as_str()).map_or(id.as_str(), Named::label), id.as_str())
    }

    /// The key by which holders are listed: external groups, then whoever joins a group, and then ids.
    fn order_of_holder<'a>(names: &'a Names, holder: &'a Holder) -> (u8, (&'a str, &'a str), &'a Holder) {
        match holder {
            Holder::External(name) => (0, (name, ""), holder),
            Holder::Joiners(id, _) => (1, Self::order_of(names, id), holder),
            Holder::Id(id) => (2, Self::order_of(names, id), holder),
        }
    }

    /// Sorts the grantees, and the grants of each, so that every replica gives the same list.
    fn new(mut account: Account, names: Names) -> Self {
        account.grantees.sort_by_cached_key(|grantee| {
            let (sort, (label, _), holder) = Self::order_of_holder(&names, &grantee.holder);
            (sort, label.to_owned(), holder.clone())
        });
        for grantee in &mut account.grantees {
            grantee.grants.sort_unstable();
            grantee.grants.sort_by_cached_key(|given| Self::order_of(&names, &given.object).0.to_owned());
        }
        Self { account, names }
    }
}

pub struct Review {
    /// What the review is of, as the user would name it.
    pub title: String,
    pub scope: Scope,
    /// The first and the last moment that it covers, which are the same unless it is of a period.
    pub first: Moment,
    pub last: Moment,
    pub is_of_period: bool,
    /// A sentence for each id that the name has meant, if there are several.
    pub notes: Vec<String>,
    /// A sentence for each gap in the records that it rests on.
    pub missing: Vec<String>,
    pub named: NamedAccount,
    /// Each member, as the number of its grantee and its own, in the order in which they are listed.
    order: Vec<(usize, usize)>,
    last_uses: Option<LastUses>,
}

/// The rows of one holder by one grantee.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    review: &'a Review,
    /// The number of the grantee, by which what is worked out for its grants can be kept for its other members.
    pub number: usize,
    pub grantee: &'a Grantee,
    pub member: &'a Member,
}

impl<'a> Block<'a> {
    /// Each row, with the number of its grant among the grantee's.
    pub fn rows(self) -> impl Iterator<Item = (usize, Row<'a>)> {
        let Self { review, grantee, member, .. } = self;
        let uses = review.last_uses.as_ref().and_then(|uses| uses.of(&member.holder));
        let row = move |(number, holding): (usize, Holding<'a>)| {
            let state = match holding.period.start() {
                Some(start) if review.is_of_period && review.last < start => return None,
                _ if review.is_of_period && member.is_suspended => return None,
                _ if member.is_suspended => State::Suspended,
                _ if holding.is_conditional() => State::Conditional,
                _ if holding.is_blocked() => State::Blocked,
                _ if review.is_of_period => State::Held,
                Some(_) => State::NotBegun,
                None => State::InForce,
            };
            Some((number, Row { holding, state, uses }))
        };
        let holdings = move |(number, given): (usize, &'a Given)| {
            given.holdings(&grantee.holder, member, review.first).map(move |holding| (number, holding))
        };
        grantee.grants.iter().enumerate().flat_map(holdings).filter_map(row)
    }
}

impl Review {
    /// Makes the review of a moment.
    fn new(title: String, scope: Scope, named: NamedAccount) -> Self {
        let NamedAccount { account, names } = &named;
        let mut members = Vec::new();
        for (outer, grantee) in account.grantees.iter().enumerate() {
            members.extend((0..grantee.members.len()).map(|inner| (outer, inner)));
        }
        members.sort_by_cached_key(|&(outer, inner)| {
            let member = &account.grantees[outer].members[inner];
            (NamedAccount::order_of_holder(names, &member.holder), outer, member.period, &member.through)
        });
        let (first, last) = (account.since, account.since);
        let [notes, missing] = Default::default();
        Self { title, scope, first, last, is_of_period: false, notes, missing, named, order: members, last_uses: None }
    }

    pub fn block_count(&self) -> usize {
        self.order.len()
    }

    pub fn block(&self, position: usize) -> Block<'_> {
        let (number, member) = self.order[position];
        let grantee = &self.named.account.grantees[number];
        Block { review: self, number, grantee, member: &grantee.members[member] }
    }

    pub fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        (0..self.block_count()).map(|position| self.block(position))
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.blocks().flat_map(Block::rows).map(|(_, row)| row)
    }

    /// The rows as programs get them.
    pub fn messages(&self) -> Box<dyn Iterator<Item = v1::ReviewRow> + Send + '_> {
        Box::new(self.rows().map(|row| row.message()))
    }

    /// Whether the rows say when they were last used.
    pub fn has_usage(&self) -> bool {
        self.last_uses.is_some()
    }

    /// Says what the review is of, and as at when.
    pub fn heading(&self) -> String {
        let what = match &self.scope {
            Scope::HeldBy(_) => format!("What {} holds", self.title),
            Scope::On(_) if self.title.starts_with("site/") => {
                format!("Who has a right on {}, or on anything beneath it", self.title)
            }
            Scope::On(_) => format!("Who has a right on {}", self.title),
            Scope::Devices | Scope::OfRole(_) | Scope::DeclaredBy(_) | Scope::EndingBy(_) => {
                format!("Who has a right by {}", self.title)
            }
        };
        match self.is_of_period {
            true => format!("{what}, at any moment from {} to {}", self.first, self.last),
            false => format!("{what}, as at {}", self.first),
        }
    }
}

impl Session {
    /// Lists the grants in a scope as they were made, without those for whom they count.
    pub async fn grants(&self, scope: &Scope) -> Result<NamedAccount> {
        self.account(AccountRequest { is_without_members: true, ..scope.into() }).await
    }

    async fn account(&self, request: AccountRequest) -> Result<NamedAccount> {
        let (account, names) = self.ask(request).await?.parse()?;
        Ok(NamedAccount::new(account, names))
    }

    /// Reviews a scope as at this session's time.
    pub async fn review_scope(&self, title: String, scope: Scope) -> Result<Review> {
        let account = self.account((&scope).into()).await?;
        Ok(Review::new(title, scope, account))
    }
}
