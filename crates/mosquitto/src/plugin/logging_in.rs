//! Decides whether a client may log in.

#[cfg(test)]
mod tests;

use std::{sync::RwLockReadGuard, time::Instant};

use thingward_engine::{ClientIds, Id, Index, KeyHash, Moment};

use super::{
    Plugin,
    event::{Answer, Chore, Client},
    judge::{Question, unless_secret},
};
use crate::replica::{Severity, State};

impl Plugin {
    /// Returns a probe if an earlier session with this client id is offline, to learn whether it has ended. Just before
    /// a login, a probe cannot disconnect anybody.
    pub fn before_login(&mut self, client: &Client) -> Option<Chore> {
        (!self.step.is_reloading() && self.chores.sessions.is_away(client.id)).then(|| {
            self.step.begin_kicking();
            Chore::Probe(client.id.into())
        })
    }

    /// Decides a login. It allows only one with a key, because allowing skips the broker's own check of the password.
    pub fn log_in(&mut self, client: &Client, password: Option<&str>) -> Answer {
        let now = Instant::now();
        let is_asked_again = self.step.is_reloading();
        if !is_asked_again {
            self.step.begin_login(client, now);
            self.chores.key_logins.forget(client);
        } else if self.chores.key_logins.has(client) {
            // It is disconnected when its key ends, whether or not the broker reloads.
            return Answer::Allow;
        }
        let password = password.filter(|_| self.takes_keys).unwrap_or_default();
        if let Some(hash) = KeyHash::of_key(password) {
            return self.log_in_with_key(client, hash, now);
        }
        if KeyHash::may_be_a_key(password) {
            self.chores.warn("a password is like a key, but is not one: look for a missing or extra character".into());
        }
        let Some(state) = self.replica.as_of(now) else {
            // A reload must not throw every client off just because we cannot know at that moment.
            return if is_asked_again { Answer::Defer } else { Answer::Close };
        };
        let id = match client.user {
            Some(user) if self.is_for_control_only(&state.index, client) => user,
            // The client has sent no client id, so it takes none from anybody.
            None if self.config.is_assigned(client.id) => "#",
            _ => client.id,
        };
        let passes = self.judge.passes(&state.index, &Client { id, ..*client }, Question::Connect);
        if passes { Answer::Defer } else { Answer::Deny }
    }

    fn log_in_with_key(&mut self, client: &Client, hash: KeyHash, now: Instant) -> Answer {
        let Some(state) = self.replica.as_of(now) else { return Answer::Close };
        let at = Moment::now();
        let decision = state.index.decide_login(client.user, hash, client.id, at);
        self.judge.note(&state.index, client, Question::Connect, &decision, at);
        let user = client.user.unwrap_or_default();
        if !decision.allowed {
            let (name, why) = (unless_secret(user), decision.reason().unwrap_or_default());
            let text =
                format!("refused a login with a key as {:?}: {why}", &name[..name.floor_char_boundary(Id::MAX_LENGTH)]);
            self.replica.outbox.say(Severity::Notice, text);
            return Answer::Deny;
        }
        self.chores.key_logins.add(client, Id::unchecked(user), hash);
        Answer::Allow
    }

    /// Returns whether the client logged in with a key that has since ended, and if so schedules a kick.
    pub(super) fn has_lost_its_key(&mut self, client: &Client) -> bool {
        let has_ended = |state: RwLockReadGuard<State>| self.chores.key_logins.has_ended(client, &state);
        let has_lost = self.takes_keys && self.replica.last_known().is_some_and(has_ended);
        if has_lost {
            self.chores.kick(client);
        }
        has_lost
    }

    /// Whether the client may use only `$CONTROL/` topics. `mosquitto_ctrl` sends no client id, which breaks the rule
    /// on client ids, but it must still be able to send commands to another plugin.
    pub(super) fn is_for_control_only(&self, index: &Index, client: &Client) -> bool {
        client.user.is_some()
            && self.config.has_other_plugins()
            && index.directives.rules().client_ids() == ClientIds::Own
            && self.config.is_assigned(client.id)
    }
}
