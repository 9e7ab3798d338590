//! Grants as they were made, and the page of those that expire soon.

use std::{collections::BTreeMap, time::Duration};

use anyhow::Result;
use thingward_api::browse::Summary;
use thingward_engine::{Given, Holder, Moment, Origin, Period, Scope, duration};
use thingward_reports::review::NamedAccount;

use crate::{
    listing::{first_few, thousands},
    view::{Link, Page, Span, Table, Text},
    visit::Visit,
};

pub const COLUMNS: [&str; 5] = ["Who", "Has", "On", "When", "Says so"];
const SOON: Duration = Duration::from_secs(30 * 86_400);
const NAMES_SHOWN: usize = 3;
const SOURCES_SHOWN: usize = 10;

pub type Grant<'a> = (&'a Holder, &'a Given);

pub fn all_in(named: &NamedAccount) -> Vec<Grant<'_>> {
    named.account.grantees.iter().flat_map(|it| it.grants.iter().map(|given| (&it.holder, given))).collect()
}

pub fn when(period: Period) -> Text {
    match (period.start(), period.until.finite()) {
        (None, None) => Text::quiet("No end"),
        (None, Some(until)) => Text::quiet("Until ") + until,
        (Some(from), None) => Text::quiet("From ") + from,
        (Some(from), Some(until)) => Text::quiet("From ") + from + Span::Break + Text::quiet("until ") + until,
    }
}

pub fn origin(visit: &Visit, named: &NamedAccount, given: &Given) -> Text {
    match &given.origin {
        Origin::Resource(source) => {
            let delegation = given.mandate.as_ref().map(|it| visit.bare_resource(&it.delegation.source().to_string()));
            Text::lines(
                [visit.resource(&source.to_string())]
                    .into_iter()
                    .chain(delegation.map(|it| Text::quiet("under ") + it)),
            )
        }
        Origin::Runtime(Some(giver)) => Text::from("Shared by ") + visit.name(&named.named(giver.id())),
        Origin::Runtime(None) => "Granted at run time".into(),
        Origin::Implied => "It is in a site, or somebody has a right on it".into(),
    }
}

/// Lists the first few of some texts without repeats, and says how many more there are.
fn some_of<K: Ord>(keys: impl Iterator<Item = K>, most: usize, text: impl Fn(K) -> Text) -> Text {
    let mut keys = Vec::from_iter(keys);
    keys.sort();
    keys.dedup();
    first_few(keys.into_iter(), most, text)
}

/// Sums up who has what on which objects by some grants, with at most `most` names in each part.
pub fn summed_up(visit: &Visit, named: &NamedAccount, grants: &[Grant], most: usize) -> [Text; 3] {
    let name = |id: &_| visit.name(&named.named(id));
    let given = |(role, rights): (&Option<_>, &Vec<_>)| {
        role.as_deref().map_or_else(|| Text::actions(rights), |name| visit.role(name))
    };
    [
        some_of(grants.iter().map(|(holder, _)| *holder), most, |holder| visit.holder(holder, name)),
        some_of(grants.iter().map(|(_, it)| (&it.role, &it.rights)), most, given),
        some_of(grants.iter().map(|(_, it)| &it.object), most, name),
    ]
}

/// Makes the row of some grants that have the same source and the same period.
pub fn row(visit: &Visit, named: &NamedAccount, alike: &[Grant]) -> Vec<Text> {
    let (_, given) = alike[0];
    [&summed_up(visit, named, alike, NAMES_SHOWN)[..], &[when(given.period), origin(visit, named, given)]].concat()
}

/// The overview's table, with one row for each Policy or runtime grant.
pub async fn next_to_expire(visit: &Visit<'_>, summary: &Summary) -> Result<Table> {
    let named = visit.session.grants(&Scope::EndingBy(Moment(summary.now).after(SOON))).await?;
    let mut by_source: BTreeMap<_, Vec<Grant>> = BTreeMap::new();
    for (number, grant @ (_, Given { origin, period, .. })) in all_in(&named).into_iter().enumerate() {
        let alone = if matches!(origin, Origin::Resource(_)) { 0 } else { number };
        by_source.entry((period.until, period.from, origin, alone)).or_default().push(grant);
    }
    let mut table = Table::new("ending", "Next to expire", &COLUMNS, "Nothing expires in the next 30 days.");
    table.rows = by_source.values().take(SOURCES_SHOWN).map(|alike| row(visit, &named, alike)).collect();
    if !table.rows.is_empty() {
        table.extent = format!("{} of {} within 30 days", table.rows.len(), thousands(by_source.len()));
        let href = visit.address.to("/expiring", &[]);
        table.pages.push(Link { label: "The whole list".into(), href, is_current: false });
    }
    Ok(table)
}

pub async fn expiring(visit: &Visit<'_>) -> Result<Page> {
    let lengths = [
        ("", "Next 30 days"),
        ("1d", "Next day"),
        ("7d", "Next 7 days"),
        ("90d", "Next 90 days"),
        ("365d", "Next year"),
    ];
    let choice = visit.choice("for", "Time", lengths);
    let length = if choice.chosen.is_empty() { SOON } else { duration(&choice.chosen)? };
    let named = visit.session.grants(&Scope::EndingBy(Moment(visit.summary().await?.now).after(length))).await?;
    let mut grants = all_in(&named);
    grants.sort_by_key(|(_, given)| given.period.until);
    let mut table = Table::new("ending", "Soonest first", &COLUMNS, "Nothing expires in that time.");
    visit.fill(&mut table, &grants, |grant| row(visit, &named, &[*grant]))?;
    visit.add_controls(&mut table, vec![choice]);
    Ok(Page::new("Expiring", vec![table.into()]).led_by("The grants that will end by themselves."))
}
