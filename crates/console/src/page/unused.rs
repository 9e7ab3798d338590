//! The page of unused access.

use anyhow::Result;
use thingward_api::set_text;
use thingward_engine::{Ledger, Tuple};
use thingward_reports::unused::Finding;

use super::{
    notices::{gaps, usage_is_of_the_present},
    usage::length,
};
use crate::{
    view::{Block, Page, Table, Text, Tone},
    visit::{Names, Visit},
};

fn runtime_grant(finding: &Finding) -> Option<Tuple> {
    finding.id.parse().ok().filter(|_| finding.resource.is_empty())
}

fn row(visit: &Visit, names: &Names, finding: &Finding) -> Vec<Text> {
    let about = || finding.about.as_ref().map(|id| names.of(id.as_str())).unwrap_or_default();
    let (what, sort) = match (finding.sort, runtime_grant(finding)) {
        (_, Some(Tuple { subject, relation, object })) => {
            let given = relation.role_name().map_or_else(|| Text::actions([&relation]), |name| visit.role(name));
            let who = visit.subject(about(), &set_text(&subject));
            (who + " has " + given + " on " + names.of(object.as_str()), "Runtime grant")
        }
        ("policy", _) => (visit.bare_resource(&finding.resource), "Policy"),
        ("externalGroup", _) => (visit.sign_on_group(&finding.id), "Sign-on group in a Group"),
        ("member", _) => (about(), "Member of a Group"),
        ("thing", _) => (about(), "Thing in a Group"),
        ("admin", _) => (about(), "Admin"),
        _ => (Text::code(&finding.what), "Runtime grant"),
    };
    let source =
        if finding.resource.is_empty() { "Granted at run time".into() } else { visit.resource(&finding.resource) };
    vec![what, sort.into(), source]
}

pub async fn page(visit: &Visit<'_>) -> Result<Page> {
    let (length, choice) = length(visit, "30d")?;
    visit.records(Ledger::Usage)?;
    // A download is kept as a record, and is named for the time at which it is made.
    let is_to_be_fresh = !visit.get("fresh").is_empty() || visit.download().is_some();
    let (made_at, report) = &*visit.sessions.unused(length, is_to_be_fresh).await?;
    let mut listing = visit.listing()?;
    for part in report.findings.chunks(1000) {
        let findings = listing.needed_of(part);
        let objects = findings.iter().filter_map(runtime_grant).map(|tuple| tuple.object);
        let ids = findings.iter().filter_map(|finding| finding.about.clone()).chain(objects);
        let names = visit.names(ids.map(|id| id.as_str().into()).collect()).await?;
        findings.iter().for_each(|finding| listing.add(row(visit, &names, finding)));
    }
    let columns = ["What", "Kind", "Says so"];
    let mut table =
        Table::new("unused", "No allowed check rested on these", &columns, "Everything was used in that time.");
    listing.finish(&mut table, false)?;
    visit.add_controls(&mut table, vec![choice]);
    let again = Text::link("Work it out again", visit.address.with(&[("fresh", "1")]));
    let dated = Text::from("This was worked out at ") + *made_at + ". Later checks and changes are not in it. " + again;
    let unseen = report.unseen.iter().map(|sentence| Text::sentence(sentence)).collect();
    let mut blocks = vec![Block::notice(Tone::Info, "", dated)];
    blocks.extend(usage_is_of_the_present(visit).into_iter().chain(gaps(&report.missing)));
    blocks.extend([table.into(), Block::List("What this cannot see", unseen)]);
    Ok(Page::new("Unused access", blocks).led_by("Rights that could probably be taken away."))
}
