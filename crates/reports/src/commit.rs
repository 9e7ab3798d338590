//! The report on one stored change: what it changed, and who gained and lost which right by it.

mod states;

use std::collections::HashSet;

use anyhow::Result;
use states::States;
use thingward_api::records::{Changed, EntryRange, Part, Selection};
use thingward_engine::{CommitTimestamp, Declaration, Effect, Entry, Fact, FactVersion, Id, Index, Moment};

use crate::{
    change::Change,
    diff::edits_in_words,
    session::{Session, slices::MOST_KEYS},
};

/// How much of history may be read for one change.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// Enough for one row among many on a page.
    Little,
    /// Enough for any change that does not bear on most of the state.
    Much,
    Unlimited,
}

impl Effort {
    fn most_keys(self) -> usize {
        match self {
            Self::Little => 1000,
            Self::Much | Self::Unlimited => MOST_KEYS,
        }
    }

    fn most_versions(self) -> i64 {
        match self {
            Self::Little => 200,
            Self::Much | Self::Unlimited => i64::MAX,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Happening {
    Removed,
    Added,
    /// The fact's period ended, and a sidecar tidied up after it.
    Expired,
    Began,
}

pub struct Commit {
    pub entry: Entry,
    /// When it took effect. For a start or an expiry that is a little before it was stored.
    pub at: Moment,
    /// The facts that changed, apart from those that `edits` describes or that follow from others.
    pub facts: Vec<(Happening, Fact)>,
    /// A sentence for each setting, rule or Role that changed.
    pub edits: Vec<String>,
    /// The rights that were gained and lost. It is `None` if finding them takes more than the effort allows.
    pub changes: Option<Vec<Change>>,
    /// An index with the names that the ids had at the time.
    pub names: Index,
}

impl Commit {
    pub fn is_by_time(&self) -> bool {
        !self.facts.is_empty() && self.facts.iter().all(|(it, _)| matches!(it, Happening::Expired | Happening::Began))
    }
}

impl Session {
    /// Lists at most `most` of the entries from one stamp to another, latest first.
    pub async fn entries(&self, [first, last]: [CommitTimestamp; 2], most: usize) -> Result<Vec<Entry>> {
        let range =
            EntryRange { after_stamp: first.0 - 1, last_stamp: last.0, most: most as i64, is_latest_first: true };
        let mut entries = Vec::new();
        let gather = |part: Part| {
            entries.extend(part.entries.into_iter().map(Entry::from));
            Ok(())
        };
        self.each_part(Selection::Entries(range), gather).await?;
        Ok(entries)
    }

    pub async fn commit(&self, entry: Entry, effort: Effort) -> Result<Commit> {
        let stamp = entry.stamp;
        let most = effort.most_versions();
        let wanted = Changed { after_stamp: stamp.0 - 1, last_stamp: stamp.0, most, ..Changed::default() };
        let mut changed = Vec::new();
        self.each_version(Selection::Changed(wanted), |version| changed.push(version)).await?;
        let mut states = States::read(self, &entry, &changed, effort).await?;
        let mut changes = if entry.size > most as u64 { None } else { states.changes().await? };
        let [old, new] = states.indexes();
        changes.iter_mut().flatten().for_each(|change| keep_highest_objects(change, [&old, &new]));
        let (edits, mut names) = edits_in_words(old, new, changes.as_deref().unwrap_or_default());
        names.add_last_names(states.versions());
        let (at, facts) = (states.at(), facts(stamp, &changed, &states));
        Ok(Commit { entry, at, facts, edits, changes, names })
    }
}

/// Lets a site stand for all that is beneath it, of which only some has been read.
fn keep_highest_objects(change: &mut Change, indexes: [&Index; 2]) {
    let all = HashSet::<Id>::from_iter(change.objects.iter().cloned());
    let is_beneath = |id: &Id, index: &Index| index.sites_above(id).into_iter().any(|site| all.contains(site));
    change.objects.retain(|id| !indexes.iter().any(|index| is_beneath(id, index)));
}

fn facts(stamp: CommitTimestamp, changed: &[FactVersion], states: &States) -> Vec<(Happening, Fact)> {
    let mut facts = states.turns();
    let reasons = changed.iter().map(|version| &version.fact).chain(facts.iter().map(|(_, fact)| fact));
    let explained = HashSet::<_>::from_iter(reasons.filter(|it| !matches!(it, Fact::Tuple(_))).filter_map(Fact::tuple));
    let is_shown = |fact: &Fact| match fact {
        Fact::Tuple(tuple) => !explained.contains(tuple),
        Fact::Declared(Declaration { effect, .. }) => !matches!(
            effect,
            Effect::Settings(_)
                | Effect::Switch(_)
                | Effect::Keep(..)
                | Effect::Rules(_)
                | Effect::Role(_)
                | Effect::Orphan(_)
                | Effect::Key(_)
                | Effect::Guardrail(_)
                | Effect::Delegation(_)
        ),
        Fact::Grant(_) | Fact::Deletion(_) | Fact::Group(_) | Fact::Foreign(_) => true,
    };
    let turned = HashSet::<_>::from_iter(facts.iter().map(|(_, fact)| fact));
    let shown = changed.iter().filter(|version| is_shown(&version.fact) && !turned.contains(&version.fact));
    let happening = |version: &FactVersion| if version.born == stamp { Happening::Added } else { Happening::Removed };
    let written = Vec::from_iter(shown.map(|version| (happening(version), version.fact.clone())));
    facts.extend(written);
    facts.sort_by_cached_key(|(happening, fact)| (*happening, fact.source().cloned(), fact.any_tuple().cloned()));
    facts
}
