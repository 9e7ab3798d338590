//! What a Delegation declares, and what the manifests say of its bounds.
//!
//! The engine enforces those bounds at each check. They are judged here too, so that a delegate's statuses can say what
//! is outside them.

use hashbrown::HashSet;
use thingward_engine::{Delegation, Id, Kind, Source};

use super::{Catalog, UniqueKey};
use crate::{Spec, spec::delegation::DelegationSpec};

/// How many Delegations, and how many names in each of their lists, a status spells out.
const SHOWN: usize = 5;

/// A Delegation that is in force.
pub struct Allowance<'a> {
    pub spec: &'a DelegationSpec,
    pub delegation: Delegation,
}

/// Where the manifests put a Thing or a Site.
pub enum Location {
    /// These Sites are at or above it.
    Under(Vec<Source>),
    /// It is a Thing with no `site`, which can be moved at run time.
    Unplaced,
}

pub fn some_of(names: impl ExactSizeIterator<Item = String>) -> String {
    let more = names.len().saturating_sub(SHOWN);
    let first = Vec::from_iter(names.take(SHOWN)).join(", ");
    if more == 0 { first } else { format!("{first} and {more} more") }
}

impl Allowance<'_> {
    /// Says what the Delegation allows, in the names that a delegate would write.
    fn in_words(&self) -> String {
        let DelegationSpec { roles, to, max_duration, .. } = self.spec;
        let roles = some_of(roles.iter().map(|name| format!("role/{}", name.0)));
        let mut words = format!("{} allows {roles} on {} and beneath it", self.delegation.source(), self.spec.site());
        if let Some(to) = to {
            words += &format!(
                ", to {}",
                some_of(to.iter().map(|it| it.target().map(|it| it.to_string()).unwrap_or_default()))
            );
        }
        words.extend(max_duration.as_ref().map(|length| format!(", for at most {length}")));
        words
    }
}

impl Catalog {
    /// Returns `None` if the Site is missing, since nothing can be given on it then.
    pub(super) fn delegation(&self, source: &Source, spec: &DelegationSpec) -> Option<Delegation> {
        Some(Delegation {
            name: source.name.to_string(),
            namespace: spec.namespace.0.clone(),
            site: self.id_of(&spec.site())?.clone(),
            roles: spec.roles.iter().map(|name| name.0.clone()).collect(),
            to: spec.to.as_ref().map(|to| to.iter().filter_map(|entry| self.resolve(entry.target())).collect()),
            max_seconds: spec.max_duration().map(|length| length.as_secs() as u32),
        })
    }

    /// The namespace of which this one is a delegate.
    pub fn parent(&self) -> Option<&str> {
        self.resource(self.authorizer()?)?.parent()
    }

    /// The namespaces that valid Delegations name, in no order. Delegations do not nest, so a delegate has none.
    pub fn delegated_namespaces(&self) -> impl Iterator<Item = &str> {
        self.delegates.delegations.keys().map(String::as_str).filter(|_| !self.is_delegate)
    }

    pub fn delegates_to(&self, namespace: &str) -> bool {
        self.delegations_to(namespace).next().is_some() && !self.is_delegate
    }

    pub fn delegations_to(&self, namespace: &str) -> impl Iterator<Item = &Source> + use<'_> {
        self.delegates.delegations.get(&namespace.to_owned())
    }

    /// The Delegations to a namespace that are in force, ordered by name.
    pub(super) fn allowances(&self, namespace: &str) -> Vec<Allowance<'_>> {
        let allowance = |source| match self.spec(source)? {
            Spec::Delegation(spec) if self.delegations.admits(source) => {
                Some(Allowance { spec, delegation: self.delegation(source, spec)? })
            }
            _ => None,
        };
        let mut all = Vec::from_iter(self.delegations_to(namespace).filter_map(allowance));
        all.sort_by(|a, b| a.delegation.cmp(&b.delegation));
        all
    }

    pub fn has_delegation_in_force(&self, namespace: &str) -> bool {
        !self.allowances(namespace).is_empty()
    }

    /// Says what a delegate may give.
    pub fn allowances_in_words(&self, namespace: &str) -> String {
        let all = self.allowances(namespace);
        let mut parts = Vec::from_iter(all.iter().take(SHOWN).map(Allowance::in_words));
        match all.len() {
            0 => parts.push(format!("no Delegation to {namespace} is in force: the parent's team can see why")),
            count if count > SHOWN => parts.push(format!("and {} more Delegations", count - SHOWN)),
            _ => {}
        }
        parts.join("; ")
    }

    /// Locates a Thing or a Site. One that is missing is under no Site.
    pub(super) fn locate(&self, source: &Source) -> Location {
        let site = match self.spec(source).filter(|_| self.id_of(source).is_some()) {
            Some(Spec::Thing(spec)) if spec.site.is_none() => return Location::Unplaced,
            Some(Spec::Thing(spec)) => spec.site().filter(|site| self.id_of(site).is_some()),
            Some(_) => Some(source.clone()),
            None => None,
        };
        Location::Under(site.map(|site| self.lineage_of(site).0).unwrap_or_default())
    }

    /// Whether the manifests leave it open that an id is in a Delegation's `to`. They do if a group in it has an external
    /// group, or gets members from a Policy.
    pub(super) fn may_be_in_to(&self, Allowance { spec, delegation }: &Allowance, id: &Id) -> bool {
        if delegation.to.as_ref().is_none_or(|to| to.ids.contains(id)) {
            return true;
        }
        let user = self.contenders.holder(&UniqueKey::Id(id.clone())).filter(|holder| holder.kind == Kind::User);
        let mut unvisited = Vec::from_iter(spec.targets().references().map(|(_, named)| named));
        let mut groups = HashSet::new();
        while let Some(group) = unvisited.pop() {
            let (Some(Spec::Group(spec)), Some(id)) = (self.spec(&group), self.id_of(&group)) else { continue };
            let members = &self.entries[&group].expansion.members;
            if !spec.external_groups.is_empty() || user.is_some_and(|user| members.contains_key(user)) {
                return true;
            }
            if groups.insert(id) {
                unvisited.extend(spec.shared_with.iter().map(|name| Source::new(Kind::Group, &name.0)));
            }
        }
        self.delegates.member_policies.iter().any(|policy| {
            let Some(Spec::Policy(spec)) = self.spec(policy) else { return false };
            self.named_objects(spec).iter().any(|object| groups.contains(object))
        })
    }
}
