//! One namespace's resources, and what they declare together.
//! A change costs work in proportion to the resources that it touches.

mod labels;
#[cfg(test)]
mod tests;
mod verdict;

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};
use labels::LabelIndex;
pub use verdict::{Trouble, Verdict};

use super::{Labels, Spec, rules};
use crate::model::{Claim, Declaration, Id, Kind, Moment, Source, Tuple};

/// The most tuples that one Group may expand to: 100,000 things.
const MAX_GROUP_TUPLES: usize = 300_000;

/// A resource as it was read from the API server or a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Listing {
    pub labels: Labels,
    /// The spec, or why it is invalid.
    pub spec: Result<Spec, String>,
    /// Of two resources that claim one id, the lesser keeps it. Among equals the first to be listed does.
    pub seniority: i64,
}

/// What has changed since the catalog last settled.
#[derive(Default)]
pub struct Delta {
    /// In order: each declaration, and whether it is now made or withdrawn.
    pub declarations: Vec<(Declaration, bool)>,
    /// The resources whose verdict may have changed.
    pub touched: Vec<Source>,
}

/// Seniority, then order of arrival.
type Rank = (i64, u64);

struct Entry {
    listing: Listing,
    /// The id that it asks for. Authorizers all ask for the empty one, so only one of them is served.
    wants: Option<Id>,
    rank: Rank,
    expansion: Expansion,
}

#[derive(Default)]
struct Expansion {
    claims: HashSet<Claim>,
    missing: BTreeSet<Source>,
    /// A Group's users, things and the groups that it is shared with.
    members: HashMap<Source, Id>,
    users: usize,
    things: usize,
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

    fn size(&self) -> usize {
        self.members.len() + 2 * self.things
    }
}

pub struct Catalog {
    entries: HashMap<Source, Entry>,
    contenders: HashMap<Id, Vec<(Rank, Source)>>,
    referrers: HashMap<Source, HashSet<Source>>,
    labels: LabelIndex,
    max_group_tuples: usize,
    arrivals: u64,
    /// Resources to expand again in full.
    stale: HashSet<Source>,
    /// Resources whose id or labels may have changed, with what they were.
    moved: HashMap<Source, (Option<Id>, Labels)>,
    delta: Delta,
}

impl Default for Catalog {
    fn default() -> Self {
        Self {
            entries: HashMap::new(),
            contenders: HashMap::new(),
            referrers: HashMap::new(),
            labels: LabelIndex::default(),
            max_group_tuples: MAX_GROUP_TUPLES,
            arrivals: 0,
            stale: HashSet::new(),
            moved: HashMap::new(),
            delta: Delta::default(),
        }
    }
}

impl Catalog {
    /// Adds, replaces or removes a resource. The effects show at the next `settle`.
    pub fn set(&mut self, source: &Source, listing: Option<Listing>) {
        if self.listing(source) == listing.as_ref() {
            return;
        }
        let wants = match &listing {
            Some(_) if source.kind == Kind::Authorizer => Some(Id::unchecked("")),
            Some(Listing { spec: Ok(spec), .. }) => spec.id(&source.name),
            _ => None,
        };
        let wanted = self.entries.get(source).and_then(|entry| entry.wants.as_ref());
        let rivals = wanted.into_iter().chain(&wants).filter_map(|id| self.contenders.get(id)).flatten();
        for affected in rivals.map(|(_, rival)| rival).chain([source]).cloned().collect::<Vec<_>>() {
            let was = (self.id_of(&affected).cloned(), self.listing(&affected).map(|l| l.labels.clone()));
            self.moved.entry(affected.clone()).or_insert((was.0, was.1.unwrap_or_default()));
            self.stale.insert(affected);
        }
        let old = self.entries.remove(source).inspect(|old| self.link(source, old, false));
        let rank = old.as_ref().map(|old| old.rank);
        let expansion = old.map(|old| old.expansion).unwrap_or_default();
        let Some(listing) = listing else {
            return expansion.claims.into_iter().for_each(|claim| self.emit(source, claim, false));
        };
        self.arrivals += 1;
        let rank = rank.filter(|rank| rank.0 == listing.seniority).unwrap_or((listing.seniority, self.arrivals));
        let entry = Entry { listing, wants, rank, expansion };
        self.link(source, &entry, true);
        self.entries.insert(source.clone(), entry);
    }

    /// Enters a resource in the indexes, or takes it out of them.
    fn link(&mut self, source: &Source, entry: &Entry, enter: bool) {
        if let Some(id) = &entry.wants {
            let contenders = self.contenders.entry(id.clone()).or_default();
            contenders.retain(|(_, other)| other != source);
            contenders.extend(enter.then(|| (entry.rank, source.clone())));
            contenders.sort();
            if contenders.is_empty() {
                self.contenders.remove(id);
            }
        }
        for (_, named) in entry.listing.spec.iter().flat_map(Spec::references) {
            relate(&mut self.referrers, named, source, enter);
        }
        self.labels.set_labels(source, &entry.listing.labels, enter);
        self.labels.unwatch(source);
    }

    pub fn settle(&mut self) -> Delta {
        let mut patches: HashMap<Source, HashSet<Source>> = HashMap::new();
        for (source, (old_id, old_labels)) in std::mem::take(&mut self.moved) {
            let labels = self.listing(&source).map(|listing| &listing.labels);
            let renamed = old_id.as_ref() != self.id_of(&source);
            if !renamed && labels == Some(&old_labels) {
                continue;
            }
            let watchers = [Some(&old_labels), labels].into_iter().flatten();
            let watchers = watchers.flat_map(|labels| self.labels.watchers(source.kind, labels));
            let referrers = self.referrers.get(&source).filter(|_| renamed).into_iter().flatten();
            for other in watchers.chain(referrers).cloned().collect::<Vec<_>>() {
                if other.kind != Kind::Group {
                    self.stale.insert(other);
                } else if !self.stale.contains(&other) {
                    patches.entry(other).or_default().insert(source.clone());
                }
            }
        }
        for (group, members) in patches {
            self.patch(&group, &members);
            self.delta.touched.push(group);
        }
        for source in std::mem::take(&mut self.stale) {
            self.expand(&source);
            self.delta.touched.push(source);
        }
        std::mem::take(&mut self.delta)
    }

    fn expand(&mut self, source: &Source) {
        let mut new = Expansion::default();
        let Some(Entry { listing, .. }) = self.entries.get(source) else { return };
        if let (Ok(spec), None) = (&listing.spec, self.rival_of(source)) {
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
            new.claims = self.claims(source, spec, &new);
        }
        let Some(entry) = self.entries.get_mut(source) else { return };
        let old = std::mem::replace(&mut entry.expansion, new).claims;
        let new = &entry.expansion.claims;
        let changes = old.difference(new).map(|claim| (claim, false)).chain(new.difference(&old).map(|c| (c, true)));
        let declare = |(claim, made): (&Claim, _)| (Declaration { source: source.clone(), claim: claim.clone() }, made);
        self.delta.declarations.extend(changes.map(declare));
    }

    fn claims(&self, source: &Source, spec: &Spec, expansion: &Expansion) -> HashSet<Claim> {
        let id = self.id_of(source);
        let (mut until, mut own) = (Moment::NEVER, id.cloned().map(Claim::Id));
        let tuples: Vec<Tuple> = match (spec, id) {
            (Spec::Authorizer(spec), _) => {
                own = Some(Claim::Settings(spec.settings()));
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
        tuples.into_iter().map(|tuple| Claim::Tuple(tuple, until)).chain(own).collect()
    }

    /// Brings some members of a Group up to date, without looking at the others.
    fn patch(&mut self, group: &Source, members: &HashSet<Source>) {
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
                for claim in rules::in_group(&group_id, *kind, id).into_iter().map(|t| Claim::Tuple(t, Moment::NEVER)) {
                    if made {
                        expansion.claims.insert(claim.clone())
                    } else {
                        expansion.claims.remove(&claim)
                    };
                    self.delta.declarations.push((Declaration { source: group.clone(), claim }, made));
                }
            }
        }
    }

    fn emit(&mut self, source: &Source, claim: Claim, made: bool) {
        self.delta.declarations.push((Declaration { source: source.clone(), claim }, made));
    }

    fn names(&self, referrer: &Source, named: &Source) -> bool {
        self.referrers.get(named).is_some_and(|referrers| referrers.contains(referrer))
    }

    /// The id with which `member` is in `group`, by name or by its labels.
    fn membership(&self, group: &Source, member: &Source) -> Option<Id> {
        let (id, Ok(Spec::Group(spec))) = (self.id_of(member)?, &self.listing(group)?.spec) else { return None };
        let labels = &self.listing(member)?.labels;
        let selected = spec.selector(member.kind).is_some_and(|selector| selector.matches(labels));
        (selected || self.names(group, member)).then(|| id.clone())
    }

    /// The older resource that holds what this one asks for.
    fn rival_of(&self, source: &Source) -> Option<&Source> {
        self.holder(self.entries.get(source)?.wants.as_ref()?).filter(|holder| *holder != source)
    }

    fn holder(&self, id: &Id) -> Option<&Source> {
        Some(&self.contenders.get(id)?.first()?.1)
    }

    /// The id that a User, Thing or Group holds.
    pub fn id_of(&self, source: &Source) -> Option<&Id> {
        let wants = self.entries.get(source)?.wants.as_ref()?;
        (source.kind != Kind::Authorizer && self.holder(wants) == Some(source)).then_some(wants)
    }

    /// The one Authorizer that is served.
    pub fn authorizer(&self) -> Option<&Source> {
        self.holder(&Id::unchecked(""))
    }

    pub fn listing(&self, source: &Source) -> Option<&Listing> {
        self.entries.get(source).map(|entry| &entry.listing)
    }

    pub fn declarations(&self) -> impl Iterator<Item = Declaration> {
        self.entries.iter().flat_map(|(source, entry)| {
            entry.expansion.claims.iter().map(|claim| Declaration { source: source.clone(), claim: claim.clone() })
        })
    }
}

/// Adds `source` to the set under `key`, or removes it, leaving no empty set behind.
fn relate<K: Eq + std::hash::Hash>(sets: &mut HashMap<K, HashSet<Source>>, key: K, source: &Source, enter: bool) {
    if enter {
        sets.entry(key).or_default().insert(source.clone());
    } else if sets.get_mut(&key).is_some_and(|set| set.remove(source) && set.is_empty()) {
        sets.remove(&key);
    }
}
