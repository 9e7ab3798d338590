//! Works out what one resource declares: in full, or for one with selectors a member at a time.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};
use thingward_engine::{
    Change, Declaration, DisplayName, Effect, ExternalMember, Id, Kind, Period, Rules, Source, Subject, Tuple,
};

use super::{Catalog, Entry, tuples};
use crate::{
    FieldPath, Spec,
    spec::{policy::PolicySpec, selector::Selector, target::Target},
};

#[derive(Default)]
pub struct Expansion {
    pub effects: HashSet<Effect>,
    /// The resources that it names, and that do not exist or hold no id.
    pub missing: BTreeSet<Source>,
    /// A Group's users, things and the groups that it is shared with, or the Things that a Policy or a Guardrail selects.
    pub members: HashMap<Source, Id>,
    pub users: usize,
    pub things: usize,
    tuples_a_thing: usize,
}

impl Expansion {
    fn add_member(&mut self, member: &Source, id: Id) {
        if self.members.insert(member.clone(), id).is_none() {
            match member.kind {
                Kind::User => self.users += 1,
                Kind::Thing => self.things += 1,
                _ => {}
            }
        }
    }

    fn remove_member(&mut self, member: &Source) -> Option<Id> {
        let id = self.members.remove(member)?;
        match member.kind {
            Kind::User => self.users -= 1,
            Kind::Thing => self.things -= 1,
            _ => {}
        }
        Some(id)
    }

    /// Returns the number of tuples that the members expand to.
    pub fn size(&self) -> usize {
        self.members.len() - self.things + self.tuples_a_thing * self.things
    }
}

/// Whether a resource is now a member of a Group, or matches the selectors of a Policy or a Guardrail.
enum Membership {
    Member(Id),
    /// The Group names it, but it does not exist or holds no id.
    Missing,
    Outside,
}

type Selectors<'a> = [(FieldPath, Kind, &'a Selector)];

fn lasting(tuples: Vec<Tuple>) -> impl Iterator<Item = Effect> {
    tuples.into_iter().map(|tuple| Effect::Tuple(tuple, Period::ALWAYS))
}

impl Catalog {
    pub(super) fn expand(&mut self, source: &Source) {
        let new = self.expansion_of(source);
        let Some(entry) = self.entries.get_mut(source) else { return };
        let old = std::mem::replace(&mut entry.expansion, new);
        self.delta.note(source, &old.effects, &entry.expansion.effects);
    }

    fn expansion_of(&mut self, source: &Source) -> Expansion {
        let mut expansion = Expansion::default();
        // What a delegate's resources declare is worked out in its parent's catalog.
        let Some(Entry { resource, .. }) = self.entries.get(source).filter(|_| !self.is_delegate) else {
            return expansion;
        };
        expansion.effects.extend(resource.suspends.clone().map(Effect::Suspension));
        expansion.effects.extend(self.doubt(source));
        let Ok(spec) = &resource.spec else { return expansion };
        if self.rival_of(source).is_some() || self.roles.excess(source).is_some() || self.is_over_quota(source) {
            return expansion;
        }
        for (_, named) in spec.references() {
            match self.id_of(&named) {
                Some(id) if source.kind == Kind::Group => expansion.add_member(&named, id.clone()),
                Some(_) => {}
                None if self.roles.is_admitted(&named) => {}
                None => {
                    expansion.missing.insert(named);
                }
            }
        }
        expansion.tuples_a_thing = match spec {
            Spec::Policy(spec) => spec.subjects.len() * spec.given().count(),
            // A Guardrail is never too large, since then it would cover nothing.
            Spec::Guardrail(_) => 0,
            _ => 3,
        };
        let selectors = spec.selectors();
        for candidate in self.labels.watch(source, spec) {
            if let Some(id) = self.id_of(&candidate).filter(|_| self.is_selected(&candidate, &selectors)) {
                expansion.add_member(&candidate, id.clone());
            }
        }
        let mut effects = self.effects(source, spec, &expansion);
        effects.extend(expansion.effects);
        Expansion { effects, ..expansion }
    }

    fn effects(&self, source: &Source, spec: &Spec, expansion: &Expansion) -> HashSet<Effect> {
        let mut effects = HashSet::new();
        let id = self.id_of(source);
        if let Some(id) = id {
            effects.insert(Effect::Id(id.clone()));
            let named = |text: &str| Effect::DisplayName(DisplayName { id: id.clone(), text: text.into() });
            effects.extend(spec.display_name().map(named));
            effects.extend(spec.keys().iter().filter_map(|key| key.to_engine(id)).map(Effect::Key));
            if spec.is_orphan() {
                effects.insert(Effect::Orphan(id.clone()));
            }
        }
        match (spec, id) {
            (Spec::Authorizer(spec), _) => {
                effects.insert(Effect::Settings(spec.settings()));
                effects.extend(spec.switches().into_iter().map(Effect::Switch));
                effects.extend(spec.ledgers().map(|(ledger, keep)| Effect::Keep(ledger, keep)));
                let rules = spec.rules();
                if rules != Rules::default() {
                    effects.insert(Effect::Rules(rules.into()));
                }
                effects.extend(lasting(tuples::authorizer(spec)));
            }
            (Spec::User(spec), Some(id)) => effects.extend(lasting(tuples::user(id, spec))),
            (Spec::Thing(spec), Some(id)) => {
                if let Some(owner) = spec.owner().and_then(|owner| self.id_of(&owner)) {
                    effects.extend(lasting(tuples::thing(id, owner)));
                }
                effects.extend(self.placement(id, spec.site()));
            }
            (Spec::Site(spec), Some(id)) => effects.extend(self.placement(id, spec.parent())),
            (Spec::Role(spec), _) => {
                effects.insert(Effect::Role(spec.to_engine(&source.name).into()));
            }
            (Spec::Group(spec), Some(id)) if expansion.size() <= self.max_group_tuples => {
                if let Some(owner) = spec.owner().and_then(|owner| self.id_of(&owner)) {
                    effects.insert(Effect::Owner { group: id.clone(), owner: owner.clone() });
                }
                for name in &spec.external_groups {
                    effects.insert(Effect::ExternalMember(ExternalMember { group: id.clone(), name: (**name).into() }));
                }
                for (member, member_id) in &expansion.members {
                    effects.extend(lasting(tuples::in_group(id, member.kind, member_id)));
                }
            }
            (Spec::Policy(spec), _) if expansion.size() <= self.max_group_tuples => {
                let named = self.named_objects(spec);
                effects.extend(self.given_on(spec, named.iter().chain(expansion.members.values())));
            }
            (Spec::Guardrail(spec), _) => {
                effects.insert(Effect::Guardrail(self.guardrail(source, spec).into()));
                effects.extend(
                    self.named_by_guardrail(spec)
                        .into_iter()
                        .chain(expansion.members.values().cloned())
                        .map(Effect::Guarded),
                );
            }
            (Spec::Delegation(spec), _) => {
                effects.extend(self.delegation(source, spec).map(|it| Effect::Delegation(it.into())))
            }
            (Spec::User(_) | Spec::Thing(_) | Spec::Site(_) | Spec::Group(_) | Spec::Policy(_), _) => {}
        }
        effects
    }

    fn placement(&self, id: &Id, site: Option<Source>) -> impl Iterator<Item = Effect> {
        lasting(site.map(|site| tuples::placement(id, self.id_of(&site))).unwrap_or_default())
    }

    pub(super) fn resolve(&self, target: Option<Target>) -> Option<Subject> {
        match target? {
            Target::Id(id) => Some(Subject::from(&id)),
            Target::Resource(group) if group.kind == Kind::Group => Some(Subject::members_of(self.id_of(&group)?)),
            Target::Resource(other) => Some(Subject::from(self.id_of(&other)?)),
        }
    }

    pub(super) fn named_objects(&self, spec: &PolicySpec) -> HashSet<Id> {
        spec.objects.iter().filter_map(|object| Some(self.resolve(object.target())?.id)).collect()
    }

    fn given_on<'a>(&self, spec: &PolicySpec, objects: impl Iterator<Item = &'a Id>) -> Vec<Effect> {
        let subjects: Vec<_> = spec.subjects.iter().filter_map(|subject| self.resolve(subject.target())).collect();
        let period = spec.period();
        tuples::policy(spec, &subjects, objects).into_iter().map(|tuple| Effect::Tuple(tuple, period)).collect()
    }

    /// Returns the effects that a resource declares only because it has these members.
    fn effects_of_members<'a>(&self, source: &Source, members: impl Iterator<Item = &'a (Kind, Id)>) -> Vec<Effect> {
        match (self.spec(source), self.id_of(source)) {
            (Some(Spec::Policy(spec)), _) => {
                let named = self.named_objects(spec);
                self.given_on(spec, members.map(|(_, id)| id).filter(|id| !named.contains(*id)))
            }
            (Some(Spec::Guardrail(spec)), _) => {
                let named = self.named_by_guardrail(spec);
                members.filter(|(_, id)| !named.contains(id)).map(|(_, id)| Effect::Guarded(id.clone())).collect()
            }
            (_, Some(group)) => members.flat_map(|(kind, id)| lasting(tuples::in_group(group, *kind, id))).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether a change of `other` can affect only its own membership of `source`, so that `patch` is enough.
    pub(super) fn may_patch(&self, source: &Source, other: &Source) -> bool {
        match self.spec(source) {
            _ if self.is_delegate => false,
            Some(Spec::Group(spec)) => spec.owner().as_ref() != Some(other) && self.id_of(source).is_some(),
            Some(Spec::Guardrail(_)) if self.is_over_quota(source) => false,
            Some(Spec::Policy(_) | Spec::Guardrail(_)) => !self.referrers.contains(other, source),
            _ => false,
        }
    }

    /// Brings some members of a resource up to date, without looking at the others.
    pub(super) fn patch(&mut self, source: &Source, members: &HashSet<Source>) {
        let selectors = self.spec(source).map(Spec::selectors).unwrap_or_default();
        let memberships = Vec::from_iter(members.iter().map(|it| (it, self.membership(source, &selectors, it))));
        let Some(entry) = self.entries.get_mut(source) else { return };
        let expansion = &mut entry.expansion;
        let did_fit = expansion.size() <= self.max_group_tuples;
        // Members are compared by id: if one resource leaves as another joins with the same id, no tuple changes.
        let mut before = HashSet::new();
        let mut after = HashSet::new();
        for (member, membership) in memberships {
            expansion.missing.remove(member);
            if let Some(id) = expansion.remove_member(member) {
                before.insert((member.kind, id));
            }
            match membership {
                Membership::Member(id) => {
                    after.insert((member.kind, id.clone()));
                    expansion.add_member(member, id);
                }
                Membership::Missing => {
                    expansion.missing.insert(member.clone());
                }
                Membership::Outside => {}
            }
        }
        let fits = expansion.size() <= self.max_group_tuples;
        if fits != did_fit {
            self.stale.insert(source.clone());
        } else if fits {
            let withdrawn = self.effects_of_members(source, before.difference(&after));
            let made = self.effects_of_members(source, after.difference(&before));
            self.amend(source, withdrawn, made);
        }
    }

    fn amend(&mut self, source: &Source, withdrawn: Vec<Effect>, made: Vec<Effect>) {
        let Some(entry) = self.entries.get_mut(source) else { return };
        let effects = &mut entry.expansion.effects;
        let declaration = |effect| Declaration { source: source.clone(), effect };
        // The effects may have duplicates, since a Policy may name a subject or a relation twice.
        for effect in withdrawn.into_iter().filter(|effect| effects.remove(effect)) {
            self.delta.declarations.push(Change::remove(declaration(effect)));
        }
        for effect in made.into_iter().filter(|effect| effects.insert(effect.clone())) {
            self.delta.declarations.push(Change::add(declaration(effect)));
        }
    }

    fn membership(&self, source: &Source, selectors: &Selectors, candidate: &Source) -> Membership {
        let is_named = self.referrers.contains(candidate, source);
        match self.id_of(candidate) {
            Some(id) if is_named || self.is_selected(candidate, selectors) => Membership::Member(id.clone()),
            None if is_named => Membership::Missing,
            _ => Membership::Outside,
        }
    }

    pub(super) fn is_selected(&self, candidate: &Source, selectors: &Selectors) -> bool {
        let Some(resource) = self.resource(candidate) else { return false };
        selectors.iter().any(|(_, kind, selector)| *kind == candidate.kind && selector.matches(&resource.labels))
    }
}
