//! Works out what one resource declares: in full, or for a Group one member at a time.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};

use super::{Catalog, Entry};
use crate::{
    model::{Declaration, Effect, Id, Kind, Moment, Source, Tuple},
    resource::{Spec, rules},
};

#[derive(Default)]
pub struct Expansion {
    pub effects: HashSet<Effect>,
    pub missing: BTreeSet<Source>,
    /// A Group's users, things and the groups that it is shared with.
    members: HashMap<Source, Id>,
    pub users: usize,
    pub things: usize,
}

impl Expansion {
    fn set_member(&mut self, member: &Source, id: Option<Id>) -> Option<Id> {
        let is = usize::from(id.is_some());
        let old = match id {
            Some(id) => self.members.insert(member.clone(), id),
            None => self.members.remove(member),
        };
        let was = usize::from(old.is_some());
        match member.kind {
            Kind::User => self.users = self.users + is - was,
            Kind::Thing => self.things = self.things + is - was,
            _ => {}
        }
        old
    }

    /// How many tuples its members come to.
    pub fn size(&self) -> usize {
        self.members.len() + 2 * self.things
    }
}

impl Catalog {
    pub(super) fn expand(&mut self, source: &Source) {
        let mut new = Expansion::default();
        let Some(Entry { resource, .. }) = self.entries.get(source) else { return };
        if let (Ok(spec), None) = (&resource.spec, self.rival_of(source)) {
            for (_, named) in spec.references() {
                match self.id_of(&named) {
                    Some(id) if source.kind == Kind::Group => drop(new.set_member(&named, Some(id.clone()))),
                    Some(_) => {}
                    None => drop(new.missing.insert(named)),
                }
            }
            if let Spec::Group(group) = spec {
                for member in self.labels.watch(source, group) {
                    if let Some(id) = self.membership(source, &member) {
                        new.set_member(&member, Some(id));
                    }
                }
            }
            new.effects = self.effects(source, spec, &new);
        }
        let Some(entry) = self.entries.get_mut(source) else { return };
        let old = std::mem::replace(&mut entry.expansion, new).effects;
        let new = &entry.expansion.effects;
        let changes = old.difference(new).map(|effect| (effect, false)).chain(new.difference(&old).map(|c| (c, true)));
        let declare =
            |(effect, made): (&Effect, _)| (Declaration { source: source.clone(), effect: effect.clone() }, made);
        self.delta.declarations.extend(changes.map(declare));
    }

    fn effects(&self, source: &Source, spec: &Spec, expansion: &Expansion) -> HashSet<Effect> {
        let id = self.id_of(source);
        let (mut until, mut own) = (Moment::NEVER, id.cloned().map(Effect::Id));
        let tuples: Vec<Tuple> = match (spec, id) {
            (Spec::Authorizer(spec), _) => {
                own = Some(Effect::Settings(spec.settings()));
                rules::authorizer(spec)
            }
            (Spec::User(spec), Some(id)) => rules::user(id, spec),
            (Spec::Thing(spec), Some(id)) => {
                spec.owner().and_then(|owner| Some(rules::thing(id, self.id_of(&owner)?))).unwrap_or_default()
            }
            (Spec::Group(_), Some(id)) if expansion.size() <= self.max_group_tuples => {
                expansion.members.iter().flat_map(|(member, other)| rules::in_group(id, member.kind, other)).collect()
            }
            (Spec::Policy(spec), _) => {
                until = spec.until();
                rules::policy(spec, |named| self.id_of(named).cloned())
            }
            _ => Vec::new(),
        };
        tuples.into_iter().map(|tuple| Effect::Tuple(tuple, until)).chain(own).collect()
    }

    /// Brings some members of a Group up to date, without looking at the others.
    pub(super) fn patch(&mut self, group: &Source, members: &HashSet<Source>) {
        let Some(group_id) = self.id_of(group).cloned() else { return };
        let standings: Vec<_> = members.iter().map(|m| (m, self.names(group, m), self.membership(group, m))).collect();
        let Some(Entry { expansion, .. }) = self.entries.get_mut(group) else { return };
        let fitted = expansion.size() <= self.max_group_tuples;
        let (mut left, mut joined) = (HashSet::new(), HashSet::new());
        for (member, named, id) in standings {
            if named && id.is_none() {
                expansion.missing.insert(member.clone());
            } else {
                expansion.missing.remove(member);
            }
            left.extend(expansion.set_member(member, id.clone()).map(|old| (member.kind, old)));
            joined.extend(id.map(|new| (member.kind, new)));
        }
        if fitted != (expansion.size() <= self.max_group_tuples) {
            self.stale.insert(group.clone());
        } else if fitted {
            let changes =
                left.difference(&joined).map(|m| (m, false)).chain(joined.difference(&left).map(|m| (m, true)));
            for ((kind, id), made) in changes {
                for effect in rules::in_group(&group_id, *kind, id).into_iter().map(|t| Effect::Tuple(t, Moment::NEVER))
                {
                    if made {
                        expansion.effects.insert(effect.clone())
                    } else {
                        expansion.effects.remove(&effect)
                    };
                    self.delta.declarations.push((Declaration { source: group.clone(), effect }, made));
                }
            }
        }
    }

    fn names(&self, referrer: &Source, named: &Source) -> bool {
        self.referrers.get(named).is_some_and(|referrers| referrers.contains(referrer))
    }

    /// The id with which `member` is in `group`, by name or by its labels.
    fn membership(&self, group: &Source, member: &Source) -> Option<Id> {
        let (id, Ok(Spec::Group(spec))) = (self.id_of(member)?, &self.resource(group)?.spec) else { return None };
        let labels = &self.resource(member)?.labels;
        let selected = spec.selector(member.kind).is_some_and(|selector| selector.matches(labels));
        (selected || self.names(group, member)).then(|| id.clone())
    }
}
