//! A key of a User or a Thing.

use schemars::JsonSchema;
use serde::Deserialize;
use thingward_engine::{Id, Key, KeyHash, Moment};

use crate::schema::patterns;

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct KeySpec {
    /// The SHA-256 of the key, in hexadecimal, as `thingward key new` prints it. The key itself is secret, and belongs
    /// only on the client.
    #[schemars(length(max = 64), pattern(KeyHash::PATTERN))]
    pub sha256: String,
    /// The RFC 3339 time at which the key ends, and its clients are disconnected. By default it never ends.
    #[schemars(length(max = 40), pattern(patterns::TIME), extend("format" = "date-time"))]
    pub expires_at: Option<String>,
}

impl KeySpec {
    pub fn to_engine(&self, id: &Id) -> Option<Key> {
        let until = self.expires_at.as_ref().map_or(Ok(Moment::NEVER), |text| text.parse()).ok()?;
        Some(Key { id: id.clone(), hash: self.sha256.parse().ok()?, until })
    }
}
