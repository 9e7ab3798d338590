//! Answers Mosquitto's questions.

mod chores;
pub mod event;
mod held;
mod judge;
mod readers;
mod repeats;
mod shares;
mod step;

use std::{sync::Arc, time::Instant};

pub use chores::Chore;
use chores::Chores;
use event::{Answer, Client, Message};
use judge::{Judge, Question};
use repeats::Repeats;
use step::{Cause, Step};
use thingward_engine::{Decision, Moment, shared_filter};

use crate::{
    follower,
    options::Options,
    replica::{Notice, Replica},
};

pub struct Plugin {
    replica: Arc<Replica>,
    judge: Judge,
    repeats: Repeats,
    step: Step,
    chores: Chores,
    _follower: follower::Thread,
}

impl Plugin {
    pub fn start(options: &[(String, String)]) -> Result<Self, String> {
        let options = Options::parse(options)?;
        let replica = Arc::<Replica>::default();
        Ok(Self {
            judge: Judge::new(&replica),
            repeats: Repeats::default(),
            step: Step::default(),
            chores: Chores::new(options.disconnect_readers_within),
            _follower: follower::Thread::start(options, replica.clone())?,
            replica,
        })
    }

    /// It never allows, since that would let a wrong password in.
    pub fn log_in(&mut self, client: &Client) -> Answer {
        let now = Instant::now();
        let is_asked_again = self.step.is_reloading();
        if !is_asked_again {
            self.step.begin_login(client, now);
        }
        match self.replica.as_of(now) {
            Some(state) if self.judge.passes(&state.index, client, Question::Connect) => Answer::Defer,
            Some(_) => Answer::Deny,
            // A reload must not throw every client off just because we cannot know at that moment.
            None if is_asked_again => Answer::Defer,
            None => Answer::CannotKnow,
        }
    }

    /// Also for a will, and for the sender of a retained message when somebody subscribes to it.
    pub fn publish(&mut self, client: &Client, message: &Message) -> Answer {
        let asked_at = self.step.begin_publishing(client, message, Instant::now());
        self.answer(client, Question::Publish(message.topic), asked_at)
    }

    pub fn subscribe(&mut self, client: &Client, filter: &str) -> Answer {
        let now = Instant::now();
        if self.step.is_kicking() {
            return self.keep_subscription(client, filter, now);
        }
        self.step.begin_subscribing(client, now);
        let answer = self.answer(client, Question::Subscribe(filter), now);
        if answer == Answer::Allow && shared_filter(filter).is_some() {
            self.chores.shares.add(client, filter);
        }
        answer
    }

    /// A kick asks about each subscription again, and removes it unless we allow. Only a shared one does harm by staying.
    fn keep_subscription(&mut self, client: &Client, filter: &str, now: Instant) -> Answer {
        let is_lost = shared_filter(filter).is_some()
            && self
                .replica
                .as_of(now)
                .is_some_and(|state| Question::Subscribe(filter).is_lost(&state.index, client.user));
        if is_lost { Answer::Deny } else { Answer::Allow }
    }

    /// A denial would look like a success to an MQTT 3 client.
    pub fn unsubscribe(&mut self, client: &Client, filter: &str) -> Answer {
        self.step.end();
        self.chores.shares.remove(client, filter);
        Answer::Allow
    }

    fn answer(&mut self, client: &Client, question: Question, asked_at: Instant) -> Answer {
        self.chores.held.see(client);
        let Some(state) = self.replica.as_of(asked_at) else { return Answer::CannotKnow };
        if self.judge.passes(&state.index, client, question) {
            return Answer::Allow;
        }
        self.chores.kick_if_suspended(&state.index, client);
        Answer::Deny
    }

    /// It never fails, since that would cost other subscribers the message.
    pub fn deliver(&mut self, client: &Client, message: &Message) -> Answer {
        let (cause, asked_at) = self.step.cause_of(client, message, Instant::now());
        let Some(state) = self.replica.as_of(asked_at) else {
            self.chores.held.hold(client, message, cause == Cause::Resumption);
            return Answer::Deny;
        };
        self.chores.held.see(client);
        let (question, now) = (Question::Receive(message.topic), Moment::now());
        let decide = || question.decide(&state.index, client.user, None, now);
        let note = |decision: &Decision| self.judge.note(&state.index, client, question, decision, now);
        if self.repeats.with_decision(&state, [client.user.unwrap_or_default(), message.topic], now, decide, note) {
            self.chores.readers.add(client, message.topic, asked_at);
            return Answer::Allow;
        }
        self.chores.shares.see(client);
        if cause == Cause::Resumption && message.qos > 0 {
            self.chores.kick_stalled(client);
        }
        Answer::Deny
    }

    /// Also when a new connection takes a session over, just before the messages that wait in it are checked.
    pub fn disconnected(&mut self, client: &Client) {
        self.step.begin_replacing(client, Instant::now());
        self.chores.disconnected(client);
    }

    pub fn reloaded(&mut self) {
        self.step.begin_reloading();
    }

    /// At the end of each turn of the broker's loop. Call `chores_done` afterwards.
    pub fn tick(&mut self) -> Vec<Chore> {
        self.step.begin_kicking();
        self.chores.take(&self.replica, &mut self.judge)
    }

    pub fn chores_done(&mut self) {
        self.step.end();
    }

    pub fn take_notices(&self) -> Vec<Notice> {
        self.replica.outbox.take_notices()
    }
}
