//! The list of stored changes, latest first, and the page of one change.

pub mod lines;

use anyhow::{Result, anyhow};
use lines::Lines;
use thingward_common::non_empty;
use thingward_engine::{CommitTimestamp, Entry, Ledger, Malformed, Moment};
use thingward_reports::{
    author::author,
    commit::{Commit, Effort},
    session::Session,
};

use super::notices::gaps;
use crate::{
    listing::{MOST_DOWNLOADED, Total, filter::Match, thousands},
    view::{Block, Page, Span, Table, Text, Tone, capital},
    visit::Visit,
};

const PAGE: usize = 20;
/// How many changes one request searches with a filter.
const SEARCHED: usize = 1000;
/// How many changes past the page are counted for the total.
const MOST_COUNTED: usize = 10_000;
const LINES_SHOWN: usize = 5;
const NAMES_SHOWN: usize = 5;
const WHAT: &str = "What changed";
const WHO: &str = "Who gained or lost";

/// Returns the lines that say what changed, and those that say who gained or lost.
fn lines_of(visit: &Visit, commit: &Commit, most_names: usize) -> [Vec<Text>; 2] {
    let lines = Lines { visit, names: &commit.names, most_names };
    let mut what = Vec::from_iter(commit.edits.iter().map(|edit| visit.linked(edit)));
    what.extend(commit.facts.iter().map(|(happening, fact)| lines.fact(*happening, fact)));
    if what.is_empty() {
        what.push(Text::quiet("The same was stored again, in another form."));
    }
    let who = match commit.changes.as_deref() {
        None => vec![Text::link("This change is large: its own page works that out", page_of(visit, commit))],
        Some([]) => vec![Text::quiet("Nobody")],
        Some(changes) => changes.iter().map(|change| lines.change(change)).collect(),
    };
    [what, who]
}

fn page_of(visit: &Visit, commit: &Commit) -> String {
    visit.address.to("/change", &[("stamp", &commit.entry.stamp.0.to_string()), ("at", "")])
}

fn why(visit: &Visit, commit: &Commit) -> Text {
    let cause = &commit.entry.cause;
    let author = match cause.by.strip_prefix("user:") {
        _ if commit.is_by_time() => "Its time came".into(),
        Some(id) => Text::from("By ") + Text::link(id, visit.address.to("/id", &[("id", id)])),
        None => capital(&author(&cause.by)).into(),
    };
    Text::lines([author].into_iter().chain(non_empty(&cause.reason).map(|reason| format!("“{reason}”").into())))
}

/// Links to the page that the change bears on most, as it was just before and just after.
fn before_and_after(visit: &Visit, commit: &Commit) -> Text {
    let changed = commit.changes.iter().flatten().flat_map(|change| &change.objects).find(|id| !id.is_reserved());
    let stored = commit.facts.iter().find_map(|(_, fact)| fact.any_tuple()).map(|tuple| &tuple.object);
    let link = |label, at: Moment| {
        let at = ("at", &*at.to_string());
        let href = match changed.or(stored) {
            Some(id) => visit.address.to("/id", &[("id", id.as_str()), at]),
            None if commit.edits.iter().any(|edit| edit.starts_with("role/")) => visit.address.to("/roles", &[at]),
            None if commit.edits.is_empty() => visit.address.to("/search", &[at]),
            None => visit.address.to("/rules", &[at]),
        };
        Text::link(label, href)
    };
    link("Just before", Moment(commit.at.0 - 1)) + " · " + link("Just after", commit.at)
}

fn row(visit: &Visit, commit: &Commit) -> Vec<Text> {
    let [what, who] = lines_of(visit, commit, NAMES_SHOWN).map(|mut lines| {
        if lines.len() > LINES_SHOWN {
            lines.truncate(LINES_SHOWN - 1);
            lines.push(Text::link("and more", page_of(visit, commit)));
        }
        Text::lines(lines)
    });
    let whole = Text::link("The whole change", page_of(visit, commit));
    let when = Text::lines([Span::Instant(commit.at).into(), before_and_after(visit, commit), whole]);
    vec![when, what, who, why(visit, commit)]
}

/// Makes one row for each line, with every name. A filter searches these, and a download has them.
fn whole_rows(visit: &Visit, commit: &Commit) -> Vec<Vec<Text>> {
    let lines = [WHAT, WHO].into_iter().zip(lines_of(visit, commit, usize::MAX));
    let lines = lines.flat_map(|(sort, lines)| lines.into_iter().map(move |line| (sort, line)));
    lines.map(|(sort, line)| vec![Span::Instant(commit.at).into(), sort.into(), line, why(visit, commit)]).collect()
}

fn passes(visit: &Visit, rows: &[Vec<Text>]) -> Result<bool> {
    Ok(visit.filter()?.of_row(&rows.concat()) != Match::No)
}

async fn fill_download(visit: &Visit<'_>, session: &Session, table: &mut Table, entries: Vec<Entry>) -> Result<()> {
    table.columns = ["When", "Part", "What", "Why"].map(String::from).into();
    for entry in entries {
        let rows = whole_rows(visit, &session.commit(entry, Effort::Much).await?);
        if passes(visit, &rows)? {
            table.rows.extend(rows.into_iter().map(|row| row.into_iter().map(Text::for_download).collect()));
        }
        visit.add_pages(table, Total::Exactly(table.rows.len()), PAGE)?;
    }
    Ok(())
}

async fn fill_filtered(visit: &Visit<'_>, session: &Session, table: &mut Table, entries: Vec<Entry>) -> Result<()> {
    let wanted = visit.wanted_rows(PAGE);
    let mut total = 0;
    for entry in entries {
        let commit = session.commit(entry, Effort::Much).await?;
        if passes(visit, &whole_rows(visit, &commit))? {
            table.rows.extend(wanted.contains(&total).then(|| row(visit, &commit)));
            total += 1;
        }
    }
    visit.add_pages(table, Total::Exactly(total), PAGE)
}

async fn fill_page(
    visit: &Visit<'_>,
    session: &Session,
    table: &mut Table,
    stamps: [CommitTimestamp; 2],
) -> Result<()> {
    let wanted = visit.wanted_rows(PAGE);
    let most = wanted.start + MOST_COUNTED;
    let entries = session.entries(stamps, most + 1).await?;
    let total = if entries.len() > most { Total::MoreThan(most) } else { Total::Exactly(entries.len()) };
    for entry in entries.into_iter().skip(wanted.start).take(PAGE) {
        table.rows.push(row(visit, &session.commit(entry, Effort::Little).await?));
    }
    visit.add_pages(table, total, PAGE)
}

pub async fn page(visit: &Visit<'_>) -> Result<Page> {
    let session = visit.records(Ledger::History)?;
    let coverage = session.coverage(Ledger::History).await?.kept()?;
    let [since, until] = visit.address.period()?;
    let first =
        since.map_or(CommitTimestamp(0), |since| CommitTimestamp(CommitTimestamp::end_of(Moment(since.0 - 1)).0 + 1));
    let stamps = [first, CommitTimestamp::end_of(until.or(visit.at).unwrap_or(coverage.now))];
    let mut blocks = Vec::from_iter(gaps(&coverage.missing(since.unwrap_or(coverage.begins))));
    let none = "Nothing has changed in that part of the time that is on record.";
    let mut table = Table::new("changes", "Latest first", &["When", WHAT, WHO, "Why"], none);
    if visit.download().is_some() {
        let entries = session.entries(stamps, MOST_DOWNLOADED + 1).await?;
        visit.add_pages(&mut table, Total::Exactly(entries.len()), PAGE)?;
        fill_download(visit, &session, &mut table, entries).await?;
    } else if visit.get("q").is_empty() {
        fill_page(visit, &session, &mut table, stamps).await?;
    } else {
        let mut entries = session.entries(stamps, SEARCHED + 1).await?;
        if let Some(next) = entries.get(SEARCHED) {
            let earlier = visit.address.with(&[("until", &next.stamp.moment().to_string())]);
            let text = Text::from(format!("Only the latest {} changes were searched. ", thousands(SEARCHED)));
            blocks.push(Block::notice(Tone::Warning, "", text + Text::link("Search the ones before", earlier)));
        }
        entries.truncate(SEARCHED);
        fill_filtered(visit, &session, &mut table, entries).await?;
    }
    visit.add_controls(&mut table, Vec::new());
    visit.add_period(&mut table)?;
    blocks.extend([table.into(), Block::Facts(vec![("On record since", coverage.begins.into())])]);
    Ok(Page::new("Changes", blocks).led_by("What was stored, when and by whom, and what that did to people's rights."))
}

pub async fn one(visit: &Visit<'_>) -> Result<Page> {
    let session = visit.records(Ledger::History)?;
    session.coverage(Ledger::History).await?.kept()?;
    let unknown = || anyhow!(Malformed::new(visit.get("stamp"), "is no change that is on record"));
    let stamp = visit.get("stamp").parse().ok().filter(|stamp| *stamp > 0).map(CommitTimestamp).ok_or_else(unknown)?;
    let entry = session.entries([stamp, stamp], 1).await?.pop().ok_or_else(unknown)?;
    let commit = session.commit(entry, Effort::Unlimited).await?;
    let facts = vec![
        ("When", Span::Instant(commit.at).into()),
        ("Why", why(visit, &commit)),
        ("As it was", before_and_after(visit, &commit)),
    ];
    let mut table = Table::new("change", "All of it", &["Part", "What"], "");
    visit.fill(&mut table, &whole_rows(visit, &commit), |row| row[1..3].into())?;
    let page = Page::new("One change", vec![Block::Facts(facts), table.into()]);
    Ok(Page { file_name: format!("change at {}", commit.at), ..page })
}
