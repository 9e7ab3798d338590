//! The keys with which MQTT clients log in, and their hashes. Only a hash is ever stored.

use std::{fmt, str::FromStr};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use ring::digest::{SHA256, digest};

/// The SHA-256 of a key's text. A key is 256 random bits, so a salt or a slow hash would add nothing.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyHash([u8; 32]);

impl KeyHash {
    pub const LEAST: Self = Self([0; 32]);
    pub const PATTERN: &str = "^[0-9a-fA-F]{64}$";
    pub const RULE: &str = "is not a key's SHA-256, which has 64 hexadecimal digits: `thingward key new` prints one";
    const KEY_PREFIX: &str = "twk_";

    /// Makes a key from random bytes, and returns it with its hash.
    pub fn new_key(random: [u8; 32]) -> (String, Self) {
        let key = format!("{}{}", Self::KEY_PREFIX, BASE64_URL_SAFE_NO_PAD.encode(random));
        let hash = Self::of_text(&key);
        (key, hash)
    }

    /// Returns `None` for a password that does not have a key's form, so that a weak one can never match a hash.
    pub fn of_key(password: &str) -> Option<Self> {
        let random = BASE64_URL_SAFE_NO_PAD.decode(password.strip_prefix(Self::KEY_PREFIX)?).ok()?;
        (random.len() == 32).then(|| Self::of_text(password))
    }

    fn of_text(key: &str) -> Self {
        let mut hash = Self::LEAST;
        hash.0.copy_from_slice(digest(&SHA256, key.as_bytes()).as_ref());
        hash
    }

    /// Whether a text may hold a key or most of one, and so must not be logged or quoted.
    pub fn may_be_a_key(text: &str) -> bool {
        text.split_once(Self::KEY_PREFIX).is_some_and(|(_, rest)| rest.len() >= 20)
    }

    /// The hash as a manifest or a stored row has it. No report or log shows it.
    pub fn to_hex(self) -> String {
        hex::encode(self.0)
    }
}

impl FromStr for KeyHash {
    type Err = hex::FromHexError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut hash = Self::LEAST;
        hex::decode_to_slice(text, &mut hash.0).map(|()| hash)
    }
}

impl fmt::Debug for KeyHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("KeyHash")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_is_that_of_the_keys_whole_text() {
        let (key, hash) = KeyHash::new_key([0; 32]);
        assert_eq!(key, format!("twk_{}", "A".repeat(43)));
        assert_eq!(hash.to_hex(), "ee32d85cb4e8472be3c6794877dd2e179abd8b83f3d9075e5dd119605f65dde3");
        assert_eq!(KeyHash::of_key(&key), Some(hash));
        assert_eq!(hash.to_hex().to_uppercase().parse(), Ok(hash));
    }

    #[test]
    fn only_a_password_of_a_keys_form_has_a_hash() {
        let (key, _) = KeyHash::new_key([0; 32]);
        for password in ["", "secret", "twk_secret", &key[..46], &key[4..], &format!("{key}A"), &format!("{key}\n")] {
            assert_eq!(KeyHash::of_key(password), None, "{password:?}");
        }
    }
}
