//! Decides an MQTT client's connection, publication or subscription.

#[cfg(test)]
mod tests;

use crate::{
    Access, Basis, ClientIds, Decision, Id, Index, Kind, Moment, Relation, Requirement, RuleName, Spelling, Subject,
    Topic, TopicRule, Tuple, owner_of_client_id, rules::mqtt::Filling, shared_filter,
};

const NO_MQTT: &str = "the Authorizer has no mqtt rules";
const SUSPENDED: &str = "the client is suspended";

/// A rule that matches some of the topics that a client asks about.
struct Candidate<'a> {
    name: RuleName,
    rule: &'a TopicRule,
    requirement: &'a Requirement,
    id: Filling<'a>,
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

    /// Denies a client whose user name is missing or is not a valid id.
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

    pub fn decide_topic(
        &self,
        subject: &Subject,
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
            Ok(topic) => self.decide_all_of(subject, access, &topic, at),
        }
    }

    /// Decides whether a single rule allows every topic that `topic` matches.
    pub fn decide_all_of(&self, subject: &Subject, access: Access, topic: &Topic, at: Moment) -> Decision {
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
    pub fn decide_filtered_subscription(&self, subject: &Subject, text: &str, at: Moment) -> Decision {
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
            Some(Candidate { name, rule, requirement, id: overlap.id, is_whole: overlap.is_whole })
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

    fn decide_by(&self, candidate: &Candidate, subject: &Subject, spelling: Spelling, at: Moment) -> Decision {
        let name = candidate.name;
        let object = match candidate.id {
            Filling::Nothing => candidate.rule.object.clone(),
            Filling::Text(id) => Id::of_entity(id).ok().filter(|id| spelling.fits_a_level(id)),
            Filling::Wildcard if self.is_suspended(subject) => return Decision::refusal(Some(name), SUSPENDED),
            Filling::Wildcard => {
                let basis = Basis::Open("each message is checked, and only those that it may have are delivered");
                return Decision { allowed: true, rule: Some(name), basis };
            }
        };
        match (object, candidate.requirement) {
            (None, _) => Decision::refusal(Some(name), "what stands for {id} is no id, or a reserved one"),
            (Some(thing), Requirement::Oneself) => self.decide_being(subject, thing, name, at),
            (Some(object), Requirement::Relation(relation)) => {
                let question = Tuple { object, relation: relation.clone(), subject: subject.clone() };
                Decision::by_right(self, name, question, at.into())
            }
        }
    }

    /// The RabbitMQ routing key for all the topics that a decision's rule allows on the same basis.
    pub fn reach_of(&self, decision: &Decision) -> Option<String> {
        let Some(RuleName::Topic(index)) = decision.rule else { return None };
        Some(self.directives.rules().topics().get(index)?.filter.routing_key_for(decision.object()?))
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
