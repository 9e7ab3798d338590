//! Decides a login with a key, and how long it stands.

use crate::{Basis, Decision, Id, Index, KeyHash, Moment};

impl Index {
    /// Returns when a login with this key ends if nothing changes, or why it does not stand at `at`.
    pub fn login_ends(&self, user: &Id, hash: KeyHash, at: Moment) -> Result<Moment, &'static str> {
        // Two rows with one hash can only be drift, and then the earlier end counts.
        match self.directives.keys_of(user).filter(|key| key.hash == hash).map(|key| key.until).min() {
            None => Err("the key is not one of that user name's"),
            Some(until) if until <= at => Err("the key has expired"),
            Some(_) if self.directives.is_suspended(user) => Err("the id is suspended"),
            Some(until) => Ok(until),
        }
    }

    /// Decides whether a key lets a client in. `Audit` waives no such denial.
    pub fn decide_login(&self, user: Option<&str>, hash: KeyHash, client_id: &str, at: Moment) -> Decision {
        let refusal = |why| Decision { allowed: false, rule: None, basis: Basis::Login(why) };
        let Some(user) = user.and_then(|name| Id::of_entity(name).ok()) else {
            return refusal("the user name is no id");
        };
        if let Err(why) = self.login_ends(&user, hash, at) {
            return refusal(why);
        }
        let connection = self.decide_connection(&user, client_id);
        connection.reason().map_or(connection, refusal)
    }
}
