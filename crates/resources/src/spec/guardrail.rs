//! The Guardrail kind.

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use thingward_engine::{Kind, Moment, Period, Relation, Role};

use super::{
    selector::Selector,
    target::{AudienceEntry, Target, Targets, few_expressions, one_of},
};
use crate::schema::{DisplayText, IdText, Name, action_or, patterns};

const ONE_OBJECT: &str = "give exactly one of thing, site, thingSelector and id";
const WILDCARD: &str = "a Guardrail may not name *, which is no wildcard";

/// A Guardrail denies some actions on some objects to all but a few, whatever rights they have. It grants nothing.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct GuardrailSpec {
    /// The objects that it covers. Each sets exactly one of thing, site, thingSelector and id.
    #[schemars(length(min = 1, max = 10_000))]
    pub objects: Vec<GuardrailObject>,
    /// The actions that it denies: read, write, delete, or those that Roles list. By default it denies every action,
    /// including those that are added later.
    #[serde(default)]
    #[schemars(schema_with = "actions")]
    pub actions: Option<Vec<Relation>>,
    /// The only subjects that may still do these actions, if they have the right. Each sets exactly one of user, thing,
    /// group and id. An empty list is nobody, which makes a freeze.
    #[schemars(length(max = 1000))]
    pub only: Vec<AudienceEntry>,
    /// A line of text that is shown with a denial, such as whom to ask.
    pub message: Option<DisplayText>,
    /// The RFC 3339 time at which it begins, even if the operator is down. By default it begins at once.
    #[schemars(length(max = 40), pattern(patterns::TIME), extend("format" = "date-time"))]
    pub not_before: Option<String>,
    /// The RFC 3339 time at which it ends, even if the operator is down. By default it never ends.
    #[schemars(length(max = 40), pattern(patterns::TIME), extend("format" = "date-time"))]
    pub expires_at: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = one_of(&["thing", "site", "thingSelector", "id"], [ONE_OBJECT, WILDCARD]))]
pub struct GuardrailObject {
    /// The name of a Thing.
    pub thing: Option<Name>,
    /// The name of a Site. Every site and thing beneath it is covered too.
    pub site: Option<Name>,
    /// Selects Things by label. The selector must not be empty.
    #[schemars(transform = few_expressions)]
    pub thing_selector: Option<Box<Selector>>,
    /// The id of an object, for one that has no resource and is known only to the platform.
    pub id: Option<IdText>,
}

fn actions(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": "array", "minItems": 1, "maxItems": Role::MAX_ACTIONS, "items": action_or(&[])})
}

impl GuardrailObject {
    pub fn target(&self) -> Option<Target> {
        Target::among(&[(Kind::Thing, &self.thing), (Kind::Site, &self.site)], &self.id)
    }
}

impl GuardrailSpec {
    /// Returns the period in which the Guardrail binds. A time that cannot be parsed is no limit.
    pub fn period(&self) -> Period {
        let time = |text: &Option<String>| text.as_ref()?.parse().ok();
        Period {
            from: time(&self.not_before).unwrap_or(Moment::DAWN),
            until: time(&self.expires_at).unwrap_or(Moment::NEVER),
        }
    }

    /// Returns each `thingSelector`, with its index in `objects`.
    pub fn selectors(&self) -> impl Iterator<Item = (usize, &Selector)> {
        self.objects.iter().enumerate().filter_map(|(index, object)| Some((index, object.thing_selector.as_deref()?)))
    }

    pub fn targets(&self) -> Targets {
        let objects = Targets::default().with("objects", self.objects.iter().map(GuardrailObject::target));
        objects.with("only", self.only.iter().map(AudienceEntry::target))
    }
}
