//! Finds the keys that come, go or get another end. It never shows a hash.

use std::collections::{BTreeMap, BTreeSet};

use thingward_engine::{Declaration, Effect, Id, Index, KeyHash, Moment, Source};

use super::edit::Edit;

type Keys<'a> = BTreeMap<(&'a Source, &'a Id, KeyHash), Moment>;

fn keys_in(index: &Index) -> Keys<'_> {
    let keys = index.directives.iter().filter_map(|Declaration { source, effect }| match effect {
        Effect::Key(key) => Some(((source, &key.id, key.hash), key.until)),
        _ => None,
    });
    keys.collect()
}

fn end_in_words(until: Moment) -> String {
    until.finite().map_or_else(|| "with no end".into(), |until| format!("until {until}"))
}

pub fn edits(old: &Index, new: &Index) -> Vec<Edit> {
    let [before, after] = [old, new].map(keys_in);
    let mut edits = Vec::new();
    for key @ &(source, ..) in BTreeSet::from_iter(before.keys().chain(after.keys())) {
        let words = match [&before, &after].map(|keys| keys.get(key).copied()) {
            [was, is] if was == is => continue,
            [None, Some(until)] => format!("gets a new key, {}", end_in_words(until)),
            [Some(was), Some(is)] => format!("keeps a key {} instead of {}", end_in_words(is), end_in_words(was)),
            [_, None] => "loses a key".into(),
        };
        let comes_or_goes = old.id_of(source).is_none() || new.id_of(source).is_none();
        edits.push(Edit::Key { source: source.clone(), words, comes_or_goes });
    }
    edits.sort_by_key(|edit| matches!(edit, Edit::Key { comes_or_goes: true, .. }));
    edits
}
