//! Renders a diff as text, Markdown or JSON. The first two stay short however many changes there are.

use std::collections::{BTreeSet, HashSet};

use serde_json::{Value, json};
use thingward_common::{count, lines};
use thingward_engine::{Id, Index, Kind, Moment, Right};

use super::{
    compare, delegations,
    edit::Edit,
    guardrails, leftovers,
    openings::{self, Opening},
    settings,
    side::Side,
};
use crate::change::{
    Change, ChangeKind, Holders, Used,
    words::{SELF, Words, object_noun, rights, subject_noun},
};

/// How many similar changes get a line each, before the rest share one.
const LINES_SHOWN: usize = 8;

/// Every difference between two states that bears on access.
pub struct Report {
    old: Index,
    new: Index,
    /// The changes that are listed first.
    openings: Vec<Opening>,
    pub changes: Vec<Change>,
    settings: Vec<Edit>,
    /// Whether to list every change and name, however many there are.
    all: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Opened,
    Gained,
    Lost,
    Kept,
    Settings,
}

impl Section {
    fn of(kind: ChangeKind) -> Self {
        match kind {
            ChangeKind::Gain(_) | ChangeKind::Longer { .. } => Self::Gained,
            ChangeKind::Loss(_) | ChangeKind::Shorter { .. } => Self::Lost,
            ChangeKind::Kept(_) => Self::Kept,
        }
    }
}

/// Wraps text in `<code>`, and escapes every character that Markdown or HTML could act on.
fn code(text: &str) -> String {
    let inert =
        |c: char| if c.is_alphanumeric() || "-/.() ".contains(c) { c.into() } else { format!("&#{};", c as u32) };
    format!("<code>{}</code>", text.chars().map(inert).collect::<String>())
}

/// Returns the name under which similar edits are summed up, or `None` if they never are, as with the Authorizer's.
fn sort_of(edit: &Edit) -> Option<String> {
    match edit {
        Edit::Field { source, path, .. } if source.kind != Kind::Authorizer => Some(format!("changes of {path}")),
        Edit::Deleted { .. } => Some("deletions".into()),
        // A new key lets its holder act as somebody who already has rights, so a new fleet must not hide that.
        Edit::Key { comes_or_goes: true, .. } => Some("keys of added or removed resources".into()),
        Edit::Key { source, .. } => Some(format!("changes of {}s' keys", source.kind)),
        _ => None,
    }
}

impl Report {
    /// Compares access as at a given time.
    pub fn between(old: Side, mut new: Side, at: Moment, all: bool) -> Self {
        new.index.record_deletions_since(&old.index, at);
        let mut changes = compare::changes(&old.index, &new.index, at);
        if let (Some(old_declared), Some(new_declared)) = (&old.declared_alone, &new.declared_alone) {
            changes.extend(compare::kept([old_declared, new_declared], [&old.index, &new.index], at));
        }
        let mut settings = settings::edits(&old, &new, &changes);
        settings.extend(guardrails::newly_covered(&old.index, &new.index));
        let mut openings = openings::between(&old.index, &new.index);
        openings.extend(leftovers::between(&old.index, &new.index, at, all));
        openings.extend(guardrails::openings(&old.index, &new.index, at));
        openings.extend(delegations::openings(&old.index, &new.index, at));
        openings.sort();
        Self { old: old.index, new: new.index, openings, changes, settings, all }
    }

    pub fn is_empty(&self) -> bool {
        self.openings.is_empty() && self.changes.is_empty() && self.settings.is_empty()
    }

    fn words(&self, quote: fn(&str) -> String) -> Words<'_> {
        Words { old: &self.old, new: &self.new, all: self.all, quote }
    }

    /// Splits similar items into those that get a line each and those that are summed up.
    fn split<'a, T>(&self, alike: &'a [T]) -> (&'a [T], &'a [T]) {
        alike.split_at(if self.all || alike.len() <= LINES_SHOWN + 1 { alike.len() } else { LINES_SHOWN })
    }

    fn sentences(&self, words: &Words) -> Vec<(Section, String)> {
        let mut sentences = Vec::new();
        for alike in self.openings.chunk_by(|a, b| a.sort == b.sort && a.sort.plural().is_some()) {
            let (shown, rest) = self.split(alike);
            sentences.extend(shown.iter().map(|opening| (Section::Opened, words.opening(opening))));
            if let Some(plural) = rest.first().and_then(|opening| opening.sort.plural()) {
                sentences.push((Section::Opened, format!("{} more {plural}: --all lists them", rest.len())));
            }
        }
        // Every new admin gets a line.
        let are_alike = |a: &Change, b: &Change| {
            (a.kind.rank(), &a.holders, &a.rights) == (b.kind.rank(), &b.holders, &b.rights) && !a.makes_admins()
        };
        for alike in self.changes.chunk_by(are_alike) {
            let (shown, rest) = self.split(alike);
            sentences.extend(
                shown.iter().map(|change| (Section::of(change.kind), words.change(change) + &use_of([change]))),
            );
            sentences.extend(
                rest.first().map(|first| (Section::of(first.kind), summed_up(words, first, rest) + &use_of(rest))),
            );
        }
        for alike in self.settings.chunk_by(|a, b| sort_of(a).is_some() && sort_of(a) == sort_of(b)) {
            let (shown, rest) = self.split(alike);
            sentences.extend(shown.iter().map(|edit| (Section::Settings, words.edit(edit))));
            if let Some(sort) = rest.first().and_then(sort_of) {
                sentences.push((Section::Settings, format!("{} more {sort}: --all lists them", rest.len())));
            }
        }
        sentences
    }

    fn total(&self, section: Section) -> usize {
        let counted = self.changes.iter().filter(|change| change.is_counted());
        counted.filter(|change| Section::of(change.kind) == section).map(Change::size).sum()
    }

    fn summary(&self) -> String {
        if self.is_empty() {
            return "Nobody's access changes.".into();
        }
        let mut totals =
            format!("{} gained, {} lost", count(self.total(Section::Gained), "right"), self.total(Section::Lost));
        let uncounted = self.changes.iter().filter(|change| !change.is_counted());
        let (later, others): (Vec<_>, Vec<_>) = uncounted.partition(|change| change.is_a_later_loss());
        if !later.is_empty() {
            totals += &format!(" now, {} lost later", later.into_iter().map(Change::size).sum::<usize>());
        }
        match others.len() + self.settings.len() {
            0 => format!("{totals}."),
            others => format!("{totals}, and {}.", count(others, "other change")),
        }
    }

    /// Renders the report for a terminal. `good` and `bad` colour the signs before gains and losses.
    pub fn text(&self, good: fn(&str) -> String, bad: fn(&str) -> String) -> String {
        let line = |(section, text)| match section {
            Section::Gained => format!("{} {text}", good("+")),
            Section::Lost => format!("{} {text}", bad("-")),
            Section::Opened | Section::Kept => format!("{} {text}", bad("!")),
            Section::Settings => format!("~ {text}"),
        };
        lines(self.sentences(&self.words(str::to_owned)).into_iter().map(line).chain([self.summary()]))
    }

    pub fn markdown(&self) -> String {
        let sentences = self.sentences(&self.words(code));
        let mut text = format!("### Access changes\n\n{}\n", self.summary());
        for (wanted, title) in [
            (Section::Opened, "Opened"),
            (Section::Gained, "Gained"),
            (Section::Lost, "Lost"),
            (Section::Kept, "Kept by runtime grants"),
            (Section::Settings, "Settings"),
        ] {
            let items = sentences.iter().filter(|(section, _)| *section == wanted);
            let items = lines(items.map(|(_, text)| format!("- {text}")));
            if !items.is_empty() {
                text += &format!("\n**{title}**\n\n{items}");
            }
        }
        text
    }

    pub fn json(&self) -> Value {
        let (present, others): (Vec<_>, Vec<_>) = self.changes.iter().partition(|change| change.is_present());
        let subjects = self.changes.iter().filter(|it| !it.holders.are_external()).flat_map(|it| &it.subjects);
        let ids: BTreeSet<_> = subjects.chain(self.changes.iter().flat_map(|it| &it.objects)).collect();
        let named = |id: &Id| {
            Some((id.as_str().to_owned(), self.new.resource_of(id).or(self.old.resource_of(id))?.to_string()))
        };
        let words = self.words(str::to_owned);
        let opening =
            |it: &Opening| json!({"message": words.opening(it), "resource": it.source.to_string(), "sort": it.sort});
        json!({
            "opened": self.openings.iter().map(opening).collect::<Vec<_>>(),
            "gained": self.total(Section::Gained),
            "lost": self.total(Section::Lost),
            "changes": present.into_iter().map(change_as_json).collect::<Vec<_>>(),
            "otherChanges": others.into_iter().map(change_as_json).collect::<Vec<_>>(),
            "settings": self.settings.iter().map(|edit| edit_as_json(edit, words.edit(edit))).collect::<Vec<_>>(),
            "resources": ids.into_iter().filter_map(named).collect::<Value>(),
        })
    }
}

/// Returns the "IN USE" suffix if any of these losses was in use, or else an empty string.
fn use_of<'a>(changes: impl IntoIterator<Item = &'a Change>) -> String {
    let used = changes.into_iter().filter_map(|change| change.used).reduce(Used::and);
    used.map(|Used { rights, last }| format!(" (IN USE: {}, last at {last})", count(rights, "right")))
        .unwrap_or_default()
}

fn summed_up(words: &Words, first: &Change, rest: &[Change]) -> String {
    let distinct = |ids: fn(&Change) -> &Vec<Id>| rest.iter().flat_map(ids).collect::<HashSet<_>>();
    let subjects = count(distinct(|it| &it.subjects).len(), subject_noun(first));
    let objects = words.tally(distinct(|it| &it.objects).into_iter(), object_noun(first));
    let sort = match first.kind {
        ChangeKind::Gain(_) => "gains",
        ChangeKind::Longer { .. } => "later ends",
        ChangeKind::Loss(_) => "losses",
        ChangeKind::Shorter { .. } => "earlier ends",
        ChangeKind::Kept(_) => "runtime grants",
    };
    let what = if first.is_of_self() { SELF.into() } else { format!("{} {objects}", rights(first)) };
    format!("{} more {sort} of {what}, by {subjects}: --all lists them", rest.len())
}

fn change_as_json(Change { kind, holders, subjects, rights, objects, used }: &Change) -> Value {
    let (verb, old, new) = match *kind {
        ChangeKind::Gain(period) => ("gain", Moment::NEVER, period.until),
        ChangeKind::Longer { old, new } => ("extend", old, new),
        ChangeKind::Loss(period) => ("lose", Moment::NEVER, period.until),
        ChangeKind::Shorter { old, new } => ("shorten", old, new),
        ChangeKind::Kept(until) => ("keep", Moment::NEVER, until),
    };
    let relations = Vec::from_iter(rights.iter().map(Right::word));
    let mut change = json!({"change": verb, "subjects": subjects, "relations": relations, "objects": objects});
    for (key, moment) in [("expiresAt", new), ("oldExpiresAt", old)] {
        if let Some(moment) = moment.finite() {
            change[key] = moment.to_string().into();
        }
    }
    if let ChangeKind::Gain(period) | ChangeKind::Loss(period) = kind
        && let Some(from) = period.start()
    {
        change["notBefore"] = from.to_string().into();
    }
    if let Some(Used { rights, last }) = used {
        change["used"] = json!({"rights": rights, "last": last.to_string()});
    }
    if holders != holders.unconditional() {
        change["ifExempt"] = true.into();
    }
    match holders.unconditional() {
        Holders::Themselves | Holders::IfExempt(_) => {}
        Holders::Suspended => change["suspended"] = true.into(),
        Holders::Set(relation) => change["subjectRelation"] = json!(relation),
        Holders::External => change["externalGroups"] = std::mem::replace(&mut change["subjects"], json!([])),
    }
    change
}

fn edit_as_json(edit: &Edit, message: String) -> Value {
    match edit {
        Edit::Field { source, path, old, new } => {
            json!({"message": message, "resource": source.to_string(), "field": path, "old": old, "new": new})
        }
        Edit::HiddenField { source, path } => {
            json!({"message": message, "resource": source.to_string(), "field": path})
        }
        Edit::Deleted { source }
        | Edit::Described { source, .. }
        | Edit::Key { source, .. }
        | Edit::Unseen { source, .. } => {
            json!({"message": message, "resource": source.to_string()})
        }
        Edit::Authorizer { .. } | Edit::Namespace { .. } => json!({"message": message}),
    }
}
