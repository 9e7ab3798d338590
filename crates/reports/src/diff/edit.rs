//! A change that bears on access without being the gain or loss of a right.

use serde_json::Value;
use thingward_engine::Source;

/// A change to a setting, as a diff reports it.
pub enum Edit {
    /// A field changes. A value is null where the field is not set.
    Field {
        source: Source,
        path: String,
        old: Value,
        new: Value,
    },
    /// A field changes, and its values are not shown because they may be secret.
    HiddenField {
        source: Source,
        path: String,
    },
    /// A User or a Thing is deleted, which also holds back the runtime grants of its id.
    Deleted {
        source: Source,
    },
    /// The Authorizer is added, removed or replaced. A different one has a different database.
    Authorizer {
        old: Option<Source>,
        new: Option<Source>,
    },
    /// A Guardrail or a Delegation is added, edited or removed. The words follow its name.
    Described {
        source: Source,
        words: String,
    },
    /// A key of a User or a Thing comes, goes or gets another end. The words follow its name.
    Key {
        source: Source,
        words: String,
        /// Whether the resource itself is added or removed.
        comes_or_goes: bool,
    },
    Namespace {
        old: Option<String>,
        new: Option<String>,
    },
    /// A resource changes in ways that cannot be shown, because it names one that may be defined elsewhere.
    Unseen {
        source: Source,
        missing: Source,
    },
}
