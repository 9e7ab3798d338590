//! Works out whom the broker must kick, and what it must send, between two turns of its loop.

#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};
use thingward_engine::{Id, Index, Mode};

use super::{
    acls::Acls,
    event::{Chore, Client, OwnedMessage},
    held::Held,
    judge::{Judge, Question},
    key_logins::KeyLogins,
    senders::Senders,
    sessions::Sessions,
    step::DisconnectReason,
    wills::{AclVerdict, Wills},
};
use crate::replica::{Replica, Severity, State};

/// The time between sweeps of the sessions while nothing changes. They are needed because rights can expire.
const PERIOD: Duration = Duration::from_millis(250);
/// A client can cause a warning with each packet, so the same one is logged no more often than this.
const WARN_EVERY: Duration = Duration::from_secs(60);

pub struct Chores {
    pub sessions: Sessions,
    pub key_logins: KeyLogins,
    pub senders: Senders,
    pub held: Held,
    pub wills: Wills,
    /// The kind of kick that is due, by client id.
    to_kick: HashMap<String, fn(String) -> Chore>,
    /// The client ids whose connections have been kicked in this turn.
    kicked: HashSet<String>,
    /// The suspended users, all of whom have been kicked.
    suspended: HashSet<Id>,
    /// For each warning, the time at which it was last logged, and whether it has come up since.
    warnings: HashMap<String, (Option<Instant>, bool)>,
    /// The version of the state for which suspended users have been kicked.
    kicked_version: u64,
    swept_version: u64,
    swept_at: Instant,
    /// The time by which the broker will have had its share of the thread, after the sweeps so far.
    rested_at: Instant,
    could_answer: bool,
}

impl Chores {
    pub fn new(sessions: Sessions) -> Self {
        let now = Instant::now();
        Self {
            sessions,
            key_logins: KeyLogins::default(),
            senders: Senders::default(),
            held: Held::default(),
            wills: Wills::default(),
            to_kick: HashMap::new(),
            kicked: HashSet::new(),
            suspended: HashSet::new(),
            warnings: HashMap::new(),
            kicked_version: 0,
            swept_version: 0,
            swept_at: now,
            rested_at: now,
            could_answer: false,
        }
    }

    pub fn kick(&mut self, client: &Client) {
        self.to_kick.entry_ref(client.id).insert(Chore::Kick);
    }

    /// Schedules a kick if the client is suspended, since it can still log in by certificate. The kick is a probe,
    /// because the question may have been about the will of a client that has left.
    pub fn kick_if_suspended(&mut self, index: &Index, client: &Client) {
        if client.has_address && client.user.is_some_and(|user| index.directives.is_suspended(&Id::unchecked(user))) {
            self.to_kick.entry_ref(client.id).insert(Chore::Probe);
        }
    }

    pub fn warn(&mut self, text: String) {
        self.warnings.entry(text).or_default().1 = true;
    }

    pub fn disconnected(&mut self, client: &Client, reason: DisconnectReason, now: Instant) {
        self.to_kick.remove(client.id);
        if reason == DisconnectReason::Kicked {
            self.kicked.insert(client.id.into());
        }
        self.held.lose_sight_of(client);
        self.sessions.disconnected(client, reason, now);
        self.wills.disconnected(client, reason);
    }

    /// Returns the chores for the end of a turn. Without a lease it only probes clients that have just left, because
    /// nothing is known of what a client has lost.
    pub fn take(&mut self, replica: &Replica, judge: &mut Judge, acls: &mut Acls) -> Vec<Chore> {
        let now = Instant::now();
        let state = replica.as_of(now);
        self.report(replica, state.as_deref(), acls, now);
        self.kicked.clear();
        self.senders.end_turn();
        self.wills.end_turn();
        self.key_logins.end_turn();
        let mut chores = self.sessions.end_turn();
        let Some(state) = state else {
            self.held.end_turn();
            return chores;
        };
        chores.extend(self.to_kick.drain().map(|(client_id, kick)| kick(client_id)));
        let is_due = self.is_sweeping() || self.needs_sweep(&state, now);
        if is_due && now + PERIOD >= self.rested_at {
            self.sweep(&state, now, &mut chores);
            // Sweeping takes at most a tenth of the broker's time, but a short sweep never delays the next.
            self.rested_at = self.rested_at.max(now) + 10 * now.elapsed();
        }
        for release in self.held.release(&state.index, judge, acls.are_kept(&state.index)) {
            if release.is_stalled {
                chores.push(Chore::Kick(release.client_id.clone()));
            }
            let send = |message| Chore::Send { client_id: Some(release.client_id.clone()), message };
            chores.extend(release.messages.into_iter().map(send));
        }
        // A client that has come back by certificate shows itself only by being kicked.
        chores.extend(self.wills.client_ids().cloned().map(Chore::Probe));
        chores
    }

    /// Whether a chore would kick a client that an earlier chore of this turn has kicked. Mosquitto would then list its
    /// session twice for expiry, which corrupts that list.
    pub fn is_second_kick(&self, chore: &Chore) -> bool {
        matches!(chore, Chore::Kick(client_id) if self.kicked.contains(client_id))
    }

    /// Returns the wills to publish. Call it once the chores of `take` have shown whose clients have come back.
    pub fn take_wills(&mut self, replica: &Replica, judge: &mut Judge, acls: &Acls) -> Vec<Chore> {
        let is_due = self.could_answer && self.wills.client_ids().next().is_some();
        let Some(state) = is_due.then(|| replica.as_of(Instant::now())).flatten() else { return Vec::new() };
        let mut chores = Vec::new();
        for will in self.wills.take() {
            let client = Client { has_address: true, ..Client::absent(&will.client_id, will.user.as_deref()) };
            if !judge.passes(&state.index, &client, Question::Publish(&will.message.topic)) {
                continue;
            }
            if acls.are_kept(&state.index) && will.other_acls != AclVerdict::Allowed {
                self.wills.dropped += 1;
                continue;
            }
            // The broker has already retained a will that the other ACLs allowed.
            let is_retained = will.message.is_retained && will.other_acls == AclVerdict::NotAsked;
            if is_retained {
                self.senders.add_retained_will(&will.message.view(), will.user);
            }
            // At QoS 2, the will would look like a message that an unknown client releases.
            let message = OwnedMessage { qos: will.message.qos.min(1), is_retained, ..will.message };
            chores.push(Chore::Send { client_id: None, message });
        }
        chores
    }

    fn report(&mut self, replica: &Replica, state: Option<&State>, acls: &mut Acls, now: Instant) {
        if let Some(text) = state.and_then(|state| acls.take_notice(&state.index)) {
            replica.outbox.say(Severity::Notice, text.into());
        }
        if self.could_answer != state.is_some() {
            self.could_answer = state.is_some();
            let (severity, text) = match state {
                Some(_) => (Severity::Notice, "answering"),
                None => (Severity::Warning, "no lease from a sidecar, so nothing is allowed until there is one"),
            };
            replica.outbox.say(severity, text.into());
        }
        for (text, (logged_at, is_due)) in &mut self.warnings {
            if *is_due && logged_at.is_none_or(|at| now >= at + WARN_EVERY) {
                replica.outbox.say(Severity::Warning, text.clone());
                (*logged_at, *is_due) = (Some(now), false);
            }
        }
        if state.is_some() && self.held.dropped + self.wills.dropped > 0 {
            let dropped = std::mem::take(&mut self.held.dropped) + std::mem::take(&mut self.wills.dropped);
            let text = format!("{dropped} messages that came while there was no lease could not be delivered");
            replica.outbox.say(Severity::Warning, text);
        }
    }

    pub fn is_sweeping(&self) -> bool {
        self.sessions.is_sweeping() || self.key_logins.is_sweeping()
    }

    fn needs_sweep(&self, state: &State, now: Instant) -> bool {
        state.version != self.swept_version || now >= self.swept_at + PERIOD
    }

    fn sweep(&mut self, state: &State, now: Instant, chores: &mut Vec<Chore>) {
        let index = &state.index;
        if state.version != self.kicked_version {
            let is_enforced = index.directives.rules().mqtt_mode() == Mode::Enforce;
            let suspended: HashSet<Id> = index.directives.suspended_ids().filter(|_| is_enforced).cloned().collect();
            chores.extend(suspended.difference(&self.suspended).cloned().map(Chore::KickUser));
            self.suspended = suspended;
            self.kicked_version = state.version;
        }
        self.sessions.sweep(state, now, chores);
        self.key_logins.sweep(state, chores);
        if !self.is_sweeping() && self.needs_sweep(state, now) {
            self.senders.forget_ended_sessions();
            self.held.trim(now);
            self.sessions.begin_sweep(state.version, now);
            self.sessions.sweep(state, now, chores);
            self.key_logins.begin_sweep(state.version);
            self.key_logins.sweep(state, chores);
            self.swept_version = state.version;
            self.swept_at = now;
        }
    }
}
