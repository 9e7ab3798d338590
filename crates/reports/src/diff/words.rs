//! Describes an opening or an edit in a sentence.

use serde_json::Value;
use thingward_common::printable;
use thingward_engine::Source;

use super::{edit::Edit, openings::Opening};
use crate::change::words::Words;

impl Words<'_> {
    pub fn opening(&self, Opening { source, words: (before, text, after), .. }: &Opening) -> String {
        format!("{}: {before}{}{after}", (self.quote)(&source.to_string()), (self.quote)(&printable(text)))
    }

    pub fn edit(&self, edit: &Edit) -> String {
        let quote = |text: &str| (self.quote)(&printable(text));
        let resource = |source: &Source| quote(&source.to_string());
        let value = |value: &Value| match value {
            Value::Null => "not set".into(),
            Value::String(text) => quote(text),
            other => quote(&other.to_string()),
        };
        match edit {
            Edit::Field { source, path, old, new } => {
                format!("{}: {} was {}, and is now {}", resource(source), quote(path), value(old), value(new))
            }
            Edit::Deleted { source } => format!("{} is deleted, which leaves its id suspended", resource(source)),
            Edit::Described { source, words } => format!("{} {}", resource(source), quote(words)),
            Edit::Key { source, words, .. } => format!("{} {words}", resource(source)),
            Edit::HiddenField { source, path } => format!("{}: {} changes", resource(source), quote(path)),
            Edit::Authorizer { old: Some(old), new: Some(new) } => {
                format!("{} replaces {}, and has a database of its own", resource(new), resource(old))
            }
            Edit::Authorizer { old, new } => {
                let name = new.as_ref().or(old.as_ref()).map(resource).unwrap_or_default();
                format!("{name} is {}", if new.is_some() { "added" } else { "removed" })
            }
            Edit::Namespace { old, new } => {
                format!("the namespace was {}, and is now {}", value(&old.clone().into()), value(&new.clone().into()))
            }
            Edit::Unseen { source, missing } => {
                format!(
                    "{} changes in ways that cannot be shown, since {} is not here",
                    resource(source),
                    resource(missing)
                )
            }
        }
    }
}
