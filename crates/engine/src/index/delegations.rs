//! The declared Delegations, and what each delegate declares.
//!
//! None of it is in the graph. So whatever reads only the graph, such as the rules on passing a right on, on owners and
//! on devices, cannot be swayed by a delegate.

use std::{collections::BTreeMap, sync::Arc};

use hashbrown::HashMap;

use super::directives::unlist;
use crate::{Declaration, Delegation, Effect, Id, Index, Period, Relation, Source, Subject, Tuple};

/// One declaration of a Role for some subject on some object.
#[derive(PartialEq)]
pub struct RoleGrant {
    pub role: Relation,
    pub source: Source,
    pub period: Period,
}

/// What one namespace declares. No list or inner table is empty.
#[derive(Default)]
pub struct Delegate {
    /// The grants to each subject, by their object.
    pub grants: HashMap<Subject, HashMap<Id, Vec<RoleGrant>>>,
    /// How many of those grants are to a group of the parent's.
    pub grants_to_parents_groups: usize,
    /// The delegate's Groups that each subject is directly in.
    pub groups_of: HashMap<Subject, Vec<Id>>,
    /// The delegate's Groups that list each external group.
    pub listing: HashMap<Arc<str>, Vec<Id>>,
}

/// Each declaration holds one use of the symbol of its site, or of each of the parent's ids that it names.
#[derive(Default)]
pub struct Delegations {
    /// The versions of each Delegation. Only drift can leave two, and then neither counts. No list is empty.
    versions: BTreeMap<String, Vec<Arc<Delegation>>>,
    /// The Delegations that count, by the symbol of their site and in order. No list is empty.
    by_site: HashMap<u32, Vec<Arc<Delegation>>>,
    delegates: HashMap<String, Delegate>,
}

impl Delegations {
    pub fn is_empty(&self) -> bool {
        self.versions.is_empty()
    }

    pub fn get(&self, name: &str) -> Option<&Arc<Delegation>> {
        if let [only] = &self.versions.get(name)?[..] { Some(only) } else { None }
    }

    /// The Delegations that count, ordered by name.
    pub fn all(&self) -> impl Iterator<Item = &Arc<Delegation>> {
        self.versions.keys().filter_map(|name| self.get(name))
    }

    pub(crate) fn on(&self, site: u32) -> &[Arc<Delegation>] {
        self.by_site.get(&site).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn delegate(&self, namespace: &str) -> Option<&Delegate> {
        self.delegates.get(namespace)
    }

    /// The namespaces that declare anything, in no order.
    pub(crate) fn delegates(&self) -> impl Iterator<Item = &Delegate> {
        self.delegates.values()
    }
}

/// The ids in a delegate's tuple that are not those of its own Groups.
fn parents_ids(tuple: &Tuple) -> impl Iterator<Item = &Id> {
    [&tuple.object, &tuple.subject.id].into_iter().filter(|id| id.as_delegates_group().is_none())
}

impl Delegate {
    fn insert(&mut self, Declaration { source, effect }: &Declaration) {
        match effect {
            Effect::Delegated(Tuple { object, relation: Relation::Member, subject }, _) => {
                self.groups_of.entry(subject.clone()).or_default().push(object.clone());
            }
            Effect::Delegated(Tuple { object, relation, subject }, period) => {
                let grant = RoleGrant { role: relation.clone(), source: source.clone(), period: *period };
                self.grants.entry(subject.clone()).or_default().entry(object.clone()).or_default().push(grant);
                self.grants_to_parents_groups += usize::from(subject.is_parents_group());
            }
            Effect::ExternalMember(it) => self.listing.entry(it.name.clone()).or_default().push(it.group.clone()),
            _ => {}
        }
    }

    fn remove(&mut self, Declaration { source, effect }: &Declaration) {
        match effect {
            Effect::Delegated(Tuple { object, relation: Relation::Member, subject }, _) => {
                unlist(&mut self.groups_of, subject, object);
            }
            Effect::Delegated(Tuple { object, relation, subject }, period) => {
                let Some(held) = self.grants.get_mut(subject) else { return };
                unlist(held, object, &RoleGrant { role: relation.clone(), source: source.clone(), period: *period });
                if held.is_empty() {
                    self.grants.remove(subject);
                }
                self.grants_to_parents_groups -= usize::from(subject.is_parents_group());
            }
            Effect::ExternalMember(it) => unlist(&mut self.listing, &it.name, &it.group),
            _ => {}
        }
    }

    fn is_empty(&self) -> bool {
        self.grants.is_empty() && self.groups_of.is_empty() && self.listing.is_empty()
    }
}

impl Index {
    /// Takes in a declaration of a delegate's, which must be new.
    pub(super) fn add_to_delegate(&mut self, namespace: &str, declaration: &Declaration) {
        self.delegations.delegates.entry_ref(namespace).or_default().insert(declaration);
        if let Effect::Delegated(tuple, _) = &declaration.effect {
            parents_ids(tuple).for_each(|id| _ = self.graph.ids.retain(id));
        }
    }

    /// Undoes `add_to_delegate`.
    pub(super) fn remove_from_delegate(&mut self, namespace: &str, declaration: &Declaration) {
        let Some(delegate) = self.delegations.delegates.get_mut(namespace) else { return };
        delegate.remove(declaration);
        if delegate.is_empty() {
            self.delegations.delegates.remove(namespace);
        }
        if let Effect::Delegated(tuple, _) = &declaration.effect {
            parents_ids(tuple).for_each(|id| self.release_id(id));
        }
    }

    fn release_id(&mut self, id: &Id) {
        if let Some(symbol) = self.graph.ids.find(id) {
            self.graph.ids.release(symbol);
        }
    }

    pub(super) fn add_delegation(&mut self, delegation: &Arc<Delegation>) {
        self.graph.ids.retain(&delegation.site);
        self.change_versions(&delegation.name, |versions| versions.push(delegation.clone()));
    }

    pub(super) fn remove_delegation(&mut self, delegation: &Arc<Delegation>) {
        self.change_versions(&delegation.name, |versions| versions.retain(|other| other != delegation));
        self.release_id(&delegation.site);
    }

    /// Changes the versions of one Delegation, and keeps `by_site` in step.
    fn change_versions(&mut self, name: &str, change: impl FnOnce(&mut Vec<Arc<Delegation>>)) {
        let Self { delegations, graph, .. } = self;
        let counting = |all: &Delegations| all.get(name).and_then(|it| Some((graph.ids.find(&it.site)?, it.clone())));
        if let Some((site, old)) = counting(delegations) {
            unlist(&mut delegations.by_site, &site, &old);
        }
        let versions = delegations.versions.entry(name.into()).or_default();
        change(versions);
        if versions.is_empty() {
            delegations.versions.remove(name);
        }
        if let Some((site, new)) = counting(delegations) {
            let listed = delegations.by_site.entry(site).or_default();
            listed.insert(listed.partition_point(|other| *other < new), new);
        }
    }

    #[cfg(test)]
    pub(super) fn has_nothing_of_delegates(&self) -> bool {
        self.delegations.is_empty() && self.delegations.by_site.is_empty() && self.delegations.delegates.is_empty()
    }
}
