//! Writes a review as CSV, a part at a time.
//!
//! The first rows have only a `note`. They say what the review is of, as at when, and where it has gaps, so that the
//! file can be read apart from the command or the page that made it.

use std::fmt::Write;

use anyhow::Result;
use thingward_api::{expiry_text, start_text};
use thingward_engine::{Given, Holder, Id};

use super::{Block, Review, Row, row::source_of};
use crate::table::{self, Cell};

const COLUMNS: [&str; 20] = [
    "note",
    "subject",
    "subjectRelation",
    "externalGroup",
    "subjectResource",
    "subjectName",
    "through",
    "actions",
    "object",
    "objectResource",
    "objectName",
    "role",
    "source",
    "givenBy",
    "state",
    "notBefore",
    "expiresAt",
    "lastUsed",
    "guardrails",
    "delegation",
];

/// Writes the rows of a review. The cells of a grant are the same for each member, and so are formatted only once.
pub struct Writer {
    grants: Vec<Vec<String>>,
}

impl Writer {
    /// Returns a writer, and the start of the file. `more` has further notes, such as of a filter.
    pub fn begin(review: &Review, more: &[String]) -> Result<(Self, String)> {
        let notes = [review.heading()]
            .into_iter()
            .chain(more.iter().chain(&review.notes).cloned())
            .chain(review.guardrail_notes())
            .chain(review.delegation_notes());
        let mut notes = table::note_rows(notes, &review.missing, COLUMNS.len());
        let usage =
            (!review.has_usage()).then(|| "Usage is not kept or could not be read, so lastUsed is empty".into());
        notes.extend(table::note_rows(usage, &[], COLUMNS.len()));
        let notes = table::rows(notes)?;
        let mut names = review.named.names.values().flat_map(|named| [&*named.id, &named.display_name]);
        let has_ascii_name = |block: Block| match &block.member.holder {
            Holder::External(name) => name.is_ascii(),
            Holder::Id(_) | Holder::Joiners(..) => true,
        };
        let is_ascii = notes.is_ascii() && names.all(str::is_ascii) && review.blocks().all(has_ascii_name);
        let writer = Self { grants: vec![Vec::new(); review.named.account.grantees.len()] };
        Ok((writer, table::first_line(&COLUMNS, is_ascii) + &notes))
    }

    /// Appends some rows of a block, each given with the number of its grant.
    pub fn write<'a>(
        &mut self,
        block: Block,
        rows: impl Iterator<Item = (usize, Row<'a>)>,
        out: &mut String,
    ) -> Result<()> {
        let mut rows = rows.peekable();
        let Some((_, first)) = rows.peek() else { return Ok(()) };
        let holder = table::rows([holder_cells(block.review, first)])?;
        let grants = &mut self.grants[block.number];
        if grants.is_empty() {
            let cells = block.grantee.grants.iter().map(|given| grant_cells(block.review, given));
            // No cell has a line break, so each line is one grant.
            grants.extend(table::rows(cells)?.lines().map(String::from));
        }
        for (number, row) in rows {
            let period = row.holding.period;
            let used = row.last_used().map(|time| time.to_string()).unwrap_or_default();
            let (holder, grant, state) = (holder.trim_end(), &grants[number], row.state.word());
            let [from, until] = [start_text(period), expiry_text(period.until)];
            let guardrails = row.guardrails().join(" ");
            let delegation = row.delegation().map(|source| source.to_string()).unwrap_or_default();
            writeln!(out, "{holder},{grant},{state},{from},{until},{used},{guardrails},{delegation}")?;
        }
        Ok(())
    }
}

fn id_cells(review: &Review, id: Option<&Id>) -> [Cell; 3] {
    let named = id.map(|id| review.named.named(id)).unwrap_or_default();
    [&named.id, &named.resource, &named.display_name].map(Cell::text)
}

fn holder_cells(review: &Review, row: &Row) -> Vec<Cell> {
    let holder = &row.holding.member.holder;
    let (relation, external_group) = match holder {
        Holder::Id(_) => ("", ""),
        Holder::External(name) => ("", &**name),
        Holder::Joiners(_, relation) => (relation.word(), ""),
    };
    let [id, resource, name] = id_cells(review, holder.id());
    let through = Vec::from_iter(row.through().into_iter().map(|id| review.resource_or(id.as_str()))).join(" ");
    vec![Cell::text(""), id, Cell::text(relation), Cell::text(external_group), resource, name, Cell::text(through)]
}

fn grant_cells(review: &Review, given: &Given) -> Vec<Cell> {
    let actions = Vec::from_iter(given.rights.iter().map(|right| right.word())).join(" ");
    let (source, giver) = source_of(&given.origin);
    let rest = [given.role.as_deref().unwrap_or_default(), &source, &giver].map(Cell::text);
    [Cell::text(actions)].into_iter().chain(id_cells(review, Some(&given.object))).chain(rest).collect()
}
