//! Answers queries about history and usage from memory. Each query scans all that is kept.

use std::{cmp::Reverse, time::Duration};

use async_trait::async_trait;
use futures::StreamExt;
use hashbrown::HashSet;
use thingward_api::records::{
    self as wire, Changed, Coverage, Entry, EntryRange, FactVersion, Filed, Gap, Labelled, Part, Selection, Step, Uses,
    uses::{Order, Outcomes},
};
use thingward_engine::{CommitTimestamp, Fact, Keys, Ledger, Moment, Relation, Tallied};

use super::{MemoryStore, past::Ledgers};
use crate::{
    Error, keeper,
    records::{Import, PART, Parts, Records},
};

fn in_parts<T: Clone>(items: Vec<T>, part: fn(Vec<T>) -> Part) -> Vec<Part> {
    items.chunks(PART).map(|some| part(some.to_vec())).collect()
}

fn versions(past: &Ledgers, is_wanted: impl Fn(&Fact, i64, i64) -> bool) -> Vec<Part> {
    let wanted = past.history.versions().filter(|(fact, born, died)| is_wanted(fact, born.0, died.0));
    in_parts(wanted.map(|(fact, born, died)| FactVersion::of(fact, born, died)).collect(), of_versions)
}

fn of_versions(versions: Vec<FactVersion>) -> Part {
    Part { versions, ..Part::default() }
}

fn entries<'a>(wanted: impl Iterator<Item = &'a Entry>) -> Vec<Part> {
    in_parts(wanted.cloned().collect(), |entries| Part { entries, ..Part::default() })
}

fn uses(past: &Ledgers, wanted: &Uses) -> Vec<Part> {
    let are_denials: &[bool] = match wanted.outcomes() {
        Outcomes::Allowed => &[false],
        Outcomes::Denied => &[true],
        Outcomes::All => &[false, true],
    };
    let [subjects, objects] =
        [&wanted.subjects, &wanted.objects].map(|ids| HashSet::<&str>::from_iter(ids.iter().map(String::as_str)));
    let recent = are_denials.iter().flat_map(|&of_denials| past.uses.recent(of_denials, Moment(wanted.since)));
    let of_ids = recent.filter(|it| {
        let [subject, _, object] = it.words();
        wanted.is_of_any_id() || subjects.contains(subject) || objects.contains(object)
    });
    let mut uses = Vec::from_iter(of_ids.map(|it| wire::Use {
        question: it.question.into(),
        count: it.count as i64,
        last: it.last.0,
    }));
    match wanted.order() {
        Order::None => {}
        Order::MostFrequent => uses.sort_by_cached_key(|it| (Reverse(it.count), it.question.clone())),
        Order::Latest => uses.sort_by_cached_key(|it| (Reverse(it.last), it.question.clone())),
    }
    if wanted.most > 0 {
        uses.truncate(wanted.most as usize);
    }
    in_parts(uses, |uses| Part { uses, ..Part::default() })
}

fn retired(past: &Ledgers, since: i64, is_wanted: impl Fn(&Fact) -> bool) -> Vec<Part> {
    let recent = past.retired.iter().filter(|(fact, at)| since <= at.0 && is_wanted(fact));
    let versions = recent.map(|(fact, at)| FactVersion::of(fact, CommitTimestamp(0), CommitTimestamp::end_of(*at)));
    in_parts(versions.collect(), of_versions)
}

fn select(past: &Ledgers, selection: Selection) -> Vec<Part> {
    match selection {
        Selection::AliveAt(stamp) => versions(past, |_, born, died| born <= stamp && stamp < died),
        Selection::BornBy(stamp) => versions(past, |_, born, _| born <= stamp),
        Selection::Filed(Filed { upper, lower, died_after }) => {
            let [uppers, lowers] = [upper, lower].map(HashSet::<String>::from_iter);
            let is_filed = |[upper, lower]: [String; 2]| uppers.contains(&upper) || lowers.contains(&lower);
            versions(past, |fact, _, died| died_after < died && Keys::of(fact).is_some_and(is_filed))
        }
        Selection::Changed(Changed { after_stamp, last_stamp, after_time, last_time, most }) => {
            let mut parts = versions(past, |fact, born, died| {
                let period = fact.period();
                [born, died].iter().any(|&stamp| after_stamp < stamp && stamp <= last_stamp)
                    || [period.from.0, period.until.0].iter().any(|&time| after_time < time && time <= last_time)
            });
            parts.truncate((most as usize).div_ceil(PART));
            parts
        }
        Selection::Entries(EntryRange { after_stamp, last_stamp, most, is_latest_first }) => {
            let within =
                past.history.entries.iter().filter(|entry| after_stamp < entry.stamp && entry.stamp <= last_stamp);
            if is_latest_first {
                entries(within.rev().take(most as usize))
            } else {
                entries(within.take(most as usize))
            }
        }
        Selection::EntriesAt(wanted) => {
            let wanted = HashSet::<i64>::from_iter(wanted.stamps);
            entries(past.history.entries.iter().filter(|entry| wanted.contains(&entry.stamp)))
        }
        Selection::Uses(wanted) => uses(past, &wanted),
        Selection::RetiredSince(since) => retired(past, since, |_| true),
        Selection::MovedSince(since) => {
            retired(past, since, |fact| matches!(fact, Fact::Tuple(tuple) if tuple.relation == Relation::Parent))
        }
        Selection::Labelled(Labelled { labels, died_after }) => versions(past, |fact, _, died| {
            died_after < died && Keys::of(fact).is_none() && labels.contains(&fact.to_row().relation)
        }),
        Selection::DiedAfter(stamp) => versions(past, |_, _, died| stamp < died),
        Selection::RoleGrantsAfter(stamp) => versions(past, |fact, _, died| {
            let is_grant = matches!(fact, Fact::Tuple(_)) || fact.source().is_some_and(|it| it.delegate().is_some());
            stamp < died && is_grant && fact.any_tuple().is_some_and(|tuple| tuple.relation.role_name().is_some())
        }),
    }
}

fn coverage(past: &mut Ledgers, ledger: Ledger) -> Coverage {
    let now = past.now().max(CommitTimestamp(past.history.last_stamp).moment()).0;
    let book = &past.books[ledger as usize];
    Coverage {
        is_on: book.is_on,
        now,
        last_stamp: past.history.last_stamp,
        begins: book.begins.map(|begins| begins.0),
        gaps: book.gaps.iter().filter(|gap| gap.from <= now + 1).cloned().collect(),
    }
}

impl MemoryStore {
    /// Starts the ledgers that the state asks for.
    pub fn open_records(&self) {
        let state = self.shared.read();
        self.past.lock().follow(&state.index);
    }
}

#[async_trait]
impl Records for MemoryStore {
    async fn tend(&self) -> Result<(), Error> {
        self.past.lock().trim();
        Ok(())
    }

    async fn add_uses(&self, uses: &[Tallied]) -> Result<(), Error> {
        uses.iter().for_each(|it| self.past.lock().uses.merge(&it.usage, it.is_known));
        // The checks that are waiting go ahead of the next batch.
        tokio::task::yield_now().await;
        Ok(())
    }

    async fn close_round(&self, _: Duration, gaps: &[Gap], _: bool) -> Result<(), Error> {
        gaps.iter().for_each(|gap| self.past.lock().note_loss(gap));
        Ok(())
    }

    async fn cover(&self, ledger: Ledger) -> Result<Coverage, Error> {
        if ledger == Ledger::Usage {
            keeper::store_all_usage(self).await?;
        }
        let mut past = self.past.lock();
        let mut coverage = coverage(&mut past, ledger);
        if ledger == Ledger::Usage {
            let why = "there was no room for more questions";
            let gap = |(is_of_denials, period)| Gap { is_of_denials, ..Gap::new(period, why) };
            coverage.gaps.extend(past.uses.losses().map(gap));
        }
        coverage.gaps.extend(past.clock.doubted_since().map(|since| Gap::of_clock(since, Moment::NEVER)));
        Ok(coverage)
    }

    async fn cover_for_watch(&self) -> Result<Coverage, Error> {
        Ok(coverage(&mut self.past.lock(), Ledger::History))
    }

    async fn list(&self, selection: Selection) -> Result<Parts, Error> {
        let parts = select(&self.past.lock(), selection);
        Ok(futures::stream::iter(parts).map(Ok).boxed())
    }

    async fn restore(&self, _: Import, _: Step) -> Result<(), Error> {
        Err(Error::Impossible("`thingward serve` keeps only the history of its own run".into()))
    }
}
