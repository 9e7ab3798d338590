//! What Policies, Guardrails and Delegations have in common: how they name subjects and objects.

use std::fmt;

use schemars::{JsonSchema, Schema};
use serde::Deserialize;
use thingward_engine::{Id, Kind, Source};

use crate::{
    FieldPath,
    schema::{IdText, Name, RULES, rule},
};

pub const ONE_SUBJECT: &str = "give exactly one of user, thing, group and id";

const NO_WILDCARD: &str = "* is no wildcard here, and may not be named";

pub enum Target {
    Resource(Source),
    Id(Id),
}

impl Target {
    /// Returns the one name or id that is set, or `None` unless exactly one is.
    pub fn among(names: &[(Kind, &Option<Name>)], id: &Option<IdText>) -> Option<Self> {
        let mut given = Vec::new();
        for (kind, name) in names {
            if let Some(name) = name {
                given.push(Self::Resource(Source::new(*kind, &name.0)));
            }
        }
        if let Some(id) = id {
            given.push(Self::Id(Id::unchecked(&id.0)));
        }
        if given.len() == 1 { given.pop() } else { None }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Resource(source) => source.fmt(f),
            Self::Id(id) => write!(f, "the id {id}"),
        }
    }
}

// One entry of a Guardrail's `only`, or of a Delegation's `to`.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[schemars(transform = one_of(&["user", "thing", "group", "id"], [ONE_SUBJECT, NO_WILDCARD]))]
pub struct AudienceEntry {
    /// The name of a User.
    pub user: Option<Name>,
    /// The name of a Thing.
    pub thing: Option<Name>,
    /// The name of a Group. Only those count whom a manifest or an external group makes its members.
    pub group: Option<Name>,
    /// The id of a subject, for one that has no resource and is known only to the platform.
    pub id: Option<IdText>,
}

impl AudienceEntry {
    pub fn target(&self) -> Option<Target> {
        Target::among(&[(Kind::User, &self.user), (Kind::Thing, &self.thing), (Kind::Group, &self.group)], &self.id)
    }
}

/// The entries of some lists in a spec, each with the path of its place in its list.
#[derive(Default)]
pub struct Targets(Vec<(FieldPath, Target)>);

impl Targets {
    pub fn with(mut self, list: &str, entries: impl Iterator<Item = Option<Target>>) -> Self {
        let placed =
            |(index, target): (usize, Option<Target>)| Some((FieldPath::of(&["spec", list]).index(index), target?));
        self.0.extend(entries.enumerate().filter_map(placed));
        self
    }

    /// Returns each entry that names a resource, with the path of its field.
    pub fn references(self) -> impl Iterator<Item = (FieldPath, Source)> {
        self.0.into_iter().filter_map(|(path, target)| match target {
            Target::Resource(source) => Some((path.field(&source.kind.as_str().to_lowercase()), source)),
            Target::Id(_) => None,
        })
    }

    /// Returns each entry that is written as an `id`, with the path of its field.
    pub fn ids(self) -> Vec<(FieldPath, Id)> {
        let given = self.0.into_iter().filter_map(|(path, target)| match target {
            Target::Id(id) => Some((path.field("id"), id)),
            Target::Resource(_) => None,
        });
        given.collect()
    }
}

/// Lowers the limit on expressions, since the API server estimates a CEL rule's cost for 10,000 objects at that limit.
pub fn few_expressions(schema: &mut Schema) {
    if let Some(expressions) = schema.pointer_mut("/properties/matchExpressions") {
        expressions["maxItems"] = 10.into();
    }
}

/// Adds the rules that exactly one of `fields` is set, and that the id is not `*`, each with its message.
pub fn one_of(fields: &'static [&'static str], [not_one, wildcard]: [&'static str; 2]) -> impl FnMut(&mut Schema) {
    move |schema| {
        let counts: Vec<_> = fields.iter().map(|field| format!("(has(self.{field}) ? 1 : 0)")).collect();
        let one = format!("{} == 1", counts.join(" + "));
        let rules = vec![rule(&one, "", not_one), rule("!has(self.id) || self.id != '*'", ".id", wildcard)];
        schema.insert(RULES.into(), rules.into());
    }
}
