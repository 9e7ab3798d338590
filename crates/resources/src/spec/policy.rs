//! The Policy kind.

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use thingward_engine::{Id, Kind, Moment, Period, Relation, Source};

use super::{
    role::role_references,
    selector::Selector,
    target::{ONE_SUBJECT, Target, Targets, few_expressions, one_of},
};
use crate::{
    FieldPath,
    schema::{IdText, Name, NamespaceName, RULES, patterns, rule},
};

const MAX_TUPLES: usize = 100_000;
const ONE_OBJECT: &str = "give exactly one of thing, site, thingSelector, group and id";
const WILDCARD: &str = "a Policy may not name *: to let anybody register, set the Authorizer's selfRegistration";
const ON_THING: &str = "a thing takes only the relations read, write and delete";
const ON_SITE: &str = "a site takes only the relations read, write and delete";
const ON_GROUP: &str = "a group takes only the relation member";
const NO_ROLE_ON_GROUP: &str = "a group takes no Role, only the relation member";
const NOTHING_GIVEN: &str = "give at least 1 relation here, or a Role in roles";
const TOO_MANY: &str =
    "subjects x objects x relations and roles may be at most 100000: use Groups, or split the Policy";

/// A Policy gives each subject each relation and each Role on each object.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = relations_fit)]
pub struct PolicySpec {
    /// The subjects that get the relations and Roles. Each sets exactly one of user, thing, group and id.
    #[schemars(length(min = 1, max = 1000))]
    pub subjects: Vec<PolicySubject>,
    /// The objects on which the rights are given. Each sets exactly one of thing, site, thingSelector, group and id.
    #[schemars(length(min = 1, max = 10_000))]
    pub objects: Vec<PolicyObject>,
    /// The relations to give. A thing or a site accepts read, write and delete, and a group accepts member. An id
    /// accepts any of these, and create.
    #[serde(default)]
    #[schemars(schema_with = "relations")]
    pub relations: Vec<Relation>,
    /// The names of the Roles to give, in addition to the relations or instead of them. A group accepts no Role.
    #[serde(default)]
    #[schemars(length(max = 100))]
    pub roles: Vec<Name>,
    /// The RFC 3339 time at which the rights begin, even if the operator is down. By default they begin at once.
    #[schemars(length(max = 40), pattern(patterns::TIME), extend("format" = "date-time"))]
    pub not_before: Option<String>,
    /// The RFC 3339 time at which the rights end, even if the operator is down. By default they never end.
    #[schemars(length(max = 40), pattern(patterns::TIME), extend("format" = "date-time"))]
    pub expires_at: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[schemars(transform = one_of(&["user", "thing", "group", "id"], [ONE_SUBJECT, WILDCARD]))]
pub struct PolicySubject {
    /// The name of a User.
    pub user: Option<Name>,
    /// The name of a Thing, such as a gateway that acts for the devices behind it.
    pub thing: Option<Name>,
    /// The name of a Group, which stands for its members.
    pub group: Option<Name>,
    /// Only in a delegate's Policy, beside group: the parent's namespace, to name one of its Groups and not the delegate's own.
    pub namespace: Option<NamespaceName>,
    /// The id of a subject, for one that has no resource and is known only to the platform.
    pub id: Option<IdText>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(transform = one_of(&["thing", "site", "thingSelector", "group", "id"], [ONE_OBJECT, WILDCARD]))]
pub struct PolicyObject {
    /// The name of a Thing.
    pub thing: Option<Name>,
    /// The name of a Site. The rights also apply to every site and thing beneath it.
    pub site: Option<Name>,
    /// Selects Things by label. The selector must not be empty.
    #[schemars(transform = few_expressions)]
    pub thing_selector: Option<Box<Selector>>,
    /// The name of a Group, on which only the relation member can be given.
    pub group: Option<Name>,
    /// The id of an object, for one that has no resource and is known only to the platform.
    pub id: Option<IdText>,
}

impl PolicySubject {
    /// What the subject names in its own namespace. One with `namespace` names nothing there.
    pub fn target(&self) -> Option<Target> {
        self.target_anywhere().filter(|_| self.namespace.is_none())
    }

    /// Whether `namespace` is left out, or is used as a delegate of `parent` may use it.
    pub fn is_sound_for_delegate_of(&self, parent: &str) -> bool {
        self.namespace.as_ref().is_none_or(|namespace| namespace.0 == parent && self.group.is_some())
    }

    pub fn target_anywhere(&self) -> Option<Target> {
        Target::among(&[(Kind::User, &self.user), (Kind::Thing, &self.thing), (Kind::Group, &self.group)], &self.id)
    }
}

impl PolicyObject {
    pub fn target(&self) -> Option<Target> {
        Target::among(&[(Kind::Thing, &self.thing), (Kind::Site, &self.site), (Kind::Group, &self.group)], &self.id)
    }
}

fn relations(_: &mut SchemaGenerator) -> Schema {
    let relation = json_schema!({"type": "string", "enum": Relation::DECLARABLE, "maxLength": 16});
    json_schema!({"type": "array", "maxItems": 16, "items": relation})
}

fn relations_fit(schema: &mut Schema) {
    let count = |list| format!("(has(self.{list}) ? size(self.{list}) : 0)");
    let given = format!("({} + {})", count("relations"), count("roles"));
    let takes = |is_such: &str, relations: &str| {
        format!("!has(self.relations) || !self.objects.exists(o, {is_such}) || self.relations.all(r, r in {relations})")
    };
    let on_things = "['read', 'write', 'delete']";
    let no_role = format!("{} == 0 || !self.objects.exists(o, has(o.group))", count("roles"));
    let rules = vec![
        rule(&format!("{given} > 0"), ".relations", NOTHING_GIVEN),
        rule(&takes("has(o.thing) || has(o.thingSelector)", on_things), ".relations", ON_THING),
        rule(&takes("has(o.site)", on_things), ".relations", ON_SITE),
        rule(&takes("has(o.group)", "['member']"), ".relations", ON_GROUP),
        rule(&no_role, ".roles", NO_ROLE_ON_GROUP),
        rule(&format!("size(self.subjects) * size(self.objects) * {given} <= {MAX_TUPLES}"), "", TOO_MANY),
    ];
    schema.insert(RULES.into(), rules.into());
}

impl PolicySpec {
    /// Returns the period in which the Policy grants. It is empty if either time cannot be parsed.
    pub fn period(&self) -> Period {
        Period {
            from: self.not_before.as_ref().map_or(Moment::DAWN, |text| text.parse().unwrap_or(Moment::NEVER)),
            until: self.expires_at.as_ref().map_or(Moment::NEVER, |text| text.parse().unwrap_or(Moment::DAWN)),
        }
    }

    /// Returns the relations that the Policy gives, including the relation of each Role.
    pub fn given(&self) -> impl Iterator<Item = Relation> {
        self.relations.iter().cloned().chain(self.roles.iter().map(|name| Relation::role(&name.0)))
    }

    /// Returns each `thingSelector`, with its index in `objects`.
    pub fn selectors(&self) -> impl Iterator<Item = (usize, &Selector)> {
        self.objects.iter().enumerate().filter_map(|(index, object)| Some((index, object.thing_selector.as_deref()?)))
    }

    fn targets(&self) -> Targets {
        let subjects = Targets::default().with("subjects", self.subjects.iter().map(PolicySubject::target));
        subjects.with("objects", self.objects.iter().map(PolicyObject::target))
    }

    pub fn references(&self) -> Vec<(FieldPath, Source)> {
        self.targets().references().chain(role_references("roles", &self.roles)).collect()
    }

    /// Returns each subject and object that is written as an `id`, with the path of its field.
    pub fn ids(&self) -> Vec<(FieldPath, Id)> {
        self.targets().ids()
    }
}
