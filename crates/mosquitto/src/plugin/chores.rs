//! What the broker is told to do between two turns of its loop. No revocation depends on any of it.

use std::time::{Duration, Instant};

use hashbrown::HashSet;
use thingward_engine::{Id, Index, Mode};

use super::{
    event::Client,
    held::{Held, HeldMessage},
    judge::Judge,
    readers::Readers,
    shares::Shares,
};
use crate::replica::{Replica, Severity, State};

/// Between sweeps while nothing changes, since time alone can end a right.
const PERIOD: Duration = Duration::from_millis(250);

pub enum Chore {
    /// By client id. Its session stays, and its will is not sent.
    Kick(String),
    KickUser(Id),
    Send {
        client_id: String,
        message: HeldMessage,
    },
}

pub struct Chores {
    pub shares: Shares,
    pub held: Held,
    pub readers: Readers,
    /// By client id.
    to_kick: HashSet<String>,
    /// Each has been kicked.
    suspended: HashSet<Id>,
    swept_version: u64,
    swept_at: Instant,
    next_sweep: Instant,
    could_answer: bool,
}

impl Chores {
    pub fn new(disconnect_readers_within: Duration) -> Self {
        let now = Instant::now();
        Self {
            shares: Shares::default(),
            held: Held::default(),
            readers: Readers::new(disconnect_readers_within),
            to_kick: HashSet::new(),
            suspended: HashSet::new(),
            swept_version: 0,
            swept_at: now,
            next_sweep: now,
            could_answer: false,
        }
    }

    /// A message that is denied as its session resumes keeps its place among those in flight, so with enough of them nothing more arrives.
    pub fn kick_stalled(&mut self, client: &Client) {
        self.to_kick.get_or_insert_with(client.id, str::to_owned);
    }

    /// A suspended client can still log in by certificate.
    pub fn kick_if_suspended(&mut self, index: &Index, client: &Client) {
        if client.has_address && client.user.is_some_and(|user| index.directives.is_suspended(&Id::unchecked(user))) {
            self.to_kick.get_or_insert_with(client.id, str::to_owned);
        }
    }

    pub fn disconnected(&mut self, client: &Client) {
        self.to_kick.remove(client.id);
        self.held.lose_sight_of(client);
        self.readers.remove(client);
        self.shares.note_disconnection(client);
    }

    /// Nothing is done without a lease, since a kick then could cost a subscription.
    pub fn take(&mut self, replica: &Replica, judge: &mut Judge) -> Vec<Chore> {
        let now = Instant::now();
        let state = replica.as_of(now);
        if self.could_answer != state.is_some() {
            self.could_answer = state.is_some();
            let (severity, text) = match state {
                Some(_) => (Severity::Notice, "answering"),
                None => (Severity::Warning, "no lease from a sidecar, so nothing is allowed until there is one"),
            };
            replica.outbox.say(severity, text.into());
        }
        let Some(state) = state else {
            self.held.end_turn();
            return Vec::new();
        };
        let mut chores = Vec::from_iter(self.to_kick.drain().map(Chore::Kick));
        let is_due = state.version != self.swept_version || now >= self.swept_at + PERIOD;
        if is_due && now >= self.next_sweep {
            self.sweep(&state, now, &mut chores);
            if let Some(text) = self.held.take_complaint(now) {
                replica.outbox.say(Severity::Warning, text);
            }
            // Sweeping takes up at most a tenth of the broker's time.
            self.next_sweep = now + 10 * now.elapsed();
        }
        for release in self.held.release(&state.index, judge) {
            if release.is_stalled {
                chores.push(Chore::Kick(release.client_id.clone()));
            }
            let send = |message| Chore::Send { client_id: release.client_id.clone(), message };
            chores.extend(release.messages.into_iter().map(send));
        }
        chores
    }

    fn sweep(&mut self, state: &State, now: Instant, chores: &mut Vec<Chore>) {
        let index = &state.index;
        if state.version != self.swept_version {
            let is_enforced = index.directives.rules().mqtt_mode() == Mode::Enforce;
            let suspended: HashSet<Id> = index.directives.suspended_ids().filter(|_| is_enforced).cloned().collect();
            chores.extend(suspended.difference(&self.suspended).cloned().map(Chore::KickUser));
            self.suspended = suspended;
        }
        chores.extend(self.shares.take_losers(index).into_iter().map(Chore::Kick));
        chores.extend(self.readers.take_losers(index, now).into_iter().map(Chore::Kick));
        self.swept_version = state.version;
        self.swept_at = now;
    }
}
