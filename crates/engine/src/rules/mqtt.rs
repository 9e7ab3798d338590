//! The rules for MQTT brokers.

mod applying;
mod filter;
mod topic;

use std::fmt;

pub use applying::Applying;
pub use filter::{Filling, TopicFilter};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub use topic::{Spelling, Topic, shared_filter};

use super::mode::is_default;
use crate::{Allow, Id, Mode, Relation, SecretFile};

/// The limit on a client id's bytes. A broker builds a queue name from it, and those have at most 255 bytes.
const LONGEST_CLIENT_ID: usize = 230;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Mqtt {
    pub topics: Vec<TopicRule>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rabbitmq: Option<RabbitMq>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub mode: Mode,
    #[serde(default, skip_serializing_if = "is_default")]
    pub client_ids: ClientIds,
}

impl Mqtt {
    pub(super) fn needs_format_3(&self) -> bool {
        !is_default(&(self.mode, self.client_ids)) || self.topics.iter().any(TopicRule::needs_format_3)
    }

    pub(super) fn needs_format_4(&self) -> bool {
        self.topics.iter().any(|rule| rule.filter.has_subject() || rule.asks_for_no_right())
    }

    /// Whether some rule is open to a client that has no user name.
    pub(crate) fn admits_anyone(&self) -> bool {
        self.topics.iter().flat_map(TopicRule::requirements).any(|it| *it == Requirement::Allow(Allow::Anyone))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
pub enum ClientIds {
    #[default]
    Own,
    Any,
}

/// How to reach RabbitMQ's management API.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RabbitMq {
    pub url: String,
    pub secret_name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ca: Option<SecretFile>,
}

impl RabbitMq {
    /// The Secret's keys for the user name and the password, in that order.
    pub fn credentials(&self) -> [SecretFile; 2] {
        ["username", "password"].map(|key| SecretFile { secret_name: self.secret_name.clone(), key: key.into() })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Access {
    Publish,
    Subscribe,
}

impl Access {
    pub const ALL: [Self; 2] = [Self::Publish, Self::Subscribe];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Publish => "publish",
            Self::Subscribe => "subscribe",
        }
    }
}

/// What a rule asks of a client.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Requirement {
    /// The client must be the thing itself.
    #[serde(rename = "self")]
    Oneself,
    /// The client needs no right.
    #[serde(untagged)]
    Allow(Allow),
    #[serde(untagged)]
    Relation(Relation),
}

impl Requirement {
    pub fn relation(&self) -> Option<&Relation> {
        if let Self::Relation(relation) = self { Some(relation) } else { None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TopicRule {
    pub filter: TopicFilter,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub publish: Option<Requirement>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subscribe: Option<Requirement>,
    /// The object to check. It is set if and only if the filter has no `{id}`, and the rule needs an object.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub object: Option<Id>,
}

impl TopicRule {
    fn needs_format_3(&self) -> bool {
        let mut relations = self.requirements().filter_map(Requirement::relation);
        self.filter.has_text_around_id()
            || self.filter.begins_with_dollar()
            || relations.any(|relation| !relation.is_of_keto())
    }

    fn requirements(&self) -> impl Iterator<Item = &Requirement> {
        self.publish.iter().chain(&self.subscribe)
    }

    /// Whether it lets a client publish or subscribe without a right.
    pub fn asks_for_no_right(&self) -> bool {
        self.requirements().any(|it| matches!(it, Requirement::Allow(_)))
    }

    pub fn has_self(&self) -> bool {
        self.requirements().any(|it| *it == Requirement::Oneself)
    }

    pub fn requirement(&self, access: Access) -> Option<&Requirement> {
        match access {
            Access::Publish => self.publish.as_ref(),
            Access::Subscribe => self.subscribe.as_ref(),
        }
    }
}

impl fmt::Display for TopicRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let object = self.object.as_ref().map_or("{id}", Id::as_str);
        let [publish, subscribe] = Access::ALL.map(|access| match self.requirement(access) {
            None => "is for nobody".into(),
            Some(Requirement::Oneself) => format!("is for {object} itself"),
            Some(Requirement::Allow(Allow::Anyone)) => "is for anyone".into(),
            Some(Requirement::Allow(Allow::Authenticated)) => "is for any client that has logged in".into(),
            Some(Requirement::Relation(relation)) => format!("needs {relation} on {object}"),
        });
        write!(f, "on {}, publish {publish}, and subscribe {subscribe}", self.filter)
    }
}

/// Returns the user id that a client id begins with, or `None` if it is malformed or reserved. The id stands alone or
/// is followed by `#` and more. No id contains a `#`, so no two users can share a client id.
pub fn owner_of_client_id(client_id: &str) -> Option<&str> {
    let is_plain = client_id.len() <= LONGEST_CLIENT_ID && client_id.bytes().all(|byte| byte.is_ascii_graphic());
    let owner = client_id.split('#').next().filter(|_| is_plain)?;
    // No URL of a broker's management API can name a user who is a dot segment.
    (!matches!(owner, "" | "." | "..") && !Id::RESERVED.contains(&owner)).then_some(owner)
}
