//! The declarations that are neither a tuple nor a resource's id, and who is suspended.

use std::{collections::BTreeSet, hash::Hash, ops::Bound, sync::Arc, time::Duration};

use hashbrown::{HashMap, HashSet};

use super::deletions::Deletions;
use crate::{
    Declaration, DisplayName, Effect, ExternalMember, Id, Key, KeyHash, Ledger, Period, Relation, Rules, Settings,
    Source, Switch, Tuple,
};

#[derive(Default)]
pub struct Directives {
    all: BTreeSet<Declaration>,
    /// The resources that suspend each id, cached because every check asks. No list is empty.
    suspended: HashMap<Id, Vec<Source>>,
    suspended_at_run_time: HashSet<Id>,
    pub deletions: Deletions,
    /// For each external group, the Groups that list it: their ids and resources. No list is empty.
    listing: HashMap<Arc<str>, Vec<(Id, Source)>>,
    /// How many Groups of delegates list each external group. No count is zero.
    listed_by_delegates: HashMap<Arc<str>, u32>,
    /// The display names of each id, of which there are two while one replaces another. No list is empty.
    display_names: HashMap<Id, Vec<(Arc<str>, Source)>>,
    rules: Arc<Rules>,
    /// How long each ledger is kept, cached because every check asks.
    keep: [Option<Duration>; 2],
}

impl Directives {
    pub(crate) fn insert(&mut self, declaration: &Declaration) {
        if !self.all.insert(declaration.clone()) {
            return;
        }
        let source = declaration.source.clone();
        match &declaration.effect {
            Effect::Suspension(id) => self.suspended.entry(id.clone()).or_default().push(source),
            Effect::ExternalMember(ExternalMember { name, .. }) if source.delegate().is_some() => {
                *self.listed_by_delegates.entry(name.clone()).or_default() += 1;
            }
            Effect::ExternalMember(ExternalMember { group, name }) => {
                self.listing.entry(name.clone()).or_default().push((group.clone(), source));
            }
            Effect::Settings(_)
            | Effect::Id(_)
            | Effect::Tuple(..)
            | Effect::Owner { .. }
            | Effect::Switch(_)
            | Effect::Rules(_)
            | Effect::Role(_)
            | Effect::Keep(..)
            | Effect::Orphan(_)
            | Effect::Key(_)
            | Effect::Guardrail(_)
            | Effect::Guarded(_)
            | Effect::InDoubt(_)
            | Effect::Delegation(_)
            | Effect::Delegated(..) => self.choose_after(declaration),
            Effect::DisplayName(DisplayName { id, text }) => {
                self.display_names.entry(id.clone()).or_default().push((text.clone(), source))
            }
        }
    }

    /// Returns whether the declaration was there.
    pub(crate) fn remove(&mut self, declaration: &Declaration) -> bool {
        if !self.all.remove(declaration) {
            return false;
        }
        let source = declaration.source.clone();
        match &declaration.effect {
            Effect::Suspension(id) => unlist(&mut self.suspended, id, &source),
            Effect::ExternalMember(ExternalMember { name, .. }) if source.delegate().is_some() => {
                count_down(&mut self.listed_by_delegates, name.clone());
            }
            Effect::ExternalMember(ExternalMember { group, name }) => {
                unlist(&mut self.listing, name, &(group.clone(), source));
            }
            Effect::Settings(_)
            | Effect::Id(_)
            | Effect::Tuple(..)
            | Effect::Owner { .. }
            | Effect::Switch(_)
            | Effect::Rules(_)
            | Effect::Role(_)
            | Effect::Keep(..)
            | Effect::Orphan(_)
            | Effect::Key(_)
            | Effect::Guardrail(_)
            | Effect::Guarded(_)
            | Effect::InDoubt(_)
            | Effect::Delegation(_)
            | Effect::Delegated(..) => {}
            Effect::DisplayName(DisplayName { id, text }) => {
                unlist(&mut self.display_names, id, &(text.clone(), source))
            }
        }
        self.choose_after(declaration);
        true
    }

    fn choose_after(&mut self, changed: &Declaration) {
        match changed.effect {
            Effect::Rules(_) => self.choose_rules(),
            Effect::Keep(ledger, _) => self.choose_keep(ledger),
            _ => {}
        }
    }

    /// Refreshes a ledger's retention. If drift has left two, the longer counts, since trimming cannot be undone.
    fn choose_keep(&mut self, ledger: Ledger) {
        let stored = self.effects_from(Effect::Keep(ledger, Duration::ZERO)).map_while(|effect| match effect {
            Effect::Keep(kept, length) if *kept == ledger => Some(*length),
            _ => None,
        });
        self.keep[ledger as usize] = stored.max();
    }

    /// Returns how long the ledger is kept, or `None` if it is off.
    pub fn keep(&self, ledger: Ledger) -> Option<Duration> {
        self.keep[ledger as usize]
    }

    /// Refreshes the rules in force. If drift has left two sets, either might be wrong, so neither counts.
    fn choose_rules(&mut self) {
        let stored = self.effects_from(Effect::Rules(Arc::default())).map_while(|effect| match effect {
            Effect::Rules(rules) => Some(rules),
            _ => None,
        });
        self.rules = match Vec::from_iter(stored)[..] {
            [only] => only.clone(),
            _ => Arc::default(),
        };
    }

    pub fn rules(&self) -> &Arc<Rules> {
        &self.rules
    }

    pub(crate) fn contains(&self, declaration: &Declaration) -> bool {
        self.all.contains(declaration)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Declaration> {
        self.all.iter()
    }

    pub(super) fn starting_at(&self, start: Bound<Declaration>) -> impl Iterator<Item = &Declaration> {
        self.all.range((start, Bound::Unbounded))
    }

    /// The declared effects from `first` on, in order.
    fn effects_from(&self, first: Effect) -> impl Iterator<Item = &Effect> {
        self.all.range(Declaration::first_with(first)..).map(|declaration| &declaration.effect)
    }

    /// The Authorizer's settings, if declared. If drift has left several, the strictest reading counts.
    pub fn settings(&self) -> Option<Settings> {
        let stored = self.effects_from(Effect::Settings(Settings::default())).map_while(|effect| match effect {
            Effect::Settings(settings) => Some(*settings),
            _ => None,
        });
        stored.reduce(Settings::stricter)
    }

    pub fn is_on(&self, switch: Switch) -> bool {
        self.effects_from(Effect::Switch(switch)).next() == Some(&Effect::Switch(switch))
    }

    /// The resource that suspends an id.
    pub fn suspender(&self, id: &Id) -> Option<&Source> {
        if self.suspended.is_empty() { None } else { self.suspended.get(id)?.first() }
    }

    /// Each id that is suspended for any reason, once.
    pub fn suspended_ids(&self) -> impl Iterator<Item = &Id> {
        let at_run_time = self.suspended_at_run_time.iter().filter(|id| self.suspender(id).is_none());
        let deleted = self.deletions.suspended_ids().filter(|id| !self.is_suspended_apart_from_deletion(id));
        self.suspended.keys().chain(at_run_time).chain(deleted)
    }

    pub(super) fn suspend(&mut self, id: &Id) {
        self.suspended_at_run_time.insert(id.clone());
    }

    pub(super) fn resume(&mut self, id: &Id) {
        self.suspended_at_run_time.remove(id);
    }

    pub fn is_suspended_at_run_time(&self, id: &Id) -> bool {
        !self.suspended_at_run_time.is_empty() && self.suspended_at_run_time.contains(id)
    }

    pub fn is_suspended(&self, id: &Id) -> bool {
        self.is_suspended_apart_from_deletion(id) || self.deletions.suspend(id)
    }

    pub(crate) fn is_suspended_apart_from_deletion(&self, id: &Id) -> bool {
        self.suspender(id).is_some() || self.is_suspended_at_run_time(id)
    }

    /// Whether any Group, the parent's or a delegate's, lists an external group.
    pub fn is_listed(&self, name: &str) -> bool {
        self.listing.contains_key(name) || self.listed_by_delegates.contains_key(name)
    }

    /// The id and the resource of each Group of the parent's that lists an external group.
    pub fn groups_listing(&self, name: &str) -> &[(Id, Source)] {
        self.listing.get(name).map_or(&[], Vec::as_slice)
    }

    /// The external members of the Groups from `first` on, ordered by the Groups' ids.
    fn external_members_from(&self, first: &Id) -> impl Iterator<Item = &ExternalMember> + use<'_> {
        let first = Effect::ExternalMember(ExternalMember { group: first.clone(), name: "".into() });
        self.effects_from(first).map_while(|effect| match effect {
            Effect::ExternalMember(member) => Some(member),
            _ => None,
        })
    }

    pub fn external_members(&self) -> impl Iterator<Item = &ExternalMember> {
        self.external_members_from(&Id::unchecked(""))
    }

    /// The external groups that one Group lists.
    pub fn listed_by(&self, group: &Id) -> impl Iterator<Item = &str> + use<'_> {
        let group = group.clone();
        self.external_members_from(&group).take_while(move |it| it.group == group).map(|it| &*it.name)
    }

    /// The tuples of delegates on the objects from `first` on, in order, each with its period and its resource.
    fn delegated_from(&self, first: &Id) -> impl Iterator<Item = (&Tuple, Period, &Source)> + use<'_> {
        let first = Effect::Delegated(Tuple::new(first, Relation::Member, &Id::unchecked("")), Period::LEAST);
        self.all.range(Declaration::first_with(first)..).map_while(|Declaration { effect, source }| match effect {
            Effect::Delegated(tuple, period) => Some((tuple, *period, source)),
            _ => None,
        })
    }

    pub fn delegated(&self) -> impl Iterator<Item = (&Tuple, Period, &Source)> {
        self.delegated_from(&Id::unchecked(""))
    }

    /// The grants of delegates on a thing or a site, or the members of a delegate's Group.
    pub fn delegated_on(&self, object: &Id) -> impl Iterator<Item = (&Tuple, Period, &Source)> + use<'_> {
        let object = object.clone();
        self.delegated_from(&object).take_while(move |(tuple, ..)| tuple.object == object)
    }

    /// The keys of an id, including those that have expired.
    pub fn keys_of(&self, id: &Id) -> impl Iterator<Item = &Key> + use<'_> {
        let id = id.clone();
        self.effects_from(Effect::Key(Key::least(&id, KeyHash::LEAST))).map_while(move |effect| match effect {
            Effect::Key(key) if key.id == id => Some(key),
            _ => None,
        })
    }

    pub fn display_name(&self, id: &Id) -> Option<&str> {
        self.display_names.get(id)?.last().map(|(text, _)| &**text)
    }

    /// The owner of a declared Group.
    pub fn owner_of(&self, id: &Id) -> Option<&Id> {
        let first = Effect::Owner { group: id.clone(), owner: Id::unchecked("") };
        unanimous(self.effects_from(first).map_while(|effect| match effect {
            Effect::Owner { group, owner } if group == id => Some(owner),
            _ => None,
        }))
    }
}

pub(super) fn unlist<K: Eq + Hash, V: PartialEq>(lists: &mut HashMap<K, Vec<V>>, key: &K, item: &V) {
    let Some(list) = lists.get_mut(key) else { return };
    list.retain(|other| other != item);
    if list.is_empty() {
        lists.remove(key);
    }
}

/// Lowers a count by one, and drops it at zero.
pub(super) fn count_down<K: Eq + Hash>(counts: &mut HashMap<K, u32>, key: K) {
    counts.entry(key).and_replace_entry_with(|_, count| Some(count - 1).filter(|&left| left > 0));
}

/// Returns the answer if all agree, and otherwise `None`. Stored rows about one matter differ only by drift, and then
/// any of them might be wrong.
pub(crate) fn unanimous<T: PartialEq>(mut answers: impl Iterator<Item = T>) -> Option<T> {
    let first = answers.next()?;
    answers.all(|other| other == first).then_some(first)
}
