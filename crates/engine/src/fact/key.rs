//! A key with which an id logs in to a broker.

use crate::{Id, KeyHash, Moment};

/// Keys are ordered by their ids.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub id: Id,
    pub hash: KeyHash,
    pub until: Moment,
}

impl Key {
    /// The most keys that one id may have.
    pub const MAX_KEYS: usize = 4;

    /// The least key with this id and hash, for the start of a range.
    pub fn least(id: &Id, hash: KeyHash) -> Self {
        Self { id: id.clone(), hash, until: Moment::DAWN }
    }

    /// The text in the key's row: `ID HASH`, and its end if it has one.
    pub(super) fn to_text(&self) -> String {
        let end = self.until.finite().map(|until| format!(" {}", until.0)).unwrap_or_default();
        format!("{} {}{end}", self.id, self.hash.to_hex())
    }

    pub(super) fn from_text(text: &str) -> Option<Self> {
        let mut words = text.split(' ');
        let (id, hash) = (Id::of_entity(words.next()?).ok()?, words.next()?.parse().ok()?);
        let until = words.next().map_or(Some(Moment::NEVER), |millis| millis.parse().ok().map(Moment))?;
        Some(Self { id, hash, until })
    }
}
