//! The rights that were gained and lost on one id, and by it.

use anyhow::Result;
use thingward_engine::{Id, Ledger, Relation};

use super::{changes::mark, tables::gaps};
use crate::{
    cli::{
        change::{Change, Holders, Way},
        console::{
            view::{Block, Span, Table, Text, Tone, capital},
            visit::Visit,
        },
        question::argument::Argument,
        records::timeline::{Episode, Timeline, runs, why},
    },
    proto::browse::Named,
};

const NAMES_SHOWN: usize = 5;

fn line(visit: &Visit, timeline: &Timeline, change: &Change, most: usize) -> Text {
    let names = |ids: &[Id], are_external: bool| {
        let name = |id: &Id| {
            let source = timeline.names.source_of(id).filter(|_| !are_external);
            let kind =
                if are_external { "External".into() } else { source.map(|it| it.kind.to_string()).unwrap_or_default() };
            visit.name(&Named {
                id: id.as_str().into(),
                resource: source.map(ToString::to_string).unwrap_or_default(),
                kind,
            })
        };
        let more = (ids.len() > most).then(|| format!(" and {} more", ids.len() - most));
        Text::joined(ids.iter().take(most).map(name), ", ") + more.unwrap_or_default()
    };
    let set = if let Holders::Set(relation) = &change.holders { relation.word() } else { "" };
    let who = visit.subject(names(&change.subjects, change.holders == Holders::External), set);
    let sign = if matches!(change.way, Way::Gain(_)) { mark(Tone::Good, "gained") } else { mark(Tone::Bad, "lost") };
    let what = if change.relations == [Relation::Member] {
        "membership of ".into()
    } else {
        Text::actions(&change.relations) + " on "
    };
    who + " " + sign + what + names(&change.objects, false)
}

pub async fn blocks(visit: &Visit<'_>, id: &Id) -> Result<Vec<Block>> {
    let timeline = visit.records(Ledger::History)?.timeline(&Argument::Id(id.clone()), None).await?;
    let end = timeline.episodes.partition_point(|episode| visit.at.is_none_or(|at| episode.difference.at <= at));
    let mut runs = Vec::from_iter(runs(&timeline.episodes[..end]));
    runs.reverse();
    let row = |run: &[Episode], most| {
        let lines = timeline.fold(run).into_iter().map(|change| line(visit, &timeline, &change, most));
        vec![run[0].difference.at.into(), Text::joined(lines, Span::Break), capital(&why(run)).into()]
    };
    let none = "No right has changed in the time that is on record.";
    let mut table = Table::new("history", "Rights gained and lost", &["When", "What", "Why"], none);
    let part = visit.part_of(&mut table, &runs, |run| row(run, usize::MAX).iter().map(Text::plain).collect());
    let most = if visit.download().is_some() { usize::MAX } else { NAMES_SHOWN };
    table.rows = part.into_iter().map(|run| row(run, most)).collect();
    visit.add_controls(&mut table, None);
    Ok(gaps(&timeline.missing).into_iter().chain([table.into()]).collect())
}
