//! Replays versions of facts, and reports which rights on one id, and held by it, were gained and lost.
//!
//! After each event it asks the index again, but only about those whom the event can have affected.

use std::collections::{BTreeMap, BTreeSet};

use super::playback::Playback;
use crate::{
    Change, CommitTimestamp, Coverage, Declaration, Direction, Effect, Event, ExternalGroups, Fact, FactVersion,
    Holder, Holders, Id, Impact, KeyHash, Moment, Occasion, Relation, Right, Source, Subject, Tuple,
    account::grants::Grants, events,
};

/// The other end of a right.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Party {
    /// Somebody who has the right on the replayed id.
    Holder(Holder),
    /// An object on which the replayed id has the right.
    Object(Id),
    /// The replayed id, as the device that it is.
    Itself,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HeldRight {
    pub party: Party,
    pub right: Right,
}

/// A resource whose declarations changed, began or ended. With no `source`, it was a runtime grant that did.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Why {
    pub source: Option<Source>,
    pub adds: bool,
    pub removes: bool,
}

pub struct Difference {
    pub at: Moment,
    pub occasion: Occasion,
    pub whys: Vec<Why>,
    pub gained: Vec<HeldRight>,
    pub lost: Vec<HeldRight>,
    /// An entry for each key of the replayed id that came or went.
    pub keys: Vec<Direction>,
}

pub struct Replay {
    /// The subject whose rights are replayed. A group stands for its members.
    subject: Subject,
    playback: Playback,
    held: BTreeMap<Party, BTreeSet<Right>>,
    /// The keys of the replayed id that have not expired.
    keys: BTreeSet<KeyHash>,
}

impl Replay {
    /// Yields the changes to the subject's rights, given the `versions` of its `Slice`. Each is computed lazily, since
    /// one edit of a Role can affect every thing in a site.
    pub fn differences(
        subject: Subject,
        versions: &[FactVersion],
        since: Moment,
        coverage: &Coverage,
    ) -> impl Iterator<Item = Difference> + use<> {
        let since = coverage.past_gaps(since.max(coverage.begins));
        let start = CommitTimestamp::end_of(since);
        let mut replay = Self { subject, playback: Playback::default(), held: BTreeMap::new(), keys: BTreeSet::new() };
        for version in versions.iter().filter(|version| version.holds_at(start)) {
            replay.playback.apply(&Change::add(version.fact.clone()));
        }
        replay.ask_again(replay.everybody(None, None), since);
        replay.read_keys_again(since);
        events(versions, (start, since), coverage).into_iter().filter_map(move |event| replay.play(event))
    }

    fn play(&mut self, Event { at, occasion, changes }: Event) -> Option<Difference> {
        if occasion != Occasion::Turn {
            changes.iter().for_each(|change| self.playback.apply(change));
        }
        let parties = match occasion {
            Occasion::Gap => self.everybody(None, None),
            Occasion::Turn | Occasion::Entry(_) => self.touched_by(&Vec::from_iter(&changes)),
        };
        let [gained, lost] = self.ask_again(parties, at);
        let keys = self.read_keys_again(at);
        if gained.is_empty() && lost.is_empty() && keys.is_empty() {
            return None;
        }
        let changed = BTreeSet::from_iter(gained.iter().chain(&lost).map(|right| &right.party));
        let whys = self.whys(&changes, &changed);
        Some(Difference { at, occasion, whys, gained, lost, keys })
    }

    fn read_keys_again(&mut self, at: Moment) -> Vec<Direction> {
        let keys = self.playback.index.directives.keys_of(&self.subject.id).filter(|key| at < key.until);
        let before = std::mem::replace(&mut self.keys, keys.map(|key| key.hash).collect());
        let came = self.keys.difference(&before).map(|_| Direction::Add);
        came.chain(before.difference(&self.keys).map(|_| Direction::Remove)).collect()
    }

    /// Groups the changes by resource, and keeps the groups that affect a party whose rights changed.
    fn whys(&self, changes: &[Change<Fact>], changed: &BTreeSet<&Party>) -> Vec<Why> {
        let mut by_source: BTreeMap<Option<&Source>, Vec<&Change<Fact>>> = BTreeMap::new();
        for change in changes.iter().filter(|change| !matches!(change.item, Fact::Tuple(_))) {
            by_source.entry(change.item.source()).or_default().push(change);
        }
        by_source.retain(|_, changes| {
            let mut touched = self.touched_by(changes);
            if !changes.iter().any(|change| self.may_make_a_device(&change.item)) {
                touched.remove(&Party::Itself);
            }
            touched.iter().any(|party| changed.contains(party)) || changes.iter().any(|it| self.is_own_key(&it.item))
        });
        let why = |(source, changes): (Option<&Source>, Vec<&Change<Fact>>)| Why {
            source: source.cloned(),
            adds: changes.iter().any(|change| change.direction == Direction::Add),
            removes: changes.iter().any(|change| change.direction == Direction::Remove),
        };
        by_source.into_iter().map(why).collect()
    }

    fn is_own_key(&self, fact: &Fact) -> bool {
        matches!(fact, Fact::Declared(Declaration { effect: Effect::Key(key), .. }) if key.id == self.subject.id)
    }

    /// Whether a fact can bear on the replayed id's being a device.
    fn may_make_a_device(&self, fact: &Fact) -> bool {
        match fact {
            Fact::Declared(Declaration { effect: Effect::Id(id), .. }) => *id == self.subject.id,
            _ => {
                let objects = Impact { index: &self.playback.index, most: usize::MAX }.objects([fact]);
                objects.is_none_or(|objects| objects.contains(&self.subject.id))
            }
        }
    }

    fn touched_by(&self, changes: &[&Change<Fact>]) -> BTreeSet<Party> {
        let impact = Impact { index: &self.playback.index, most: usize::MAX };
        let facts = || changes.iter().map(|change| &change.item);
        self.everybody(impact.subjects(facts()), impact.objects(facts()))
    }

    /// The parties for these holders and objects. `None` stands for all that the index has, or that had a right.
    fn everybody(&self, holders: Option<Holders>, objects: Option<BTreeSet<Id>>) -> BTreeSet<Party> {
        let index = &self.playback.index;
        let mut parties = BTreeSet::from([Party::Itself]);
        let is_object = |party: &&Party| matches!(party, Party::Object(_));
        if let Some(Holders { ids, external_groups }) = holders {
            let external = external_groups.into_iter().map(|name| Holder::External(name.into()));
            parties.extend(ids.into_iter().map(Holder::Id).chain(external).map(Party::Holder));
        } else {
            let external = index.directives.external_members().map(|it| Holder::External(it.name.clone()));
            parties.extend(index.ids().cloned().map(Holder::Id).chain(external).map(Party::Holder));
            parties.extend(self.held.keys().filter(|party| !is_object(party)).cloned());
        }
        if let Some(objects) = objects {
            parties.extend(objects.into_iter().map(Party::Object));
        } else {
            parties.extend(index.ids().cloned().chain(index.delegates_groups()).map(Party::Object));
            parties.extend(self.held.keys().filter(is_object).cloned());
        }
        parties
    }

    /// Returns what was gained, and what was lost.
    fn ask_again(&mut self, parties: BTreeSet<Party>, at: Moment) -> [Vec<HeldRight>; 2] {
        let relations = self.playback.index.roles.askable();
        let [mut gained, mut lost] = [Vec::new(), Vec::new()];
        for party in parties {
            let before = self.held.remove(&party).unwrap_or_default();
            let after = self.rights_of(&party, &relations, at);
            let held = |right: &Right| HeldRight { party: party.clone(), right: right.clone() };
            gained.extend(after.difference(&before).map(held));
            lost.extend(before.difference(&after).map(held));
            if !after.is_empty() {
                self.held.insert(party, after);
            }
        }
        [gained, lost]
    }

    fn rights_of(&self, party: &Party, relations: &[Relation], at: Moment) -> BTreeSet<Right> {
        let index = &self.playback.index;
        let ours = &self.subject.id;
        let (object, subject, groups) = match party {
            Party::Holder(Holder::Id(id)) => (ours, id.into(), ExternalGroups::default()),
            Party::Holder(Holder::Joiners(id, relation)) => {
                (ours, Subject { id: id.clone(), relation: Some(relation.clone()) }, ExternalGroups::default())
            }
            Party::Holder(Holder::External(name)) => (ours, (&Id::unchecked("")).into(), ExternalGroups::new([name])),
            Party::Object(id) if id == ours => return BTreeSet::new(),
            Party::Object(id) => (id, self.subject.clone(), ExternalGroups::default()),
            Party::Itself => {
                let is_device = Grants::new(index, at).being(ours).iter().any(|(_, given)| given.period.contains(at));
                return BTreeSet::from_iter(
                    (is_device && !index.directives.is_suspended(ours)).then_some(Right::Oneself),
                );
            }
        };
        let holds = |relation: &&Relation| {
            index.literally_allows(&Tuple::new(object, (*relation).clone(), subject.clone()), groups.at(at))
        };
        relations.iter().filter(holds).cloned().map(Right::Action).collect()
    }
}
