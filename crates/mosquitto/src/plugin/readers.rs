//! For `disconnect_readers_within`: the topics on which each client has lately been given a message.
//!
//! Mosquitto checks a connected client's backlog only once, and does not say whether there is one. A kick drops it, or
//! has it checked again.

use std::time::{Duration, Instant};

use hashbrown::HashMap;
use thingward_engine::Index;

use super::{event::Client, judge::Question};

pub struct Readers {
    /// With zero, nothing is kept.
    window: Duration,
    by_client_id: HashMap<String, Reader>,
}

struct Reader {
    user: Option<String>,
    /// With the time of the last message.
    topics: HashMap<String, Instant>,
}

impl Readers {
    pub fn new(window: Duration) -> Self {
        Self { window, by_client_id: HashMap::new() }
    }

    pub fn add(&mut self, client: &Client, topic: &str, now: Instant) {
        if !self.window.is_zero() {
            let new = || Reader { user: client.user.map(String::from), topics: HashMap::new() };
            self.by_client_id.entry_ref(client.id).or_insert_with(new).topics.entry_ref(topic).insert(now);
        }
    }

    pub fn remove(&mut self, client: &Client) {
        self.by_client_id.remove(client.id);
    }

    /// The client ids of those that may no longer have one of their topics.
    pub fn take_losers(&mut self, index: &Index, now: Instant) -> Vec<String> {
        let mut losers = Vec::new();
        self.by_client_id.retain(|client_id, Reader { user, topics }| {
            topics.retain(|_, last| now < *last + self.window);
            if topics.keys().any(|topic| Question::Receive(topic).is_lost(index, user.as_deref())) {
                losers.push(client_id.clone());
                topics.clear();
            }
            !topics.is_empty()
        });
        losers
    }
}
