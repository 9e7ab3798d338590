//! The id of a user, thing or group.

use std::{fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};

use super::key::KeyHash;

/// Text that is not the id, relation, time or name that it should be.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub String);

impl Malformed {
    /// Quotes the start of `text`, escaped, before the rule that it breaks. It never quotes a key.
    pub fn new(text: &str, rule: impl fmt::Display) -> Self {
        if KeyHash::may_be_a_key(text) {
            return Self(format!("this seems to be a key, which is secret. It {rule}"));
        }
        let start: String = text.chars().take(64).collect();
        let more = if start.len() < text.len() { "..." } else { "" };
        Self(format!("{start:?}{more} {rule}"))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Id(Arc<str>);

impl Id {
    pub const MAX_LENGTH: usize = 255;
    pub const PATTERN: &str = r#"^[!"$-~]+$"#;
    pub const RULE: &str = "an id has 1 to 255 printable ASCII characters, with no # or space";
    pub const EVERYBODY: &str = "*";
    pub const USER: &str = "user";
    pub const USERS: &str = "users";
    pub const AUTHORITIES: &str = "authorities";
    /// The subject in reports for somebody whose id does not matter.
    pub const SOMEBODY: &str = "(somebody)";
    pub const RESERVED: [&str; 4] = [Self::USER, Self::USERS, Self::AUTHORITIES, Self::EVERYBODY];

    /// Skips validation. Other writers can store ids that we would refuse, and those must still be found and removed.
    pub fn unchecked(text: &str) -> Self {
        Self(text.into())
    }

    /// Parses the id of a user, thing or group, which may not be a reserved one.
    pub fn of_entity(text: &str) -> Result<Self, Malformed> {
        if Self::RESERVED.contains(&text) {
            return Err(Malformed::new(text, "is reserved, and names no user, thing or group"));
        }
        text.parse()
    }

    /// Parses the id of a group whose members a question is about, which may be a delegate's.
    pub fn of_group(text: &str) -> Result<Self, Malformed> {
        match text.split_once(' ') {
            Some((namespace, name)) if Self::is_valid(namespace) && Self::is_valid(name) => Ok(Self::unchecked(text)),
            Some(_) | None => text.parse(),
        }
    }

    /// The id of a Group in a delegate's namespace. It has a space, so no other group can have it or name it.
    pub fn of_delegates_group(namespace: &str, name: &str) -> Self {
        Self::unchecked(&format!("{namespace} {name}"))
    }

    /// Undoes `of_delegates_group`.
    pub fn as_delegates_group(&self) -> Option<(&str, &str)> {
        self.0.split_once(' ')
    }

    pub fn is_valid(text: &str) -> bool {
        (1..=Self::MAX_LENGTH).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_graphic() && b != b'#')
    }

    pub fn is_reserved(&self) -> bool {
        Self::RESERVED.contains(&self.as_str())
    }

    /// Warns of a UUID with upper-case letters: the platform writes them in lower case, and ids are compared exactly.
    pub fn case_warning(&self) -> Option<String> {
        let is_hex = |part: &str| part.bytes().all(|byte| byte.is_ascii_hexdigit());
        let is_uuid = self.0.split('-').map(str::len).eq([8, 4, 4, 4, 12]) && self.0.split('-').all(is_hex);
        let lower = self.0.to_ascii_lowercase();
        if !is_uuid || lower == *self.0 {
            return None;
        }
        Some(format!("{self} has upper-case letters, so it will not match the platform's {lower}"))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Id {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        if Self::is_valid(text) {
            Ok(Self::unchecked(text))
        } else {
            Err(Malformed::new(text, format_args!("is not an id: {}", Self::RULE)))
        }
    }
}

impl TryFrom<String> for Id {
    type Error = Malformed;

    fn try_from(text: String) -> Result<Self, Malformed> {
        text.parse()
    }
}

/// A valid id prints as it is. Anything else is quoted and escaped, so that it is safe in logs and terminals.
impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if Self::is_valid(&self.0) { f.write_str(&self.0) } else { write!(f, "{:?}", self.0) }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::LazyLock;

    use regex::Regex;

    use super::*;

    #[test]
    fn fuzz_ids() {
        static PATTERN: LazyLock<Regex> = LazyLock::new(|| Regex::new(Id::PATTERN).unwrap());
        crate::fuzz::run(&["bob", "5F0C1A52-8d0e-4b7a-9a55-0c6f3f1d2e77", "a/b@c"], |bytes| {
            let text = String::from_utf8_lossy(bytes);
            let parsed = text.parse::<Id>();
            assert_eq!(parsed.is_ok(), PATTERN.is_match(&text) && text.len() <= Id::MAX_LENGTH, "the CRDs differ");
            let shown = parsed.as_ref().map_or_else(Malformed::to_string, Id::to_string);
            assert!(shown.len() < 1000, "{shown:?}");
            assert!(!shown.contains(char::is_control), "{shown:?}");
            parsed.is_ok()
        });
    }
}
