//! The difference between what the manifests declare and what Keto is assumed to hold, in the order to send it.
//!
//! There are two invariants. Keto is assumed to hold what is declared, except for the pending changes: a batch counts
//! as stored from the moment that it is taken. And no new right is sent while a revocation waits, so a state between
//! two edits allows nothing that neither allows.
//!
//! A move, or an edit of a Role, both revokes and grants. Its two halves go in one batch, after the plain revocations.
//! What lifts a Guardrail counts as a new right, and what imposes one as a revocation.
//! The changes of delegates wait apart, and never hold up an edit of the parent's.

mod delegates;
mod guardrails;
mod lane;
mod rebuild;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};

use delegates::Delegates;
use hashbrown::{HashMap, HashSet};
use lane::{Lane, Refilled, slot_of};
pub use rebuild::Origin;
use thingward_engine::{Change, Declaration, Digest, Direction, Effect, Key, Kind, Period, Source};

use crate::namespace::Urgency;

/// The size of a batch. It is small because a revocation may have to wait for one batch that is under way.
const BATCH: usize = 200;

#[derive(Clone, Copy)]
struct Pending {
    direction: Direction,
    lane: Lane,
}

#[derive(Clone, Copy)]
enum End {
    Front,
    Back,
}

impl End {
    /// A Site takes its place before things are put in it, or they would be outside the Guardrails above it meanwhile.
    fn for_kind(kind: Kind, lane: Lane) -> Self {
        if kind == Kind::Site && matches!(lane, Lane::Placement | Lane::BulkPlacement) {
            Self::Front
        } else {
            Self::Back
        }
    }
}

#[derive(Debug, Default)]
pub struct Batch {
    pub removals: Vec<Declaration>,
    pub additions: Vec<Declaration>,
    pub restoring: bool,
    /// Whether it is a delegate's, and as large as those can be.
    pub is_delegates_bulk: bool,
}

impl Batch {
    fn len(&self) -> usize {
        self.removals.len() + self.additions.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn may_take_rights(&self) -> bool {
        !self.removals.is_empty() || self.additions.iter().any(|addition| addition.effect.is_prohibition())
    }

    pub fn sources(&self) -> impl Iterator<Item = &Source> {
        self.removals.iter().chain(&self.additions).map(|declaration| &declaration.source)
    }
}

#[derive(Default)]
pub struct Outbox {
    pending: BTreeMap<Declaration, Pending>,
    /// The queue of each lane. It may also hold declarations that are no longer pending, or have moved to another lane.
    lanes: HashMap<Lane, VecDeque<Declaration>>,
    /// How many changes of each resource are pending or under way. Resources with none have no entry.
    unconfirmed: HashMap<Source, usize>,
    /// The declarations of Guardrails that must stay stored although the manifests lack them. They count as declared.
    kept: HashSet<Declaration>,
    /// How many Guardrails count as declared.
    guardrails: usize,
    delegates: Delegates,
    pub declared: Digest,
    pub assumed_stored: Digest,
}

impl Outbox {
    pub fn len(&self) -> usize {
        self.pending.len()
    }

    pub fn holds(&self, source: &Source) -> bool {
        self.unconfirmed.contains_key(source)
    }

    pub fn unconfirmed(&self) -> impl Iterator<Item = &Source> {
        self.unconfirmed.keys()
    }

    pub fn push(&mut self, changes: &[Change<Declaration>], urgency: Urgency) {
        let is_small = changes.len() <= BATCH;
        let refilled = Refilled::by(changes.iter().filter(|it| it.direction == Direction::Add).map(|it| &it.item));
        for change in changes {
            // Only an addition can come for what is kept, and it finds that stored already.
            if !self.kept.is_empty() && self.kept.remove(&change.item) || self.delegates.reclaim(&change.item) {
                continue;
            }
            self.note_declared(change);
            let kind = change.item.source.kind;
            let is_edit =
                (is_small && urgency == Urgency::Urgent) || matches!(kind, Kind::Authorizer | Kind::Delegation);
            let lane = refilled.lane_of(change, if is_edit { Lane::Edit } else { Lane::Bulk });
            let end = match lane {
                Lane::Revocation | Lane::Restriction if is_small => End::Front,
                _ => End::for_kind(kind, lane),
            };
            self.enqueue(change.clone(), lane, end);
        }
    }

    fn note_declared(&mut self, Change { direction, item: declaration }: &Change<Declaration>) {
        self.declared.toggle(declaration);
        match (&declaration.effect, direction) {
            (Effect::Guardrail(_), Direction::Add) => self.guardrails += 1,
            (Effect::Guardrail(_), Direction::Remove) => self.guardrails = self.guardrails.saturating_sub(1),
            _ => {}
        }
    }

    /// Queues a change. Additions and removals of a declaration alternate, so this cancels one that is still pending.
    fn enqueue(&mut self, Change { direction, item: declaration }: Change<Declaration>, lane: Lane, end: End) {
        if self.pending.remove(&declaration).is_some() {
            self.count_down(&declaration.source);
            return;
        }
        *self.unconfirmed.entry(declaration.source.clone()).or_default() += 1;
        self.pending.insert(declaration.clone(), Pending { direction, lane });
        let queue = match declaration.source.delegate() {
            Some(namespace) => self.delegates.queue(namespace, direction),
            None => self.lanes.entry(lane).or_default(),
        };
        match end {
            End::Front => queue.push_front(declaration),
            End::Back => queue.push_back(declaration),
        }
    }

    fn count_down(&mut self, source: &Source) {
        let Some(count) = self.unconfirmed.get_mut(source) else { return };
        *count -= 1;
        if *count == 0 {
            self.unconfirmed.remove(source);
        }
    }

    /// Takes the next batch. The lanes up to that of edits share a batch, and restorations are sent alone.
    ///
    /// After the edits, the delegates and the parent's other lanes take turns. A delegate's additions wait while it is
    /// `is_settling`, since a revocation of its own may be yet to come.
    pub fn take(&mut self, is_settling: impl Fn(&str) -> bool) -> Option<Batch> {
        self.take_about(BATCH, is_settling)
    }

    fn take_about(&mut self, size: usize, is_settling: impl Fn(&str) -> bool) -> Option<Batch> {
        let mut batch = Batch::default();
        for lane in [
            Lane::Revocation,
            Lane::Restriction,
            Lane::Exemption,
            Lane::Unplacement,
            Lane::Replacement,
            Lane::Placement,
        ] {
            self.fill(&mut batch, lane, size);
        }
        if self.guardrails > 0 {
            self.fill(&mut batch, Lane::BulkPlacement, size);
        }
        self.fill(&mut batch, Lane::Edit, size);
        if batch.is_empty() && self.delegates.are_next() {
            self.fill_from_a_delegate(&mut batch, size, &is_settling);
        }
        if batch.is_empty() {
            self.fill(&mut batch, Lane::Restoration, size);
            batch.restoring = !batch.is_empty();
        }
        if batch.is_empty() {
            self.fill(&mut batch, Lane::BulkPlacement, size);
            self.fill(&mut batch, Lane::Bulk, size);
        }
        if batch.is_empty() {
            self.fill_from_a_delegate(&mut batch, size, &is_settling);
        }
        if self.pending.is_empty() {
            self.lanes.clear();
        }
        if batch.is_empty() { None } else { Some(batch) }
    }

    fn fill(&mut self, batch: &mut Batch, lane: Lane, size: usize) {
        while batch.len() < size
            && let Some(declaration) = self.lanes.get_mut(&lane).and_then(VecDeque::pop_front)
        {
            let Some(pending) = self.pending.get(&declaration).filter(|pending| pending.lane == lane) else { continue };
            if pending.direction == Direction::Remove
                && let Some(successor) = self.successor(&declaration, lane)
            {
                self.load(batch, successor);
            }
            if lane != Lane::Restriction || !self.put_behind_its_members(&declaration) {
                self.load(batch, declaration);
            }
        }
    }

    /// Returns the pending addition that replaces a removal. The two are sent together, so that they leave no gap.
    fn successor(&self, removal: &Declaration, lane: Lane) -> Option<Declaration> {
        let removed = &removal.effect;
        let slot = slot_of(removed).filter(|_| lane == Lane::Replacement);
        let least = match removed {
            Effect::Tuple(tuple, _) => Effect::Tuple(tuple.clone(), Period::LEAST),
            Effect::Delegated(tuple, _) => Effect::Delegated(tuple.clone(), Period::LEAST),
            Effect::Key(key) => Effect::Key(Key::least(&key.id, key.hash)),
            Effect::Settings(_) => Effect::Settings(Default::default()),
            Effect::Rules(_) => Effect::Rules(Default::default()),
            Effect::Keep(ledger, _) => Effect::Keep(*ledger, Default::default()),
            Effect::Id(_)
            | Effect::Suspension(_)
            | Effect::Owner { .. }
            | Effect::Switch(_)
            | Effect::Role(_)
            | Effect::ExternalMember(_)
            | Effect::Orphan(_)
            | Effect::DisplayName(_)
            | Effect::Guardrail(_)
            | Effect::Guarded(_)
            | Effect::InDoubt(_)
            | Effect::Delegation(_) => removed.clone(),
        };
        let least = slot.clone().unwrap_or(least);
        let is_alike = |other: &Effect| match (removed, other) {
            _ if slot.is_some() => slot_of(other) == slot,
            (Effect::Tuple(ours, _), Effect::Tuple(theirs, _))
            | (Effect::Delegated(ours, _), Effect::Delegated(theirs, _)) => ours == theirs,
            (Effect::Settings(_), Effect::Settings(_)) | (Effect::Rules(_), Effect::Rules(_)) => true,
            (Effect::Keep(ours, _), Effect::Keep(theirs, _)) => ours == theirs,
            (Effect::Key(ours), Effect::Key(theirs)) => (&ours.id, ours.hash) == (&theirs.id, theirs.hash),
            _ => removed == other,
        };
        let alike =
            self.pending.range(Declaration::first_with(least)..).take_while(|(other, _)| is_alike(&other.effect));
        let additions = alike.take(BATCH).filter(|(_, pending)| pending.direction == Direction::Add);
        // An id that moves to another kind may end a deletion, so its addition waits for its new resource's suspension.
        let may_go_ahead =
            |it: &&Declaration| !matches!(removed, Effect::Id(_)) || it.source.kind == removal.source.kind;
        let additions = additions.filter(|(addition, _)| addition.source.delegate() == removal.source.delegate());
        // The additions are sorted by period, so the last one ends latest.
        additions.map(|(addition, _)| addition).filter(may_go_ahead).last().cloned()
    }

    fn load(&mut self, batch: &mut Batch, declaration: Declaration) {
        self.assumed_stored.toggle(&declaration);
        match self.pending.remove(&declaration).map(|pending| pending.direction) {
            Some(Direction::Remove) => batch.removals.push(declaration),
            Some(Direction::Add) | None => batch.additions.push(declaration),
        }
    }

    pub fn confirm(&mut self, batch: &Batch) {
        for source in batch.sources() {
            self.count_down(source);
        }
    }

    /// Requeues a batch whose call failed. If it was stored after all, the next comparison finds that.
    pub fn put_back(&mut self, batch: Batch) {
        self.confirm(&batch);
        let other_lane = if batch.restoring { Lane::Restoration } else { Lane::Edit };
        let refilled = Refilled::by(batch.additions.iter());
        let removals = batch.removals.into_iter().map(Change::remove);
        for change in removals.chain(batch.additions.into_iter().map(Change::add)).rev() {
            let lane = refilled.lane_of(&change, other_lane);
            self.make_pending(change, lane, End::Front);
        }
    }

    /// Queues a change that was assumed to be stored, but is not.
    fn make_pending(&mut self, change: Change<Declaration>, lane: Lane, end: End) {
        self.assumed_stored.toggle(&change.item);
        self.enqueue(change, lane, end);
    }

    /// Drops all pending changes, for when Keto is known to hold exactly what is declared.
    pub fn clear(&mut self) {
        let Self { kept, guardrails, delegates, declared, .. } = std::mem::take(self);
        *self = Self {
            kept,
            guardrails,
            delegates: delegates.without_queues(),
            declared,
            assumed_stored: declared,
            ..Self::default()
        };
    }
}
