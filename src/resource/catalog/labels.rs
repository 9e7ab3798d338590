//! Finds the resources that a selector may match, and the selectors that may match a resource.

use hashbrown::{HashMap, HashSet};

use super::relate;
use crate::{
    model::{Kind, Source},
    resource::{Labels, group::GroupSpec},
};

/// All of a kind, those with a label, or those with a label and value.
type Shelf = (Kind, Option<(String, Option<String>)>);

#[derive(Default)]
pub struct LabelIndex {
    resources: HashMap<Shelf, HashSet<Source>>,
    watchers: HashMap<Shelf, HashSet<Source>>,
    watched: HashMap<Source, Vec<Shelf>>,
}

fn shelves(kind: Kind, labels: &Labels) -> impl Iterator<Item = Shelf> {
    let labels = labels.iter().flat_map(|(key, value)| [(key.clone(), None), (key.clone(), Some(value.clone()))]);
    labels.map(Some).chain([None]).map(move |label| (kind, label))
}

impl LabelIndex {
    pub fn set_labels(&mut self, source: &Source, labels: &Labels, enter: bool) {
        if matches!(source.kind, Kind::User | Kind::Thing) {
            shelves(source.kind, labels).for_each(|shelf| relate(&mut self.resources, shelf, source, enter));
        }
    }

    /// Has a Group watch the emptiest shelves that hold all its matches, and returns what is on them.
    pub fn watch(&mut self, group: &Source, spec: &GroupSpec) -> Vec<Source> {
        self.unwatch(group);
        let mut watched = Vec::new();
        for (kind, selector) in [Kind::User, Kind::Thing].into_iter().filter_map(|k| Some((k, spec.selector(k)?))) {
            let shelf = |(key, value): (&str, Option<&str>)| (kind, Some((key.into(), value.map(String::from))));
            let choices = selector.clues().map(|clue| clue.into_iter().map(shelf).collect::<Vec<Shelf>>());
            let size =
                |choice: &Vec<_>| choice.iter().filter_map(|s| self.resources.get(s)).map(HashSet::len).sum::<usize>();
            watched.extend(choices.min_by_key(size).unwrap_or_else(|| vec![(kind, None)]));
        }
        let found = watched.iter().filter_map(|shelf| self.resources.get(shelf)).flatten().cloned().collect();
        watched.iter().for_each(|shelf| relate(&mut self.watchers, shelf.clone(), group, true));
        self.watched.insert(group.clone(), watched);
        found
    }

    pub fn unwatch(&mut self, group: &Source) {
        for shelf in self.watched.remove(group).unwrap_or_default() {
            relate(&mut self.watchers, shelf, group, false);
        }
    }

    pub fn watchers(&self, kind: Kind, labels: &Labels) -> impl Iterator<Item = &Source> {
        shelves(kind, labels).filter_map(|shelf| self.watchers.get(&shelf)).flatten()
    }
}
