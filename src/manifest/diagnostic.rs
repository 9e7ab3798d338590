//! A problem at a place in a file, and how it is shown.

use std::{cmp::Ordering, fmt, path::Path, sync::Arc};

use serde_json::{Value, json};

use super::File;

#[derive(Clone)]
pub struct Place {
    pub file: Arc<File>,
    /// From 1. Zero stands for the file as a whole.
    pub line: u32,
    /// From 0, in characters.
    pub column: u32,
}

impl Place {
    pub fn report(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic { place: self.clone(), message: message.into() }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.file.name))?;
        if self.line > 0 { write!(f, ":{}", self.line) } else { Ok(()) }
    }
}

#[derive(Clone)]
pub struct Diagnostic {
    pub place: Place,
    pub message: String,
}

/// Escapes what would act on a terminal or reorder a line.
pub fn printable(text: &str) -> String {
    let acts = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if acts(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

impl Diagnostic {
    pub fn about(path: &Path, message: impl Into<String>) -> Self {
        Place { file: Arc::new(File::new(path, String::new())), line: 0, column: 0 }.report(message)
    }

    pub fn by_place(&self, other: &Self) -> Ordering {
        let key = |it: &Self| (it.place.line, it.place.column);
        self.place.file.name.cmp(&other.place.file.name).then(key(self).cmp(&key(other)))
    }

    /// The offending line, cut to a readable length, and how many characters come before the place.
    fn excerpt(&self) -> Option<(String, usize)> {
        let (line, column) = (self.place.file.line(self.place.line)?, self.place.column as usize);
        let mut characters = line.chars().skip(column.saturating_sub(60)).map(|c| if c == '\t' { ' ' } else { c });
        let before = printable(&characters.by_ref().take(column.min(60)).collect::<String>());
        let after = printable(&characters.take(60).collect::<String>());
        Some((format!("{before}{after}"), before.chars().count()))
    }

    pub fn to_json(&self) -> Value {
        let Place { file, line, column } = &self.place;
        let text = self.excerpt().map(|(text, _)| text);
        json!({"file": file.name, "line": line, "column": column + 1, "message": self.message, "text": text})
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (place, message) = (&self.place, printable(&self.message));
        match self.excerpt() {
            Some((text, at)) => {
                write!(
                    f,
                    "{place}:{}: {message}\n{:>6} | {text}\n{:>6} | {:at$}^",
                    place.column + 1,
                    place.line,
                    "",
                    ""
                )
            }
            None => write!(f, "{place}: {message}"),
        }
    }
}
