//! The declared Roles, and which of them have each action.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::{Arc, OnceLock},
};

use hashbrown::{HashMap, HashSet};

use crate::{Index, Relation, Role};

#[derive(Default)]
pub struct Roles {
    /// The Roles by name. Each holds one use of its symbol among the graph's roles. No list is empty.
    declared: BTreeMap<String, Vec<Arc<Role>>>,
    /// For each action, whether each role has it, indexed by symbol. It is built at the first question after a change.
    having: OnceLock<HashMap<Relation, OnceLock<Vec<bool>>>>,
}

impl Roles {
    /// The Role of this name. If drift has left two versions, either might be wrong, so this returns `None`.
    pub fn get(&self, name: &str) -> Option<&Role> {
        if let [only] = &self.declared.get(name)?[..] { Some(only) } else { None }
    }

    /// The Roles that count, ordered by name.
    pub fn all(&self) -> impl Iterator<Item = &Role> {
        self.declared.keys().filter_map(|name| self.get(name))
    }

    fn having(&self) -> &HashMap<Relation, OnceLock<Vec<bool>>> {
        let listed = || self.all().flat_map(|role| &role.actions);
        self.having.get_or_init(|| listed().map(|action| (action.clone(), OnceLock::new())).collect())
    }

    /// Whether the relation is built in, or is an action that some Role lists.
    pub fn know(&self, relation: &Relation) -> bool {
        !matches!(relation, Relation::Custom(_)) || self.having().contains_key(relation)
    }

    /// Every relation that a check can ask about, in order.
    pub fn askable(&self) -> Vec<Relation> {
        Vec::from_iter(BTreeSet::from_iter(self.having().keys().cloned().chain(Relation::DECLARABLE)))
    }

    /// A Role and those that it includes, nearest first, each with the index in this list of the one that includes it.
    fn included_by<'a>(&'a self, name: &str) -> Vec<(&'a Role, usize)> {
        let mut found = Vec::new();
        let mut seen: HashSet<&str> = HashSet::new();
        let mut queue = VecDeque::from_iter(self.get(name).map(|role| (role, 0)));
        while let Some((role, includer)) = queue.pop_front() {
            if seen.insert(&role.name) {
                queue.extend(role.includes.iter().filter_map(|name| Some((self.get(name)?, found.len()))));
                found.push((role, includer));
            }
        }
        found
    }

    /// A Role's own actions, and those of the Roles that it includes.
    pub fn actions_of(&self, name: &str) -> BTreeSet<&Relation> {
        self.included_by(name).into_iter().flat_map(|(role, _)| &role.actions).collect()
    }

    /// The shortest chain of includes from a Role to one that lists the action, as names. Empty if there is none.
    pub fn chain(&self, name: &str, action: &Relation) -> Vec<&str> {
        let included = self.included_by(name);
        let mut next = included.iter().position(|(role, _)| role.actions.contains(action));
        let mut chain = Vec::new();
        while let Some(place) = next {
            let (role, includer) = included[place];
            chain.push(role.name.as_str());
            next = (place > 0).then_some(includer);
        }
        chain.reverse();
        chain
    }

    fn names_having(&self, action: &Relation) -> HashSet<&str> {
        let mut includers: HashMap<&str, Vec<&str>> = HashMap::new();
        let mut unvisited = Vec::new();
        for role in self.all() {
            for included in &role.includes {
                includers.entry(included).or_default().push(&role.name);
            }
            if role.actions.contains(action) {
                unvisited.push(role.name.as_str());
            }
        }
        let mut names = HashSet::new();
        while let Some(name) = unvisited.pop() {
            names.insert(name);
            unvisited.extend(includers.remove(name).unwrap_or_default());
        }
        names
    }
}

/// Which roles have one action.
#[derive(Clone, Copy)]
pub struct RolesWith<'a>(&'a [bool]);

impl RolesWith<'_> {
    pub fn include(self, role_symbol: u32) -> bool {
        self.0.get(role_symbol as usize) == Some(&true)
    }
}

impl Index {
    pub(super) fn add_role(&mut self, role: &Arc<Role>) {
        self.graph.bindings.roles.retain(&Relation::role(&role.name));
        self.roles.declared.entry(role.name.clone()).or_default().push(role.clone());
        self.roles.having.take();
    }

    /// Removes a Role, which must have been added with `add_role`.
    pub(super) fn remove_role(&mut self, role: &Arc<Role>) {
        let Some(declared) = self.roles.declared.get_mut(&role.name) else { return };
        declared.retain(|other| other != role);
        if declared.is_empty() {
            self.roles.declared.remove(&role.name);
        }
        if let Some(symbol) = self.graph.bindings.roles.find(&Relation::role(&role.name)) {
            self.graph.bindings.roles.release(symbol);
        }
        self.roles.having.take();
    }

    /// Whether a Role is among those that have some action.
    pub(crate) fn is_among(&self, role: &Relation, roles: RolesWith) -> bool {
        self.graph.bindings.roles.find(role).is_some_and(|symbol| roles.include(symbol))
    }

    pub(crate) fn roles_with(&self, action: &Relation) -> RolesWith<'_> {
        let Some(table) = self.roles.having().get(action) else { return RolesWith(&[]) };
        RolesWith(table.get_or_init(|| {
            let names = self.roles.names_having(action).into_iter();
            let symbols = names.filter_map(|name| self.graph.bindings.roles.find(&Relation::role(name)));
            let mut table = Vec::new();
            for symbol in symbols.map(|symbol| symbol as usize) {
                table.resize(table.len().max(symbol + 1), false);
                table[symbol] = true;
            }
            table
        }))
    }
}
