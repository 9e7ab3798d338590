//! An Authorizer's rules for MQTT brokers.

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Deserialize;
use thingward_engine::{
    self as engine, Access, ClientIds, Id, Kind, Mode, Relation, Requirement, Spelling, TopicFilter, TopicRule,
};

use super::{
    gateway::route::{ONE_OBJECT, has_one_object},
    secret_key::SecretKey,
};
use crate::{
    FieldPath, Problem,
    schema::{IdText, Name, RULES, action_or, patterns, rule},
};

const NO_OBJECT: &str = "Authenticated and Anyone ask for no right, so they take no object, and at most one {id}";
const NO_SUBJECT: &str = "an anonymous client has no id for {subject}: write Authenticated instead of Anyone";

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Mqtt {
    /// The topic rules. Access is allowed if any rule allows it. Except on Mosquitto, a subscription needs a single
    /// rule that covers every topic that the subscription could match.
    #[serde(default)]
    #[schemars(length(max = 200))]
    pub topics: Vec<TopicSpec>,
    /// RabbitMQ's management API, through which the sidecars end the sessions of clients that lose a right.
    pub rabbitmq: Option<RabbitMq>,
    /// Enforce, the default, applies the rules. Audit logs what would be denied, and lets it through.
    #[serde(default)]
    pub mode: Mode,
    /// Which client ids a user may connect with. Own, the default, requires the user's id, alone or followed by # and a
    /// suffix. Any accepts every client id, so one user can end or take over another's session.
    #[serde(default)]
    pub client_ids: ClientIds,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RabbitMq {
    /// The URL of the management API, such as http://rabbitmq:15672.
    #[schemars(length(min = 1, max = 512), pattern(patterns::URL))]
    pub url: String,
    /// The name of a Secret with the keys username and password, for one of the broker's administrators.
    pub secret_name: Name,
    /// A Secret with the certificate of the broker's CA, if that CA is private. The key defaults to ca.crt.
    pub ca: Option<SecretKey>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[schemars(transform = one_object)]
pub struct TopicSpec {
    /// The topic filter, such as `things/{id}/up/#`. A `+` matches one level, and a final `#` matches zero or more.
    /// {id} captures the object's id from a level or part of one, as in `tele/dev-{id}`. {subject} matches only the client's own
    /// id. A first level that begins with $ is matched only by a filter that spells it out.
    #[schemars(with = "String", length(min = 1, max = 512), pattern(TopicFilter::SYNTAX))]
    pub filter: TopicFilter,
    /// The relation or action that a client needs on {id} or object in order to publish. With self, the client must be
    /// that thing. Authenticated allows any client that has logged in, and Anyone allows anonymous clients too. If this is
    /// omitted, the rule lets nobody publish.
    #[serde(default)]
    #[schemars(schema_with = "requirement")]
    pub publish: Option<Requirement>,
    /// The relation or action that a client needs on {id} or object in order to subscribe. With self, the client must
    /// be that thing. Authenticated allows any client that has logged in, and Anyone allows anonymous clients too. If
    /// this is omitted, the rule lets nobody subscribe.
    #[serde(default)]
    #[schemars(schema_with = "requirement")]
    pub subscribe: Option<Requirement>,
    /// The id of the object to check, if the filter has no {id} and the rule asks for a right or for self.
    pub object: Option<IdText>,
}

fn one_object(schema: &mut Schema) {
    let is_open = |field| format!("(!has(self.{field}) || self.{field} in ['Authenticated', 'Anyone'])");
    let is_open =
        format!("(has(self.publish) || has(self.subscribe)) && {} && {}", is_open("publish"), is_open("subscribe"));
    let is_for_anyone = |field| format!("has(self.{field}) && self.{field} == 'Anyone'");
    let is_for_anyone = format!("{} || {}", is_for_anyone("publish"), is_for_anyone("subscribe"));
    let at_most_one =
        |placeholder| format!("self.filter.indexOf('{placeholder}') == self.filter.lastIndexOf('{placeholder}')");
    let rules = vec![
        rule(&format!("{is_open} || {}", has_one_object("filter")), ".filter", ONE_OBJECT),
        rule(&format!("!({is_open}) || !has(self.object) && {}", at_most_one("{id}")), ".filter", NO_OBJECT),
        rule(&at_most_one("{subject}"), ".filter", "a filter has at most one {subject}"),
        rule(&format!("!({is_for_anyone}) || !self.filter.contains('{{subject}}')"), ".filter", NO_SUBJECT),
    ];
    schema.insert(RULES.into(), rules.into());
}

fn requirement(_: &mut SchemaGenerator) -> Schema {
    let mut schema = action_or(&["member", "create", "self"]);
    schema.insert("pattern".into(), patterns::REQUIREMENT.into());
    schema
}

impl TopicSpec {
    fn to_engine(&self) -> TopicRule {
        let Self { filter, publish, subscribe, object } = self.clone();
        TopicRule { filter, publish, subscribe, object: object.map(|id| Id::unchecked(&id.0)) }
    }

    /// Whether `{id}` is meant for resources of this kind.
    fn is_about(&self, kind: Kind) -> bool {
        let rule = self.to_engine();
        let kind_for = |requirement: &Requirement| match requirement {
            Requirement::Relation(Relation::Member) => Kind::Group,
            _ => Kind::Thing,
        };
        self.filter.has_id()
            && Access::ALL.into_iter().any(|access| rule.requirement(access).map(kind_for) == Some(kind))
    }
}

impl Mqtt {
    pub fn to_engine(&self) -> engine::Mqtt {
        let rabbitmq = self.rabbitmq.as_ref().map(|RabbitMq { url, secret_name, ca }| engine::RabbitMq {
            url: url.clone(),
            secret_name: secret_name.0.clone(),
            ca: ca.as_ref().map(|ca| ca.file("ca.crt")),
        });
        let topics = self.topics.iter().map(TopicSpec::to_engine).collect();
        engine::Mqtt { topics, rabbitmq, mode: self.mode, client_ids: self.client_ids }
    }

    /// Returns each relation or action that a rule requires, with the path of its field.
    pub fn relations(&self) -> Vec<(FieldPath, &Relation)> {
        let mut relations = Vec::new();
        for (index, topic) in self.topics.iter().enumerate() {
            for (field, requirement) in [("publish", &topic.publish), ("subscribe", &topic.subscribe)] {
                let path = FieldPath::of(&["spec", "mqtt", "topics"]).index(index).field(field);
                relations.extend(requirement.as_ref().and_then(Requirement::relation).map(|it| (path, it)));
            }
        }
        relations
    }

    /// Reports an id that cannot be used in a topic, if some rule's `{id}` is meant for resources of its kind.
    pub fn mistake_in_id(&self, kind: Kind, id: &Id) -> Option<Problem> {
        let broker = match self.rabbitmq {
            _ if !Spelling::Mqtt.fits_a_level(id) => "a broker",
            Some(_) if !Spelling::RoutingKey.fits_a_level(id) => "RabbitMQ",
            _ => return None,
        };
        let filter = &self.topics.iter().find(|topic| topic.is_about(kind))?.filter;
        let message = format!("{broker} would split {id} or take it for a wildcard, so {filter} gives no right on it");
        Some(Problem::at(&["spec", "id"], message))
    }
}
