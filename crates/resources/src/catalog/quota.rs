//! Decides which of some resources are within a limit on their number, and on their size. Older ones take precedence.

use std::collections::BTreeMap;

use hashbrown::HashSet;
use thingward_engine::Source;

use super::Resource;

pub struct Quota {
    most: usize,
    most_size: usize,
    /// The size of each resource, ordered by creation time and then name, which a restart does not change.
    listed: BTreeMap<(i64, Source), usize>,
    pub has_changed: bool,
    /// Those that were within the limits at the last `settle`.
    admitted: HashSet<Source>,
}

impl Quota {
    pub fn of(most: usize) -> Self {
        Self::with_size(most, usize::MAX)
    }

    pub fn with_size(most: usize, most_size: usize) -> Self {
        Self { most, most_size, listed: BTreeMap::new(), has_changed: false, admitted: HashSet::new() }
    }

    pub fn insert(&mut self, source: &Source, resource: &Resource, size: usize) {
        self.listed.insert((resource.seniority.created, source.clone()), size);
        self.has_changed = true;
    }

    pub fn remove(&mut self, source: &Source, resource: &Resource) {
        self.has_changed |= self.listed.remove(&(resource.seniority.created, source.clone())).is_some();
    }

    /// Applies the limits again, and returns the resources whose standing has changed.
    pub fn settle(&mut self) -> Vec<Source> {
        if !std::mem::take(&mut self.has_changed) {
            return Vec::new();
        }
        let mut room = self.most_size;
        let mut admitted = HashSet::new();
        for ((_, source), &size) in self.listed.iter().take(self.most) {
            if size <= room {
                room -= size;
                admitted.insert(source.clone());
            }
        }
        let before = std::mem::replace(&mut self.admitted, admitted);
        before.symmetric_difference(&self.admitted).cloned().collect()
    }

    pub fn admits(&self, source: &Source) -> bool {
        self.admitted.contains(source)
    }

    pub fn all(&self) -> impl Iterator<Item = &Source> {
        self.listed.keys().map(|(_, source)| source)
    }
}
