//! The difference between what the manifests declare and what Keto is believed to hold, in the order to send it.

use std::collections::{BTreeMap, VecDeque};

use hashbrown::{HashMap, HashSet};

use crate::model::{Declaration, Digest, Effect, Kind, Moment, Source};

/// A revocation waits for at most one batch that is under way, so batches are small.
const BATCH: usize = 200;

/// The queues, in the order in which they are served.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Lane {
    Removal,
    Edit,
    Restoration,
    Bulk,
}

/// Ordered by effect, so that the marks of one tuple are neighbours.
type Key = (Effect, Source);

#[derive(Debug, Default)]
pub struct Batch {
    pub removals: Vec<Declaration>,
    pub additions: Vec<Declaration>,
    pub restoring: bool,
}

impl Batch {
    fn len(&self) -> usize {
        self.removals.len() + self.additions.len()
    }

    pub fn sources(&self) -> impl Iterator<Item = &Source> {
        self.removals.iter().chain(&self.additions).map(|declaration| &declaration.source)
    }
}

#[derive(Default)]
pub struct Outbox {
    pending: BTreeMap<Key, Lane>,
    /// They may hold keys that are no longer pending.
    lanes: [VecDeque<Key>; 4],
    /// How many changes of each resource are pending or under way.
    unconfirmed: HashMap<Source, usize>,
    pub declared: Digest,
    pub believed: Digest,
}

impl Outbox {
    pub fn len(&self) -> usize {
        self.pending.len()
    }

    pub fn holds(&self, source: &Source) -> bool {
        self.unconfirmed.contains_key(source)
    }

    pub fn push(&mut self, changes: Vec<(Declaration, bool)>, is_edit: bool) {
        let few = changes.len() <= BATCH;
        for (declaration, made) in changes {
            self.declared.toggle(&declaration);
            let lane = match made {
                false => Lane::Removal,
                true if is_edit && few || declaration.source.kind == Kind::Authorizer => Lane::Edit,
                true => Lane::Bulk,
            };
            self.toggle(declaration, lane, few && lane == Lane::Removal);
        }
    }

    /// A change cancels its opposite, if that is still waiting.
    fn toggle(&mut self, Declaration { source, effect }: Declaration, lane: Lane, ahead: bool) {
        let key = (effect, source);
        if self.pending.remove(&key).is_some() {
            return self.forget(&key.1);
        }
        *self.unconfirmed.entry(key.1.clone()).or_default() += 1;
        self.pending.insert(key.clone(), lane);
        if ahead { self.lanes[lane as usize].push_front(key) } else { self.lanes[lane as usize].push_back(key) }
    }

    fn forget(&mut self, source: &Source) {
        if self.unconfirmed.get_mut(source).is_some_and(|count| std::mem::replace(count, *count - 1) == 1) {
            self.unconfirmed.remove(source);
        }
    }

    /// No new right is sent while a removal waits, so a state between two edits allows nothing that neither does.
    pub fn take(&mut self) -> Option<Batch> {
        let mut batch = Batch::default();
        for lane in [Lane::Removal, Lane::Edit, Lane::Restoration, Lane::Bulk] {
            if lane as usize > Lane::Edit as usize && batch.len() > 0 {
                break;
            }
            batch.restoring = lane == Lane::Restoration;
            while batch.len() < BATCH
                && let Some(key) = self.lanes[lane as usize].pop_front()
            {
                if self.pending.get(&key) == Some(&lane) {
                    let successor = self.successor(&key).filter(|_| lane == Lane::Removal);
                    [Some(key), successor].into_iter().flatten().for_each(|key| self.load(&mut batch, key));
                }
            }
        }
        if self.pending.is_empty() {
            self.lanes = Default::default();
        }
        (batch.len() > 0).then_some(batch)
    }

    /// The addition that takes over from a removal. Sent together, they leave no gap.
    fn successor(&self, (effect, _): &Key) -> Option<Key> {
        let least = match effect {
            Effect::Tuple(tuple, _) => Effect::Tuple(tuple.clone(), Moment::DAWN),
            Effect::Settings(_) => Effect::Settings(Default::default()),
            Effect::Id(_) => effect.clone(),
        };
        let same = |other: &Effect| match (effect, other) {
            (Effect::Tuple(ours, _), Effect::Tuple(theirs, _)) => ours == theirs,
            (Effect::Settings(_), Effect::Settings(_)) => true,
            _ => effect == other,
        };
        let first = (least, Source::new(Kind::Authorizer, ""));
        let alike = self.pending.range(first..).take_while(|((other, _), _)| same(other)).take(BATCH);
        alike.filter(|(_, lane)| **lane != Lane::Removal).last().map(|(key, _)| key.clone())
    }

    fn load(&mut self, batch: &mut Batch, key: Key) {
        let list =
            if self.pending.remove(&key) == Some(Lane::Removal) { &mut batch.removals } else { &mut batch.additions };
        let declaration = Declaration { effect: key.0, source: key.1 };
        self.believed.toggle(&declaration);
        list.push(declaration);
    }

    pub fn confirm(&mut self, batch: &Batch) {
        batch.sources().for_each(|source| self.forget(source));
    }

    /// Takes a batch as not stored. If it was, the next comparison finds that.
    pub fn put_back(&mut self, batch: Batch) {
        self.confirm(&batch);
        let added = if batch.restoring { Lane::Restoration } else { Lane::Edit };
        for (declarations, lane) in [(batch.removals, Lane::Removal), (batch.additions, added)] {
            for declaration in declarations {
                self.believed.toggle(&declaration);
                self.toggle(declaration, lane, true);
            }
        }
    }

    /// Keto holds exactly what is declared.
    pub fn clear(&mut self) {
        *self = Self { declared: self.declared, believed: self.declared, ..Self::default() };
    }

    /// Starts again from what Keto really holds. If `familiar`, this is the database that we have been writing to:
    /// then what we did not expect has drifted, and the number of such rows is returned.
    pub fn rebuild(
        &mut self,
        declared: impl Iterator<Item = Declaration>,
        mut stored: HashSet<Declaration>,
        familiar: bool,
    ) -> usize {
        let expected = std::mem::take(&mut self.pending);
        self.clear();
        let missing: Vec<_> = declared.filter(|declaration| !stored.remove(declaration)).collect();
        let (few, mut drifted) = (missing.len() <= BATCH, 0);
        for (declaration, made) in
            stored.into_iter().map(|it| (it, false)).chain(missing.into_iter().map(|it| (it, true)))
        {
            let lane = expected.get(&(declaration.effect.clone(), declaration.source.clone())).copied();
            drifted += usize::from(familiar && lane.is_none());
            let lane = match lane {
                _ if !made => Lane::Removal,
                None | Some(Lane::Restoration) if familiar => Lane::Restoration,
                _ if few || declaration.source.kind == Kind::Authorizer => Lane::Edit,
                _ => Lane::Bulk,
            };
            self.believed.toggle(&declaration);
            let ahead = declaration.source.kind == Kind::Authorizer;
            self.toggle(declaration, lane, ahead);
        }
        drifted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mark(source: &str, tuple: &str) -> Declaration {
        Declaration { source: source.parse().unwrap(), effect: Effect::Tuple(tuple.parse().unwrap(), Moment::NEVER) }
    }

    fn many(source: &str, made: bool) -> Vec<(Declaration, bool)> {
        (0..500).map(|n| (mark(source, &format!("{source}{n}#read@u")), made)).collect()
    }

    #[test]
    fn a_revocation_goes_ahead_of_a_bulk_and_travels_without_it() {
        let mut outbox = Outbox::default();
        outbox.push(many("group/bulk", true), false);
        outbox.push(vec![(mark("policy/p", "t#read@u"), false)], true);
        let batch = outbox.take().unwrap();
        assert_eq!((batch.removals, batch.additions), (vec![mark("policy/p", "t#read@u")], vec![]));
    }

    #[test]
    fn no_addition_passes_a_removal_unless_it_keeps_the_same_tuple() {
        let mut outbox = Outbox::default();
        outbox.push(many("group/g", false), true);
        outbox.push(vec![(mark("policy/new", "group/g0#read@u"), true), (mark("group/g", "g#member@x"), true)], true);
        let sent: Vec<_> = std::iter::from_fn(|| outbox.take()).map(|it| (it.removals.len(), it.additions)).collect();
        let (kept, new) = (mark("policy/new", "group/g0#read@u"), mark("group/g", "g#member@x"));
        assert_eq!(sent, [(199, vec![kept]), (200, vec![]), (101, vec![new])]);
    }

    #[test]
    fn a_batch_that_failed_is_cancelled_by_a_later_change_of_mind() {
        let (mut outbox, declaration) = (Outbox::default(), mark("policy/p", "t#read@u"));
        outbox.push(vec![(declaration.clone(), true)], false);
        let batch = outbox.take().unwrap();
        outbox.push(vec![(declaration.clone(), false)], true);
        outbox.put_back(batch);
        assert!(outbox.take().is_none() && !outbox.holds(&declaration.source) && outbox.believed == Digest::default());
    }

    #[test]
    fn only_what_was_believed_stored_is_restored() {
        let (mut outbox, lost, new) = (Outbox::default(), mark("policy/a", "t#read@u"), mark("policy/b", "t#write@u"));
        outbox.push(vec![(lost.clone(), true)], false);
        outbox.clear();
        outbox.push(vec![(new.clone(), true)], false);
        assert_eq!(outbox.rebuild([lost.clone(), new.clone()].into_iter(), HashSet::new(), true), 1);
        let sent: Vec<_> = std::iter::from_fn(|| outbox.take()).map(|it| (it.additions, it.restoring)).collect();
        assert_eq!((sent, outbox.believed), (vec![(vec![new], false), (vec![lost], true)], outbox.declared));
    }
}
