//! A map from keys to sets of resources, which drops a set when it becomes empty.

use std::hash::Hash;

use hashbrown::{HashMap, HashSet};
use thingward_engine::Source;

pub struct SetsOf<K>(HashMap<K, HashSet<Source>>);

impl<K> Default for SetsOf<K> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<K: Eq + Hash> SetsOf<K> {
    pub fn insert(&mut self, key: K, source: &Source) {
        self.0.entry(key).or_default().insert(source.clone());
    }

    pub fn remove(&mut self, key: &K, source: &Source) {
        let Some(set) = self.0.get_mut(key) else { return };
        set.remove(source);
        if set.is_empty() {
            self.0.remove(key);
        }
    }

    pub fn contains(&self, key: &K, source: &Source) -> bool {
        self.0.get(key).is_some_and(|set| set.contains(source))
    }

    pub fn keys(&self) -> impl Iterator<Item = &K> {
        self.0.keys()
    }

    pub fn count(&self, key: &K) -> usize {
        self.0.get(key).map_or(0, HashSet::len)
    }

    pub fn get<'a>(&'a self, key: &K) -> impl Iterator<Item = &'a Source> + use<'a, K> {
        self.0.get(key).into_iter().flatten()
    }
}
