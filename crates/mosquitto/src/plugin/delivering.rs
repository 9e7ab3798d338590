//! Decides whether a subscriber may receive a message.

#[cfg(test)]
mod tests;

use std::time::Instant;

use thingward_engine::{Decision, Moment};

use super::{
    Plugin,
    event::{Answer, Client, Message, is_control},
    judge::Question,
    step::Cause,
};

impl Plugin {
    /// Decides one delivery. It never answers `Close`, because other subscribers would then lose the message.
    pub fn deliver(&mut self, client: &Client, message: &Message) -> Answer {
        if is_control(message.topic) {
            return Answer::Defer;
        }
        let (cause, asked_at) = self.step.cause_of(client, message, Instant::now());
        if cause == Cause::Publication && self.chores.wills.intercept(message) {
            return Answer::Deny;
        }
        let Some(sender) = self.chores.senders.of(message, cause) else {
            let text = "a message of QoS 2 is dropped, since the plugin did not see who published it. It was half \
                        sent when the broker restarted, or another plugin has made it or changed its topic";
            self.chores.warn(text.into());
            return Answer::Deny;
        };
        // The message is then kept for whoever resumes the session with another key.
        let has_lost_its_key = self.has_lost_its_key(client);
        let Some(state) = self.replica.as_of(asked_at).filter(|_| !has_lost_its_key) else {
            let session = self.chores.sessions.see_offered(client);
            self.chores.held.hold(client, session, message, sender, cause == Cause::Resumption);
            return Answer::Deny;
        };
        let index = &state.index;
        self.chores.held.see(client);
        let may_be_sent = sender.may_still_send(&mut self.judge, index, message.topic);
        let (question, now) = (Question::Receive(message.topic), Moment::now());
        let decide = || question.decide(index, client.user, None, now);
        let note = |decision: &Decision| {
            let passes = self.judge.note(index, client, question, decision, now);
            if passes {
                self.chores.sessions.add_read(client, index, decision, (asked_at, now));
            }
            passes
        };
        let key = [client.user.unwrap_or_default(), message.topic];
        if may_be_sent && self.cache.with_decision(&state, key, now, decide, note) {
            return self.acls.allow_or_defer(index);
        }
        self.chores.sessions.see_offered(client);
        // A denied message that was queued keeps its slot among those in flight, and enough would stop all deliveries.
        if cause == Cause::Resumption && message.qos > 0 {
            self.chores.kick(client);
        }
        Answer::Deny
    }
}
