//! The versions of the stored format, and the labels of the rows that need each.

use crate::{Moment, Period};

/// A database has this format until it holds a row that needs a later one.
pub const FIRST_FORMAT: u32 = 1;
pub const LATEST_FORMAT: u32 = 4;

/// The rows that a sidecar must understand, each with the first format that has it. A label is a row's relation, up to
/// any colon.
///
/// Storing such a row raises the database's format, which stops a sidecar that does not know that format. A sidecar
/// skips any other row that it does not know, so a row may be left out here only if skipping it can never allow more.
pub const FORMAT_BY_LABEL: [(&str, u32); 20] = [
    ("suspension", 2),
    ("only-creation", 2),
    ("grant-until", 2),
    ("actions", 3),
    ("site", 3),
    ("role", 3),
    ("parent", 3),
    ("suspended", 3),
    ("tuple-from", 3),
    ("grant-from", 3),
    ("external-group", 3),
    ("rules-3", 3),
    ("history", 3),
    ("usage", 3),
    ("rules-4", 4),
    ("guardrail", 4),
    ("guarded", 4),
    ("delegation", 4),
    ("delegated", 4),
    ("delegated-external", 4),
];

/// The label of a reason for a tuple. `stem` is `tuple` for a declaration, and `grant` for a runtime grant.
pub(super) fn period_label(stem: &str, period: Period) -> String {
    match (period.start(), period.until.finite()) {
        (None, None) => "tuple".into(),
        (None, Some(until)) => format!("{stem}-until:{}", until.0),
        (Some(from), None) => format!("{stem}-from:{}", from.0),
        (Some(from), Some(until)) => format!("{stem}-from:{}:{}", from.0, until.0),
    }
}

/// Parses the period in a label. It accepts more than `period_label` writes, so callers must check the round trip.
pub(super) fn period_in(label: &str) -> Option<Period> {
    let mut parts = label.split(':');
    let name = parts.next()?;
    let mut moment = || parts.next().map_or(Some(Moment::NEVER), |millis| millis.parse().ok().map(Moment));
    let from = if name.ends_with("-from") { moment()? } else { Moment::DAWN };
    Some(Period { from, until: moment()? })
}

/// A label of the form `stem`, or `stem:[START]:[END]` for a period that has either.
pub(super) fn label_with_times(stem: &str, period: Period) -> String {
    if period == Period::ALWAYS {
        return stem.into();
    }
    let millis = |time: Option<Moment>| time.map(|time| time.0.to_string()).unwrap_or_default();
    format!("{stem}:{}:{}", millis(period.start()), millis(period.until.finite()))
}

/// Parses the period in a label. It accepts more than `label_with_times` writes, so callers must check the round trip.
pub(super) fn times_in(label: &str) -> Period {
    let mut times = label.split(':').skip(1);
    let mut next_or = |none| times.next().and_then(|millis| millis.parse().ok()).map_or(none, Moment);
    Period { from: next_or(Moment::DAWN), until: next_or(Moment::NEVER) }
}
