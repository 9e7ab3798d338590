//! What the outbox does for delegates: each has queues of its own, they take turns, and what one has stored stays until it
//! has been listed.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};

use hashbrown::{HashMap, HashSet};
use thingward_engine::{Change, Declaration, Direction};

use super::{Batch, Lane, Outbox};
use crate::namespace::Urgency;

/// How many times smaller a delegate's batch is than the parent's, which may have to wait for one that is under way.
const SMALLER: usize = 4;

/// They may also hold declarations that are no longer pending.
#[derive(Default)]
struct Queues {
    removals: VecDeque<Declaration>,
    additions: VecDeque<Declaration>,
}

#[derive(Default)]
pub struct Delegates {
    queues: BTreeMap<String, Queues>,
    /// The delegate that had the last turn.
    last: String,
    had_the_last_batch: bool,
    are_resting: bool,
    /// What is stored for each delegate that has not been listed yet. It counts as declared.
    kept: HashMap<String, HashSet<Declaration>>,
}

impl Delegates {
    pub(super) fn queue(&mut self, namespace: &str, direction: Direction) -> &mut VecDeque<Declaration> {
        let queues = self.queues.entry(namespace.into()).or_default();
        if direction == Direction::Remove { &mut queues.removals } else { &mut queues.additions }
    }

    /// Returns true every other time.
    pub(super) fn are_next(&mut self) -> bool {
        self.had_the_last_batch = !self.had_the_last_batch;
        self.had_the_last_batch
    }

    pub(super) fn without_queues(self) -> Self {
        Self { kept: self.kept, ..Self::default() }
    }

    pub(super) fn kept(&self) -> impl Iterator<Item = &Declaration> {
        self.kept.values().flatten()
    }

    /// Whether a new declaration was being kept, and so is stored already. It is no longer kept then.
    pub(super) fn reclaim(&mut self, declaration: &Declaration) -> bool {
        let kept = declaration.source.delegate().and_then(|namespace| self.kept.get_mut(namespace));
        kept.is_some_and(|kept| kept.remove(declaration))
    }
}

impl Outbox {
    /// Whether nothing of the parent's own is pending or under way.
    pub fn has_nothing_of_the_parents(&self) -> bool {
        self.unconfirmed().all(|source| source.delegate().is_some())
    }

    /// Holds back the changes of all delegates, or lets them go again.
    pub fn rest_delegates(&mut self, are_resting: bool) {
        self.delegates.are_resting = are_resting;
    }

    /// Fills a batch from the next delegate that has anything to send. Its removals go first.
    pub(super) fn fill_from_a_delegate(&mut self, batch: &mut Batch, size: usize, is_settling: impl Fn(&str) -> bool) {
        if self.delegates.are_resting {
            return;
        }
        let size = size.div_ceil(SMALLER);
        let Delegates { queues, last, .. } = &self.delegates;
        let (earlier, later): (Vec<_>, Vec<_>) = queues.keys().cloned().partition(|namespace| namespace <= last);
        for namespace in later.into_iter().chain(earlier) {
            self.fill_from(batch, &namespace, Direction::Remove, size);
            if !is_settling(&namespace) {
                self.fill_from(batch, &namespace, Direction::Add, size);
            }
            if self.delegates.queues.get(&namespace).is_some_and(|it| it.removals.is_empty() && it.additions.is_empty())
            {
                self.delegates.queues.remove(&namespace);
            }
            if !batch.is_empty() {
                batch.is_delegates_bulk = batch.len() >= size;
                self.delegates.last = namespace;
                return;
            }
        }
    }

    fn fill_from(&mut self, batch: &mut Batch, namespace: &str, direction: Direction, size: usize) {
        while batch.len() < size
            && let Some(declaration) = self.delegates.queue(namespace, direction).pop_front()
        {
            if self.pending.get(&declaration).is_none_or(|pending| pending.direction != direction) {
                continue;
            }
            if direction == Direction::Remove
                && let Some(successor) = self.successor(&declaration, Lane::Delegated)
            {
                self.load(batch, successor);
            }
            self.load(batch, declaration);
        }
    }

    /// Counts a stored declaration of a delegate's as declared, until `release_delegates`.
    pub(super) fn keep_for_delegate(&mut self, declaration: Declaration) {
        self.declared.toggle(&declaration);
        self.assumed_stored.toggle(&declaration);
        self.delegates
            .kept
            .entry_ref(declaration.source.delegate().unwrap_or_default())
            .or_default()
            .insert(declaration.clone());
    }

    /// Queues the removal of what is still kept for the delegates that are no longer awaited.
    pub fn release_delegates(&mut self, is_awaited: impl Fn(&str) -> bool) {
        let released = self.delegates.kept.extract_if(|namespace, _| !is_awaited(namespace));
        let removals = Vec::from_iter(released.flat_map(|(_, kept)| kept).map(Change::remove));
        self.push(&removals, Urgency::Ordinary);
    }
}
