//! Puts the broker's questions to the engine, and logs the decisions.

#[cfg(test)]
mod tests;

use std::sync::Arc;

use thingward_engine::{
    Access, Asked, Basis, Budget, Decision, Id, Index, KeyHash, Kind, Ledger, Mode, Moment, Record, Spelling, Subject,
};

use super::event::Client;
use crate::replica::Replica;

/// Limits the decision log's lines about deliveries. A wildcard subscription is denied messages all the time, so these
/// lines have their own budget and cannot crowd out the others.
const DELIVERY_LINES_A_SECOND: usize = 100;
const OTHER_LINES_A_SECOND: usize = 400;

/// An operation that a client asks for, with its topic or filter.
#[derive(Clone, Copy)]
pub enum Question<'a> {
    Connect,
    Publish(&'a str),
    Subscribe(&'a str),
    Receive(&'a str),
}

impl Question<'_> {
    /// Decides the question for a user, or with `None` for an anonymous client. If a client id is given, the client must
    /// also be allowed to connect with it.
    pub fn decide(self, index: &Index, user: Option<&str>, client_id: Option<&str>, at: Moment) -> Decision {
        let Ok(user) = user.map(Id::of_entity).transpose() else { return index.decide_nameless() };
        let connection = client_id.map(|client_id| match &user {
            Some(user) => index.decide_connection(user, client_id),
            None => index.decide_anonymous_connection(client_id),
        });
        let subject = user.map(|id| Subject { id, relation: None });
        let subject = subject.as_ref();
        match (self, connection) {
            (Self::Connect, connection) => connection.unwrap_or_else(|| index.decide_nameless()),
            (_, Some(refusal)) if !refusal.allowed => refusal,
            (Self::Publish(topic), _) => index.decide_topic(subject, Access::Publish, topic, Spelling::Mqtt, at),
            (Self::Subscribe(filter), _) => index.decide_filtered_subscription(subject, filter, at),
            (Self::Receive(topic), _) => index.decide_topic(subject, Access::Subscribe, topic, Spelling::Mqtt, at),
        }
    }

    /// Whether something that was allowed earlier is now denied. The decision is not logged, because no client asked.
    pub fn is_lost(self, index: &Index, user: Option<&str>) -> bool {
        !lets_through(index, &self.decide(index, user, None, Moment::now()))
    }
}

/// Returns a client's text for a log. A client that is set up wrongly may send its key as its user name or client id.
pub fn unless_secret(text: &str) -> &str {
    if KeyHash::may_be_a_key(text) { "(a key)" } else { text }
}

/// Whether the decision allows, or is a denial that `Audit` waives.
pub fn lets_through(index: &Index, decision: &Decision) -> bool {
    decision.allowed || decision.is_waived_by(index.directives.rules().mqtt_mode())
}

/// Returns the earliest moment at which what the decision lets through could expire without any change.
pub fn stands_until(index: &Index, decision: &Decision, now: Moment) -> Moment {
    match &decision.basis {
        _ if index.directives.rules().mqtt_mode() == Mode::Audit => Moment::NEVER,
        Basis::Admission { .. } => Moment::NEVER,
        Basis::Right(question) => index.right_ends(question, now).unwrap_or(now),
        Basis::Oneself { thing, .. }
            if index.source_of(thing).is_some() && index.is_of_kind(thing, Kind::Thing, now) =>
        {
            Moment::NEVER
        }
        _ => now,
    }
}

/// Makes decisions, counts them as usage, and writes them to the decision log.
pub struct Judge {
    replica: Arc<Replica>,
    deliveries: Budget,
    others: Budget,
}

impl Judge {
    pub fn new(replica: &Arc<Replica>) -> Self {
        Self {
            replica: replica.clone(),
            deliveries: Budget::new(DELIVERY_LINES_A_SECOND),
            others: Budget::new(OTHER_LINES_A_SECOND),
        }
    }

    /// Decides and logs a question, and returns whether the broker should let the operation through.
    pub fn passes(&mut self, index: &Index, client: &Client, question: Question) -> bool {
        let now = Moment::now();
        // The plugin is not asked about a login by certificate, so it checks the client id whenever a named client acts.
        let client_id = match question {
            Question::Connect => Some(client.id),
            Question::Publish(_) | Question::Subscribe(_) => {
                (client.has_address && client.user.is_some()).then_some(client.id)
            }
            Question::Receive(_) => None,
        };
        self.note(index, client, question, &question.decide(index, client.user, client_id, now), now)
    }

    /// Whether a message that was accepted earlier may still go out in its sender's name. Only a denial is logged.
    pub fn may_still_send(&mut self, index: &Index, user: Option<&str>, topic: &str) -> bool {
        let (question, now) = (Question::Publish(topic), Moment::now());
        let decision = question.decide(index, user, None, now);
        lets_through(index, &decision) || self.note(index, &Client::absent("", user), question, &decision, now)
    }

    /// Counts and logs a decision, and returns whether the broker should let the operation through.
    pub fn note(
        &mut self,
        index: &Index,
        client: &Client,
        question: Question,
        decision: &Decision,
        now: Moment,
    ) -> bool {
        let rules = index.directives.rules();
        let audited = decision.is_waived_by(rules.mqtt_mode());
        let (action, target, budget) = match question {
            Question::Connect => ("connect", client.id, &mut self.others),
            Question::Publish(topic) => ("publish", topic, &mut self.others),
            Question::Subscribe(filter) => ("subscribe", filter, &mut self.others),
            Question::Receive(topic) => ("receive", topic, &mut self.deliveries),
        };
        let asked = || {
            let subject = client.user.map(unless_secret).filter(|it| Id::is_valid(it));
            Asked { via: "mosquitto", subject, action, target: unless_secret(target) }
        };
        // A denied delivery is not counted as usage, because a wildcard matched it and nobody asked for it.
        let is_passed_over = matches!(question, Question::Receive(_)) && !decision.allowed && !audited;
        if index.directives.keep(Ledger::Usage).is_some() && !is_passed_over {
            self.replica.outbox.usage.lock().note_decision(index, now.into(), &asked(), decision, audited);
        }
        if audited || rules.decision_log.wants(decision.allowed) {
            let record = || {
                let mut record = Record::of_decision(&asked(), index, now.into(), decision);
                record.audited = audited;
                record
            };
            self.replica.outbox.log_decision(budget.spend(now).then(record));
        }
        decision.allowed || audited
    }
}
