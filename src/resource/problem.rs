//! What is wrong with a resource, and in which field.

use std::fmt;

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Field(String),
    Index(usize),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct FieldPath(pub Vec<Step>);

impl FieldPath {
    pub fn of(fields: &[&str]) -> Self {
        Self(fields.iter().map(|&field| Step::Field(field.into())).collect())
    }

    pub fn field(mut self, name: &str) -> Self {
        self.0.push(Step::Field(name.into()));
        self
    }

    pub fn index(mut self, index: usize) -> Self {
        self.0.push(Step::Index(index));
        self
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, step) in self.0.iter().enumerate() {
            match step {
                Step::Field(name) if position == 0 => write!(f, "{}", name.escape_debug())?,
                Step::Field(name) => write!(f, ".{}", name.escape_debug())?,
                Step::Index(index) => write!(f, "[{index}]")?,
            }
        }
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{path}: {message}")]
pub struct Problem {
    pub path: FieldPath,
    pub message: String,
}

impl Problem {
    pub fn new(path: FieldPath, message: impl Into<String>) -> Self {
        Self { path, message: message.into() }
    }

    pub fn at(fields: &[&str], message: impl Into<String>) -> Self {
        Self::new(FieldPath::of(fields), message)
    }
}

/// A clause that offers the nearest of `known` to a misspelt word, or nothing if none is near.
pub fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let nearest = nearest(word, known.into_iter().map(|name| (name, name)));
    nearest.map(|name| format!("; did you mean {name:?}?")).unwrap_or_default()
}

/// What goes with the spelling that is nearest to a word, if any is near.
pub fn nearest<'a, T: Ord>(word: &str, known: impl IntoIterator<Item = (&'a str, T)>) -> Option<T> {
    let reach = word.len().div_ceil(3).min(4);
    let word = word.to_lowercase();
    let close_in_length = known.into_iter().filter(|(name, _)| name.len().abs_diff(word.len()) <= reach);
    let measured = close_in_length.map(|(name, item)| (strsim::osa_distance(&word, &name.to_lowercase()), item));
    let (distance, item) = measured.min()?;
    if distance <= reach { Some(item) } else { None }
}
