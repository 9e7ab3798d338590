//! A request or a topic as people write it, to ask what a gateway or a broker would be told.

use super::{headers::split_url, topic::IS_DEFAULT_USER};
use crate::{
    Access, Basis, Context, Decision, ExternalGroups, HttpRequest, Id, Index, METHODS, Malformed, Mode, Moment,
    NO_GATEWAY, Spelling, Subject, shared_filter,
};

#[derive(Clone)]
pub enum Attempt {
    /// An HTTP request, whose target is a path or a URL.
    Request {
        method: &'static str,
        target: String,
    },
    Topic {
        access: Access,
        topic: String,
    },
}

impl Attempt {
    pub fn verbs() -> impl Iterator<Item = &'static str> {
        METHODS.into_iter().chain(Access::ALL.map(Access::as_str))
    }

    pub fn new(verb: &str, target: &str) -> Result<Self, Malformed> {
        if let Some(access) = Access::ALL.into_iter().find(|access| access.as_str() == verb) {
            return Ok(Self::Topic { access, topic: target.into() });
        }
        let Some(method) = METHODS.into_iter().find(|method| *method == verb) else {
            return Err(Malformed::new(
                verb,
                format_args!("is not one of {}", Vec::from_iter(Self::verbs()).join(", ")),
            ));
        };
        if !split_url(target).1.starts_with('/') {
            return Err(Malformed::new(
                target,
                format_args!("should be a path after {method}, such as /things/pump-7, or a URL that has one"),
            ));
        }
        Ok(Self::Request { method, target: target.into() })
    }

    pub fn check_groups(&self, groups: &ExternalGroups) -> Result<(), Malformed> {
        match self {
            Self::Topic { .. } if !groups.is_empty() => {
                Err(Malformed("a broker knows of no external groups, so none counts for a topic".into()))
            }
            Self::Topic { .. } | Self::Request { .. } => Ok(()),
        }
    }

    pub fn verb(&self) -> &'static str {
        match self {
            Self::Request { method, .. } => method,
            Self::Topic { access, .. } => access.as_str(),
        }
    }

    pub fn target(&self) -> &str {
        match self {
            Self::Request { target, .. } => target,
            Self::Topic { topic, .. } => topic,
        }
    }
}

/// A broker whose answer is not that of `Index::decide`.
pub struct Dissent {
    pub broker: &'static str,
    pub allowed: bool,
    pub why: &'static str,
}

impl Index {
    /// The mode of the rules that apply to this sort of attempt.
    pub fn mode_for(&self, attempt: &Attempt) -> Mode {
        match attempt {
            Attempt::Request { .. } => self.directives.rules().gateway_mode(),
            Attempt::Topic { .. } => self.directives.rules().mqtt_mode(),
        }
    }

    /// The brokers that would not answer as `decide`, which takes a topic as written and checks a subscription once.
    pub fn dissents(&self, subject: &Subject, attempt: &Attempt, at: Moment) -> Vec<Dissent> {
        let Attempt::Topic { access, topic } = attempt else { return Vec::new() };
        if subject.plain_id().is_some_and(Id::is_reserved) {
            return Vec::new();
        }
        let mut answers = Vec::new();
        if *access == Access::Subscribe {
            let why = match shared_filter(topic) {
                Some(_) => "it has shared subscriptions, and one rule covers this one",
                None => "it checks each message, and delivers only those that the client may have",
            };
            let allowed = self.decide_filtered_subscription(subject, topic, at).allowed;
            answers.push(Dissent { broker: "Mosquitto", allowed, why });
        }
        let key = Spelling::RoutingKey.of_client(topic);
        let decision = self.decide_topic(subject, *access, &key, Spelling::RoutingKey, at);
        let why = if decision.basis == Basis::Refused(IS_DEFAULT_USER) {
            "it gives that name to anonymous clients"
        } else if topic.contains(['.', '*']) {
            "it takes a . for a /, and a * for a +"
        } else {
            "its wildcards also match a first level that begins with $"
        };
        answers.push(Dissent { broker: "RabbitMQ", allowed: decision.allowed, why });
        let usual = self.decide(subject, attempt, at).allowed;
        answers.retain(|answer| answer.allowed != usual);
        answers
    }

    pub fn decide<'a>(&self, subject: &Subject, attempt: &Attempt, context: impl Into<Context<'a>>) -> Decision {
        let context = context.into();
        if subject.plain_id().is_some_and(Id::is_reserved) {
            return Decision::refusal(None, "no client can have a reserved id");
        }
        match attempt {
            Attempt::Request { method, target } => self.decide_url(subject, method, target, context),
            Attempt::Topic { access, topic } => self.decide_topic(subject, *access, topic, Spelling::Mqtt, context.at),
        }
    }

    fn decide_url(&self, subject: &Subject, method: &str, url: &str, context: Context) -> Decision {
        let Some(gateway) = &self.directives.rules().gateway else { return Decision::without_rules(NO_GATEWAY) };
        let (host, target) = split_url(url);
        if host.is_none() && gateway.has_hosts() {
            return Decision::without_rules("some routes have hosts, so a request needs one: write https://HOST/PATH");
        }
        let request = HttpRequest { method, host: host.unwrap_or_default(), target, headers: Vec::new() };
        self.decide_demand(subject, gateway.demand(&request), context)
    }
}
