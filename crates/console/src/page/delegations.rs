//! The list of Delegations, the page of one, and how other pages describe them.

use anyhow::Result;
use thingward_api::{browse::DelegationsRequest, v1::Delegation};
use thingward_common::non_empty;
use thingward_engine::{Kind, Scope};

use super::{nearest::did_you_mean, review};
use crate::{
    listing::first_few,
    view::{Block, Page, Table, Text, Tone},
    visit::{Names, Visit},
};

const NAMES_SHOWN: usize = 5;
const LEAD: &str = "A Delegation lets another namespace give some Roles on one site, and nothing else.";

/// Looks up the names of the sites of some Delegations, and of the first `most` in the `to` of each.
async fn names<'a>(visit: &'a Visit<'a>, delegations: &[Delegation], most: usize) -> Result<Names<'a>> {
    visit.names(delegations.iter().flat_map(|it| it.to_ids().take(most).chain([&it.site])).cloned().collect()).await
}

fn roles(visit: &Visit, delegation: &Delegation, most: usize) -> Text {
    first_few(delegation.roles.iter(), most, |name| visit.role(name))
}

fn to(visit: &Visit, names: &Names, delegation: &Delegation, most: usize) -> Text {
    let mut all = Vec::from_iter(delegation.to_ids().map(|id| names.of(id)));
    all.extend(delegation.to_external_groups.iter().map(|name| visit.sign_on_group(name)));
    match (delegation.has_to, all.is_empty()) {
        (false, _) => "anybody".into(),
        (true, true) => Text::mark(Tone::Warning, "nobody"),
        (true, false) => first_few(all.into_iter(), most, |name| name),
    }
}

fn length(delegation: &Delegation) -> Text {
    non_empty(&delegation.max_duration).map_or_else(|| Text::quiet("No limit"), Text::from)
}

/// Returns a notice of some Delegations, or `None` if there are none.
pub async fn notice(visit: &Visit<'_>, delegations: &[Delegation]) -> Result<Option<Block>> {
    if delegations.is_empty() {
        return Ok(None);
    }
    let (shown, rest) = delegations.split_at(delegations.len().min(NAMES_SHOWN));
    let names = names(visit, shown, NAMES_SHOWN).await?;
    let sentence = |it: &Delegation| {
        let start = visit.bare_resource(&it.resource) + " lets the namespace " + Text::code(&it.namespace) + " give ";
        start + roles(visit, it, NAMES_SHOWN) + " to " + to(visit, &names, it, NAMES_SHOWN) + "."
    };
    let more = (!rest.is_empty())
        .then(|| Text::link(format!("There are {} more.", rest.len()), visit.address.to("/delegations", &[])));
    Ok(Some(Block::notice(
        Tone::Info,
        "Access to this is delegated",
        Text::lines(shown.iter().map(sentence).chain(more)),
    )))
}

pub async fn all(visit: &Visit<'_>) -> Result<Page> {
    let found = visit.session.ask(DelegationsRequest {}).await?.delegations;
    let names = names(visit, &found, NAMES_SHOWN).await?;
    let columns = ["Delegation", "Delegate", "Site", "Roles", "To", "Longest grant"];
    let mut table = Table::new(
        "delegations",
        "Delegations",
        &columns,
        "There are no Delegations, so no other namespace can give anything.",
    );
    visit.fill(&mut table, &found, |it| {
        let [roles, to] = [roles(visit, it, NAMES_SHOWN), to(visit, &names, it, NAMES_SHOWN)];
        vec![visit.bare_resource(&it.resource), Text::code(&it.namespace), names.of(&it.site), roles, to, length(it)]
    })?;
    Ok(Page::new("Delegations", vec![table.into()]).led_by(LEAD))
}

pub async fn one(visit: &Visit<'_>) -> Result<Page> {
    let name = visit.get("name");
    let resource = format!("delegation/{name}");
    let mut found = visit.session.ask(DelegationsRequest {}).await?.delegations;
    found.retain(|delegation| delegation.resource == resource);
    let Some(delegation) = found.first() else {
        let nearest = did_you_mean(visit.nearest_of_kind(Kind::Delegation, name).await?);
        return Ok(Page::not_found(
            "No such Delegation is in force",
            Text::from(format!("No Delegation named {name} allows anything.")) + nearest,
        ));
    };
    let names = names(visit, &found, usize::MAX).await?;
    let facts = vec![
        ("Delegate", Text::code(&delegation.namespace)),
        ("May give", roles(visit, delegation, usize::MAX)),
        ("On", names.of(&delegation.site) + ", and all that is beneath it"),
        ("To", to(visit, &names, delegation, usize::MAX)),
        ("Longest grant", length(delegation)),
        ("Declared by", visit.resource(&resource)),
    ];
    let mut given = visit.session.review_scope(resource.clone(), Scope::DeclaredBy(resource.parse()?)).await?;
    let mut page = Page { noun: "Delegation", ..Page::new(name, vec![Block::Facts(facts)]).led_by(LEAD) };
    page.blocks.extend(review::add_usage(visit, &mut given).await?);
    review::add(visit, &mut page, given, "Who has what under it", "Its delegate gives nothing under it.").await?;
    Ok(page)
}
