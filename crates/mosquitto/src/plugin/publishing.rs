//! Decides whether a client may publish a message.

#[cfg(test)]
mod tests;

use std::time::Instant;

use thingward_engine::Mode;

use super::{
    Plugin,
    event::{Answer, Client, Message, is_control},
    judge::Question,
    wills::AclVerdict,
};

impl Plugin {
    /// Decides a publication. The broker also asks this about a will, and about the sender of a retained message when
    /// somebody subscribes to it.
    pub fn publish(&mut self, client: &Client, message: &Message) -> Answer {
        // A client that the plugin has disconnected has not failed, so its will is not sent.
        if self.step.is_kicking() || self.chores.key_logins.has_closed_after_its_end(client) {
            return Answer::Deny;
        }
        let is_unreleased = self.step.is_of_unreleased(client, message);
        let asked_at = self.step.begin_publishing(client, message, Instant::now());
        let answer = if is_control(message.topic) {
            self.answer_for_control(client)
        } else if let Some(bridge) = self.config.bridge_with_id(client.id) {
            // Mosquitto asks about a bridge only as the sender of a retained message. A connected client with this id
            // is therefore not the bridge.
            let is_shown = !client.has_address && self.trusted_bridges.contains(&bridge.name);
            if is_shown { self.allow_or_defer() } else { self.answer_for_bridge_id(client, message, asked_at) }
        } else {
            match self.answer(client, Question::Publish(message.topic), asked_at) {
                Some(answer) => answer,
                // Any other answer would delete the message. Its sender is checked when it is released.
                None if is_unreleased => self.allow_or_defer(),
                None if client.has_address => self.hold_if_will(client, message),
                None => Answer::Close,
            }
        };
        match answer {
            Answer::Allow | Answer::Defer if is_unreleased => {
                let session = self.chores.sessions.keep(client);
                self.chores.senders.add_unreleased(message, client.user, session);
            }
            Answer::Allow | Answer::Defer => {}
            Answer::Deny | Answer::Close => self.step.end_publishing(),
        }
        answer
    }

    /// Denies a connected client that uses a bridge's client id. The retained message of an untrusted bridge is checked
    /// as if the bridge's `remote_username` had published it.
    fn answer_for_bridge_id(&mut self, client: &Client, message: &Message, asked_at: Instant) -> Answer {
        if client.has_address {
            return Answer::Deny;
        }
        self.answer(client, Question::Publish(message.topic), asked_at).unwrap_or(Answer::Close)
    }

    /// Handles a publication without a lease, and keeps a copy in case it is a will. Other ACLs are not asked about
    /// what the plugin publishes later, so if they are kept, they are asked now.
    fn hold_if_will(&mut self, client: &Client, message: &Message) -> Answer {
        // If they allow it, the broker retains it and forwards it to bridges, even if the plugin denies each delivery.
        let asks_others = self.config.bridge_sending(message.topic).is_none()
            && self.replica.last_known().is_some_and(|state| {
                self.acls.are_kept(&state.index) && !Question::Publish(message.topic).is_lost(&state.index, client.user)
            });
        let (verdict, answer) =
            if asks_others { (AclVerdict::Awaited, Answer::Defer) } else { (AclVerdict::NotAsked, Answer::Close) };
        self.chores.wills.add_candidate(client, message, verdict);
        answer
    }

    /// Makes the last check on a publication that every ACL has allowed, or that a bridge has brought in. The broker
    /// does not call this for a will.
    pub fn accept(&mut self, client: &Client, message: &Message) -> Answer {
        if self.config.bridge_with_id(client.id).is_some() {
            self.step.end();
            if message.qos == 2 {
                self.chores.senders.add_unreleased_of_bridge(message);
            }
            return Answer::Allow;
        }
        if self.chores.wills.is_candidate_of(client) {
            return Answer::Close;
        }
        if message.qos == 2 {
            return self.accept_until_released(client, message);
        }
        self.chores.sessions.see_acting(client);
        if message.is_retained {
            self.chores.senders.replace_retained(message.topic);
        }
        Answer::Allow
    }

    /// Accepts a QoS 2 message, and remembers its sender so that the release can be checked.
    fn accept_until_released(&mut self, client: &Client, message: &Message) -> Answer {
        self.step.end();
        let Some(mode) = self.replica.as_of(Instant::now()).map(|state| state.index.directives.rules().mqtt_mode())
        else {
            return Answer::Close;
        };
        if let Some(bridge) = self.config.bridge_sending(message.topic).filter(|_| mode == Mode::Enforce) {
            self.chores.warn(format!(
                "QoS 2 is refused on the topics that the bridge {:?} sends out, since Mosquitto would pass such a \
                 message on after its sender had lost the right: publish at QoS 1",
                bridge.name
            ));
            return Answer::Close;
        }
        let session = self.chores.sessions.keep(client);
        self.chores.senders.add_unreleased(message, client.user, session);
        Answer::Allow
    }
}
