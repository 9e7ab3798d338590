//! What the broker is in the middle of. It does not say, but its questions come in a fixed order on one thread.
//!
//! The deliveries that follow a publication, a subscription or a login count as asked when that was. Their messages are
//! older still, so a write that returned since is none of their concern. Otherwise a lease that ended between the two
//! questions would lose a message that had been accepted.

use std::time::{Duration, Instant};

use super::event::{Client, Message};

/// Nothing counts as part of a step for longer, whether or not the broker sends ticks.
const LONGEST: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// The message was waiting in a session that its client is taking up.
    Resumption,
    Other,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Kind {
    #[default]
    Idle,
    /// It asks about the login of each client that is connected.
    Reloading,
    Kicking,
    LoggingIn {
        connection: usize,
    },
    /// `Step::text` is the client id.
    Replacing {
        old_connection: usize,
    },
    Subscribing {
        connection: usize,
    },
    /// `Step::text` is the topic.
    Publishing {
        size: usize,
    },
}

#[derive(Default)]
pub struct Step {
    kind: Kind,
    /// Its room is used again, so that a message costs no allocation.
    text: String,
    began_at: Option<Instant>,
}

impl Step {
    fn begin(&mut self, kind: Kind, text: &str, now: Instant) {
        self.kind = kind;
        text.clone_into(&mut self.text);
        self.began_at = Some(now);
    }

    pub fn end(&mut self) {
        self.kind = Kind::Idle;
    }

    pub fn begin_reloading(&mut self) {
        self.kind = Kind::Reloading;
    }

    pub fn is_reloading(&self) -> bool {
        self.kind == Kind::Reloading
    }

    pub fn begin_kicking(&mut self) {
        self.kind = Kind::Kicking;
    }

    pub fn is_kicking(&self) -> bool {
        self.kind == Kind::Kicking
    }

    pub fn begin_login(&mut self, client: &Client, now: Instant) {
        self.begin(Kind::LoggingIn { connection: client.connection }, client.id, now);
    }

    /// A login by certificate asks nothing of us, so this is the only sign that its session is resumed.
    pub fn begin_replacing(&mut self, old: &Client, now: Instant) {
        let is_by_login = matches!(self.kind, Kind::LoggingIn { connection } if connection != old.connection);
        let goes_on = matches!(self.kind, Kind::Kicking | Kind::Reloading) || (is_by_login && self.text == old.id);
        if !goes_on {
            self.begin(Kind::Replacing { old_connection: old.connection }, old.id, now);
        }
    }

    pub fn begin_subscribing(&mut self, client: &Client, now: Instant) {
        self.begin(Kind::Subscribing { connection: client.connection }, "", now);
    }

    /// Returns when the question counts as asked.
    pub fn begin_publishing(&mut self, client: &Client, message: &Message, now: Instant) -> Instant {
        let is_of_retained = matches!(self.kind, Kind::Subscribing { .. }) && !client.has_address;
        // Later releases ask again about what a resumed session had sent, and has yet to release.
        let is_unreleased = message.qos == 2 && self.is_resumed_by(client);
        if is_of_retained || is_unreleased {
            return self.start_if_recent(now).unwrap_or(now);
        }
        if !self.is_kicking() {
            self.begin(Kind::Publishing { size: message.payload.len() }, message.topic, now);
        }
        now
    }

    /// Why a delivery is asked about, and when it counts as asked.
    pub fn cause_of(&self, client: &Client, message: &Message, now: Instant) -> (Cause, Instant) {
        let cause = if self.is_resumed_by(client) { Cause::Resumption } else { Cause::Other };
        let is_part = match self.kind {
            Kind::Publishing { size } => size == message.payload.len() && self.text == message.topic,
            Kind::Subscribing { connection } => connection == client.connection,
            _ => cause == Cause::Resumption,
        };
        (cause, self.start_if_recent(now).filter(|_| is_part).unwrap_or(now))
    }

    fn is_resumed_by(&self, client: &Client) -> bool {
        match self.kind {
            Kind::LoggingIn { connection } => connection == client.connection,
            Kind::Replacing { old_connection } => old_connection != client.connection && self.text == client.id,
            _ => false,
        }
    }

    fn start_if_recent(&self, now: Instant) -> Option<Instant> {
        self.began_at.filter(|&began_at| now < began_at + LONGEST)
    }
}
