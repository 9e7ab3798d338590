//! The history view of an id: the rights that were gained and lost on it, and by it.

use std::collections::VecDeque;

use anyhow::{Result, bail};
use thingward_engine::Ledger;
use thingward_reports::{
    history::{Timeline, TimelineEvent, cause::why, fold, keys_in_words, runs},
    question::argument::Argument,
};

use super::{changes::lines::Lines, notices::gaps};
use crate::{
    error_page::ErrorPage,
    listing::{
        PAGE, Total,
        filter::{Filter, Match},
    },
    view::{Block, Span, Table, Text, Tone, capital},
    visit::Visit,
};

const NAMES_SHOWN: usize = 5;
/// The limit on a download. It counts text and not rows, since one row names every thing that its change touched.
const MOST_DOWNLOADED_MIB: usize = 8;

fn row(visit: &Visit, timeline: &Timeline, run: &[TimelineEvent], most_names: usize) -> Vec<Text> {
    let lines = Lines { visit, names: &timeline.names, most_names };
    let keys = keys_in_words(run).map(|(_, words)| Text::from(capital(words)));
    let changes = Text::lines(keys.chain(fold(run).iter().map(|change| lines.change(change))));
    vec![Span::Instant(run[0].difference.at).into(), changes, visit.linked(&capital(&why(run)))]
}

/// Returns the runs of events up to the view's time that match its filter, oldest first.
fn wanted_runs(visit: &Visit, timeline: &Timeline, filter: &Filter) -> impl Iterator<Item = Vec<TimelineEvent>> {
    let events = timeline.events().take_while(|event| visit.at.is_none_or(|at| event.difference.at <= at));
    runs(events).filter(|run| filter.is_empty() || filter.of_row(&row(visit, timeline, run, usize::MAX)) != Match::No)
}

async fn fill_page(visit: &Visit<'_>, table: &mut Table, timeline: &Timeline, filter: &Filter) -> Result<()> {
    let wanted = visit.wanted_rows(PAGE);
    let mut latest = VecDeque::new();
    let mut total = 0;
    for run in wanted_runs(visit, timeline, filter) {
        latest.push_front(row(visit, timeline, &run, NAMES_SHOWN));
        latest.truncate(wanted.end);
        total += 1;
        // Yielding lets the work be cancelled if the viewer has gone.
        tokio::task::yield_now().await;
    }
    table.rows = latest.into_iter().skip(wanted.start).collect();
    visit.add_pages(table, Total::Exactly(total), PAGE)
}

fn every_row(visit: &Visit, timeline: &Timeline, filter: &Filter) -> Result<Vec<Vec<Text>>> {
    let mut rows = Vec::new();
    let mut bytes = 0;
    for run in wanted_runs(visit, timeline, filter) {
        let row = Vec::from_iter(row(visit, timeline, &run, usize::MAX).into_iter().map(Text::for_download));
        bytes += row.iter().map(|cell| cell.plain().len()).sum::<usize>();
        if bytes > MOST_DOWNLOADED_MIB << 20 {
            bail!(ErrorPage::too_much(format!(
                "A download of history has at most {MOST_DOWNLOADED_MIB} MiB. Narrow it with the filter, or run `thingward history -o csv`."
            )));
        }
        rows.push(row);
    }
    rows.reverse();
    Ok(rows)
}

pub async fn blocks(visit: &Visit<'_>, argument: &Argument) -> Result<Vec<Block>> {
    let timeline = visit.records(Ledger::History)?.timeline(argument, None).await?;
    let none = match timeline.is_known() {
        true => "No right has changed in the time that is on record.",
        false => "Nothing on record names this id. Check its spelling.",
    };
    let mut table = Table::new("history", "Rights gained and lost", &["When", "What", "Why"], none);
    let filter = visit.filter()?;
    if visit.download().is_some() {
        table.rows = every_row(visit, &timeline, &filter)?;
    } else {
        fill_page(visit, &mut table, &timeline, &filter).await?;
    }
    visit.add_controls(&mut table, Vec::new());
    let notes = timeline.notes.iter().map(|note| Block::notice(Tone::Info, "", visit.linked(note)));
    Ok(notes.chain(gaps(&timeline.missing)).chain([table.into()]).collect())
}
