//! Keys, as `thingward key new` makes them.

use serde_json::Value;

use super::thingward;

#[derive(Clone)]
pub struct Key {
    pub key: String,
    pub sha256: String,
}

impl Key {
    pub fn new() -> Self {
        let printed: Value = serde_json::from_str(&thingward("key new -o json").ok()).unwrap();
        let [key, sha256] = ["key", "sha256"].map(|field| printed[field].as_str().unwrap().to_owned());
        Self { key, sha256 }
    }
}

/// The field `keys` of a User's or a Thing's spec.
pub fn field<'a>(keys: impl IntoIterator<Item = &'a Key>) -> String {
    format!("keys: [{}]", Vec::from_iter(keys.into_iter().map(|it| format!("{{sha256: '{}'}}", it.sha256))).join(", "))
}

/// Finds an id's key in the file that `generate --keys` wrote.
pub fn in_file(csv: &str, id: &str) -> Option<String> {
    csv.lines().find_map(|line| line.strip_prefix(id)?.strip_prefix(',').map(String::from))
}
