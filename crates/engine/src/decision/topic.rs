//! Decides an MQTT client's connection, publication or subscription.

#[cfg(test)]
mod tests;

use crate::{
    Access, Allow, Basis, ClientIds, Decision, Id, Index, Kind, Moment, Relation, Requirement, RuleName, Spelling,
    Subject, Topic, TopicRule, Tuple, owner_of_client_id, rules::mqtt::Filling, shared_filter,
};

const NO_MQTT: &str = "the Authorizer has no mqtt rules";
const SUSPENDED: &str = "the client is suspended";
pub(super) const IS_DEFAULT_USER: &str = "RabbitMQ gives that name to anonymous clients";
/// The user name that RabbitMQ gives to an anonymous client, unless it is set up otherwise.
const RABBITMQ_DEFAULT_USER: &str = "guest";

/// A rule that matches some of the topics that a client asks about.
struct Candidate<'a> {
    name: RuleName,
    rule: &'a TopicRule,
    requirement: &'a Requirement,
    id: Filling<'a>,
    subject: Filling<'a>,
    /// Whether the rule matches all of those topics.
    is_whole: bool,
}

impl Index {
    pub fn decide_connection(&self, user: &Id, client_id: &str) -> Decision {
        let rules = self.directives.rules();
        if rules.mqtt.is_none() {
            Decision::without_rules(NO_MQTT)
        } else if rules.client_ids() == ClientIds::Own && owner_of_client_id(client_id) != Some(user.as_str()) {
            Decision::refusal(None, "the client id must be the user's id, alone or followed by # and more")
        } else if self.directives.is_suspended(user) {
            Decision::refusal(None, SUSPENDED)
        } else {
            Decision { allowed: true, rule: None, basis: Basis::Connection }
        }
    }

    /// Decides the connection of a client that has no user name. No user's client id begins with `#`.
    pub fn decide_anonymous_connection(&self, client_id: &str) -> Decision {
        match &self.directives.rules().mqtt {
            None => Decision::without_rules(NO_MQTT),
            Some(mqtt) if !mqtt.admits_anyone() => {
                Decision::refusal(None, "the client is anonymous, and no rule has Anyone")
            }
            Some(_) if client_id.starts_with('#') => Decision { allowed: true, rule: None, basis: Basis::Connection },
            Some(_) => Decision::refusal(None, "an anonymous client's client id must be empty, or begin with #"),
        }
    }

    /// Denies a client whose user name is not a valid id.
    pub fn decide_nameless(&self) -> Decision {
        match self.directives.rules().mqtt {
            Some(_) => Decision::refusal(None, "the user name is no id"),
            None => Decision::without_rules(NO_MQTT),
        }
    }

    fn topic<'a>(&self, text: &'a str, spelling: Spelling) -> Result<Topic<'a>, Decision> {
        if self.directives.rules().mqtt.is_none() {
            return Err(Decision::without_rules(NO_MQTT));
        }
        Topic::parse(text, spelling).map_err(|why| Decision::refusal(None, why))
    }

    /// The subject is `None` for an anonymous client, here and below.
    pub fn decide_topic<'a>(
        &self,
        subject: impl Into<Option<&'a Subject>>,
        access: Access,
        text: &str,
        spelling: Spelling,
        at: Moment,
    ) -> Decision {
        match self.topic(text, spelling) {
            Err(refusal) => refusal,
            Ok(topic) if access == Access::Publish && topic.has_wildcard() => {
                Decision::refusal(None, "nothing can be published to a wildcard")
            }
            Ok(topic) => self.decide_all_of(subject.into(), access, &topic, at),
        }
    }

    /// Decides whether a single rule allows every topic that `topic` matches.
    pub fn decide_all_of(&self, subject: Option<&Subject>, access: Access, topic: &Topic, at: Moment) -> Decision {
        if access == Access::Subscribe
            && let Some(rule) = self.dollar_rule_caught_by(topic)
        {
            let why = "RabbitMQ would also deliver this rule's topics, though they begin with $";
            return Decision::refusal(Some(rule), why);
        }
        let covering = self.candidates(access, topic).filter(|candidate| candidate.is_whole);
        let decisions = covering.map(|candidate| self.decide_by(&candidate, subject, topic.spelling, at));
        best_of(decisions, "no one rule covers every topic that this could be")
    }

    /// Decides a subscription for a broker that also checks each delivery. It is enough that some topic could be
    /// allowed.
    ///
    /// A shared subscription needs every topic, since a message that its member is denied is lost to the whole group.
    pub fn decide_filtered_subscription<'a>(
        &self,
        subject: impl Into<Option<&'a Subject>>,
        text: &str,
        at: Moment,
    ) -> Decision {
        let subject = subject.into();
        if let Some(filter) = shared_filter(text) {
            return self.decide_topic(subject, Access::Subscribe, filter, Spelling::Mqtt, at);
        }
        let topic = match self.topic(text, Spelling::Mqtt) {
            Ok(topic) => topic,
            Err(refusal) => return refusal,
        };
        let candidates = self.candidates(Access::Subscribe, &topic);
        let decisions = candidates.map(|candidate| self.decide_by(&candidate, subject, Spelling::Mqtt, at));
        best_of(decisions, "no rule is for any topic that this could be")
    }

    fn candidates<'a>(&'a self, access: Access, topic: &Topic<'a>) -> impl Iterator<Item = Candidate<'a>> {
        self.directives.rules().topics().iter().enumerate().filter_map(move |(index, rule)| {
            let requirement = rule.requirement(access)?;
            let overlap = rule.filter.overlap(topic)?;
            let name = RuleName::Topic(index);
            Some(Candidate {
                name,
                rule,
                requirement,
                id: overlap.id,
                subject: overlap.subject,
                is_whole: overlap.is_whole,
            })
        })
    }

    /// Finds a rule for publishing to topics that begin with `$` whose messages a leading wildcard would also receive.
    fn dollar_rule_caught_by(&self, topic: &Topic) -> Option<RuleName> {
        if !topic.begins_with_wildcard() {
            return None;
        }
        let mut publishing = self.candidates(Access::Publish, topic);
        Some(publishing.find(|candidate| candidate.rule.filter.begins_with_dollar())?.name)
    }

    fn decide_by(&self, candidate: &Candidate, subject: Option<&Subject>, spelling: Spelling, at: Moment) -> Decision {
        let name = candidate.name;
        if let Some(why) = misfit(candidate, subject, spelling) {
            return Decision::refusal(Some(name), why);
        }
        let id = match candidate.id {
            Filling::Text(text) => match Id::of_entity(text).ok().filter(|id| spelling.fits_a_level(id)) {
                None => return Decision::refusal(Some(name), "what stands for {id} is no id, or a reserved one"),
                id => id,
            },
            Filling::Nothing => None,
            Filling::Wildcard if subject.is_some_and(|it| self.is_suspended(it)) => {
                return Decision::refusal(Some(name), SUSPENDED);
            }
            Filling::Wildcard => {
                let basis = Basis::Open("each message is checked, and only those that it may have are delivered");
                return Decision { allowed: true, rule: Some(name), basis };
            }
        };
        if let Requirement::Allow(allow) = candidate.requirement {
            let (allowed, why) = match allow {
                _ if subject.is_some_and(|it| self.is_suspended(it)) => (false, SUSPENDED),
                Allow::Anyone => (true, "the rule is for anyone"),
                Allow::Authenticated => (true, "the rule is for any client that has logged in"),
            };
            return Decision { allowed, rule: Some(name), basis: Basis::Admission { id, why } };
        }
        match (id.or_else(|| candidate.rule.object.clone()).zip(subject), candidate.requirement.relation()) {
            (None, _) => Decision::refusal(Some(name), "the rule has no object"),
            (Some((thing, subject)), None) => self.decide_being(subject, thing, name, at),
            (Some((object, subject)), Some(relation)) => {
                let question = Tuple { object, relation: relation.clone(), subject: subject.clone() };
                Decision::by_right(self, name, question, at.into())
            }
        }
    }

    /// Appends the filter of all the topics that a decision's rule allows to this user on the same basis, if it has a rule.
    pub fn write_reach(&self, text: &mut String, decision: &Decision, user: Option<&str>, spelling: Spelling) {
        let id = if let Basis::Admission { id, .. } = &decision.basis { id.as_ref() } else { decision.object() };
        if let Some(RuleName::Topic(index)) = decision.rule
            && let Some(rule) = self.directives.rules().topics().get(index)
        {
            rule.filter.write_filled(text, spelling, id.map(Id::as_str), user);
        }
    }

    /// The same, as a RabbitMQ routing key. It is `None` for a denial.
    pub fn reach_of(&self, decision: &Decision, user: &Id) -> Option<String> {
        let mut reach = String::new();
        self.write_reach(&mut reach, decision, Some(user.as_str()), Spelling::RoutingKey);
        decision.allowed.then_some(reach)
    }

    fn decide_being(&self, subject: &Subject, thing: Id, rule: RuleName, at: Moment) -> Decision {
        let (allowed, why) = if subject.plain_id() != Some(&thing) {
            (false, "the client is not that thing")
        } else if self.directives.is_suspended(&thing) {
            (false, "the thing is suspended")
        } else if self.is_thing(&thing, at) {
            (true, "the client is that thing")
        } else {
            (false, "no Thing has that id, it is in no site, and nobody may read, write or delete it")
        };
        Decision { allowed, rule: Some(rule), basis: Basis::Oneself { thing, why } }
    }

    fn is_thing(&self, id: &Id, at: Moment) -> bool {
        match self.device(id) {
            Device::Declared | Device::InSite => true,
            Device::WhileHeld => Relation::ON_THING.iter().any(|relation| self.has_holder(relation, id, at)),
            Device::Never => false,
        }
    }

    pub(crate) fn device(&self, id: &Id) -> Device {
        match self.declared_kind(id) {
            Some(Kind::Thing) => Device::Declared,
            Some(Kind::Site) => Device::Never,
            Some(
                Kind::Authorizer
                | Kind::User
                | Kind::Group
                | Kind::Policy
                | Kind::Role
                | Kind::Guardrail
                | Kind::Delegation,
            )
            | None => {
                let is_in_site = self.graph.ids.find(id).is_some_and(|id| self.sites.parent(id).is_some());
                if is_in_site { Device::InSite } else { Device::WhileHeld }
            }
        }
    }
}

/// Whether an id counts as a device, and why.
#[derive(PartialEq)]
pub(crate) enum Device {
    Declared,
    InSite,
    /// It is one for as long as some id may read, write or delete it.
    WhileHeld,
    Never,
}

/// Says why a rule is not for this client, whatever rights it has.
fn misfit(candidate: &Candidate, subject: Option<&Subject>, spelling: Spelling) -> Option<&'static str> {
    let own_id = subject.and_then(Subject::plain_id);
    let is_default_user =
        spelling == Spelling::RoutingKey && own_id.is_some_and(|id| id.as_str() == RABBITMQ_DEFAULT_USER);
    match (candidate.requirement, candidate.subject) {
        (Requirement::Allow(Allow::Anyone), Filling::Nothing) => None,
        _ if subject.is_none() => Some("the client is anonymous"),
        (Requirement::Allow(_), _) if is_default_user => Some(IS_DEFAULT_USER),
        (_, Filling::Text(text)) if own_id.is_none_or(|id| id.as_str() != text || !spelling.fits_a_level(id)) => {
            Some("what stands for {subject} is not the client's id")
        }
        _ => None,
    }
}

/// Returns the first decision that allows, or else the first denial, or else a refusal for `why_none`.
fn best_of(decisions: impl Iterator<Item = Decision>, why_none: &'static str) -> Decision {
    let mut first_denial = None;
    for decision in decisions {
        if decision.allowed {
            return decision;
        }
        first_denial.get_or_insert(decision);
    }
    first_denial.unwrap_or_else(|| Decision::refusal(None, why_none))
}
