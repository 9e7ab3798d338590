//! Holds the messages of QoS 1 and 2 that were denied only for lack of a lease, and that the broker has dropped.
//!
//! Without a lease the plugin refuses logins and publications. These messages arrive in ways that it cannot block: a
//! session that is resumed with a certificate, a bridge, or the release of a QoS 2 message. They are checked and sent
//! once there is a lease.
//!
//! A message for a client whose key has just ended is held too, until a client with another key resumes the session.
//!
//! The broker sends a plugin's message to a client id without any check. Each message therefore waits until the plugin
//! knows which user has that client id.

#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};
use thingward_engine::Index;

use super::{
    event::{Client, Message, OwnedMessage},
    judge::{Judge, Question},
    senders::Sender,
    sessions::SessionHandle,
};

const MOST_BYTES: usize = 64 << 20;
/// How long messages are held for a client that is not seen again.
const KEPT_FOR: Duration = Duration::from_secs(24 * 3600);

#[derive(Default)]
pub struct Held {
    /// The held messages, by client id and then by user.
    sessions: HashMap<String, HashMap<Option<String>, Session>>,
    /// The user of each client id that has resumed its session and is still connected.
    resumed: HashMap<String, Option<String>>,
    /// The user of each client id that the broker has asked about in this turn of its loop.
    seen: HashMap<String, Option<String>>,
    bytes: usize,
    /// How many messages have been dropped since the last warning in the log.
    pub dropped: usize,
}

struct Session {
    since: Instant,
    /// Shows whether the session still exists. It is `None` for one that was restored from disk and not yet resumed.
    handle: Option<SessionHandle>,
    messages: Vec<(OwnedMessage, Sender)>,
}

/// The held messages that one client may now be sent.
pub struct Release {
    pub client_id: String,
    /// Whether the denied messages still occupy the client's slots for messages in flight, so that it needs a kick.
    pub is_stalled: bool,
    pub messages: Vec<OwnedMessage>,
}

impl Session {
    fn bytes(&self) -> usize {
        self.messages.iter().map(|(message, _)| message.view().bytes()).sum()
    }

    fn has_ended(&self) -> bool {
        self.handle.as_ref().is_some_and(|handle| handle.strong_count() == 0)
    }
}

impl Held {
    pub fn hold(
        &mut self,
        client: &Client,
        handle: Option<SessionHandle>,
        message: &Message,
        sender: Sender,
        is_resuming: bool,
    ) {
        if message.qos == 0 {
            return;
        }
        let user = client.user.map(String::from);
        if is_resuming {
            self.resumed.insert(client.id.into(), user.clone());
        }
        if self.bytes + message.bytes() > MOST_BYTES {
            self.dropped += 1;
            return;
        }
        let new = || Session { since: Instant::now(), handle: None, messages: Vec::new() };
        let session = self.sessions.entry_ref(client.id).or_default().entry(user).or_insert_with(new);
        if session.has_ended() {
            self.bytes -= std::mem::replace(session, new()).bytes();
        }
        session.handle = handle;
        self.bytes += message.bytes();
        session.messages.push((Message { is_retained: false, ..*message }.copy(), sender));
    }

    pub fn see(&mut self, client: &Client) {
        // The sender of a retained message says nothing of who has its client id now.
        if !self.sessions.is_empty() && client.has_address && self.sessions.contains_key(client.id) {
            self.seen.insert(client.id.into(), client.user.map(String::from));
        }
    }

    pub fn lose_sight_of(&mut self, client: &Client) {
        self.resumed.remove(client.id);
        self.seen.remove(client.id);
    }

    pub fn end_turn(&mut self) {
        self.seen.clear();
    }

    /// Returns the messages to send at the end of a turn. They are dropped instead if other ACLs must allow them,
    /// because the broker would not ask those ACLs.
    pub fn release(&mut self, index: &Index, judge: &mut Judge, needs_other_acls: bool) -> Vec<Release> {
        let stalled: HashSet<String> = self.resumed.keys().cloned().collect();
        let mut releases = Vec::new();
        for (client_id, user) in self.resumed.drain().chain(self.seen.drain()) {
            let Some(session) = self.sessions.get_mut(&client_id).and_then(|by_user| by_user.remove(&user)) else {
                continue;
            };
            self.bytes -= session.bytes();
            if session.has_ended() {
                continue;
            }
            let client = Client::absent(&client_id, user.as_deref());
            let allowed = session.messages.into_iter().filter(|(message, sender)| {
                sender.may_still_send(judge, index, &message.topic)
                    && judge.passes(index, &client, Question::Receive(&message.topic))
            });
            let mut messages = Vec::from_iter(allowed.map(|(message, _)| message));
            if needs_other_acls {
                self.dropped += std::mem::take(&mut messages).len();
            }
            releases.push(Release { is_stalled: stalled.contains(&client_id), client_id, messages });
        }
        releases
    }

    /// Forgets the messages that are too old, and those whose sessions have ended.
    pub fn trim(&mut self, now: Instant) {
        self.sessions.retain(|_, by_user| {
            for (_, old) in by_user.extract_if(|_, session| session.has_ended() || session.since + KEPT_FOR < now) {
                self.bytes -= old.bytes();
                self.dropped += if old.has_ended() { 0 } else { old.messages.len() };
            }
            !by_user.is_empty()
        });
    }
}
