//! Reads as much of the states before and after one stored change as bears on it.
//!
//! A gain is true only if every other path to its object has been read. So the two states are compared, the holders of
//! each object that the comparison names are read, and so on until it names no new one.

use std::collections::HashSet;

use anyhow::Result;
use thingward_api::records::Selection;
use thingward_engine::{
    Caller, CommitTimestamp, Declaration, Effect, Entry, Fact, FactVersion, Holder, Id, Index, Keys, Moment, Relation,
    Scope, Slice, TopicRule,
};

use super::{Effort, Happening};
use crate::{
    change::Change,
    diff::compare,
    session::{Session, slices::Span},
};

pub struct States<'a> {
    session: &'a Session,
    entry: &'a Entry,
    changed: &'a [FactVersion],
    effort: Effort,
    slice: Slice,
    versions: HashSet<FactVersion>,
}

fn effects(versions: &[FactVersion]) -> impl Iterator<Item = &Effect> {
    versions.iter().filter_map(|version| match &version.fact {
        Fact::Declared(Declaration { effect, .. }) => Some(effect),
        _ => None,
    })
}

fn is_guardrail_or_delegation(fact: &Fact) -> bool {
    matches!(fact, Fact::Declared(Declaration { effect: Effect::Guardrail(_) | Effect::Delegation(_), .. }))
}

/// Adds all that a change of one fact can bear on.
fn want_around(fact: &Fact, slice: &mut Slice) {
    let id = match (fact.any_tuple(), fact) {
        (Some(tuple), _) => {
            slice.want_about(&tuple.subject.id);
            slice.want_holders_of(&tuple.object);
            if !matches!(tuple.relation, Relation::Member | Relation::Suspended) {
                return;
            }
            &tuple.object
        }
        (_, Fact::Deletion(deletion)) => &deletion.id,
        (_, Fact::Declared(Declaration { effect: Effect::Id(id) | Effect::Suspension(id), .. })) => id,
        (_, Fact::Declared(Declaration { effect: Effect::ExternalMember(member), .. })) => &member.group,
        (_, Fact::Declared(Declaration { effect: Effect::DisplayName(name), .. })) => {
            return slice.want_about(&name.id);
        }
        (_, Fact::Declared(Declaration { effect: Effect::Guarded(id) | Effect::InDoubt(id), .. })) => id,
        (_, Fact::Declared(Declaration { effect: Effect::Owner { owner, .. }, .. })) => return slice.want_about(owner),
        (_, Fact::Declared(Declaration { effect: Effect::Key(key), .. })) => return slice.want_about(&key.id),
        _ => return,
    };
    slice.want_holders_of(id);
    slice.want_held_by(id);
}

impl<'a> States<'a> {
    /// Reads the Authorizer's settings, which every comparison needs.
    pub async fn read(
        session: &'a Session,
        entry: &'a Entry,
        changed: &'a [FactVersion],
        effort: Effort,
    ) -> Result<Self> {
        let versions = changed.iter().cloned().collect();
        let mut states = Self { session, entry, changed, effort, slice: Slice::default(), versions };
        let labels = [&["settings"][..], &Keys::RULES].concat();
        session.gather_labelled(&labels, states.span(), |version| _ = states.versions.insert(version)).await?;
        Ok(states)
    }

    fn span(&self) -> Span {
        Span { first: CommitTimestamp(self.entry.stamp.0 - 1), last: self.entry.stamp }
    }

    pub fn versions(&self) -> impl Iterator<Item = &FactVersion> {
        self.versions.iter()
    }

    /// The grants whose start or end a sidecar was following when it made this change.
    pub fn turns(&self) -> Vec<(Happening, Fact)> {
        if self.entry.cause.by != Caller::Sidecar.to_string() {
            return Vec::new();
        }
        let (stamp, before) = (self.entry.stamp, self.span().first);
        let tuples = |is_added: bool| {
            let alike = self.changed.iter().filter(|version| (version.born == stamp) == is_added);
            HashSet::<_>::from_iter(alike.filter_map(|version| version.fact.tuple()))
        };
        let [added, removed] = [true, false].map(tuples);
        let turn = |FactVersion { fact, .. }: &FactVersion| {
            let (tuple, period) = (fact.tuple()?, fact.period());
            if removed.contains(tuple) && period.until <= stamp.moment() {
                return Some((Happening::Expired, fact.clone()));
            }
            let has_begun = period.start().is_some() && period.contains(stamp.moment());
            (added.contains(tuple) && has_begun).then(|| (Happening::Began, fact.clone()))
        };
        self.versions.iter().filter(|version| version.holds_at(before)).filter_map(turn).collect()
    }

    /// The time at which the change took effect.
    pub fn at(&self) -> Moment {
        let time = |(happening, fact): &(Happening, Fact)| match happening {
            Happening::Began => fact.period().from,
            Happening::Expired | Happening::Added | Happening::Removed => fact.period().until,
        };
        self.turns().iter().map(time).max().unwrap_or(self.entry.stamp.moment())
    }

    /// The states before and after. A grant that began is only in the second, and one that expired only in the first.
    pub fn indexes(&self) -> [Index; 2] {
        let Span { first, last } = self.span();
        let turns = HashSet::<_>::from_iter(self.turns().into_iter().map(|(it, fact)| (it == Happening::Began, fact)));
        [(first, true), (last, false)].map(|(stamp, is_old)| {
            let mut index = Index::default();
            for FactVersion { fact, .. } in self.versions.iter().filter(|version| version.holds_at(stamp)) {
                if turns.is_empty() || !turns.contains(&(is_old, fact.clone())) {
                    index.insert(fact);
                }
            }
            index
        })
    }

    fn compare(&self) -> Vec<Change> {
        let [old, new] = self.indexes();
        // What has expired gives nothing, so it is compared as at its last moment.
        let expiries = self.turns().into_iter().filter(|(happening, _)| *happening == Happening::Expired);
        let last_moment = expiries.map(|(_, fact)| Moment(fact.period().until.0 - 1)).max();
        compare::changes(&old, &new, last_moment.unwrap_or(self.entry.stamp.moment()))
    }

    /// Returns the rights that were gained and lost, or `None` if that takes more than the effort allows.
    pub async fn changes(&mut self) -> Result<Option<Vec<Change>>> {
        if let Some(changes) = self.changes_in_slice().await? {
            return Ok(Some(changes));
        }
        if self.effort != Effort::Unlimited {
            return Ok(None);
        }
        let alive = Selection::AliveAt(self.entry.stamp.0);
        self.session.each_version(alive, |version| _ = self.versions.insert(version)).await?;
        Ok(Some(self.compare()))
    }

    async fn changes_in_slice(&mut self) -> Result<Option<Vec<Change>>> {
        self.changed.iter().for_each(|version| want_around(&version.fact, &mut self.slice));
        if self.changes_who_is_a_device() || !self.gather().await? {
            return Ok(None);
        }
        if self.versions.iter().any(|version| is_guardrail_or_delegation(&version.fact))
            && !self.want_what_their_bounds_bear_on()
        {
            return Ok(None);
        }
        if effects(self.changed).any(|effect| matches!(effect, Effect::Role(_))) {
            self.want_grants_of_edited_roles().await?;
        }
        loop {
            if !self.gather().await? {
                return Ok(None);
            }
            let changes = self.compare();
            for change in &changes {
                let ids: &[Id] = if change.is_of_self() { &change.subjects } else { &change.objects };
                ids.iter().for_each(|id| self.slice.want_holders_of(id));
            }
            if !self.slice.wants_more() {
                return Ok(Some(changes));
            }
        }
    }

    async fn gather(&mut self) -> Result<bool> {
        let (span, most) = (self.span(), self.effort.most_keys());
        self.session.gather(&mut self.slice, span, most, |version| _ = self.versions.insert(version)).await
    }

    /// Adds all that is beneath each id which other Guardrails or Delegations may now cover. Returns false if one of those
    /// changes, or who is in its audience, since no key finds all that it covers.
    fn want_what_their_bounds_bear_on(&mut self) -> bool {
        let indexes = self.indexes();
        let is_in_an_audience = |group: &Id| {
            let members = Holder::Joiners(group.clone(), Relation::Member);
            indexes.iter().any(|index| {
                let clearance = index.clearance_of(&members, Moment::DAWN);
                index.audiences().any(|audience| !clearance.times_in(audience).is_empty())
            })
        };
        self.changed.iter().all(|FactVersion { fact, .. }| {
            let effect = if let Fact::Declared(Declaration { effect, .. }) = fact { Some(effect) } else { None };
            let id = match (fact.tuple(), effect, fact) {
                (Some(tuple), ..) if tuple.relation == Relation::Member => return !is_in_an_audience(&tuple.object),
                (_, Some(Effect::ExternalMember(member)), _) => return !is_in_an_audience(&member.group),
                (Some(tuple), ..) if tuple.relation == Relation::Parent => &tuple.object,
                (_, Some(Effect::Id(id) | Effect::Guarded(id) | Effect::InDoubt(id)), _) => id,
                (.., Fact::Deletion(deletion)) => &deletion.id,
                _ => return !is_guardrail_or_delegation(fact),
            };
            self.slice.want(&Scope::On(id.clone()))
        })
    }

    /// Whether the rules with `self` change, which bears on every thing.
    fn changes_who_is_a_device(&self) -> bool {
        let has_rules = effects(self.changed).any(|effect| matches!(effect, Effect::Rules(_)));
        let with_self = |index: Index| {
            let rules = index.directives.rules().topics().iter().filter(|rule| TopicRule::has_self(rule));
            HashSet::<_>::from_iter(rules.map(|rule| rule.object.clone()))
        };
        has_rules && {
            let [old, new] = self.indexes().map(with_self);
            old != new
        }
    }

    async fn want_grants_of_edited_roles(&mut self) -> Result<()> {
        let [old, new] = self.indexes();
        let span = self.span();
        let want = |FactVersion { fact, .. }| {
            let role = fact.any_tuple().and_then(|tuple| tuple.relation.role_name());
            if role.is_some_and(|name| old.roles.actions_of(name) != new.roles.actions_of(name)) {
                want_around(&fact, &mut self.slice);
            }
        };
        self.session.gather_selected(Selection::RoleGrantsAfter(span.first.0), span, want).await
    }
}
