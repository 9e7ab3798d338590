//! What a Guardrail forbids, and to whom it does not apply.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::format::{label_with_times, times_in};
use crate::{Audience, Kind, Period, Relation, Source};

const LABEL: &str = "guardrail";

/// All of a Guardrail but its objects, each of which is a declaration of its own. Its JSON is a stored format.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Guardrail {
    pub name: String,
    /// The actions that it binds, or `None` for all.
    pub actions: Option<BTreeSet<Relation>>,
    /// Those whom it exempts. If that is nobody, it is a freeze.
    #[serde(flatten)]
    pub only: Audience,
    /// Whether it also covers each id of which it is not known where it belongs.
    pub covers_doubtful: bool,
    pub message: String,
    /// This is stored in the row's label, from which history learns when to look at the row again.
    #[serde(skip, default = "always")]
    pub period: Period,
}

fn always() -> Period {
    Period::ALWAYS
}

impl Guardrail {
    /// The most Guardrails that one namespace may have.
    pub const MAX_GUARDRAILS: usize = 1000;

    pub fn source(&self) -> Source {
        Source::new(Kind::Guardrail, &self.name)
    }

    pub fn binds(&self, relation: &Relation) -> bool {
        relation.is_action() && self.actions.as_ref().is_none_or(|actions| actions.contains(relation))
    }

    /// The sentence that goes with a denial.
    pub fn denial(&self) -> String {
        Self::denial_by(&self.source().to_string(), &self.message)
    }

    pub fn denial_by(resource: &str, message: &str) -> String {
        if message.is_empty() { format!("denied by {resource}") } else { format!("denied by {resource}: {message}") }
    }

    pub(super) fn label(&self) -> String {
        label_with_times(LABEL, self.period)
    }

    /// Parses a row. It accepts more than `label` writes, so callers must check the round trip.
    pub(super) fn from_texts(label: &str, value: &str) -> Option<Self> {
        Some(Self { period: times_in(label), ..serde_json::from_str(value).ok()? })
    }
}
