//! One namespace's resources, and what they declare together.
//! It holds those of the namespace's delegates too, under names that begin with their namespace.
//! A change costs work in proportion to the resources that it touches.

mod contenders;
mod delegates;
mod delegations;
mod expansion;
mod guardrails;
mod labels;
mod lint;
mod quota;
mod resource;
mod roles;
mod sets;
mod sites;
#[cfg(test)]
mod tests;
mod tuples;
mod verdict;

use contenders::{Contenders, Rank, UniqueKey};
pub use contenders::{Seniority, Tenure};
use delegates::Delegates;
use expansion::Expansion;
use hashbrown::{DefaultHashBuilder as Hasher, HashMap, HashSet};
use indexmap::{IndexMap, IndexSet};
use labels::LabelIndex;
use quota::Quota;
pub use resource::{Resource, Unsound};
use roles::Roles;
use sets::SetsOf;
use sites::{Children, parent_in};
use thingward_engine::{Change, Declaration, Delegation, Effect, Guardrail, Id, Kind, Source};
pub use verdict::{Fault, Members, Verdict};

use crate::{Labels, Spec};

/// The most tuples that one Group, or the selectors of one Policy, may expand to. For a Group that is 100,000 things.
const MAX_GROUP_TUPLES: usize = 300_000;

/// The changes since the last call of `Catalog::settle`.
#[derive(Default)]
pub struct Delta {
    /// The declarations that were made or withdrawn, oldest first.
    pub declarations: Vec<Change<Declaration>>,
    /// The resources whose verdict may have changed.
    pub touched: Vec<Source>,
}

impl Delta {
    /// Records that a resource now declares other effects.
    fn note(&mut self, source: &Source, old: &HashSet<Effect>, new: &HashSet<Effect>) {
        let declaration = |effect: &Effect| Declaration { source: source.clone(), effect: effect.clone() };
        self.declarations.extend(old.difference(new).map(declaration).map(Change::remove));
        self.declarations.extend(new.difference(old).map(declaration).map(Change::add));
    }
}

struct Entry {
    resource: Resource,
    wants: Option<UniqueKey>,
    rank: Rank,
    expansion: Expansion,
}

/// The id and labels of a resource, which are all that other resources depend on.
struct Appearance {
    id: Option<Id>,
    labels: Labels,
}

pub struct Catalog {
    /// The resources, roughly in order of arrival, which keeps a large load friendly to the CPU cache.
    entries: IndexMap<Source, Entry, Hasher>,
    contenders: Contenders,
    /// For each resource, the resources that refer to it.
    referrers: SetsOf<Source>,
    labels: LabelIndex,
    roles: Roles,
    guardrails: Quota,
    delegations: Quota,
    delegates: Delegates,
    /// Whether this namespace was itself a delegate at the last `settle`.
    is_delegate: bool,
    children: Children,
    max_group_tuples: usize,
    arrivals: u64,
    /// The resources that must be expanded again in full.
    stale: IndexSet<Source, Hasher>,
    /// The resources whose id or labels may have changed, with the previous values.
    moved: IndexMap<Source, Appearance, Hasher>,
    delta: Delta,
}

impl Default for Catalog {
    fn default() -> Self {
        Self {
            entries: IndexMap::default(),
            contenders: Contenders::default(),
            referrers: SetsOf::default(),
            labels: LabelIndex::default(),
            roles: Roles::default(),
            guardrails: Quota::of(Guardrail::MAX_GUARDRAILS),
            delegations: Quota::of(Delegation::MAX_DELEGATIONS),
            delegates: Delegates::default(),
            is_delegate: false,
            children: Children::default(),
            max_group_tuples: MAX_GROUP_TUPLES,
            arrivals: 0,
            stale: IndexSet::default(),
            moved: IndexMap::default(),
            delta: Delta::default(),
        }
    }
}

impl Catalog {
    /// Adds or replaces a resource. The effects show at the next `settle`.
    pub fn insert(&mut self, source: &Source, resource: Resource) {
        if self.resource(source) == Some(&resource) {
            return;
        }
        if source.delegate().is_some() {
            return self.put_delegated(source, resource);
        }
        let wants = UniqueKey::wanted_by(source, &resource.spec);
        self.unsettle(source, wants.as_ref());
        self.arrivals += 1;
        let mut rank = Rank { seniority: resource.seniority, arrival: self.arrivals };
        let mut expansion = Expansion::default();
        if let Some(old) = self.take_entry(source) {
            expansion = old.expansion;
            if old.rank.seniority == rank.seniority {
                rank = old.rank;
            }
        }
        self.put_entry(source, Entry { resource, wants, rank, expansion });
    }

    /// Removes a resource. The effects show at the next `settle`.
    pub fn remove(&mut self, source: &Source) {
        if self.resource(source).is_none() {
            return;
        }
        if source.delegate().is_some() {
            return self.remove_delegated(source);
        }
        self.unsettle(source, None);
        let Some(old) = self.take_entry(source) else { return };
        self.delta.note(source, &old.expansion.effects, &HashSet::new());
    }

    /// Marks a resource that is about to change as stale, along with the other contenders for its old and new keys.
    fn unsettle(&mut self, source: &Source, new_key: Option<&UniqueKey>) {
        let old_key = self.entries.get(source).and_then(|entry| entry.wants.as_ref());
        let mut affected = Vec::new();
        for key in [old_key, new_key].into_iter().flatten() {
            affected.extend(self.contenders.contenders(key).cloned());
        }
        affected.push(source.clone());
        for source in affected {
            let labels = self.resource(&source).map(|resource| resource.labels.clone()).unwrap_or_default();
            let before = Appearance { id: self.id_of(&source).cloned(), labels };
            self.moved.entry(source.clone()).or_insert(before);
            self.stale.insert(source);
        }
    }

    fn put_entry(&mut self, source: &Source, entry: Entry) {
        if let Some(key) = &entry.wants {
            self.contenders.ask(key, entry.rank, source);
        }
        for (_, named) in entry.resource.spec.iter().flat_map(Spec::references) {
            self.referrers.insert(named, source);
        }
        self.labels.insert(source, &entry.resource.labels);
        self.roles.insert(source, &entry.resource);
        match source.kind {
            Kind::Guardrail => self.guardrails.insert(source, &entry.resource, 0),
            Kind::Delegation => self.delegations.insert(source, &entry.resource, 0),
            _ => {}
        }
        self.delegates.note_added(source, &entry.resource);
        if let Some(parent) = parent_in(&entry.resource.spec) {
            self.children.insert(parent, source);
        }
        self.entries.insert(source.clone(), entry);
    }

    fn take_entry(&mut self, source: &Source) -> Option<Entry> {
        let entry = self.entries.swap_remove(source)?;
        if let Some(key) = &entry.wants {
            self.contenders.give_up(key, source);
        }
        for (_, named) in entry.resource.spec.iter().flat_map(Spec::references) {
            self.referrers.remove(&named, source);
        }
        self.labels.remove(source, &entry.resource.labels);
        self.labels.unwatch(source);
        self.roles.remove(source, &entry.resource);
        self.guardrails.remove(source, &entry.resource);
        self.delegations.remove(source, &entry.resource);
        self.delegates.note_removed(source, &entry.resource);
        if let Some(parent) = parent_in(&entry.resource.spec) {
            self.children.remove(&parent, source);
        }
        Some(entry)
    }

    /// Computes the effects of all changes since the last call.
    pub fn settle(&mut self) -> Delta {
        self.delta = self.settle_own();
        for namespace in self.delegates.namespaces() {
            while self.settle_next_of(&namespace) {}
        }
        std::mem::take(&mut self.delta)
    }

    /// Like `settle`, but leaves the resources of delegates to `settle_next_of`, so that they hold up nothing.
    pub fn settle_own(&mut self) -> Delta {
        let is_delegate = self.parent().is_some();
        if std::mem::replace(&mut self.is_delegate, is_delegate) != is_delegate {
            self.stale.extend(self.entries.keys().cloned());
        }
        self.stale.extend(self.guardrails.settle());
        self.stale.extend(self.delegations.settle());
        if self.roles.has_changed {
            self.delta.touched.extend(self.guardrails.all().cloned());
        }
        for role in self.roles.settle() {
            self.stale.extend(self.referrers.get(&role).cloned());
            self.stale.insert(role);
        }
        self.delta.touched.extend(self.sites_beneath(self.moved.keys()));
        let mut patches: HashMap<Source, HashSet<Source>> = HashMap::new();
        for (source, before) in std::mem::take(&mut self.moved) {
            for dependent in self.dependents(&source, &before) {
                if !self.may_patch(&dependent, &source) {
                    self.stale.insert(dependent);
                } else if !self.stale.contains(&dependent) {
                    patches.entry(dependent).or_default().insert(source.clone());
                }
            }
        }
        patches.retain(|source, _| !self.stale.contains(source));
        for (source, members) in patches {
            self.patch(&source, &members);
            self.delta.touched.push(source);
        }
        for source in std::mem::take(&mut self.stale) {
            self.expand(&source);
            self.delta.touched.push(source);
        }
        self.disturb_delegates();
        std::mem::take(&mut self.delta)
    }

    /// Returns the resources whose declarations may change, now that `source` differs from `before`.
    fn dependents(&self, source: &Source, before: &Appearance) -> Vec<Source> {
        let labels = self.resource(source).map(|resource| &resource.labels);
        let has_another_id = before.id.as_ref() != self.id_of(source);
        if !has_another_id && labels == Some(&before.labels) {
            return Vec::new();
        }
        let mut dependents: Vec<Source> = self.labels.watchers(source.kind, &before.labels).cloned().collect();
        if let Some(labels) = labels {
            dependents.extend(self.labels.watchers(source.kind, labels).cloned());
        }
        if has_another_id {
            dependents.extend(self.referrers.get(source).cloned());
        }
        dependents
    }

    /// Returns the older resource that holds the id, or other unique key, that `source` asks for.
    fn rival_of(&self, source: &Source) -> Option<&Source> {
        let key = self.entries.get(source)?.wants.as_ref()?;
        self.contenders.holder(key).filter(|holder| *holder != source)
    }

    /// The id that a User, Thing, Group or Site holds.
    pub fn id_of(&self, source: &Source) -> Option<&Id> {
        match self.entries.get(source)?.wants.as_ref()? {
            key @ UniqueKey::Id(id) if self.contenders.holder(key) == Some(source) => Some(id),
            _ => None,
        }
    }

    /// The one Authorizer that is served.
    pub fn authorizer(&self) -> Option<&Source> {
        self.contenders.holder(&UniqueKey::Authorizer)
    }

    pub fn resource(&self, source: &Source) -> Option<&Resource> {
        self.entries.get(source).map(|entry| &entry.resource).or_else(|| Some(&self.delegates.entry(source)?.resource))
    }

    /// Whether there are too many older resources of its kind.
    fn is_over_quota(&self, source: &Source) -> bool {
        match source.kind {
            Kind::Guardrail => self.entries.contains_key(source) && !self.guardrails.admits(source),
            Kind::Delegation => self.entries.contains_key(source) && !self.delegations.admits(source),
            _ => false,
        }
    }

    fn spec(&self, source: &Source) -> Option<&Spec> {
        self.resource(source)?.spec.as_ref().ok()
    }

    pub fn resources(&self) -> impl Iterator<Item = (&Source, &Resource)> {
        let delegated = self.delegates.entries().map(|(source, entry)| (source, &entry.resource));
        self.entries.iter().map(|(source, entry)| (source, &entry.resource)).chain(delegated)
    }

    pub fn declarations(&self) -> impl Iterator<Item = Declaration> {
        let delegated = self.delegates.entries().map(|(source, entry)| (source, &entry.outcome.effects));
        let all = self.entries.iter().map(|(source, entry)| (source, &entry.expansion.effects)).chain(delegated);
        all.flat_map(|(source, effects)| {
            effects.iter().map(|effect| Declaration { source: source.clone(), effect: effect.clone() })
        })
    }
}
