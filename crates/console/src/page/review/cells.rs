//! The cells of a review's rows.

use thingward_engine::{Bound, Holder, Id, Scope};
use thingward_reports::review::{Review, Row, State};

use super::is_direct;
use crate::{
    listing::first_few,
    page::grants::{origin, when},
    view::{Text, Tone},
    visit::Visit,
};

const NAMES_SHOWN: usize = 3;

pub struct Cells<'a> {
    pub visit: &'a Visit<'a>,
    pub review: &'a Review,
}

impl Cells<'_> {
    /// Whether every row has the same holder, so that it needs no column.
    fn is_of_one_holder(&self) -> bool {
        matches!(self.review.scope, Scope::HeldBy(_))
    }

    pub fn columns(&self) -> Vec<&'static str> {
        let first: &[_] = if self.is_of_one_holder() { &["On", "May"] } else { &["Who", "May", "On"] };
        let last: &[_] = if self.review.has_usage() { &["Last used"] } else { &[] };
        [first, &["When", "How", "Says so"], last].concat()
    }

    fn name(&self, id: &Id) -> Text {
        self.visit.name(&self.review.named.named(id))
    }

    /// The holder, and the groups through which it has the right.
    pub fn of_member(&self, row: &Row) -> [Text; 2] {
        let who = match &row.holding.member.holder {
            _ if self.is_of_one_holder() => Text::default(),
            Holder::Joiners(id, relation) if relation.word() == "member" => {
                Text::quiet("Whoever joins ") + self.name(id)
            }
            holder => self.visit.holder(holder, |id| self.name(id)),
        };
        let groups = Text::joined(row.through().into_iter().map(|group| self.name(group)), ", in ");
        [who, if groups.is_empty() { groups } else { Text::quiet("in ") + groups }]
    }

    /// The actions, the object, the Role and the source.
    pub fn of_grant(&self, row: &Row) -> [Text; 4] {
        let given = row.holding.given;
        let role = given.role.as_ref().map(|name| Text::quiet("as ") + self.visit.role(name)).unwrap_or_default();
        [Text::actions(&given.rights), self.name(&given.object), role, origin(self.visit, &self.review.named, given)]
    }

    /// Says how a Guardrail limits a row.
    fn limit(&self, row: &Row, bound: &Bound) -> Text {
        let guardrail = self.visit.bare_resource(&bound.guardrail.source().to_string());
        if !bound.is_whole() {
            let objects = first_few(bound.beneath.iter(), NAMES_SHOWN, |id| self.name(id));
            Text::quiet("Not on ") + objects + Text::quiet(", by ") + guardrail
        } else if row.state == State::Conditional && !bound.external_groups.is_empty() {
            let groups = first_few(bound.external_groups.iter(), NAMES_SHOWN, |name| self.visit.sign_on_group(name));
            Text::quiet("If also in ") + groups + Text::quiet(", by ") + guardrail
        } else {
            Text::quiet("By ") + guardrail
        }
    }

    /// Says what else the holder must be for a delegate's grant to count.
    fn condition_of_delegation(&self, row: &Row) -> Option<Text> {
        let ids = Vec::from_iter(row.missing_to()?.all_ids());
        Some(Text::quiet("Only if also among ") + first_few(ids.into_iter(), NAMES_SHOWN, |id| self.name(id)))
    }

    /// What depends on both the holder and the grant: the times and Guardrails, whether it is direct, and the last use.
    pub fn of_both(&self, row: &Row) -> [Text; 3] {
        let state = match row.state {
            State::Suspended => Text::mark(Tone::Warning, "Suspended") + " ",
            State::NotBegun => Text::mark(Tone::Info, "Not yet") + " ",
            State::Blocked => Text::mark(Tone::Bad, "Blocked") + " ",
            State::Conditional if row.holding.is_outside_to() => Text::mark(Tone::Warning, "Conditional") + " ",
            State::Conditional => Text::mark(Tone::Warning, "Only if exempt") + " ",
            State::InForce | State::Held => Text::default(),
        };
        let used = match row.last_used() {
            Some(time) => time.into(),
            None if self.review.has_usage() && row.is_use_recorded() => Text::quiet("No use on record"),
            None => Text::default(),
        };
        let limits =
            self.condition_of_delegation(row).into_iter().chain(row.bounds().map(|bound| self.limit(row, bound)));
        [
            Text::lines([state + when(row.holding.period)].into_iter().chain(limits)),
            if is_direct(row) { Text::quiet("Directly") } else { Text::default() },
            used,
        ]
    }

    pub fn row(&self, row: &Row) -> Vec<Text> {
        let [who, groups] = self.of_member(row);
        let [actions, object, role, source] = self.of_grant(row);
        let [times, directly, used] = self.of_both(row);
        let how = Text::lines([groups, role, directly].into_iter().filter(|text| !text.is_empty()));
        let mut cells = if self.is_of_one_holder() { vec![object, actions] } else { vec![who, actions, object] };
        cells.extend([times, how, source]);
        cells.extend(self.review.has_usage().then_some(used));
        cells
    }
}
