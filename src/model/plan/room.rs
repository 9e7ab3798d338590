//! An action with no bound of its own goes in parts, each of which fits one call to Keto.

use crate::model::Tuple;

const PART_BYTES: usize = 1 << 20;

/// The room that is left in one part of an action.
pub struct Room {
    items: usize,
    bytes: usize,
    is_untouched: bool,
}

impl Room {
    pub fn for_items(items: usize) -> Self {
        Self { items, bytes: PART_BYTES, is_untouched: true }
    }

    /// Takes the room for one item, if there is enough. The first always fits, or it could never be dealt with.
    pub fn take(&mut self, bytes: usize) -> bool {
        let fits = self.is_untouched || (self.items > 0 && bytes <= self.bytes);
        if fits {
            self.items -= 1;
            self.bytes = self.bytes.saturating_sub(bytes);
            self.is_untouched = false;
        }
        fits
    }
}

pub fn tuple_size(tuple: &Tuple) -> usize {
    tuple.object.as_str().len() + tuple.subject.id.as_str().len()
}
