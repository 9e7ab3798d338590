//! Finds every rule that bears on the topics of one filter, since any of them can allow.

use super::{Access, Filling, Requirement, Spelling, Topic, TopicFilter, TopicRule};
use crate::{Id, RuleName, Rules};

/// What one rule asks for the topics of a filter.
pub struct Applying<'a> {
    pub name: RuleName,
    pub requirement: &'a Requirement,
    /// The id that the rule is then about. It is `None` if that differs from topic to topic.
    pub object: Option<Id>,
    /// Whether the rule is for all of the topics, and not only for some.
    pub is_whole: bool,
}

impl Rules {
    /// Lists the rules that can allow an access to the topics of a filter, for one id or else for any.
    pub fn applying_to(&self, filter: &TopicFilter, id: Option<&Id>, access: Access) -> Vec<Applying<'_>> {
        let [exact, wide] = [filter.filled_with(id), filter.for_anybody(id)];
        let [Ok(exact), Ok(wide)] = [&exact, &wide].map(|text| Topic::parse(text, Spelling::Mqtt)) else {
            return Vec::new();
        };
        let mut applying = Vec::new();
        for (position, rule) in self.topics().iter().enumerate() {
            let TopicRule { filter, object, .. } = rule;
            let Some((requirement, overlap)) = rule.requirement(access).zip(filter.overlap(&wide)) else { continue };
            let object = match overlap.id {
                Filling::Nothing => object.clone(),
                Filling::Text(text) => Some(Id::unchecked(text)),
                Filling::Wildcard => None,
            };
            let is_whole = filter.overlap(&exact).is_some_and(|overlap| overlap.is_whole);
            applying.push(Applying { name: RuleName::Topic(position), requirement, object, is_whole });
        }
        applying
    }
}
