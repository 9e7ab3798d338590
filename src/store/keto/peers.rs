//! Which other replicas may be answering from memory, and what they have acknowledged.
//!
//! Signals arrive in commit order. So the leases that we know of when we hear our own commit are all that can have
//! begun before it, and a replica whose heartbeat comes later has caught up with that commit before it answers.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::{LEASE, signal::Signal};

/// The longest that a lease can last by our clock, when its holder's runs slow.
pub const LEASE_ELSEWHERE: Duration = LEASE.saturating_add(Duration::from_millis(20));
/// The longest that writers hold back for one that has asked for its turn.
const TURN: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Peers {
    heard: Mutex<Heard>,
    changed: Notify,
}

/// All that one unbroken LISTEN has told us.
#[derive(Default)]
struct Heard {
    /// When leases that began before we listened are over.
    unknown_until: Option<Instant>,
    own_heartbeat: Option<Instant>,
    /// When each other replica's lease ends, at the latest.
    leases: HashMap<String, Instant>,
    /// For each recent revision of ours.
    waits: HashMap<u64, Wait>,
    turns: VecDeque<(String, Instant)>,
    /// Once we have heard our own announcement of a restart: the replicas, this one included, that have no hold yet.
    without_hold: Option<HashSet<String>>,
}

struct Wait {
    heard_at: Instant,
    /// The leases that have not acknowledged the revision.
    unacknowledged: HashMap<String, Instant>,
}

impl Peers {
    pub fn start_listening(&self) {
        *self.heard.lock() = Heard { unknown_until: Some(Instant::now() + LEASE_ELSEWHERE), ..Heard::default() };
    }

    pub fn stop_listening(&self) {
        *self.heard.lock() = Heard::default();
    }

    /// Whether our own heartbeats come back, so that we would hear of a write in time to acknowledge it.
    pub fn hears_itself(&self) -> bool {
        self.heard.lock().own_heartbeat.is_some_and(|at| at.elapsed() < LEASE)
    }

    pub fn hear(&self, own_id: &str, sender: &str, signal: Signal) {
        let ours = sender == own_id;
        let mut guard = self.heard.lock();
        let now = Instant::now();
        let heard = &mut *guard;
        match signal {
            Signal::Heartbeat if ours => {
                // A pooler passes on a few notifications just after LISTEN, and then no more.
                if heard.unknown_until.is_some_and(|until| until <= now) {
                    heard.own_heartbeat = Some(now);
                }
                heard.leases.retain(|_, until| now < *until);
                heard.waits.retain(|_, wait| now < wait.heard_at + LEASE_ELSEWHERE);
            }
            Signal::Heartbeat => {
                heard.leases.insert(sender.into(), now + LEASE_ELSEWHERE);
            }
            Signal::Commit(revision) => {
                heard.turns.retain(|(asker, _)| asker != sender);
                if ours {
                    heard.waits.insert(revision, Wait { heard_at: now, unacknowledged: heard.leases.clone() });
                }
            }
            Signal::Applied(applied) => {
                for (revision, wait) in &mut heard.waits {
                    if *revision <= applied {
                        wait.unacknowledged.remove(sender);
                    }
                }
            }
            Signal::Leave => {
                heard.leases.remove(sender);
                for wait in heard.waits.values_mut() {
                    wait.unacknowledged.remove(sender);
                }
            }
            Signal::Turn => heard.turns.push_back((sender.into(), now + TURN)),
            Signal::Restart if ours => {
                let others = heard.leases.keys().cloned();
                heard.without_hold = Some(others.chain([sender.into()]).collect());
            }
            Signal::Restart => {}
            Signal::Holding => {
                if let Some(replicas) = &mut heard.without_hold {
                    replicas.remove(sender);
                }
            }
        }
        drop(guard);
        self.changed.notify_waiters();
    }

    /// Waits until each lease from before our `revision` has acknowledged it or run out.
    /// Whatever we have failed to hear, that is so one lease after the commit.
    pub async fn wait_for(&self, revision: u64, committed: Instant) {
        let at_worst = committed + LEASE_ELSEWHERE;
        self.wait_until(|heard| match (heard.waits.get(&revision), heard.unknown_until) {
            (Some(wait), Some(unknown_until)) => {
                let last_known = wait.unacknowledged.values().copied().max().unwrap_or(unknown_until);
                Some(last_known.max(unknown_until).min(at_worst))
            }
            _ => Some(at_worst),
        })
        .await;
    }

    /// Forgets who took a hold after an earlier announcement.
    pub fn expect_holds(&self) {
        self.heard.lock().without_hold = None;
    }

    /// Waits until each replica that had a lease when we announced a restart has a hold. Says whether all have.
    pub async fn wait_for_holds(&self, deadline: Instant) -> bool {
        let all_hold = |heard: &Heard| heard.without_hold.as_ref().is_some_and(HashSet::is_empty);
        self.wait_until(|heard| if all_hold(heard) { None } else { Some(deadline) }).await;
        all_hold(&self.heard.lock())
    }

    /// Waits while another writer is first in the line of those who have asked for a turn.
    pub async fn wait_for_turn(&self, id: &str) {
        self.wait_until(|heard| {
            heard.turns.retain(|(_, until)| Instant::now() < *until);
            heard.turns.front().filter(|(asker, _)| asker != id).map(|(_, until)| *until)
        })
        .await;
    }

    async fn wait_until(&self, deadline: impl Fn(&mut Heard) -> Option<Instant>) {
        loop {
            let changed = self.changed.notified();
            let Some(until) = deadline(&mut self.heard.lock()).filter(|&until| Instant::now() < until) else { return };
            let _ = tokio::time::timeout_at(until.into(), changed).await;
        }
    }
}
