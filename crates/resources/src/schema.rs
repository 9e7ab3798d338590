//! Bounded, structural OpenAPI schemas, made from the spec types.

pub mod cel;
pub mod conform;
pub mod patterns;

use schemars::{JsonSchema, Schema, generate::SchemaSettings, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use thingward_engine::{DisplayName, Id, Relation};

pub const RULES: &str = "x-kubernetes-validations";
/// Marks a field whose type is Kubernetes' own. Its inner descriptions are dropped, to keep the CRD small.
pub const BORROWED: &str = "x-borrowed";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Name(#[schemars(length(min = 1, max = 253), pattern(patterns::NAME))] pub String);

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
pub struct NamespaceName(#[schemars(length(min = 1, max = 63), pattern(patterns::NAMESPACE))] pub String);

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
pub struct IdText(#[schemars(length(min = 1, max = Id::MAX_LENGTH), pattern(Id::PATTERN))] pub String);

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
pub struct DisplayText(#[schemars(length(max = DisplayName::MAX_LENGTH), pattern(patterns::ONE_LINE))] pub String);

/// Returns the schema of an action's name, which also accepts the reserved words in `others`.
pub fn action_or(others: &[&str]) -> Schema {
    let taken = Vec::from_iter(Relation::NOT_ACTIONS.into_iter().filter(|word| !others.contains(word)));
    let message = format!("these words mean something else, and are no actions: {}", taken.join(", "));
    let rules = [rule(&format!("!(self in {taken:?})"), "", &message)];
    json_schema!({"type": "string", "maxLength": 63, "pattern": Relation::ACTION_PATTERN, RULES: rules})
}

/// Builds a CEL rule. `field` is the path at which its message is reported, or empty for the object itself.
pub fn rule(rule: &str, field: &str, message: &str) -> Value {
    let mut rule = json!({"rule": rule, "message": message});
    if !field.is_empty() {
        rule["fieldPath"] = field.into();
    }
    rule
}

pub fn of<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::openapi3().with(|settings| settings.inline_subschemas = true);
    let mut schema = settings.into_generator().into_root_schema_for::<T>().to_value();
    normalize(&mut schema, Descriptions::Keep);
    schema
}

#[derive(Clone, Copy, PartialEq)]
enum Descriptions {
    Keep,
    Drop,
}

fn normalize(schema: &mut Value, descriptions: Descriptions) {
    let Some(schema) = schema.as_object_mut() else { return };
    // A default in the schema would make what is read back differ from what was applied.
    for key in ["$schema", "title", "nullable", "default"] {
        schema.shift_remove(key);
    }
    match schema.get_mut("description") {
        Some(Value::String(text)) if descriptions == Descriptions::Keep => *text = text.replace('\n', " "),
        _ => {
            schema.shift_remove("description");
        }
    }
    if let Some(Value::Array(values)) = schema.get_mut("enum") {
        values.retain(|value| !value.is_null());
    }
    let bound = match schema.get("type").and_then(Value::as_str) {
        Some("string") => Some(("maxLength", 1024)),
        Some("array") => Some(("maxItems", 100)),
        Some("object") if schema.contains_key("additionalProperties") => Some(("maxProperties", 100)),
        _ => None,
    };
    if let Some((key, limit)) = bound {
        schema.entry(key).or_insert(limit.into());
    }
    let within = if schema.shift_remove(BORROWED).is_some() { Descriptions::Drop } else { descriptions };
    for (key, inner) in schema {
        match (key.as_str(), inner) {
            ("properties", Value::Object(fields)) => {
                for field in fields.values_mut() {
                    normalize(field, within);
                }
            }
            ("items" | "additionalProperties", inner) => normalize(inner, within),
            _ => {}
        }
    }
}
