//! The access that a session keeps until it is kicked, because Mosquitto does not ask about it again.
//!
//! There are two kinds. A connected client's backlog is checked only when it is queued, and a plugin cannot see whether
//! there is a backlog. A member of a `$share` group that is denied a message loses it for the whole group.

#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};
use thingward_engine::{Decision, Index, Moment, Spelling};

use crate::plugin::judge::{Question, lets_through, stands_until};

#[derive(Default)]
pub struct Holdings {
    /// The filters of the session's shared subscriptions.
    shares: HashSet<Box<str>>,
    /// The filters under which the current connection has been given messages, each with the time of the last message.
    reads: HashMap<Box<str>, Instant>,
    /// The version of the state in which all of these were last allowed, and the moment at which the first may expire.
    checked: Option<(u64, Moment)>,
}

/// Writes the filter of all the topics that the decision's rule allows by the same right.
///
/// A session therefore has one entry for each right, however many topics it reads. A delivery that only `Audit` lets
/// through gets the empty filter, which `Enforce` never allows.
pub fn write_covering_filter(filter: &mut String, index: &Index, decision: &Decision, user: Option<&str>) {
    filter.clear();
    if decision.allowed {
        index.write_reach(filter, decision, user, Spelling::Mqtt);
    }
}

impl Holdings {
    pub fn add_share(&mut self, filter: &str) {
        self.shares.insert(filter.into());
        self.checked = None;
    }

    pub fn remove_share(&mut self, filter: &str) {
        self.shares.remove(filter);
    }

    /// Notes a delivery under a filter. `ends` is called only for a new filter, and returns when its right may expire.
    pub fn add_read(&mut self, filter: &str, now: Instant, ends: impl FnOnce() -> Moment) {
        if let Some(last) = self.reads.get_mut(filter) {
            *last = now;
        } else {
            self.reads.insert(filter.into(), now);
            self.checked = self.checked.map(|(version, until)| (version, until.min(ends())));
        }
    }

    /// Forgets the reads of a connection that has ended. Its backlog is dropped, or is checked again on resumption.
    pub fn end_connection(&mut self) {
        self.reads = HashMap::new();
        self.checked = None;
    }

    pub fn are_any(&self) -> bool {
        !self.shares.is_empty() || !self.reads.is_empty()
    }

    pub fn need_check(&self, version: u64, now: Moment) -> bool {
        self.are_any() && self.checked.is_none_or(|(checked, until)| checked != version || until <= now)
    }

    /// Forgets the shares and reads that the user has lost, and returns whether there were any. Reads that are older
    /// than `window` are forgotten without counting as lost.
    pub fn take_losses(&mut self, index: &Index, version: u64, user: Option<&str>, window: Option<Duration>) -> bool {
        let now = Moment::now();
        let (mut until, mut has_lost) = (Moment::NEVER, false);
        let mut stands = |question: Question| {
            let decision = question.decide(index, user, None, now);
            let stands = lets_through(index, &decision);
            if stands {
                until = until.min(stands_until(index, &decision, now));
            }
            has_lost |= !stands;
            stands
        };
        self.shares.retain(|filter| stands(Question::Subscribe(filter)));
        self.reads.retain(|filter, last| {
            window.is_none_or(|window| last.elapsed() < window) && stands(Question::Receive(filter))
        });
        self.checked = Some((version, until));
        has_lost
    }
}
