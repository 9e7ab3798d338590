//! The messages of QoS 1 and 2 that we had to deny for want of a lease, and that the broker has therefore dropped.
//!
//! With no lease we take no login and no publication, so these come only by ways that we cannot shut: a session that is
//! resumed with a certificate, a bridge, or the release of a QoS 2 message. They are judged and sent once there is a lease.
//!
//! The broker sends what we give it to a client id, and asks nothing. So we wait until we know whose that id is.

use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};
use thingward_engine::Index;

use super::{
    event::{Client, Message},
    judge::{Judge, Question},
};

const MOST_BYTES: usize = 64 << 20;
/// Besides its texts.
const BYTES_A_MESSAGE: usize = 256;
/// For a client that never shows again.
const KEPT_FOR: Duration = Duration::from_secs(24 * 3600);

pub struct HeldMessage {
    pub topic: String,
    pub payload: Vec<u8>,
    pub qos: u8,
}

#[derive(Default)]
pub struct Held {
    /// By client id and user.
    sessions: HashMap<String, HashMap<Option<String>, Session>>,
    /// Those that are connected as that user, since they resumed and have not left.
    resumed: HashMap<String, Option<String>>,
    /// Those that the broker has asked about in this turn of its loop.
    seen: HashMap<String, Option<String>>,
    bytes: usize,
    dropped: usize,
}

struct Session {
    since: Instant,
    messages: Vec<HeldMessage>,
}

/// What to send to one client.
pub struct Release {
    pub client_id: String,
    /// Whether our denials have kept its places for messages in flight.
    pub is_stalled: bool,
    pub messages: Vec<HeldMessage>,
}

impl HeldMessage {
    fn bytes(&self) -> usize {
        BYTES_A_MESSAGE + self.topic.len() + self.payload.len()
    }
}

impl Held {
    pub fn hold(&mut self, client: &Client, message: &Message, is_resuming: bool) {
        if message.qos == 0 {
            return;
        }
        let user = client.user.map(String::from);
        if is_resuming {
            self.resumed.insert(client.id.into(), user.clone());
        }
        let held = HeldMessage { topic: message.topic.into(), payload: message.payload.into(), qos: message.qos };
        if self.bytes + held.bytes() > MOST_BYTES {
            self.dropped += 1;
            return;
        }
        let new = || Session { since: Instant::now(), messages: Vec::new() };
        let session = self.sessions.entry_ref(client.id).or_default().entry(user).or_insert_with(new);
        self.bytes += held.bytes();
        session.messages.push(held);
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

    /// At the end of a turn.
    pub fn release(&mut self, index: &Index, judge: &mut Judge) -> Vec<Release> {
        let stalled: HashSet<String> = self.resumed.keys().cloned().collect();
        let mut releases = Vec::new();
        for (client_id, user) in self.resumed.drain().chain(self.seen.drain()) {
            let Some(session) = self.sessions.get_mut(&client_id).and_then(|by_user| by_user.remove(&user)) else {
                continue;
            };
            let mut messages = session.messages;
            self.bytes -= messages.iter().map(HeldMessage::bytes).sum::<usize>();
            let client = Client { id: &client_id, user: user.as_deref(), connection: 0, has_address: false };
            messages.retain(|message| judge.passes(index, &client, Question::Receive(&message.topic)));
            releases.push(Release { is_stalled: stalled.contains(&client_id), client_id, messages });
        }
        releases
    }

    /// Forgets those that are too old, and says how many have been lost since the last call.
    pub fn take_complaint(&mut self, now: Instant) -> Option<String> {
        self.sessions.retain(|_, by_user| {
            for (_, old) in by_user.extract_if(|_, session| session.since + KEPT_FOR < now) {
                self.bytes -= old.messages.iter().map(HeldMessage::bytes).sum::<usize>();
                self.dropped += old.messages.len();
            }
            !by_user.is_empty()
        });
        let dropped = std::mem::take(&mut self.dropped);
        (dropped > 0).then(|| format!("{dropped} messages that came while there was no lease could not be kept"))
    }
}
