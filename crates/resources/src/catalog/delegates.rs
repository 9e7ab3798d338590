//! The resources of a namespace's delegates.
//!
//! They are kept apart from the parent's own, so they can take no id, and nothing of the parent's can name or select
//! them. A change only marks them as stale, and they are expanded later, one at a time.

mod form;
mod outcome;

pub use form::{group_hint, problems_of_form};
use hashbrown::{DefaultHashBuilder as Hasher, HashMap, HashSet};
use indexmap::IndexSet;
pub use outcome::Outcome;
use thingward_engine::{Kind, Relation, Source};

use super::{Catalog, Quota, Resource, sets::SetsOf};
use crate::Spec;

/// The most Policies and Groups of one delegate that count.
pub const MAX_DELEGATED_RESOURCES: usize = 1000;
pub const MAX_DELEGATED_TUPLES: usize = 100_000;

pub struct DelegatedEntry {
    pub resource: Resource,
    pub outcome: Outcome,
}

pub struct Delegate {
    entries: HashMap<Source, DelegatedEntry>,
    /// The parent's namespace, as the delegate's Authorizer names it. Until there is one, nothing is declared.
    parent: Option<String>,
    quota: Quota,
    stale: IndexSet<Source, Hasher>,
    is_all_stale: bool,
}

impl Default for Delegate {
    fn default() -> Self {
        let quota = Quota::with_size(MAX_DELEGATED_RESOURCES, MAX_DELEGATED_TUPLES);
        Self { entries: HashMap::new(), parent: None, quota, stale: IndexSet::default(), is_all_stale: false }
    }
}

#[derive(Default)]
pub struct Delegates {
    /// The delegates that have any resource.
    by_namespace: HashMap<String, Delegate>,
    /// For each namespace, the valid Delegations that name it.
    pub delegations: SetsOf<String>,
    /// The parent's Policies that give `member`, which can put somebody in the `to` of a Delegation.
    pub member_policies: HashSet<Source>,
    /// For each resource, the parent's or a delegate's, the resources of delegates that name it.
    referrers: SetsOf<Source>,
}

/// How many tuples a resource counts for. It goes by the spec alone, so that a quota tells nothing of what exists.
fn size_of(resource: &Resource) -> usize {
    match &resource.spec {
        Ok(Spec::Policy(spec)) => spec.subjects.len() * spec.objects.len() * spec.roles.len(),
        Ok(Spec::Group(spec)) => spec.users.len() + spec.external_groups.len() + spec.shared_with.len(),
        _ => 0,
    }
}

impl Delegates {
    pub fn namespaces(&self) -> Vec<String> {
        self.by_namespace.keys().cloned().collect()
    }

    pub fn entry(&self, source: &Source) -> Option<&DelegatedEntry> {
        self.by_namespace.get(source.delegate()?)?.entries.get(source)
    }

    pub fn entries(&self) -> impl Iterator<Item = (&Source, &DelegatedEntry)> {
        self.by_namespace.values().flat_map(|delegate| &delegate.entries)
    }

    /// Notes a new resource of the parent's.
    pub fn note_added(&mut self, source: &Source, resource: &Resource) {
        match &resource.spec {
            Ok(Spec::Delegation(spec)) => self.delegations.insert(spec.namespace.0.clone(), source),
            Ok(Spec::Policy(spec)) if spec.relations.contains(&Relation::Member) => {
                self.member_policies.insert(source.clone());
                self.disturb_all();
            }
            _ => {}
        }
    }

    /// Undoes `note_added`.
    pub fn note_removed(&mut self, source: &Source, resource: &Resource) {
        if let Ok(Spec::Delegation(spec)) = &resource.spec {
            self.delegations.remove(&spec.namespace.0, source);
            self.disturb(&spec.namespace.0);
        }
        if self.member_policies.remove(source) {
            self.disturb_all();
        }
    }

    fn disturb(&mut self, namespace: &str) {
        self.by_namespace.get_mut(namespace).into_iter().for_each(|delegate| delegate.is_all_stale = true);
    }

    fn disturb_all(&mut self) {
        self.by_namespace.values_mut().for_each(|delegate| delegate.is_all_stale = true);
    }

    fn disturb_referrers_of(&mut self, named: &Source) {
        for source in self.referrers.get(named) {
            if let Some(delegate) = source.delegate().and_then(|namespace| self.by_namespace.get_mut(namespace)) {
                delegate.stale.insert(source.clone());
            }
        }
    }
}

impl Catalog {
    pub(super) fn put_delegated(&mut self, source: &Source, resource: Resource) {
        let Some(namespace) = source.delegate() else { return };
        let delegate = self.delegates.by_namespace.entry_ref(namespace).or_default();
        let mut outcome = Outcome::default();
        if let Some(old) = delegate.entries.remove(source) {
            delegate.quota.remove(source, &old.resource);
            outcome = old.outcome;
        }
        if let Some(parent) = resource.parent() {
            delegate.parent = Some(parent.into());
            delegate.is_all_stale = true;
        }
        if matches!(source.kind, Kind::Policy | Kind::Group) {
            delegate.quota.insert(source, &resource, size_of(&resource));
        }
        delegate.entries.insert(source.clone(), DelegatedEntry { resource, outcome });
        delegate.stale.insert(source.clone());
        self.delegates.disturb_referrers_of(source);
    }

    pub(super) fn remove_delegated(&mut self, source: &Source) {
        let Some(namespace) = source.delegate() else { return };
        self.replace_outcome(source, Outcome::default());
        let Some(delegate) = self.delegates.by_namespace.get_mut(namespace) else { return };
        let Some(old) = delegate.entries.remove(source) else { return };
        delegate.quota.remove(source, &old.resource);
        if old.resource.parent().is_some() {
            delegate.parent = delegate.entries.values().find_map(|entry| entry.resource.parent()).map(String::from);
            delegate.is_all_stale = true;
        }
        if delegate.entries.is_empty() {
            self.delegates.by_namespace.remove(namespace);
        }
        self.delegates.disturb_referrers_of(source);
    }

    /// Marks as stale the resources of delegates that depend on those of the parent's which have been touched.
    pub(super) fn disturb_delegates(&mut self) {
        if self.delegates.by_namespace.is_empty() {
            return;
        }
        let touched = || self.delta.touched.iter().filter(|source| source.delegate().is_none());
        touched().for_each(|source| self.delegates.disturb_referrers_of(source));
        if touched().any(|source| source.kind == Kind::Site) {
            self.delegates.disturb_all();
        }
        // A Group may be in the `to` of a Delegation, through any number of others.
        let leads_on = |source: &&Source| matches!(source.kind, Kind::Group | Kind::Delegation);
        let mut unvisited = Vec::from_iter(touched().filter(leads_on));
        let mut seen = HashSet::<&Source>::from_iter(unvisited.iter().copied());
        while let Some(source) = unvisited.pop() {
            if let Some(Ok(Spec::Delegation(spec))) = self.entries.get(source).map(|entry| &entry.resource.spec) {
                self.delegates.disturb(&spec.namespace.0);
            }
            unvisited.extend(self.referrers.get(source).filter(leads_on).filter(|it| seen.insert(it)));
        }
    }

    /// The resources that a delegate has here, in no order.
    pub fn resources_of(&self, namespace: &str) -> impl Iterator<Item = &Source> + use<'_> {
        self.delegates.by_namespace.get(namespace).into_iter().flat_map(|delegate| delegate.entries.keys())
    }

    /// Whether a delegate's resource is waiting to be expanded, so that its verdict is out of date.
    pub fn is_stale(&self, source: &Source) -> bool {
        let delegate = source.delegate().and_then(|namespace| self.delegates.by_namespace.get(namespace));
        delegate.is_some_and(|delegate| delegate.is_all_stale || delegate.stale.contains(source))
    }

    /// Whether some of a delegate's resources have yet to be expanded.
    pub fn is_settling(&self, namespace: &str) -> bool {
        let delegate = self.delegates.by_namespace.get(namespace);
        delegate.is_some_and(|it| it.is_all_stale || it.quota.has_changed || !it.stale.is_empty())
    }

    /// Expands one stale resource of a delegate, and returns false if there was none. The effects show at the next `settle_own`.
    pub fn settle_next_of(&mut self, namespace: &str) -> bool {
        let Some(delegate) = self.delegates.by_namespace.get_mut(namespace) else { return false };
        if std::mem::take(&mut delegate.is_all_stale) {
            delegate.stale.extend(delegate.entries.keys().cloned());
        }
        let crossing = delegate.quota.settle();
        delegate.stale.extend(crossing.iter().cloned());
        let next = delegate.stale.pop();
        crossing.iter().for_each(|source| self.delegates.disturb_referrers_of(source));
        let Some(source) = next else { return false };
        let outcome = self.outcome_of(&source);
        self.replace_outcome(&source, outcome);
        true
    }

    fn replace_outcome(&mut self, source: &Source, new: Outcome) {
        let Delegates { by_namespace, referrers, .. } = &mut self.delegates;
        let delegate = source.delegate().and_then(|namespace| by_namespace.get_mut(namespace));
        let Some(entry) = delegate.and_then(|delegate| delegate.entries.get_mut(source)) else { return };
        let old = std::mem::replace(&mut entry.outcome, new);
        old.named.iter().for_each(|named| referrers.remove(named, source));
        entry.outcome.named.iter().for_each(|named| referrers.insert(named.clone(), source));
        self.delta.note(source, &old.effects, &entry.outcome.effects);
        self.delta.touched.push(source.clone());
    }
}
