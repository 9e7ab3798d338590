//! Compares two states, and says what changes for whom.

mod affected;
pub(crate) mod compare;
mod delegations;
mod edit;
mod guardrails;
mod keys;
mod leftovers;
pub mod live;
mod openings;
mod report;
mod right_changes;
mod settings;
mod side;
mod site_classes;
mod standing;
mod tally;
pub mod used;
mod words;

pub use report::Report;
pub use side::Side;
use thingward_engine::Index;

use crate::change::{Change, words::Words};

/// Describes each setting, rule and Role that differs between two stored states, and returns the newer of those.
pub(crate) fn edits_in_words(old: Index, new: Index, changes: &[Change]) -> (Vec<String>, Index) {
    let [old, new] = [old, new].map(|index| Side { index, ..Side::default() });
    let words = Words { old: &old.index, new: &new.index, all: true, quote: str::to_owned };
    let edits = settings::edits(&old, &new, changes).iter().map(|edit| words.edit(edit)).collect();
    (edits, new.index)
}
