//! The answer to a query, with the rule and the right behind it.

use anyhow::Result;
use serde_json::{Value, json};
use thingward_api::{set_text, v1};
use thingward_common::{lines, non_empty, printable};
use thingward_engine::{Attempt, Guardrail, Id, Subject};

use super::{
    argument::Argument,
    explanation::Explanation,
    query::{About, Query},
};
use crate::session::Session;

/// A query and its answer.
pub struct Finding<'a> {
    session: &'a Session,
    pub query: &'a Query,
    pub subject: Subject,
    /// The rules' decision, if the query is about an HTTP request or an MQTT topic.
    pub decision: Option<v1::ExplainAttemptResponse>,
    /// The explanation of the right that was asked about, or that the matching rule requires.
    pub right: Option<Explanation<'a>>,
}

pub async fn decision(
    session: &Session,
    subject: &Subject,
    attempt: &Attempt,
    external_groups: Vec<String>,
) -> Result<v1::ExplainAttemptResponse> {
    let request = v1::ExplainAttemptRequest {
        subject: subject.id.as_str().into(),
        subject_relation: set_text(subject),
        verb: attempt.verb().into(),
        target: attempt.target().into(),
        external_groups,
    };
    Ok(session.ask(request).await?)
}

impl<'a> Finding<'a> {
    pub async fn ask(session: &'a Session, query: &'a Query) -> Result<Self> {
        let groups = query.groups.clone();
        match &query.about {
            About::Right(question) => {
                let right = Explanation::of(session, question.resolve(session).await?, groups).await?;
                let subject = right.question().subject.clone();
                Ok(Self { session, query, subject, decision: None, right: Some(right) })
            }
            About::Attempt(subject, attempt) => {
                let subject = session.subject(subject).await?;
                let mut decision = decision(session, &subject, attempt, groups).await?;
                let right = match decision.question.take().zip(decision.explanation.take()) {
                    Some((question, reply)) => Some(Explanation::new(session, question.to_stored()?, reply)?),
                    None => None,
                };
                Ok(Self { session, query, subject, decision: Some(decision), right })
            }
        }
    }

    pub fn allowed(&self) -> bool {
        match &self.decision {
            Some(decision) => decision.allowed,
            None => self.right.as_ref().is_some_and(Explanation::allowed),
        }
    }

    /// Returns the question's object, or the id that a rule took from the request or topic.
    pub fn object(&self) -> Option<Id> {
        match &self.decision {
            Some(decision) => decision.object.parse().ok(),
            None => self.right.as_ref().map(|right| right.question().object.clone()),
        }
    }

    /// Prints the notes for a denial: which ids may be typos, and whether `Audit` would let it through.
    pub async fn add_notes(&self) {
        let object = self.decision.as_ref().and(self.object()).filter(|id| *id != self.subject.id).map(Argument::Id);
        let mut arguments = self.query.arguments();
        arguments.extend(&object);
        // An id whose only grant has expired is no typo.
        if self.right.as_ref().is_none_or(|right| right.expired_grants().is_empty()) {
            self.session.note_unknown(&arguments).await;
        }
        if self.decision.as_ref().is_some_and(|decision| decision.audited) {
            let (field, asker) = match self.query.about {
                About::Attempt(_, Attempt::Topic { .. }) => ("mqtt", "broker"),
                About::Attempt(_, Attempt::Request { .. }) | About::Right(_) => ("gateway", "gateway"),
            };
            (self.session.note)(
                "note",
                &format!("{field}.mode is Audit, so a {asker} would log this and let it through"),
            );
        }
    }

    /// The sentence for a denial by a Guardrail alone.
    pub fn denial_message(&self) -> Option<String> {
        let right = self.right.as_ref().filter(|right| right.is_granted())?;
        right.reply.guardrails.first().map(|it| Guardrail::denial_by(&it.resource, &it.message))
    }

    /// Returns a sentence for each broker that would answer differently.
    pub fn other_answers(&self) -> Vec<String> {
        let sentence = |v1::BrokerAnswer { broker, allowed, reason }: &v1::BrokerAnswer| {
            printable(&format!("{broker} {} this, since {reason}", if *allowed { "allows" } else { "denies" }))
        };
        self.decision.iter().flat_map(|decision| &decision.other_answers).map(sentence).collect()
    }

    pub fn text(&self) -> String {
        let mut text = String::new();
        if let Some(decision) = &self.decision {
            text += &format!("{}\n", self.query);
            if !decision.rule.is_empty() {
                text += &format!("{}: {}\n", printable(&decision.rule), printable(&decision.rule_text));
            }
            if !decision.reason.is_empty() {
                text += &format!("{}\n", printable(&decision.reason));
            }
        }
        text += &self.right.as_ref().map(Explanation::text).unwrap_or_default();
        text + &lines(self.other_answers().iter().map(|sentence| format!("{sentence}.")))
    }

    pub fn json(&self) -> Value {
        let right = self.right.as_ref().map(Explanation::json);
        let Some(decision) = &self.decision else { return right.unwrap_or_default() };
        let answer = |it: &v1::BrokerAnswer| json!({"broker": it.broker, "allowed": it.allowed, "reason": it.reason});
        json!({
            "allowed": decision.allowed,
            "otherAnswers": Vec::from_iter(decision.other_answers.iter().map(answer)),
            "audited": decision.audited,
            "rule": non_empty(&decision.rule),
            "reason": non_empty(&decision.reason),
            "question": self.right.as_ref().map(|right| right.question().to_string()),
            "explanation": right,
        })
    }
}
