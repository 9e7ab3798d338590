//! An MQTT client of RabbitMQ's, and the queues that hold its session.

use serde::{Deserialize, Serialize};

const PREFIX: &str = "mqtt-subscription-";
const SUFFIXES: [&str; 2] = ["qos0", "qos1"];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Client {
    pub vhost: String,
    pub id: String,
}

impl Client {
    /// Their bindings are its subscriptions.
    pub fn queues(&self) -> [String; 2] {
        SUFFIXES.map(|suffix| format!("{PREFIX}{}{suffix}", self.id))
    }

    /// From MQTT 5 on, a delayed will waits in a queue too.
    pub fn has_queue(&self, name: &str) -> bool {
        self.queues().iter().any(|queue| queue == name) || name.strip_prefix("mqtt-will-") == Some(&self.id)
    }
}
