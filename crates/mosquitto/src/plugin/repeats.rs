//! The deliveries that were allowed since the last change. A thing publishes on the same topic again and again.

use hashbrown::HashMap;
use thingward_engine::{Decision, Moment, Period};

use crate::replica::State;

/// Of the users and topics, with what each entry takes besides.
const MOST_BYTES: usize = 12 << 20;
const OVERHEAD: usize = 250;

#[derive(Default)]
pub struct Repeats {
    /// That of the state in which they were allowed.
    version: u64,
    /// By the user, a NUL and the topic. Each holds from when it was decided until its right is due to end.
    allowed: HashMap<Box<str>, (Period, Decision)>,
    bytes: usize,
    /// Its room is used again, so that a repeat costs no allocation.
    key: String,
}

impl Repeats {
    /// Gives `then` the decision, which it has `decide` make unless that would come out as before.
    pub fn with_decision<T>(
        &mut self,
        state: &State,
        [user, topic]: [&str; 2],
        now: Moment,
        decide: impl FnOnce() -> Decision,
        then: impl FnOnce(&Decision) -> T,
    ) -> T {
        if self.version != state.version {
            *self = Self { version: state.version, ..Self::default() };
        }
        self.key.clear();
        self.key.extend([user, "\0", topic]);
        if let Some((_, decision)) = self.allowed.get(self.key.as_str()).filter(|(period, _)| period.contains(now)) {
            return then(decision);
        }
        let decision = decide();
        let outcome = then(&decision);
        if self.bytes < MOST_BYTES
            && let Some(question) = decision.question().filter(|_| decision.allowed)
            && let Some(until) = state.index.right_ends(question, now)
        {
            self.bytes += self.key.len() + OVERHEAD;
            self.allowed.insert(self.key.as_str().into(), (Period { from: now, until }, decision));
        }
        outcome
    }
}
