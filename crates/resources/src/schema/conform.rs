//! Checks a value against a schema as the API server does, reporting every problem.

use std::{collections::HashMap, sync::LazyLock};

use parking_lot::Mutex;
use regex::Regex;
use serde_json::{Map, Value};
use thingward_common::did_you_mean;
use thingward_engine::{Id, KeyHash, Malformed, Moment};

use super::patterns;
use crate::{FieldPath, Problem, Step};

/// Reports where a value violates its schema, and drops null and unknown fields so that checking can go on.
pub fn conform(schema: &Value, value: &mut Value, path: FieldPath) -> Vec<Problem> {
    let mut walk = Walk { path, problems: Vec::new() };
    walk.value(schema, value);
    walk.problems
}

struct Walk {
    path: FieldPath,
    problems: Vec<Problem>,
}

impl Walk {
    fn report(&mut self, message: impl ToString) {
        self.problems.push(Problem::new(self.path.clone(), message.to_string()));
    }

    fn within(&mut self, step: Step, visit: impl FnOnce(&mut Self)) {
        self.path.0.push(step);
        visit(self);
        self.path.0.pop();
    }

    fn value(&mut self, schema: &Value, value: &mut Value) {
        // Only a quantity has no type: it is a whole number or a string.
        match (schema["type"].as_str().unwrap_or("quantity"), value) {
            ("object", Value::Object(fields)) => self.object(schema, fields),
            ("array", Value::Array(items)) => {
                self.bounds(schema, ["minItems", "maxItems"], items.len() as i64, " item(s)");
                for (index, item) in items.iter_mut().enumerate() {
                    self.within(Step::Index(index), |walk| walk.value(&schema["items"], item));
                }
            }
            ("string" | "quantity", Value::String(text)) => self.string(schema, text),
            ("integer" | "quantity", Value::Number(number)) if number.is_i64() => {
                self.bounds(schema, ["minimum", "maximum"], number.as_i64().unwrap_or_default(), "");
            }
            ("boolean", Value::Bool(_)) | ("any", _) => {}
            ("string" | "quantity", found @ (Value::Bool(_) | Value::Number(_) | Value::Null)) => {
                self.report(format!("must be a string, but kubectl reads this as {found}: put it in quotes"));
            }
            ("object", _) => self.report("must be a mapping of fields"),
            ("array", _) => self.report("must be a list"),
            ("integer", _) => self.report("must be a whole number"),
            ("boolean", _) => self.report("must be true or false, without quotes"),
            _ => self.report("must be a string"),
        }
    }

    fn object(&mut self, schema: &Value, fields: &mut Map<String, Value>) {
        let known = schema["properties"].as_object();
        fields.retain(|name, value| {
            let inner = known.and_then(|known| known.get(name)).or(schema.get("additionalProperties"));
            self.within(Step::Field(name.clone()), |walk| match inner {
                // A null field is dropped silently. In a map it is reported, since dropping it could widen a selector.
                Some(_) if value.is_null() && known.is_some() => {}
                Some(inner) => walk.value(inner, value),
                None => {
                    let names = known.into_iter().flat_map(|known| known.keys().map(String::as_str));
                    walk.report(format!("unknown field{}", did_you_mean(name, names)));
                }
            });
            inner.is_some() && !value.is_null()
        });
        self.bounds(schema, ["minProperties", "maxProperties"], fields.len() as i64, " entries");
        let required = schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
        for name in required.filter(|name| !fields.contains_key(*name)) {
            self.within(Step::Field(name.into()), |walk| walk.report("is required"));
        }
    }

    fn string(&mut self, schema: &Value, text: &str) {
        let pattern = schema["pattern"].as_str();
        if let Some(allowed) = schema["enum"].as_array().filter(|allowed| !allowed.iter().any(|value| value == text)) {
            let names: Vec<_> = allowed.iter().filter_map(Value::as_str).collect();
            let hint = did_you_mean(text, names.iter().copied());
            self.report(Malformed::new(text, format_args!("is not one of {}{hint}", names.join(", "))));
        } else if let (Some(Id::PATTERN), Err(error)) = (pattern, text.parse::<Id>()) {
            self.report(error);
        } else if let Some(Err(error)) = (schema["format"] == "date-time").then(|| text.parse::<Moment>()) {
            self.report(error);
        } else if pattern == Some(KeyHash::PATTERN) && !matches(KeyHash::PATTERN, text) {
            // It is not quoted, since it may be a password, or most of a hash.
            self.report(KeyHash::RULE);
        } else if let Some(pattern) = pattern.filter(|pattern| !matches(pattern, text)) {
            self.report(Malformed::new(text, patterns::in_words(pattern).unwrap_or("is not of the right form")));
        } else {
            self.bounds(schema, ["minLength", "maxLength"], text.chars().count() as i64, " character(s)");
        }
    }

    fn bounds(&mut self, schema: &Value, [least, most]: [&str; 2], size: i64, unit: &str) {
        let verb = if unit.is_empty() { "be" } else { "have" };
        if let Some(least) = schema[least].as_i64().filter(|&least| size < least) {
            self.report(format!("must {verb} at least {least}{unit}"));
        }
        if let Some(most) = schema[most].as_i64().filter(|&most| size > most) {
            self.report(format!("must {verb} at most {most}{unit}"));
        }
    }
}

pub fn matches(pattern: &str, text: &str) -> bool {
    static COMPILED: LazyLock<Mutex<HashMap<String, Option<Regex>>>> = LazyLock::new(Mutex::default);
    let mut compiled = COMPILED.lock();
    if !compiled.contains_key(pattern) {
        compiled.insert(pattern.into(), Regex::new(pattern).ok());
    }
    compiled[pattern].as_ref().is_some_and(|regex| regex.is_match(text))
}
