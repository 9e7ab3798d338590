//! All stored facts in memory: the graph, and who declared or granted each of its tuples.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashSet;

use super::{
    Declaration, Digest, Effect, Fact, GroupRecord, Id, Moment, Row, RuntimeGrants, Settings, Source, Tuple,
    adjacency::put,
    graph::{Edge, Graph},
    interner::Interner,
};

/// Why a tuple is, or should be, stored.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Provenance {
    pub stored: bool,
    pub has_runtime_mark: bool,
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

#[derive(Default)]
pub struct Ledger {
    pub(super) graph: Graph,
    sources: Interner<Source>,
    marks: BTreeSet<(Edge, u32, Moment)>,
    kept: BTreeSet<Edge>,
    ids_by_source: BTreeSet<(u32, u32)>,
    sources_by_id: BTreeSet<(u32, u32)>,
    settings: BTreeSet<(Source, Settings)>,
    groups: BTreeMap<Id, BTreeSet<GroupRecord>>,
    foreign: HashSet<Row>,
    digest: Digest,
    runtime_grants: usize,
    /// Stored tuples that will expire, by when.
    ending: BTreeSet<(Moment, Edge)>,
    /// Declared tuples that are not stored, by when they stop being declared.
    missing: BTreeSet<(Moment, Edge)>,
    /// Runtime marks on tuples that are not both stored and declared.
    needless: BTreeSet<Edge>,
}

impl Ledger {
    /// Makes a fact present or absent, and says whether that changed anything.
    pub fn set(&mut self, fact: &Fact, present: bool) -> bool {
        match fact {
            Fact::Tuple(tuple) => self.with_edge(tuple, present, |this, edge| this.graph.set(edge, present)),
            Fact::RuntimeMark(tuple) => self.with_edge(tuple, present, |this, edge| put(&mut this.kept, edge, present)),
            Fact::Declared(declaration) => self.set_declared(declaration, present),
            Fact::Group(group) => {
                let records = self.groups.entry(group.id.clone()).or_default();
                let changed = put(records, group.clone(), present);
                if records.is_empty() {
                    self.groups.remove(&group.id);
                }
                changed
            }
            Fact::Foreign(row) if present => self.foreign.insert((**row).clone()),
            Fact::Foreign(row) => self.foreign.remove(&**row),
        }
    }

    fn set_declared(&mut self, declaration: &Declaration, present: bool) -> bool {
        let source = self.sources.retain(&declaration.source);
        let changed = match &declaration.effect {
            Effect::Settings(settings) => put(&mut self.settings, (declaration.source.clone(), *settings), present),
            Effect::Id(id) => {
                let id = self.graph.ids.retain(id);
                let changed = put(&mut self.ids_by_source, (source, id), present)
                    && put(&mut self.sources_by_id, (id, source), present);
                (0..releases(changed, present)).for_each(|_| self.graph.ids.release(id));
                changed
            }
            Effect::Tuple(tuple, until) => {
                self.with_edge(tuple, present, |this, edge| put(&mut this.marks, (edge, source, *until), present))
            }
        };
        (0..releases(changed, present)).for_each(|_| self.sources.release(source));
        if changed {
            self.digest.toggle(declaration);
        }
        changed
    }

    fn with_edge(&mut self, tuple: &Tuple, present: bool, change: impl FnOnce(&mut Self, Edge) -> bool) -> bool {
        let edge = self.graph.retain(tuple);
        self.classify(edge, false);
        let changed = change(self, edge);
        self.classify(edge, true);
        (0..releases(changed, present)).for_each(|_| self.graph.release(edge));
        changed
    }

    /// Enters an edge in the derived indexes, or takes it out of them.
    fn classify(&mut self, edge: Edge, enter: bool) {
        let (stored, kept) = (self.graph.contains(edge), self.kept.contains(&edge));
        let until = self.marks_of(edge).map(|&(_, _, until)| until).max();
        match until {
            Some(until) if !stored => drop(put(&mut self.missing, (until, edge), enter)),
            Some(Moment::NEVER) if !kept => {}
            Some(until) if !kept => {
                put(&mut self.ending, (until, edge), enter);
                if enter {
                    self.graph.ends.insert(edge, until)
                } else {
                    self.graph.ends.remove(&edge)
                };
            }
            _ if stored && enter => self.runtime_grants += 1,
            _ if stored => self.runtime_grants -= 1,
            _ => {}
        }
        if kept && !(stored && until.is_some()) {
            put(&mut self.needless, edge, enter);
        }
    }

    fn marks_of(&self, edge: Edge) -> impl Iterator<Item = &(Edge, u32, Moment)> {
        self.marks.range((edge, 0, Moment::DAWN)..).take_while(move |mark| mark.0 == edge)
    }

    pub(super) fn is_runtime_grant(&self, edge: Edge) -> bool {
        self.kept.contains(&edge) || self.marks_of(edge).next().is_none()
    }

    pub fn provenance(&self, tuple: &Tuple) -> Provenance {
        let Some(edge) = self.graph.edge(tuple) else { return Provenance::default() };
        let mut marks: Vec<_> =
            self.marks_of(edge).map(|&(_, s, until)| (self.sources.get(s).clone(), until)).collect();
        marks.sort();
        Provenance { stored: self.graph.contains(edge), has_runtime_mark: self.kept.contains(&edge), marks }
    }

    pub(super) fn is_declared(&self, Declaration { source, effect }: &Declaration) -> bool {
        match effect {
            Effect::Settings(settings) => self.settings.contains(&(source.clone(), *settings)),
            Effect::Id(id) => (self.sources.find(source).zip(self.graph.ids.find(id)))
                .is_some_and(|pair| self.ids_by_source.contains(&pair)),
            Effect::Tuple(tuple, until) => self.provenance(tuple).marks.contains(&(source.clone(), *until)),
        }
    }

    pub fn declarations(&self) -> impl Iterator<Item = Declaration> {
        let declare = |source: u32, effect| Declaration { source: self.sources.get(source).clone(), effect };
        let settings = self
            .settings
            .iter()
            .map(|(source, settings)| Declaration { source: source.clone(), effect: Effect::Settings(*settings) });
        let ids = self.ids_by_source.iter().map(move |&(s, id)| declare(s, Effect::Id(self.graph.ids.get(id).clone())));
        let marks = self.marks.iter().map(move |&(e, s, until)| declare(s, Effect::Tuple(self.graph.tuple(e), until)));
        settings.chain(ids).chain(marks)
    }

    pub fn id_of(&self, source: &Source) -> Option<&Id> {
        paired(&self.ids_by_source, self.sources.find(source)?).map(|id| self.graph.ids.get(id))
    }

    pub fn source_of(&self, id: &Id) -> Option<&Source> {
        paired(&self.sources_by_id, self.graph.ids.find(id)?).map(|source| self.sources.get(source))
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
        self.runtime_grants
    }

    /// Tuples that have expired, have gone missing, or that the settings forbid.
    pub(super) fn tuples_to_repair(&self, now: Moment) -> impl Iterator<Item = Tuple> {
        let expired = self.ending.iter().take_while(move |(until, _)| *until <= now);
        let missing = self.missing.iter().rev().take_while(move |(until, _)| now < *until);
        let edges = expired.chain(missing).map(|&(_, edge)| edge).chain(self.needless.iter().copied());
        let pruned = (self.prunes() && self.runtime_grants > 0).then(|| self.runtime_tuples());
        let open = Some(Tuple::self_registration()).filter(|open| {
            self.settings().is_some_and(|s| s.forbids(open)) && self.provenance(open).is_runtime_grant()
        });
        edges.map(|edge| self.graph.tuple(edge)).chain(pruned.into_iter().flatten()).chain(open)
    }

    /// What `Prune` removes besides tuples.
    pub(super) fn facts_to_prune(&self) -> impl Iterator<Item = Fact> {
        let foreign = self.foreign.iter().map(|row| Fact::Foreign(Box::new(row.clone())));
        foreign.chain(self.groups().cloned().map(Fact::Group)).take(if self.prunes() { usize::MAX } else { 0 })
    }

    pub fn needs_repair(&self, now: Moment) -> bool {
        self.tuples_to_repair(now).next().is_some() || self.facts_to_prune().next().is_some()
    }

    fn prunes(&self) -> bool {
        self.settings().is_some_and(|settings| settings.runtime_grants == RuntimeGrants::Prune)
    }

    #[cfg(test)]
    pub(super) fn holds_nothing(&self) -> bool {
        let indexes = self.ending.len() + self.missing.len() + self.needless.len() + self.graph.ends.len();
        self.graph.ids.is_empty() && self.sources.is_empty() && indexes + self.runtime_grants == 0
    }
}

/// How many uses to give back after retaining a value for a change: a new fact keeps one, a removed one frees its own.
fn releases(changed: bool, present: bool) -> u8 {
    match (changed, present) {
        (true, true) => 0,
        (false, _) => 1,
        (true, false) => 2,
    }
}

fn paired(pairs: &BTreeSet<(u32, u32)>, first: u32) -> Option<u32> {
    pairs.range((first, 0)..=(first, u32::MAX)).next().map(|pair| pair.1)
}
