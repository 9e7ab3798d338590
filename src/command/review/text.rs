//! Prints a review for a terminal: each holder, and beneath it a line for each of its grants.

use anyhow::Result;
use thingward_common::{count, lines, printable};
use thingward_engine::{Bound, Holder, Id, Origin, Relation, Right};
use thingward_reports::{
    guardrail,
    question::{argument::spelling, external},
    review::{Review, Row, State},
};

use crate::output;

/// How many rows are listed without `--all`.
const ROWS_SHOWN: usize = 200;

fn name(review: &Review, id: &Id) -> String {
    let named = review.named.named(id);
    let name = if named.resource.is_empty() { spelling(id) } else { named.resource.clone() };
    if named.display_name.is_empty() { name } else { format!("{name} \"{}\"", named.display_name) }
}

fn holder(review: &Review, holder: &Holder) -> String {
    match holder {
        Holder::Id(id) if id.as_str() == Id::EVERYBODY => "everybody".into(),
        Holder::Id(id) => name(review, id),
        Holder::External(group) => format!("people in the {}", external::in_words(group)),
        Holder::Joiners(id, Relation::Member) => format!("any member of {}", name(review, id)),
        Holder::Joiners(id, relation) => format!("any who may {relation} {}", name(review, id)),
    }
}

/// Says how a Guardrail limits a row.
fn limit(review: &Review, row: &Row, bound: &Bound) -> String {
    let source = bound.guardrail.source();
    if !bound.is_whole() {
        let objects = guardrail::some_of(bound.beneath.iter().map(|id| name(review, id)).collect());
        format!("except where {source} denies it ({objects})")
    } else if row.state == State::Conditional && !bound.external_groups.is_empty() {
        format!("denied by {source} unless exempt, as by {}", guardrail::external_groups(&bound.external_groups))
    } else {
        format!("denied by {source}")
    }
}

fn line(review: &Review, row: &Row) -> String {
    let given = row.holding.given;
    let actions = Vec::from_iter(given.rights.iter().map(Right::word)).join(" ");
    let mut parts = vec![format!("{actions} on {}", name(review, &given.object))];
    parts.extend(given.role.as_ref().map(|role| format!("as role/{role}")));
    parts.extend(row.through().into_iter().map(|group| format!("in {}", name(review, group))));
    parts.push(match &given.origin {
        Origin::Resource(source) => format!("by {source}"),
        Origin::Runtime(Some(giver)) => format!("shared by {}", name(review, giver.id())),
        Origin::Runtime(None) => "by a runtime grant".into(),
        Origin::Implied => "as a device with no Thing".into(),
    });
    parts.extend(row.delegation().map(|source| format!("under {source}")));
    parts.extend(row.missing_to().map(|to| {
        format!("only if also among {}", guardrail::some_of(to.all_ids().map(|id| name(review, id)).collect()))
    }));
    parts.extend(row.holding.period.start().map(|from| format!("from {from}")));
    parts.extend(row.holding.period.until.finite().map(|until| format!("until {until}")));
    parts.extend(row.bounds().map(|bound| limit(review, row, bound)));
    parts.extend(match row.last_used() {
        Some(last) => Some(format!("last used at {last}")),
        None => (review.has_usage() && row.is_use_recorded()).then(|| "no use on record".into()),
    });
    let state = match row.state {
        State::Suspended => "SUSPENDED: ",
        State::NotBegun => "NOT YET: ",
        State::Blocked => "BLOCKED: ",
        State::Conditional if row.holding.is_outside_to() => "CONDITIONAL: ",
        State::Conditional => "ONLY IF EXEMPT: ",
        State::InForce | State::Held => "",
    };
    format!("  {state}{}", parts.join(", "))
}

pub fn print(review: &Review, all: bool) -> Result<()> {
    let mut text = format!("{}\n", review.heading());
    for described in review.guardrails() {
        let words = guardrail::in_words(&described, |id| review.resource_or(id));
        text += &format!("{}\n", printable(&format!("{} {words}", described.resource)));
    }
    text += &lines(review.delegation_notes().iter().map(|note| printable(note)));
    let mut last_holder = None;
    for row in review.rows().take(if all { usize::MAX } else { ROWS_SHOWN }) {
        let own = &row.holding.member.holder;
        if last_holder.replace(own) != Some(own) {
            if !output::print_unless_closed(&std::mem::take(&mut text))? {
                return Ok(());
            }
            text += &format!("{}\n", printable(&holder(review, own)));
        }
        text += &format!("{}\n", printable(&line(review, &row)));
    }
    text += &match review.rows().count() {
        0 => "No grant gives any right.\n".into(),
        rows if all || rows <= ROWS_SHOWN => format!("{}.\n", count(rows, "row")),
        rows => format!("{ROWS_SHOWN} of {rows} rows: --all or -o csv lists them all.\n"),
    };
    output::print(&text)
}
