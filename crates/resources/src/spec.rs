//! The spec of any kind.

pub mod authorizer;
pub mod backup;
pub mod console;
pub mod delegation;
pub mod deletion_policy;
pub mod gateway;
pub mod group;
pub mod guardrail;
pub mod key;
pub mod mqtt;
pub mod policy;
pub mod role;
pub mod secret_key;
pub mod selector;
pub mod site;
pub mod target;
pub mod thing;
pub mod user;
pub mod workload;

use std::sync::LazyLock;

use authorizer::AuthorizerSpec;
use delegation::DelegationSpec;
use deletion_policy::DeletionPolicy;
use group::GroupSpec;
use guardrail::GuardrailSpec;
use key::KeySpec;
use policy::PolicySpec;
use role::RoleSpec;
use selector::Selector;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use site::SiteSpec;
use thing::ThingSpec;
use thingward_engine::{Id, Kind, Source};
use user::UserSpec;

use crate::{
    problem::{FieldPath, Problem},
    schema::{self, cel, conform::conform, rule},
};

pub const RESERVED_ID: &str = "the id, which defaults to the name, may be anything but user, users, authorities and *";

/// The spec of a resource that has passed every check that the API server makes.
#[derive(Clone, Debug, PartialEq)]
pub enum Spec {
    Authorizer(Box<AuthorizerSpec>),
    User(UserSpec),
    Thing(ThingSpec),
    Group(Box<GroupSpec>),
    Policy(Box<PolicySpec>),
    Role(RoleSpec),
    Site(SiteSpec),
    Guardrail(Box<GuardrailSpec>),
    Delegation(Box<DelegationSpec>),
}

#[derive(Debug)]
pub struct Invalid {
    pub problems: Vec<Problem>,
    /// The resources that it refers to, if enough of it could be parsed.
    pub references: Vec<(FieldPath, Source)>,
}

impl Spec {
    /// Checks a spec against the CRD's own schema, with its CEL rules.
    pub fn parse(source: &Source, spec: Option<Value>) -> Result<Self, Invalid> {
        let mut value = spec.filter(|spec| !spec.is_null()).unwrap_or_else(|| json!({}));
        let mut problems = conform(schema_of(source.kind), &mut value, FieldPath::of(&["spec"]));
        let spec = match source.kind {
            Kind::Authorizer => typed(&value).map(Self::Authorizer),
            Kind::User => typed(&value).map(Self::User),
            Kind::Thing => typed(&value).map(Self::Thing),
            Kind::Group => typed(&value).map(Self::Group),
            Kind::Policy => typed(&value).map(Self::Policy),
            Kind::Role => typed(&value).map(Self::Role),
            Kind::Site => typed(&value).map(Self::Site),
            Kind::Guardrail => typed(&value).map(Self::Guardrail),
            Kind::Delegation => typed(&value).map(Self::Delegation),
        };
        let spec = match spec {
            Ok(spec) => spec,
            Err(problem) => {
                // The schema and its CEL rules give better messages than serde does.
                if problems.is_empty() {
                    problems = broken_rules(source, value);
                }
                if problems.is_empty() {
                    problems.push(problem);
                }
                return Err(Invalid { problems, references: Vec::new() });
            }
        };
        problems.extend(broken_rules(source, value));
        if let Self::Authorizer(spec) = &spec {
            problems.extend(spec.oversized_rules());
        }
        if problems.is_empty() { Ok(spec) } else { Err(Invalid { problems, references: spec.references() }) }
    }

    /// Reports what is valid but probably wrong, such as a UUID in upper case.
    pub fn warnings(&self, name: &str) -> Vec<Problem> {
        let mut ids = match self {
            Self::Policy(spec) => spec.ids(),
            Self::Guardrail(spec) => spec.targets().ids(),
            Self::Delegation(spec) => spec.targets().ids(),
            Self::Authorizer(_) | Self::User(_) | Self::Thing(_) | Self::Group(_) | Self::Role(_) | Self::Site(_) => {
                Vec::new()
            }
        };
        ids.extend(self.id(name).map(|id| (FieldPath::of(&["spec", "id"]), id)));
        ids.into_iter().filter_map(|(path, id)| Some(Problem::new(path, id.case_warning()?))).collect()
    }

    /// Returns the id that a spec suspends. It reads the raw spec, so that a mistake in it cannot lift a suspension.
    pub fn suspended_id(source: &Source, spec: &Value) -> Option<Id> {
        let is_suspended = !matches!(spec["suspended"], Value::Null | Value::Bool(false));
        Self::raw_id(source, spec).filter(|_| source.kind.can_be_suspended() && is_suspended)
    }

    /// Returns the id that a spec seems to ask for, whether or not it is valid.
    pub fn raw_id(source: &Source, spec: &Value) -> Option<Id> {
        let id = if spec["id"].is_null() { &source.name } else { spec["id"].as_str()? };
        Id::of_entity(id).ok()
    }

    /// Whether the resource has `deletionPolicy: Orphan`, so that deleting it does not suspend its id.
    pub fn is_orphan(&self) -> bool {
        match self {
            Self::User(UserSpec { deletion_policy, .. }) | Self::Thing(ThingSpec { deletion_policy, .. }) => {
                *deletion_policy == Some(DeletionPolicy::Orphan)
            }
            Self::Authorizer(_)
            | Self::Group(_)
            | Self::Policy(_)
            | Self::Role(_)
            | Self::Site(_)
            | Self::Guardrail(_)
            | Self::Delegation(_) => false,
        }
    }

    pub fn keys(&self) -> &[KeySpec] {
        match self {
            Self::User(UserSpec { keys, .. }) | Self::Thing(ThingSpec { keys, .. }) => keys,
            Self::Authorizer(_)
            | Self::Group(_)
            | Self::Policy(_)
            | Self::Role(_)
            | Self::Site(_)
            | Self::Guardrail(_)
            | Self::Delegation(_) => &[],
        }
    }

    /// The `displayName`, unless it is empty.
    pub fn display_name(&self) -> Option<&str> {
        let name = match self {
            Self::User(spec) => &spec.display_name,
            Self::Thing(spec) => &spec.display_name,
            Self::Group(spec) => &spec.display_name,
            Self::Site(spec) => &spec.display_name,
            Self::Authorizer(_) | Self::Policy(_) | Self::Role(_) | Self::Guardrail(_) | Self::Delegation(_) => {
                return None;
            }
        };
        thingward_common::non_empty(&name.as_ref()?.0)
    }

    /// The id that a User, Thing, Group or Site claims.
    pub fn id(&self, name: &str) -> Option<Id> {
        let id = match self {
            Self::User(spec) => &spec.id,
            Self::Thing(spec) => &spec.id,
            Self::Group(spec) => &spec.id,
            Self::Site(spec) => &spec.id,
            Self::Authorizer(_) | Self::Policy(_) | Self::Role(_) | Self::Guardrail(_) | Self::Delegation(_) => {
                return None;
            }
        };
        Some(Id::unchecked(id.as_ref().map_or(name, |id| &id.0)))
    }

    /// Returns each selector, with the path of its field and the kind that it selects.
    pub fn selectors(&self) -> Vec<(FieldPath, Kind, &Selector)> {
        let at = |field| FieldPath::of(&["spec", field]);
        let in_objects = |(index, selector)| (at("objects").index(index).field("thingSelector"), Kind::Thing, selector);
        match self {
            Self::Group(spec) => {
                let users = spec.user_selector.as_ref().map(|it| (at("userSelector"), Kind::User, it));
                let things = spec.thing_selector.as_ref().map(|it| (at("thingSelector"), Kind::Thing, it));
                users.into_iter().chain(things).collect()
            }
            Self::Policy(spec) => spec.selectors().map(in_objects).collect(),
            Self::Guardrail(spec) => spec.selectors().map(in_objects).collect(),
            Self::Authorizer(_)
            | Self::User(_)
            | Self::Thing(_)
            | Self::Role(_)
            | Self::Site(_)
            | Self::Delegation(_) => Vec::new(),
        }
    }

    /// Each resource that this one names, with the field that names it.
    pub fn references(&self) -> Vec<(FieldPath, Source)> {
        let single = |field, named: Option<Source>| named.map(|named| (FieldPath::of(&["spec", field]), named));
        match self {
            Self::Thing(spec) => single("owner", spec.owner()).into_iter().chain(single("site", spec.site())).collect(),
            Self::Site(spec) => Vec::from_iter(single("parent", spec.parent())),
            Self::Role(spec) => spec.references(),
            Self::Group(spec) => spec.references(),
            Self::Policy(spec) => spec.references(),
            Self::Guardrail(spec) => spec.targets().references().collect(),
            Self::Delegation(spec) => spec.references(),
            Self::Authorizer(_) | Self::User(_) => Vec::new(),
        }
    }
}

fn broken_rules(source: &Source, spec: Value) -> Vec<Problem> {
    let mut problems = cel::broken_rules(schema_of(source.kind), &spec, &FieldPath::of(&["spec"]));
    let mut resource = json!({"metadata": {"name": &*source.name}});
    resource["spec"] = spec;
    for mut problem in cel::broken_among(root_rules(source.kind), &resource, &FieldPath::default()) {
        // The API server does not let a rule's `fieldPath` point into the metadata.
        if problem.path.0.is_empty() {
            problem.path = FieldPath::of(&["metadata", "name"]);
        }
        problems.push(problem);
    }
    problems
}

/// A CEL expression for the id of `self` or `oldSelf`.
pub fn id_in_cel(of: &str) -> String {
    format!("(has({of}.spec) && has({of}.spec.id) ? {of}.spec.id : {of}.metadata.name)")
}

/// Returns the CEL rules that need a resource's name, and so belong at its root and not on its spec.
pub fn root_rules(kind: Kind) -> &'static [Value] {
    static AUTHORIZER: LazyLock<[Value; 2]> = LazyLock::new(|| [authorizer::name_rule(), backup::claim_rule()]);
    static WITH_ID: LazyLock<[Value; 1]> =
        LazyLock::new(|| [rule(&format!("!({} in {:?})", id_in_cel("self"), Id::RESERVED), ".spec.id", RESERVED_ID)]);
    match kind {
        Kind::Authorizer => &*AUTHORIZER,
        Kind::User | Kind::Thing | Kind::Group | Kind::Site => &*WITH_ID,
        Kind::Policy | Kind::Role | Kind::Guardrail | Kind::Delegation => &[],
    }
}

fn typed<T: DeserializeOwned>(value: &Value) -> Result<T, Problem> {
    T::deserialize(value).map_err(|error| Problem::at(&["spec"], error.to_string()))
}

pub fn schema_of(kind: Kind) -> &'static Value {
    static AUTHORIZER: LazyLock<Value> = LazyLock::new(schema::of::<AuthorizerSpec>);
    static USER: LazyLock<Value> = LazyLock::new(schema::of::<UserSpec>);
    static THING: LazyLock<Value> = LazyLock::new(schema::of::<ThingSpec>);
    static GROUP: LazyLock<Value> = LazyLock::new(schema::of::<GroupSpec>);
    static POLICY: LazyLock<Value> = LazyLock::new(schema::of::<PolicySpec>);
    static ROLE: LazyLock<Value> = LazyLock::new(schema::of::<RoleSpec>);
    static SITE: LazyLock<Value> = LazyLock::new(schema::of::<SiteSpec>);
    static GUARDRAIL: LazyLock<Value> = LazyLock::new(schema::of::<GuardrailSpec>);
    static DELEGATION: LazyLock<Value> = LazyLock::new(schema::of::<DelegationSpec>);
    match kind {
        Kind::Authorizer => &AUTHORIZER,
        Kind::User => &USER,
        Kind::Thing => &THING,
        Kind::Group => &GROUP,
        Kind::Policy => &POLICY,
        Kind::Role => &ROLE,
        Kind::Site => &SITE,
        Kind::Guardrail => &GUARDRAIL,
        Kind::Delegation => &DELEGATION,
    }
}
