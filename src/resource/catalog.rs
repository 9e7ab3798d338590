//! One namespace's resources, and what they declare together.
//! A change costs work in proportion to the resources that it touches.

mod expansion;
mod labels;
#[cfg(test)]
mod tests;
mod verdict;

use expansion::Expansion;
use hashbrown::{DefaultHashBuilder as Hasher, HashMap, HashSet};
use indexmap::{IndexMap, IndexSet};
use labels::LabelIndex;
pub use verdict::{Trouble, Verdict};

use super::{Labels, Spec};
use crate::model::{Declaration, Id, Kind, Source};

/// The most tuples that one Group may expand to: 100,000 things.
const MAX_GROUP_TUPLES: usize = 300_000;

/// A resource as it was read from the API server or a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Resource {
    pub labels: Labels,
    /// The spec, or why it is invalid.
    pub spec: Result<Spec, String>,
    /// Of two resources that claim one id, the lesser keeps it. Among equals the first to be listed does.
    pub seniority: i64,
}

/// What has changed since the catalog last settled.
#[derive(Default)]
pub struct Delta {
    /// In order: each declaration, and whether it is now made or withdrawn.
    pub declarations: Vec<(Declaration, bool)>,
    /// The resources whose verdict may have changed.
    pub touched: Vec<Source>,
}

/// Seniority, then order of arrival.
type Rank = (i64, u64);

struct Entry {
    resource: Resource,
    /// The id that it asks for. Authorizers all ask for the empty one, so only one of them is served.
    wants: Option<Id>,
    rank: Rank,
    expansion: Expansion,
}

pub struct Catalog {
    /// In order of arrival, more or less. Working through a large load in that order keeps neighbours in the cache.
    entries: IndexMap<Source, Entry, Hasher>,
    contenders: HashMap<Id, Vec<(Rank, Source)>>,
    referrers: HashMap<Source, HashSet<Source>>,
    labels: LabelIndex,
    max_group_tuples: usize,
    arrivals: u64,
    /// Resources to expand again in full.
    stale: IndexSet<Source, Hasher>,
    /// Resources whose id or labels may have changed, with what they were.
    moved: IndexMap<Source, (Option<Id>, Labels), Hasher>,
    delta: Delta,
}

impl Default for Catalog {
    fn default() -> Self {
        Self {
            entries: IndexMap::default(),
            contenders: HashMap::new(),
            referrers: HashMap::new(),
            labels: LabelIndex::default(),
            max_group_tuples: MAX_GROUP_TUPLES,
            arrivals: 0,
            stale: IndexSet::default(),
            moved: IndexMap::default(),
            delta: Delta::default(),
        }
    }
}

impl Catalog {
    /// Adds, replaces or removes a resource. The effects show at the next `settle`.
    pub fn set(&mut self, source: &Source, resource: Option<Resource>) {
        if self.resource(source) == resource.as_ref() {
            return;
        }
        let wants = match &resource {
            Some(_) if source.kind == Kind::Authorizer => Some(Id::unchecked("")),
            Some(Resource { spec: Ok(spec), .. }) => spec.id(&source.name),
            _ => None,
        };
        let wanted = self.entries.get(source).and_then(|entry| entry.wants.as_ref());
        let rivals = wanted.into_iter().chain(&wants).filter_map(|id| self.contenders.get(id)).flatten();
        for affected in rivals.map(|(_, rival)| rival).chain([source]).cloned().collect::<Vec<_>>() {
            let was = (self.id_of(&affected).cloned(), self.resource(&affected).map(|l| l.labels.clone()));
            self.moved.entry(affected.clone()).or_insert((was.0, was.1.unwrap_or_default()));
            self.stale.insert(affected);
        }
        let old = self.entries.swap_remove(source).inspect(|old| self.link(source, old, false));
        let rank = old.as_ref().map(|old| old.rank);
        let expansion = old.map(|old| old.expansion).unwrap_or_default();
        let Some(resource) = resource else {
            let withdraw = |effect| (Declaration { source: source.clone(), effect }, false);
            return self.delta.declarations.extend(expansion.effects.into_iter().map(withdraw));
        };
        self.arrivals += 1;
        let rank = rank.filter(|rank| rank.0 == resource.seniority).unwrap_or((resource.seniority, self.arrivals));
        let entry = Entry { resource, wants, rank, expansion };
        self.link(source, &entry, true);
        self.entries.insert(source.clone(), entry);
    }

    /// Enters a resource in the indexes, or takes it out of them.
    fn link(&mut self, source: &Source, entry: &Entry, enter: bool) {
        if let Some(id) = &entry.wants {
            let contenders = self.contenders.entry(id.clone()).or_default();
            contenders.retain(|(_, other)| other != source);
            contenders.extend(enter.then(|| (entry.rank, source.clone())));
            contenders.sort();
            if contenders.is_empty() {
                self.contenders.remove(id);
            }
        }
        for (_, named) in entry.resource.spec.iter().flat_map(Spec::references) {
            relate(&mut self.referrers, named, source, enter);
        }
        self.labels.set_labels(source, &entry.resource.labels, enter);
        self.labels.unwatch(source);
    }

    pub fn settle(&mut self) -> Delta {
        let mut patches: HashMap<Source, HashSet<Source>> = HashMap::new();
        for (source, (old_id, old_labels)) in std::mem::take(&mut self.moved) {
            let labels = self.resource(&source).map(|resource| &resource.labels);
            let renamed = old_id.as_ref() != self.id_of(&source);
            if !renamed && labels == Some(&old_labels) {
                continue;
            }
            let watchers = [Some(&old_labels), labels].into_iter().flatten();
            let watchers = watchers.flat_map(|labels| self.labels.watchers(source.kind, labels));
            let referrers = self.referrers.get(&source).filter(|_| renamed).into_iter().flatten();
            for other in watchers.chain(referrers).cloned().collect::<Vec<_>>() {
                if other.kind != Kind::Group {
                    self.stale.insert(other);
                } else if !self.stale.contains(&other) {
                    patches.entry(other).or_default().insert(source.clone());
                }
            }
        }
        for (group, members) in patches {
            self.patch(&group, &members);
            self.delta.touched.push(group);
        }
        for source in std::mem::take(&mut self.stale) {
            self.expand(&source);
            self.delta.touched.push(source);
        }
        std::mem::take(&mut self.delta)
    }

    /// The older resource that holds what this one asks for.
    fn rival_of(&self, source: &Source) -> Option<&Source> {
        self.holder(self.entries.get(source)?.wants.as_ref()?).filter(|holder| *holder != source)
    }

    fn holder(&self, id: &Id) -> Option<&Source> {
        Some(&self.contenders.get(id)?.first()?.1)
    }

    /// The id that a User, Thing or Group holds.
    pub fn id_of(&self, source: &Source) -> Option<&Id> {
        let wants = self.entries.get(source)?.wants.as_ref()?;
        (source.kind != Kind::Authorizer && self.holder(wants) == Some(source)).then_some(wants)
    }

    /// The one Authorizer that is served.
    pub fn authorizer(&self) -> Option<&Source> {
        self.holder(&Id::unchecked(""))
    }

    pub fn resource(&self, source: &Source) -> Option<&Resource> {
        self.entries.get(source).map(|entry| &entry.resource)
    }

    pub fn declarations(&self) -> impl Iterator<Item = Declaration> {
        self.entries.iter().flat_map(|(source, entry)| {
            entry.expansion.effects.iter().map(|effect| Declaration { source: source.clone(), effect: effect.clone() })
        })
    }
}

/// Adds `source` to the set under `key`, or removes it, leaving no empty set behind.
fn relate<K: Eq + std::hash::Hash>(sets: &mut HashMap<K, HashSet<Source>>, key: K, source: &Source, enter: bool) {
    if enter {
        sets.entry(key).or_default().insert(source.clone());
    } else if sets.get_mut(&key).is_some_and(|set| set.remove(source) && set.is_empty()) {
        sets.remove(&key);
    }
}
