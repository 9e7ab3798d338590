//! Tracks the sessions that have subscribed, received a message, or published at QoS 2, until they end.
//!
//! Mosquitto reports the end of a connection, but not the end of a session. A clean MQTT 3 session ends with its
//! connection. Any other session is probed at once, and then at growing intervals until the broker no longer has it.
//!
//! A probe disconnects a client that is connected, and the plugin is not told of a login by certificate. A probe is
//! therefore sent only when the client id is unlikely to be in use.

mod holdings;
#[cfg(test)]
mod tests;

use std::{
    rc::{Rc, Weak},
    time::{Duration, Instant},
};

use hashbrown::HashMap;
use holdings::{Holdings, write_covering_filter};
use thingward_engine::{Decision, Index, Moment};

use super::{
    event::{Chore, Client},
    judge::stands_until,
    step::DisconnectReason,
};
use crate::replica::State;

/// How long a client that has logged in by certificate has to act, before a probe would disconnect it.
const TIME_TO_SHOW: Duration = Duration::from_secs(1);
/// The longest time for which checking sessions holds up the broker at once.
const SLICE: Duration = Duration::from_millis(10);

/// A weak reference to a session, which shows whether the session still exists.
pub type SessionHandle = Weak<()>;

pub struct Sessions {
    by_client_id: HashMap<String, Session>,
    /// The client ids that the current sweep has yet to reach.
    to_check: Vec<String>,
    /// The value of the option `disconnect_readers_within`.
    window: Option<Duration>,
    /// Whether clients can log in without the plugin being asked: by certificate, or by another plugin's extended
    /// authentication.
    has_unseen_logins: bool,
    /// The client ids to probe at the end of this turn of the broker's loop, before anybody else can log in with them.
    just_left: Vec<String>,
    /// A buffer that is reused, so that a delivery costs no allocation.
    filter: String,
}

#[derive(Default)]
struct Session {
    user: Option<String>,
    /// The last connection that was seen to use the session. `is_clean` says whether it asked for a new session.
    connection: usize,
    is_clean: bool,
    presence: Presence,
    holdings: Holdings,
    handle: Rc<()>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Presence {
    Connected,
    /// The client is most likely connected, but has not sent anything.
    #[default]
    Unsure,
    Away {
        since: Instant,
        probe_at: Instant,
    },
}

impl Sessions {
    pub fn new(window: Option<Duration>, has_unseen_logins: bool) -> Self {
        Self {
            by_client_id: HashMap::new(),
            to_check: Vec::new(),
            window,
            has_unseen_logins,
            just_left: Vec::new(),
            filter: String::new(),
        }
    }

    fn of_acting(&mut self, client: &Client) -> &mut Session {
        let session = self.by_client_id.entry_ref(client.id).or_default();
        if session.connection != client.connection || session.is_away() {
            session.pass_to(client);
        }
        session.presence = Presence::Connected;
        session
    }

    /// Notes that a client has sent something, if its session is known.
    pub fn see_acting(&mut self, client: &Client) {
        if self.by_client_id.contains_key(client.id) {
            self.of_acting(client);
        }
    }

    /// Starts to track the session of a client that has sent something.
    pub fn keep(&mut self, client: &Client) -> SessionHandle {
        Rc::downgrade(&self.of_acting(client).handle)
    }

    pub fn add_share(&mut self, client: &Client, filter: &str) {
        self.of_acting(client).holdings.add_share(filter);
    }

    pub fn remove_share(&mut self, client: &Client, filter: &str) {
        if self.by_client_id.contains_key(client.id) {
            self.of_acting(client).holdings.remove_share(filter);
        }
    }

    /// Notes that the broker has a message for a session, which another connection may have taken over.
    pub fn see_offered(&mut self, client: &Client) -> Option<SessionHandle> {
        let session = self.by_client_id.get_mut(client.id)?;
        if session.connection != client.connection {
            session.pass_to(client);
        }
        Some(Rc::downgrade(&session.handle))
    }

    /// Notes an allowed delivery. One to an offline session is left out, because it is checked again on resumption.
    pub fn add_read(&mut self, client: &Client, index: &Index, decision: &Decision, at: (Instant, Moment)) {
        if self.window == Some(Duration::ZERO) || !client.has_address {
            self.see_offered(client);
            return;
        }
        let session = self.by_client_id.entry_ref(client.id).or_default();
        if session.connection != client.connection {
            session.pass_to(client);
        }
        if !session.is_away() {
            write_covering_filter(&mut self.filter, index, decision, client.user);
            session.holdings.add_read(&self.filter, at.0, || stands_until(index, decision, at.1));
        }
    }

    pub fn disconnected(&mut self, client: &Client, reason: DisconnectReason, now: Instant) {
        let Some(session) = self.by_client_id.get_mut(client.id) else { return };
        let is_known = session.connection == client.connection;
        let is_replaced = match reason {
            DisconnectReason::Replaced { by_clean: true } => return self.forget(client.id),
            DisconnectReason::Replaced { by_clean: false } => true,
            // The probe has found that a new session has this client id.
            DisconnectReason::Kicked if !is_known && client.is_clean => return self.forget(client.id),
            DisconnectReason::Kicked => false,
            DisconnectReason::AtLogin if !is_known || session.is_away() => return,
            DisconnectReason::Unknown if !is_known && session.presence != Presence::Unsure => return,
            DisconnectReason::AtLogin | DisconnectReason::Unknown => {
                is_known && (session.is_away() || (client.is_clean && !session.is_clean))
            }
        };
        session.holdings.end_connection();
        let has_ended = is_known && session.is_clean && !client.is_mqtt_5;
        let is_needed = client.has_subscribed || session.holdings.are_any() || Rc::weak_count(&session.handle) > 0;
        if has_ended || !is_needed {
            return self.forget(client.id);
        }
        (session.connection, session.presence) = if is_replaced {
            (0, Presence::Unsure)
        } else {
            let may_be_replaced = self.has_unseen_logins && client.is_clean && !client.has_subscribed;
            if !may_be_replaced {
                self.just_left.push(client.id.into());
            }
            (client.connection, Presence::Away { since: now, probe_at: now + TIME_TO_SHOW })
        };
    }

    /// Returns a probe for each session whose client left in this turn. Probing needs no lease.
    pub fn end_turn(&mut self) -> Vec<Chore> {
        let just_left = std::mem::take(&mut self.just_left);
        just_left.into_iter().filter(|client_id| self.is_away(client_id)).map(Chore::Probe).collect()
    }

    pub fn is_away(&self, client_id: &str) -> bool {
        self.by_client_id.get(client_id).is_some_and(Session::is_away)
    }

    pub fn forget(&mut self, client_id: &str) {
        self.by_client_id.remove(client_id);
    }

    pub fn is_sweeping(&self) -> bool {
        !self.to_check.is_empty()
    }

    /// Lists the sessions that may have lost a right, or may have ended.
    pub fn begin_sweep(&mut self, version: u64, now: Instant) {
        let moment = Moment::now();
        let due =
            self.by_client_id.iter().filter(|(_, it)| it.needs_probe(now) || it.holdings.need_check(version, moment));
        self.to_check = due.map(|(client_id, _)| client_id.clone()).collect();
    }

    /// Checks as many of the listed sessions as fit in one slice of time.
    pub fn sweep(&mut self, state: &State, now: Instant, chores: &mut Vec<Chore>) {
        while let Some(client_id) = self.to_check.pop() {
            let Some(session) = self.by_client_id.get_mut(&client_id) else { continue };
            let has_lost = session.holdings.need_check(state.version, Moment::now())
                && session.holdings.take_losses(&state.index, state.version, session.user.as_deref(), self.window);
            match session.presence {
                Presence::Connected if has_lost => chores.push(Chore::Kick(client_id)),
                Presence::Unsure if has_lost => chores.push(Chore::Probe(client_id)),
                Presence::Away { since, .. } if has_lost || session.needs_probe(now) => {
                    session.presence = Presence::Away { since, probe_at: now + (now - since).max(TIME_TO_SHOW) };
                    chores.push(Chore::Probe(client_id));
                }
                Presence::Connected | Presence::Unsure | Presence::Away { .. } => {}
            }
            if now.elapsed() >= SLICE {
                break;
            }
        }
    }
}

impl Session {
    fn pass_to(&mut self, client: &Client) {
        if client.is_clean {
            *self = Self::default();
        }
        self.holdings.end_connection();
        self.user = client.user.map(String::from);
        self.connection = client.connection;
        self.is_clean = client.is_clean;
        self.presence = Presence::Unsure;
    }

    fn is_away(&self) -> bool {
        matches!(self.presence, Presence::Away { .. })
    }

    fn needs_probe(&self, now: Instant) -> bool {
        matches!(self.presence, Presence::Away { probe_at, .. } if probe_at <= now)
    }
}
