//! Finds the versions that can affect some ids, in a few rounds of look-ups, so that no others need be read.

use hashbrown::HashSet;

use crate::{Audience, Declaration, Effect, Fact, Guardrail, Holder, Id, Relation, Scope, Source};

/// The key of the Roles, the Guardrails and the Delegations, which every slice has.
const ROLES: &str = "all roles";

/// Keys to look up. Each version is filed under an upper and a lower key. No id has a space, so the keys that are not
/// ids cannot be mistaken for one. A delegate's Group can share a key, which only makes a look-up find more.
#[derive(Default)]
pub struct Keys {
    pub upper: Vec<String>,
    pub lower: Vec<String>,
}

/// The key of the facts that say what kind an id is, what it is called, which site it is in, how it logs in, or that it
/// is suspended or guarded.
fn about(id: &Id) -> String {
    format!("about {}", id.as_str())
}

impl Keys {
    /// The labels of the rows that hold an Authorizer's rules. Those are filed under no key.
    pub const RULES: [&str; 3] = ["rules", "rules-3", "rules-4"];

    /// A fact's upper and lower key, if it is filed. `keys` in records/functions.sql gives the same for a row.
    pub fn of(fact: &Fact) -> Option<[String; 2]> {
        if let Some(tuple) = fact.any_tuple() {
            return Some(match tuple.relation {
                Relation::Parent => [about(&tuple.object), tuple.subject.id.as_str().into()],
                Relation::Suspended => [about(&tuple.object), about(&tuple.object)],
                _ => [tuple.object.as_str().into(), tuple.subject.id.as_str().into()],
            });
        }
        let (source, effect) = match fact {
            Fact::Declared(Declaration { source, effect }) => (source, effect),
            Fact::Deletion(deletion) => {
                let [object, ..] = deletion.to_texts();
                return Some([about(&deletion.id), format!("from {object}")]);
            }
            Fact::Tuple(_) | Fact::Grant(_) | Fact::Group(_) | Fact::Foreign(_) => return None,
        };
        let upper = match effect {
            Effect::Id(id) | Effect::Suspension(id) | Effect::Guarded(id) | Effect::InDoubt(id) => about(id),
            Effect::DisplayName(name) => about(&name.id),
            Effect::Key(key) => about(&key.id),
            Effect::ExternalMember(member) => member.group.as_str().into(),
            Effect::Role(_) | Effect::Guardrail(_) | Effect::Delegation(_) => ROLES.into(),
            Effect::Settings(_)
            | Effect::Tuple(..)
            | Effect::Delegated(..)
            | Effect::Owner { .. }
            | Effect::Switch(_)
            | Effect::Rules(_)
            | Effect::Keep(..)
            | Effect::Orphan(_) => return None,
        };
        Some([upper, Self::of_resource(source)])
    }

    /// The lower key of the ids that a resource has stood for.
    pub fn of_resource(source: &Source) -> String {
        format!("from {source}")
    }

    pub fn is_empty(&self) -> bool {
        self.upper.is_empty() && self.lower.is_empty()
    }
}

/// Says which keys to look up next, given what is wanted and the facts that have been found.
pub struct Slice {
    /// The ids for which every holder is wanted.
    above: HashSet<Id>,
    /// The ids whose rights are wanted, and those on which they may have one.
    below: HashSet<Id>,
    /// The ids for which all that is beneath them is wanted.
    opened: HashSet<Id>,
    /// The id whose rights are followed down the tree of sites too, if there is one.
    heir: Option<Id>,
    /// Whether a Guardrail has been found. It may cover part of a site, so all rights are then followed down the tree.
    is_guarded: bool,
    described: HashSet<Id>,
    wanted: Keys,
}

impl Default for Slice {
    fn default() -> Self {
        let [above, below, opened, described] = Default::default();
        Self {
            above,
            below,
            opened,
            heir: None,
            is_guarded: false,
            described,
            wanted: Keys { upper: vec![ROLES.into()], lower: Vec::new() },
        }
    }
}

impl Slice {
    /// The slice for every right on an id, and for every object on which it has one.
    pub fn around(id: &Id) -> Self {
        let mut slice = Self { heir: Some(id.clone()), ..Self::default() };
        slice.want_holders_of(id);
        slice.want_held_by(id);
        slice
    }

    /// Adds what `Index::account` reads for a scope. Returns false if that may be anything.
    pub fn want(&mut self, scope: &Scope) -> bool {
        match scope {
            Scope::On(id) => self.want_contents_of(id),
            Scope::HeldBy(Holder::Id(id) | Holder::Joiners(id, _)) => {
                self.want_held_by(id);
                self.want_holders_of(&Id::unchecked(Id::USER));
                // Whether it is a device can depend on who has a right on it.
                self.want_holders_of(id);
            }
            Scope::HeldBy(Holder::External(_))
            | Scope::Devices
            | Scope::OfRole(_)
            | Scope::DeclaredBy(_)
            | Scope::EndingBy(_) => return false,
        }
        true
    }

    pub fn wants_more(&self) -> bool {
        !self.wanted.is_empty()
    }

    /// Takes the keys to look up next. The slice is complete when there are none.
    pub fn take_wanted(&mut self) -> Keys {
        std::mem::take(&mut self.wanted)
    }

    /// Follows a fact that a look-up has found. Returns whether it belongs in the slice.
    pub fn follow(&mut self, fact: &Fact) -> bool {
        if let Fact::Grant(grant) = fact {
            grant.terms.giver_id().into_iter().for_each(|giver| self.want_about(giver));
        }
        if let Fact::Declared(Declaration { effect: Effect::Guardrail(guardrail), .. }) = fact {
            self.want_exempt_from(guardrail);
        }
        if let Fact::Declared(Declaration { effect: Effect::Delegation(delegation), .. }) = fact {
            self.want_about(&delegation.site);
            delegation.to.iter().for_each(|to| self.want_audience(to));
        }
        let Some(tuple) = fact.any_tuple() else { return true };
        let (object, subject) = (&tuple.object, &tuple.subject.id);
        let is_place = tuple.relation == Relation::Parent;
        if is_place && self.opened.contains(subject) {
            self.want_contents_of(object);
        }
        // A site has no rights of its own, so what is in it matters only to somebody who has a right on the site.
        let is_inherited = self.heir.as_ref().map_or(self.is_guarded, |heir| heir != subject);
        if self.below.contains(subject) && (!is_place || is_inherited) {
            self.want_held_by(object);
        }
        if is_place && !self.described.contains(object) {
            return false;
        }
        self.want_about(subject);
        if self.above.contains(object) && (is_place || tuple.subject.relation.is_some()) {
            self.want_holders_of(subject);
        }
        true
    }

    fn want_audience(&mut self, audience: &Audience) {
        audience.ids.iter().for_each(|id| self.want_about(id));
        audience.groups.iter().for_each(|group| self.want_holders_of(group));
    }

    fn want_exempt_from(&mut self, guardrail: &Guardrail) {
        self.want_audience(&guardrail.only);
        if !std::mem::replace(&mut self.is_guarded, true) {
            // What is in these may have been passed over.
            self.wanted.lower.extend(self.below.iter().map(|id| id.as_str().into()));
        }
    }

    /// Adds an id's kind, names, sites and suspension.
    pub fn want_about(&mut self, id: &Id) {
        if self.described.insert(id.clone()) {
            self.wanted.upper.push(about(id));
        }
    }

    /// Adds the ids that a resource has stood for.
    pub fn want_ids_of(&mut self, source: &Source) {
        self.wanted.lower.push(Keys::of_resource(source));
        if let Some(group) = source.id_as_delegates_group() {
            self.want_holders_of(&group);
            self.want_held_by(&group);
        }
    }

    pub fn want_holders_of(&mut self, id: &Id) {
        if self.above.insert(id.clone()) {
            // Its sites are to be followed now, even if they were read before.
            self.described.insert(id.clone());
            self.wanted.upper.extend([about(id), id.as_str().into()]);
        }
    }

    pub fn want_held_by(&mut self, id: &Id) {
        if self.below.insert(id.clone()) {
            self.want_about(id);
            self.wanted.lower.push(id.as_str().into());
        }
    }

    fn want_contents_of(&mut self, id: &Id) {
        if self.opened.insert(id.clone()) {
            self.want_holders_of(id);
            self.wanted.lower.push(id.as_str().into());
        }
    }
}
