//! The directory, which finds people, things, groups, sites and resources of any other kind by any part of a name or an id.

use anyhow::Result;
use thingward_api::browse::{Found, SearchRequest, noun};

use super::nearest::did_you_mean;
use crate::{
    listing::{PAGE, Total},
    view::{Page, Table, Text},
    visit::Visit,
};

const KINDS: [(&str, &str); 9] = [
    ("", "Everything"),
    ("User", "People"),
    ("Thing", "Things"),
    ("Group", "Groups"),
    ("Site", "Sites"),
    ("Policy", "Policies"),
    ("Role", "Roles"),
    ("Guardrail", "Guardrails"),
    ("Delegation", "Delegations"),
];

/// Fills a table with what the filter finds: in one site, or if that is empty, anywhere.
async fn fill(visit: &Visit<'_>, table: &mut Table, site: &str) -> Result<()> {
    let wanted = visit.wanted_rows(PAGE);
    let request = SearchRequest {
        filter: visit.get("q").into(),
        kind: visit.get("kind").into(),
        site: site.into(),
        skip: wanted.start as u32,
        size: wanted.len() as u32,
    };
    let reply = visit.session.ask(request).await?;
    let row = |Found { named, site, .. }| {
        let named = named.unwrap_or_default();
        let site = site.map(|site| visit.name(&site)).unwrap_or_default();
        vec![visit.name(&named), noun(&named.kind).into(), Text::code(named.id), site]
    };
    table.columns = ["Name", "Kind", "Id", "In"].map(String::from).into();
    table.rows = reply.found.into_iter().map(row).collect();
    visit.add_pages(table, Total::Exactly(reply.total as usize), PAGE)
}

pub async fn contents(visit: &Visit<'_>, site: &str, title: &str) -> Result<Table> {
    let mut table = Table::new("contents", title, &[], "No thing and no other site is in this site.");
    fill(visit, &mut table, site).await?;
    visit.add_controls(&mut table, Vec::new());
    Ok(table)
}

pub async fn page(visit: &Visit<'_>) -> Result<Page> {
    let mut table = Table::new("found", "Best matches first", &[], "Nothing of that kind is declared or granted.");
    fill(visit, &mut table, "").await?;
    if table.rows.is_empty() && visit.get("skip").is_empty() && !visit.get("q").is_empty() {
        let nearest = visit.nearest_in_spelling(visit.get("q")).await?.map(|named| visit.name(&named));
        table.if_empty =
            Text::from("Nothing has all of those words in its name, its id or its site.") + did_you_mean(nearest);
    }
    visit.add_controls(&mut table, vec![visit.choice("kind", "Kind", KINDS)]);
    Ok(Page::new("Directory", vec![table.into()]).led_by("Find anybody or anything by any part of a name or an id."))
}
