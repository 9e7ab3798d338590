//! All stored facts in memory: the graph, and who declared or granted each of its tuples.
//!
//! Ids and resources are held as symbols. Each fact that is present holds exactly one use of each symbol that it names,
//! so a symbol is freed with the last fact that names it.

mod backlog;
pub mod delegations;
mod deletions;
pub mod directives;
mod edges;
pub mod facts;
mod guardrails;
mod inventory;
mod repair;
pub mod roles;
mod sites;
pub mod survey;

use std::collections::{BTreeMap, BTreeSet};

use backlog::Backlog;
use delegations::Delegations;
use directives::{Directives, unanimous};
use guardrails::Guardrails;
use hashbrown::{HashMap, HashSet};
use roles::Roles;
use sites::Sites;
use survey::Journal;

use crate::{
    Change, Declaration, Digest, Direction, Effect, Fact, GroupRecord, Id, Period, Row, Source, Terms,
    graph::{Graph, interner::Interner, node::Edge},
};

/// One declaration of a tuple. Sorting by edge keeps the declarations of one tuple together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct DeclaredEdge {
    edge: Edge,
    source: u32,
    period: Period,
}

#[derive(Default)]
pub struct Index {
    pub(crate) graph: Graph,
    sources: Interner<Source>,
    declared_edges: BTreeSet<DeclaredEdge>,
    /// The terms of each edge's grant rows. Each list is sorted, and none is empty.
    pub(crate) grant_rows: HashMap<Edge, Vec<Terms>>,
    /// The symbols of each resource and its id. `sources_by_id` holds the same pairs, reversed.
    ids_by_source: BTreeSet<(u32, u32)>,
    sources_by_id: BTreeSet<(u32, u32)>,
    pub directives: Directives,
    pub roles: Roles,
    pub guardrails: Guardrails,
    pub delegations: Delegations,
    pub(crate) sites: Sites,
    groups: BTreeMap<Id, BTreeSet<GroupRecord>>,
    pub(crate) foreign: HashSet<Row>,
    digest: Digest,
    pub(crate) backlog: Backlog,
    pub(crate) journal: Journal,
}

impl Index {
    /// Returns whether the change had any effect.
    pub fn apply(&mut self, change: &Change<Fact>) -> bool {
        match change.direction {
            Direction::Add => self.insert(&change.item),
            Direction::Remove => self.remove(&change.item),
        }
    }

    /// Returns whether the fact is new.
    pub fn insert(&mut self, fact: &Fact) -> bool {
        match fact {
            Fact::Tuple(tuple) => self.add_to_edge(tuple, |this, edge| this.graph.insert(edge)),
            Fact::Grant(grant) => self.add_to_edge(&grant.tuple, |this, edge| this.add_grant_row(edge, &grant.terms)),
            Fact::Declared(declaration) => self.declare(declaration),
            Fact::Deletion(deletion) => self.directives.deletions.insert(deletion),
            Fact::Group(group) => self.groups.entry(group.id.clone()).or_default().insert(group.clone()),
            Fact::Foreign(row) => self.foreign.insert((**row).clone()),
        }
    }

    /// Returns whether the fact was there.
    pub fn remove(&mut self, fact: &Fact) -> bool {
        match fact {
            Fact::Tuple(tuple) => self.remove_from_edge(tuple, |this, edge| this.graph.remove(edge)),
            Fact::Grant(grant) => {
                self.remove_from_edge(&grant.tuple, |this, edge| this.remove_grant_row(edge, &grant.terms))
            }
            Fact::Declared(declaration) => self.withdraw(declaration),
            Fact::Deletion(deletion) => self.directives.deletions.remove(deletion),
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
            Effect::Id(id) => {
                let id = self.graph.ids.retain(id);
                self.ids_by_source.insert((source, id));
                self.sources_by_id.insert((id, source));
                self.place_again(id);
            }
            Effect::Role(role) => {
                self.directives.insert(declaration);
                self.add_role(role);
            }
            Effect::Tuple(tuple, period) => {
                self.add_to_edge(tuple, |this, edge| {
                    this.declared_edges.insert(DeclaredEdge { edge, source, period: *period })
                });
            }
            Effect::Guardrail(_) | Effect::Guarded(_) | Effect::InDoubt(_) => {
                self.directives.insert(declaration);
                self.add_to_guardrails(declaration);
            }
            Effect::Delegation(delegation) => {
                self.directives.insert(declaration);
                self.add_delegation(delegation);
            }
            _ => self.directives.insert(declaration),
        }
        if let Some(namespace) = declaration.source.delegate() {
            self.add_to_delegate(namespace, declaration);
        }
        self.digest.toggle(declaration);
        true
    }

    fn withdraw(&mut self, declaration: &Declaration) -> bool {
        let Some(source) = self.sources.find(&declaration.source) else { return false };
        let was_there = match &declaration.effect {
            Effect::Id(id) => self.withdraw_id(source, id),
            Effect::Tuple(tuple, period) => self.remove_from_edge(tuple, |this, edge| {
                this.declared_edges.remove(&DeclaredEdge { edge, source, period: *period })
            }),
            Effect::Role(role) if self.directives.remove(declaration) => {
                self.remove_role(role);
                true
            }
            Effect::Guardrail(_) | Effect::Guarded(_) | Effect::InDoubt(_) if self.directives.remove(declaration) => {
                self.remove_from_guardrails(declaration);
                true
            }
            Effect::Delegation(delegation) if self.directives.remove(declaration) => {
                self.remove_delegation(delegation);
                true
            }
            _ => self.directives.remove(declaration),
        };
        if was_there {
            if let Some(namespace) = declaration.source.delegate() {
                self.remove_from_delegate(namespace, declaration);
            }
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
            self.place_again(id);
            self.graph.ids.release(id);
        }
        was_there
    }

    pub(crate) fn is_declared(&self, declaration: &Declaration) -> bool {
        let Some(source) = self.sources.find(&declaration.source) else { return false };
        match &declaration.effect {
            Effect::Id(id) => self.graph.ids.find(id).is_some_and(|id| self.ids_by_source.contains(&(source, id))),
            Effect::Tuple(tuple, period) => self
                .graph
                .edge(tuple)
                .is_some_and(|edge| self.declared_edges.contains(&DeclaredEdge { edge, source, period: *period })),
            _ => self.directives.contains(declaration),
        }
    }

    pub fn declarations(&self) -> impl Iterator<Item = Declaration> {
        let ids =
            self.names().map(|(id, source)| Declaration { source: source.clone(), effect: Effect::Id(id.clone()) });
        let tuples = self.declared_edges.iter().map(|declared| self.declaration_of(declared));
        self.directives.iter().cloned().chain(ids).chain(tuples)
    }

    fn declaration_of(&self, declared: &DeclaredEdge) -> Declaration {
        let effect = Effect::Tuple(self.graph.tuple(declared.edge), declared.period);
        Declaration { source: self.sources.get(declared.source).clone(), effect }
    }

    pub fn id_of(&self, source: &Source) -> Option<&Id> {
        let id = unanimous(paired(&self.ids_by_source, self.sources.find(source)?))?;
        Some(self.graph.ids.get(id))
    }

    /// A resource that has this id, for display. Code that decides a right must consider all of `sources_of`.
    pub fn source_of(&self, id: &Id) -> Option<&Source> {
        self.sources_of(id).next()
    }

    /// The resources that have this id. Only drift can leave more than one.
    pub(crate) fn sources_of<'a>(&'a self, id: &Id) -> impl Iterator<Item = &'a Source> + use<'a> {
        self.graph.ids.find(id).into_iter().flat_map(|id| self.sources_of_symbol(id))
    }

    pub(crate) fn sources_of_symbol(&self, id: u32) -> impl Iterator<Item = &Source> {
        paired(&self.sources_by_id, id).map(|source| self.sources.get(source))
    }

    /// Each id that a resource stands for.
    pub fn names(&self) -> impl Iterator<Item = (&Id, &Source)> {
        self.sources_by_id.iter().map(|&(id, source)| (self.graph.ids.get(id), self.sources.get(source)))
    }

    /// Each resource that declares anything, in no order.
    pub fn resources(&self) -> impl Iterator<Item = &Source> {
        self.sources.values()
    }

    pub fn group(&self, id: &Id) -> Option<&GroupRecord> {
        self.groups.get(id)?.first()
    }

    /// The records of the group with this id. Only drift can leave more than one.
    pub(crate) fn records_of<'a>(&'a self, id: &Id) -> impl Iterator<Item = &'a GroupRecord> + use<'a> {
        self.groups.get(id).into_iter().flatten()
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
    pub(crate) fn holds_nothing(&self) -> bool {
        self.ids().count() + self.graph.ids.count() + self.sources.count() == 0
            && self.graph.limits.is_empty()
            && self.backlog.is_empty()
            && self.sites.is_empty()
            && self.guardrails.is_empty()
            && self.has_nothing_of_delegates()
            && self.graph.bindings.roles.count() == 0
    }
}

fn paired(pairs: &BTreeSet<(u32, u32)>, first: u32) -> impl Iterator<Item = u32> {
    pairs.range((first, 0)..=(first, u32::MAX)).map(|&(_, second)| second)
}
