//! All stored facts in memory: the graph, and who declared or granted each of its tuples.
//!
//! Ids and resources are held as symbols. Each fact that is present holds exactly one use of each symbol that it names,
//! so a symbol is freed with the last fact that names it.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashSet;

use super::{
    Change, Declaration, Digest, Direction, Effect, Fact, GroupRecord, Id, Moment, Row, Settings, Source, Tuple,
    backlog::{Backlog, Class},
    graph::{Edge, Graph},
    interner::Interner,
};

/// Why a tuple is, or should be, stored.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Provenance {
    pub stored: bool,
    pub has_runtime_mark: bool,
    /// Each resource that declares it, and until when.
    pub marks: Vec<(Source, Moment)>,
}

impl Provenance {
    pub fn is_runtime_grant(&self) -> bool {
        self.stored && (self.has_runtime_mark || self.marks.is_empty())
    }

    pub fn declarers(&self, at: Moment) -> impl Iterator<Item = &(Source, Moment)> {
        self.marks.iter().filter(move |(_, until)| at < *until)
    }
}

/// Ordered by edge, so that the marks of one tuple are neighbours.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Mark {
    edge: Edge,
    source: u32,
    until: Moment,
}

#[derive(Default)]
pub struct Ledger {
    pub(super) graph: Graph,
    sources: Interner<Source>,
    marks: BTreeSet<Mark>,
    runtime_marks: BTreeSet<Edge>,
    /// The symbols of each resource and its id, and the same the other way round.
    ids_by_source: BTreeSet<(u32, u32)>,
    sources_by_id: BTreeSet<(u32, u32)>,
    settings: BTreeSet<(Source, Settings)>,
    groups: BTreeMap<Id, BTreeSet<GroupRecord>>,
    pub(super) foreign: HashSet<Row>,
    digest: Digest,
    pub(super) backlog: Backlog,
}

impl Ledger {
    /// Says whether that changed anything.
    pub fn apply(&mut self, change: &Change<Fact>) -> bool {
        match change.direction {
            Direction::Add => self.insert(&change.item),
            Direction::Remove => self.remove(&change.item),
        }
    }

    /// Says whether the fact is new.
    pub fn insert(&mut self, fact: &Fact) -> bool {
        match fact {
            Fact::Tuple(tuple) => self.add_to_edge(tuple, |this, edge| this.graph.insert(edge)),
            Fact::RuntimeMark(tuple) => self.add_to_edge(tuple, |this, edge| this.runtime_marks.insert(edge)),
            Fact::Declared(declaration) => self.declare(declaration),
            Fact::Group(group) => self.groups.entry(group.id.clone()).or_default().insert(group.clone()),
            Fact::Foreign(row) => self.foreign.insert((**row).clone()),
        }
    }

    /// Says whether the fact was there.
    pub fn remove(&mut self, fact: &Fact) -> bool {
        match fact {
            Fact::Tuple(tuple) => self.remove_from_edge(tuple, |this, edge| this.graph.remove(edge)),
            Fact::RuntimeMark(tuple) => self.remove_from_edge(tuple, |this, edge| this.runtime_marks.remove(&edge)),
            Fact::Declared(declaration) => self.withdraw(declaration),
            Fact::Group(group) => {
                let Some(records) = self.groups.get_mut(&group.id) else { return false };
                let was_there = records.remove(group);
                if records.is_empty() {
                    self.groups.remove(&group.id);
                }
                was_there
            }
            Fact::Foreign(row) => self.foreign.remove(&**row),
        }
    }

    fn declare(&mut self, declaration: &Declaration) -> bool {
        if self.is_declared(declaration) {
            return false;
        }
        let source = self.sources.retain(&declaration.source);
        match &declaration.effect {
            Effect::Settings(settings) => {
                self.settings.insert((declaration.source.clone(), *settings));
            }
            Effect::Id(id) => {
                let id = self.graph.ids.retain(id);
                self.ids_by_source.insert((source, id));
                self.sources_by_id.insert((id, source));
            }
            Effect::Tuple(tuple, until) => {
                self.add_to_edge(tuple, |this, edge| this.marks.insert(Mark { edge, source, until: *until }));
            }
        }
        self.digest.toggle(declaration);
        true
    }

    fn withdraw(&mut self, declaration: &Declaration) -> bool {
        let Some(source) = self.sources.find(&declaration.source) else { return false };
        let was_there = match &declaration.effect {
            Effect::Settings(settings) => self.settings.remove(&(declaration.source.clone(), *settings)),
            Effect::Id(id) => self.withdraw_id(source, id),
            Effect::Tuple(tuple, until) => {
                self.remove_from_edge(tuple, |this, edge| this.marks.remove(&Mark { edge, source, until: *until }))
            }
        };
        if was_there {
            self.sources.release(source);
            self.digest.toggle(declaration);
        }
        was_there
    }

    fn withdraw_id(&mut self, source: u32, id: &Id) -> bool {
        let Some(id) = self.graph.ids.find(id) else { return false };
        let was_there = self.ids_by_source.remove(&(source, id));
        if was_there {
            self.sources_by_id.remove(&(id, source));
            self.graph.ids.release(id);
        }
        was_there
    }

    /// `add` adds a fact about the tuple's edge, and says whether that fact is new.
    fn add_to_edge(&mut self, tuple: &Tuple, add: impl FnOnce(&mut Self, Edge) -> bool) -> bool {
        let edge = self.graph.retain(tuple);
        let is_new = self.reclassifying(edge, add);
        if !is_new {
            self.graph.release(edge);
        }
        is_new
    }

    /// `remove` removes a fact about the tuple's edge, and says whether that fact was there.
    fn remove_from_edge(&mut self, tuple: &Tuple, remove: impl FnOnce(&mut Self, Edge) -> bool) -> bool {
        let Some(edge) = self.graph.edge(tuple) else { return false };
        let was_there = self.reclassifying(edge, remove);
        if was_there {
            self.graph.release(edge);
        }
        was_there
    }

    /// Every change to an edge goes through here, so the backlog and the graph's ends always show its present class.
    fn reclassifying(&mut self, edge: Edge, change: impl FnOnce(&mut Self, Edge) -> bool) -> bool {
        let before = self.classify(edge);
        let changed = change(self, edge);
        let after = self.classify(edge);
        self.backlog.leave(edge, &before);
        self.backlog.enter(edge, &after);
        if before.ends.is_some() {
            self.graph.ends.remove(&edge);
        }
        if let Some(ends) = after.ends {
            self.graph.ends.insert(edge, ends);
        }
        changed
    }

    fn classify(&self, edge: Edge) -> Class {
        let is_stored = self.graph.contains(edge);
        let has_runtime_mark = self.runtime_marks.contains(&edge);
        let declared_until = self.marks_of(edge).map(|mark| mark.until).max();
        if !is_stored {
            return Class { missing_until: declared_until, has_needless_mark: has_runtime_mark, ..Class::default() };
        }
        match declared_until {
            None => Class { is_runtime_grant: true, has_needless_mark: has_runtime_mark, ..Class::default() },
            Some(_) if has_runtime_mark => Class { is_runtime_grant: true, ..Class::default() },
            Some(until) => Class { ends: until.finite(), ..Class::default() },
        }
    }

    fn marks_of(&self, edge: Edge) -> impl Iterator<Item = &Mark> {
        let first = Mark { edge, source: 0, until: Moment::DAWN };
        self.marks.range(first..).take_while(move |mark| mark.edge == edge)
    }

    /// For an edge that is stored.
    pub(super) fn is_runtime_grant(&self, edge: Edge) -> bool {
        self.runtime_marks.contains(&edge) || self.marks_of(edge).next().is_none()
    }

    pub fn provenance(&self, tuple: &Tuple) -> Provenance {
        let Some(edge) = self.graph.edge(tuple) else { return Provenance::default() };
        let mut marks = Vec::new();
        for mark in self.marks_of(edge) {
            marks.push((self.sources.get(mark.source).clone(), mark.until));
        }
        marks.sort();
        Provenance { stored: self.graph.contains(edge), has_runtime_mark: self.runtime_marks.contains(&edge), marks }
    }

    pub(super) fn is_declared(&self, declaration: &Declaration) -> bool {
        let Some(source) = self.sources.find(&declaration.source) else { return false };
        match &declaration.effect {
            Effect::Settings(settings) => self.settings.contains(&(declaration.source.clone(), *settings)),
            Effect::Id(id) => self.graph.ids.find(id).is_some_and(|id| self.ids_by_source.contains(&(source, id))),
            Effect::Tuple(tuple, until) => {
                self.graph.edge(tuple).is_some_and(|edge| self.marks.contains(&Mark { edge, source, until: *until }))
            }
        }
    }

    pub fn declarations(&self) -> impl Iterator<Item = Declaration> {
        let by = |source: &Source, effect| Declaration { source: source.clone(), effect };
        let settings = self.settings.iter().map(move |(source, settings)| by(source, Effect::Settings(*settings)));
        let ids = self.names().map(move |(id, source)| by(source, Effect::Id(id.clone())));
        let marks = self.marks.iter().map(move |mark| {
            let effect = Effect::Tuple(self.graph.tuple(mark.edge), mark.until);
            by(self.sources.get(mark.source), effect)
        });
        settings.chain(ids).chain(marks)
    }

    pub fn id_of(&self, source: &Source) -> Option<&Id> {
        let id = paired(&self.ids_by_source, self.sources.find(source)?)?;
        Some(self.graph.ids.get(id))
    }

    pub fn source_of(&self, id: &Id) -> Option<&Source> {
        let source = paired(&self.sources_by_id, self.graph.ids.find(id)?)?;
        Some(self.sources.get(source))
    }

    /// Each id that a resource stands for.
    pub fn names(&self) -> impl Iterator<Item = (&Id, &Source)> {
        self.sources_by_id.iter().map(|&(id, source)| (self.graph.ids.get(id), self.sources.get(source)))
    }

    pub fn settings(&self) -> Option<Settings> {
        self.settings.first().map(|(_, settings)| *settings)
    }

    pub fn group(&self, id: &Id) -> Option<&GroupRecord> {
        self.groups.get(id)?.first()
    }

    pub fn groups(&self) -> impl Iterator<Item = &GroupRecord> {
        self.groups.values().flatten()
    }

    pub fn digest(&self) -> Digest {
        self.digest
    }

    pub fn tuple_count(&self) -> usize {
        self.graph.len()
    }

    pub fn runtime_grant_count(&self) -> usize {
        self.backlog.runtime_grants()
    }

    #[cfg(test)]
    pub(super) fn holds_nothing(&self) -> bool {
        self.graph.ids.is_empty() && self.graph.ends.is_empty() && self.sources.is_empty() && self.backlog.is_empty()
    }
}

fn paired(pairs: &BTreeSet<(u32, u32)>, first: u32) -> Option<u32> {
    let (_, second) = pairs.range((first, 0)..=(first, u32::MAX)).next()?;
    Some(*second)
}
