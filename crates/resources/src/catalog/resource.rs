//! A resource as the catalog takes it.

use serde_json::Value;
use thingward_engine::{Id, Source};

use super::Seniority;
use crate::{Invalid, Labels, Problem, Spec};

/// A resource as it was read from the API server or a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Resource {
    pub labels: Labels,
    /// The spec, or why it is invalid.
    pub spec: Result<Spec, Unsound>,
    /// The id that it suspends, which applies even if it is invalid or another resource holds that id.
    pub suspends: Option<Id>,
    pub seniority: Seniority,
}

impl Resource {
    /// Checks a spec. If it is invalid, the resource says why in a few words.
    pub fn parse(source: &Source, labels: Labels, spec: Value, seniority: Seniority) -> Self {
        let (suspends, id) = (Spec::suspended_id(source, &spec), Spec::raw_id(source, &spec));
        let why = |invalid: Invalid| Vec::from_iter(invalid.problems.iter().take(3).map(Problem::to_string)).join("; ");
        let spec = Spec::parse(source, Some(spec)).map_err(|invalid| Unsound { why: why(invalid), id });
        Self { labels, spec, suspends, seniority }
    }

    /// The namespace that an Authorizer names as its parent.
    pub fn parent(&self) -> Option<&str> {
        let Ok(Spec::Authorizer(spec)) = &self.spec else { return None };
        Some(&spec.parent.as_ref()?.namespace.0)
    }
}

/// What is known of an invalid resource.
#[derive(Clone, Debug, PartialEq)]
pub struct Unsound {
    pub why: String,
    /// The id that it seems to ask for.
    pub id: Option<Id>,
}
