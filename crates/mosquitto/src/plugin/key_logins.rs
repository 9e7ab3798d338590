//! Tracks the connections that logged in with a key, so that each ends with its key.

use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};
use thingward_engine::{Id, KeyHash, Moment};

use super::event::{Chore, Client};
use crate::replica::State;

/// The longest time for which checking logins holds up the broker at once.
const SLICE: Duration = Duration::from_millis(2);

#[derive(Default)]
pub struct KeyLogins {
    by_connection: HashMap<usize, Login>,
    /// The connections that the current sweep has yet to reach.
    to_check: Vec<usize>,
    /// The connections whose keys had ended when they closed in this turn. The broker asks about a will after that.
    just_closed: HashSet<usize>,
}

struct Login {
    client_id: String,
    user: Id,
    hash: KeyHash,
    /// The version of the state in which it was last checked, and the moment at which it was then due to end.
    checked: Option<(u64, Moment)>,
    /// It stays ended even if its key comes back.
    has_ended: bool,
}

impl Login {
    fn needs_check(&self, version: u64, now: Moment) -> bool {
        self.has_ended || self.checked.is_none_or(|(checked, until)| checked != version || until <= now)
    }

    fn check(&mut self, state: &State, now: Moment) {
        if self.needs_check(state.version, now) {
            match state.index.login_ends(&self.user, self.hash, now) {
                Ok(until) => self.checked = Some((state.version, until)),
                Err(_) => self.has_ended = true,
            }
        }
    }
}

impl KeyLogins {
    pub fn add(&mut self, client: &Client, user: Id, hash: KeyHash) {
        let login = Login { client_id: client.id.into(), user, hash, checked: None, has_ended: false };
        self.by_connection.insert(client.connection, login);
    }

    pub fn has(&self, client: &Client) -> bool {
        self.by_connection.contains_key(&client.connection)
    }

    /// Forgets all about an earlier connection that had the address of this one.
    pub fn forget(&mut self, client: &Client) {
        self.by_connection.remove(&client.connection);
        self.just_closed.remove(&client.connection);
    }

    pub fn has_ended(&mut self, client: &Client, state: &State) -> bool {
        let Some(login) = self.by_connection.get_mut(&client.connection) else { return false };
        login.check(state, Moment::now());
        login.has_ended
    }

    /// Whether the broker is asking about the will of a connection that has outlived its key.
    pub fn has_closed_after_its_end(&self, client: &Client) -> bool {
        self.just_closed.contains(&client.connection)
    }

    pub fn disconnected(&mut self, client: &Client, state: Option<&State>) {
        if state.is_some_and(|state| self.has_ended(client, state)) {
            self.just_closed.insert(client.connection);
        }
        self.by_connection.remove(&client.connection);
    }

    pub fn end_turn(&mut self) {
        self.just_closed.clear();
    }

    pub fn is_sweeping(&self) -> bool {
        !self.to_check.is_empty()
    }

    pub fn begin_sweep(&mut self, version: u64) {
        let now = Moment::now();
        let due = self.by_connection.iter().filter(|(_, login)| login.needs_check(version, now));
        self.to_check = due.map(|(&connection, _)| connection).collect();
    }

    /// Checks as many of the listed logins as fit in one slice of time, and kicks those that have ended.
    pub fn sweep(&mut self, state: &State, chores: &mut Vec<Chore>) {
        let (start, now) = (Instant::now(), Moment::now());
        while start.elapsed() < SLICE
            && let Some(connection) = self.to_check.pop()
        {
            let Some(login) = self.by_connection.get_mut(&connection) else { continue };
            login.check(state, now);
            if login.has_ended {
                chores.push(Chore::Kick(std::mem::take(&mut login.client_id)));
                self.by_connection.remove(&connection);
            }
        }
    }
}
