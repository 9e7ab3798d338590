//! Pages of the objects on which a subject has an action, where Roles and sites may give it.
//!
//! As for other lists, a short one is gathered whole, and for a long one all ids are scanned in order. The length of
//! this list is not known in advance. So both ways are tried in turn, each time with a larger budget, until one gets to
//! the end.

use hashbrown::{HashMap, HashSet};

use super::page::page;
use crate::{
    Clearance, Id, Index, Page, Relation,
    graph::{
        Viewpoint,
        node::{Edge, Node, Tag, Toward},
    },
    index::roles::RolesWith,
};

pub(super) struct Search<'a, 'b> {
    index: &'a Index,
    /// The subject, and the sets that it is in.
    sets: HashSet<Node>,
    /// The ids on which delegates give the subject the action.
    delegated: HashSet<u32>,
    view: Viewpoint<'b>,
    action: &'b Relation,
    clearance: Clearance<'a>,
    /// The action's own tag, or `None` for an action that only Roles give.
    tag: Option<Tag>,
    roles: RolesWith<'a>,
    /// For each site that has been looked at, whether the action is granted on it.
    sites: HashMap<u32, bool>,
}

impl<'a, 'b> Search<'a, 'b> {
    pub fn new(
        index: &'a Index,
        sets: HashSet<Node>,
        delegated: HashSet<u32>,
        action: &'b Relation,
        view: Viewpoint<'b>,
        clearance: Clearance<'a>,
    ) -> Self {
        let tag = action.is_of_keto().then(|| Tag::of(action));
        Self {
            index,
            sets,
            delegated,
            view,
            action,
            clearance,
            tag,
            roles: index.roles_with(action),
            sites: HashMap::new(),
        }
    }

    pub fn page(mut self, after: Option<&Id>, size: usize) -> Page<&'a Id> {
        let mut budget = 2 * (size + 1);
        loop {
            if let Some(page) = self.scan(budget, after, size).or_else(|| self.gather(budget, after, size)) {
                return page;
            }
            budget *= 4;
        }
    }

    /// Builds the page by testing ids in order. Returns `None` if that takes more than `budget` tests.
    fn scan(&mut self, budget: usize, after: Option<&Id>, size: usize) -> Option<Page<&'a Id>> {
        let ids = &self.index.graph.ids;
        let mut found = Vec::new();
        for (tested, symbol) in ids.starting_at(after.unwrap_or(&Id::unchecked(""))).enumerate() {
            if found.len() > size + 1 {
                break;
            }
            if tested == budget {
                return None;
            }
            if self.is_granted_on(symbol)
                && self.clearance.passes_on(self.action, symbol)
                && Id::is_valid(ids.get(symbol).as_str())
            {
                found.push(ids.get(symbol));
            }
        }
        Some(Page::of_sorted(found, |id| Some(*id) > after, size))
    }

    fn is_granted_on(&mut self, id: u32) -> bool {
        if let Some(&known) = self.sites.get(&id) {
            return known;
        }
        let sites = &self.index.sites;
        let holds = sites.passing_parent(id).is_some_and(|parent| self.is_granted_on(parent)) || self.is_given_on(id);
        if sites.contains(id) {
            self.sites.insert(id, holds);
        }
        holds
    }

    fn is_given_on(&self, id: u32) -> bool {
        let bindings = self.index.graph.bindings.on(id).iter().filter(|&&(role, _)| self.roles.include(role));
        let mut nodes =
            bindings.map(|&(_, it)| Node::new(it, Tag::Binding)).chain(self.tag.map(|it| Node::new(id, it)));
        self.delegated.contains(&id)
            || nodes.any(|node| self.index.is_joined(&self.sets, Toward::Objects, node, self.view))
    }

    /// Builds the page from the whole list. Returns `None` if gathering that takes more than `budget` edges.
    fn gather(&self, mut budget: usize, after: Option<&Id>, size: usize) -> Option<Page<&'a Id>> {
        let graph = &self.index.graph;
        let mut unvisited = Vec::from_iter(self.delegated.iter().copied());
        for &subject in &self.sets {
            let tags = self.tag.into_iter().chain([Tag::Binding]);
            for object in tags.flat_map(|tag| graph.neighbours(subject, Toward::Objects, tag.nodes())) {
                budget = budget.checked_sub(1)?;
                let gives =
                    object.tag() != Tag::Binding || self.roles.include(graph.bindings.get(object.symbol()).role);
                if gives && graph.counts(Edge { object, subject }, self.view) {
                    unvisited.push(graph.id_symbol(object));
                }
            }
        }
        let mut found = HashSet::new();
        while let Some(id) = unvisited.pop() {
            if !found.insert(id) {
                continue;
            }
            for child in self.index.children(id) {
                budget = budget.checked_sub(1)?;
                unvisited.push(child);
            }
        }
        let ids = found
            .into_iter()
            .filter(|&id| self.clearance.passes_on(self.action, id))
            .map(|symbol| graph.ids.get(symbol));
        Some(page(ids.filter(|&id| Some(id) > after && Id::is_valid(id.as_str())), None, size))
    }
}
