//! The state that the plugin's threads share. None waits for the network or the disk while it holds a lock.

mod outbox;
#[cfg(test)]
mod tests;

use std::{
    sync::{RwLock, RwLockReadGuard},
    time::Instant,
};

pub use outbox::{Notice, Outbox, Severity};
use thingward_engine::{Change, Fact, FactCursor, Index};

#[derive(Default)]
pub struct Replica {
    /// A panic in the middle of a change poisons this lock, and then nothing is answered until the next load.
    state: RwLock<State>,
    pub outbox: Outbox,
}

#[derive(Default)]
pub struct State {
    pub index: Index,
    /// A counter that rises with each change.
    pub version: u64,
    /// The time at which the plugin stops answering, which is the end of the lease plus `serve_stale_for`.
    pub answers_until: Option<Instant>,
    /// Whether the state file lacks a change, and can be neither replaced nor emptied. Nothing is answered meanwhile.
    is_file_stuck: bool,
    /// The changes since `start_journal`, while the state file is being written.
    journal: Option<Vec<Change<Fact>>>,
}

impl State {
    fn answers_at(&self, time: Instant) -> bool {
        !self.is_file_stuck && self.answers_until.is_some_and(|until| time < until)
    }
}

impl Replica {
    /// Returns the state, or `None` if a question that was asked at that time may not be answered.
    pub fn as_of(&self, asked_at: Instant) -> Option<RwLockReadGuard<'_, State>> {
        self.state.read().ok().filter(|state| state.answers_at(asked_at))
    }

    /// Returns the state whether or not there is a lease. It may be stale, so it must never allow a delivery.
    pub fn last_known(&self) -> Option<RwLockReadGuard<'_, State>> {
        self.state.read().ok()
    }

    pub fn apply(&self, changes: &[Change<Fact>]) {
        if let Ok(mut state) = self.state.write() {
            for change in changes {
                state.index.apply(change);
            }
            state.journal.iter_mut().for_each(|journal| journal.extend_from_slice(changes));
            state.version += 1;
        }
    }

    /// Begins to note each change. Returns a cursor over the index, and the time until which that may be answered from.
    pub fn start_journal(&self) -> Option<(FactCursor, Instant)> {
        let mut state = self.state.write().ok()?;
        let answers_until = state.answers_until?;
        state.journal = Some(Vec::new());
        Some((FactCursor::of(&state.index), answers_until))
    }

    /// Returns the changes since `start_journal`, and the version that they lead to. It is `None` if the index has been
    /// replaced meanwhile.
    pub fn end_journal(&self) -> Option<(Vec<Change<Fact>>, u64)> {
        let mut state = self.state.write().ok()?;
        Some((state.journal.take()?, state.version))
    }

    pub fn set_file_stuck(&self, is_stuck: bool) {
        self.state.write().unwrap_or_else(|poisoned| poisoned.into_inner()).is_file_stuck = is_stuck;
    }

    /// Starts from the state file. The version stays at zero, since the file lacks no change.
    pub fn restore(&self, index: Index, answers_until: Instant) {
        if let Ok(mut state) = self.state.write()
            && state.version == 0
        {
            (state.index, state.answers_until) = (index, Some(answers_until));
        }
    }

    pub fn answer_until(&self, until: Instant) {
        if let Ok(mut state) = self.state.write() {
            state.answers_until = state.answers_until.max(Some(until));
        }
    }

    /// Replaces the index and the lease. Returns the old index, because freeing it here would hold up the broker.
    pub fn replace(&self, index: Index, answers_until: Option<Instant>) -> Index {
        let mut state = self.state.write().unwrap_or_else(|poisoned| poisoned.into_inner());
        let new = State {
            index,
            version: state.version + 1,
            answers_until,
            is_file_stuck: state.is_file_stuck,
            journal: None,
        };
        let old = std::mem::replace(&mut *state, new);
        self.state.clear_poison();
        old.index
    }

    pub fn stop_answering(&self) {
        self.replace(Index::default(), None);
    }
}
