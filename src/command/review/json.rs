//! Prints a review as JSON, one row at a time.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::{Serialize, Serializer};
use serde_json::Value;
use thingward_api::v1;
use thingward_common::non_empty;
use thingward_reports::{delegation, guardrail, review::Review};

use crate::output;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Row {
    state: String,
    subject: Option<String>,
    subject_relation: Option<String>,
    external_groups: Vec<String>,
    through: Vec<String>,
    actions: Vec<String>,
    object: String,
    role: Option<String>,
    source: String,
    given_by: Option<String>,
    not_before: Option<String>,
    expires_at: Option<String>,
    last_used: Option<String>,
    guardrails: Vec<String>,
    delegation: Option<String>,
}

impl From<v1::ReviewRow> for Row {
    fn from(row: v1::ReviewRow) -> Self {
        let set = |text: String| (!text.is_empty()).then_some(text);
        Self {
            state: row.state,
            subject: set(row.subject),
            subject_relation: set(row.subject_relation),
            external_groups: row.external_groups,
            through: row.through,
            actions: row.actions,
            object: row.object,
            role: set(row.role),
            source: row.source,
            given_by: set(row.given_by),
            not_before: set(row.not_before),
            expires_at: set(row.expires_at),
            last_used: set(row.last_used),
            guardrails: row.guardrails,
            delegation: set(row.delegation),
        }
    }
}

struct Rows<'a>(&'a Review);

impl Serialize for Rows<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.messages().map(Row::from))
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Report<'a> {
    heading: String,
    since: String,
    until: String,
    missing: &'a [String],
    notes: &'a [String],
    has_usage: bool,
    guardrails: Vec<Value>,
    delegations: Vec<Value>,
    rows: Rows<'a>,
    resources: BTreeMap<&'a str, &'a str>,
    display_names: BTreeMap<&'a str, &'a str>,
}

fn described(guardrail: v1::Guardrail) -> Value {
    let mut described = guardrail::json(&guardrail);
    described["objects"] = guardrail.objects.into();
    described
}

pub fn print(review: &Review) -> Result<()> {
    let names = || review.named.names.values();
    output::print_json(&Report {
        heading: review.heading(),
        since: review.first.to_string(),
        until: review.last.to_string(),
        missing: &review.missing,
        notes: &review.notes,
        has_usage: review.has_usage(),
        guardrails: review.guardrails().into_iter().map(described).collect(),
        delegations: review.delegations().iter().map(delegation::json).collect(),
        rows: Rows(review),
        resources: names().filter_map(|it| Some((&*it.id, non_empty(&it.resource)?))).collect(),
        display_names: names().filter_map(|it| Some((&*it.id, non_empty(&it.display_name)?))).collect(),
    })
}
