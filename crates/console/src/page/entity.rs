//! The page of one person, thing, group, site or sign-on group.

use anyhow::{Result, bail};
use axum::http::StatusCode;
use thingward_api::browse::{Entity, Named, noun};
use thingward_engine::{Id, Malformed};
use thingward_reports::{
    question::{argument::Argument, explanation::deletion_in_words, external},
    review::{Of, Side},
};
use tokio::sync::Semaphore;

use super::{delegations, guardrails, history, nearest::did_you_mean, review, rules, search, usage};
use crate::{
    error_page::ErrorPage,
    view::{Block, Link, Page, Text, Tone},
    visit::Visit,
};

/// The review of a site can take as much memory as the whole state, so only one is made at a time.
static SITE_REVIEWS: Semaphore = Semaphore::const_new(1);

/// Returns the name and title of each view that a kind has. The first is the default.
fn views(kind: &str) -> Vec<(&'static str, &'static str)> {
    let own: &[_] = match kind {
        "User" => &[("held", "What they may do")],
        "Group" => &[("holders", "Members"), ("held", "What its members may do")],
        "Site" => &[("holders", "Who may do what here"), ("contents", "What is in it")],
        "Thing" => &[("holders", "Who may do what to it"), ("held", "What it may do"), ("topics", "Topics")],
        _ => &[("holders", "Who is among them")],
    };
    [own, &[("use", "Use"), ("history", "History")]].concat()
}

fn facts(visit: &Visit, entity: &Entity, named: &Named) -> Block {
    let mut facts = vec![("Id", Text::code(&named.id))];
    if !entity.sites.is_empty() {
        facts.push(("Where", Text::joined(entity.sites.iter().rev().map(|site| visit.name(site)), " › ")));
    }
    if !entity.external_groups.is_empty() {
        let groups = entity.external_groups.iter().map(|name| visit.sign_on_group(name));
        facts.push(("Has everybody in", Text::joined(groups, ", ")));
    }
    facts.push((
        "Declared by",
        if named.resource.is_empty() { Text::quiet("No resource") } else { visit.resource(&named.resource) },
    ));
    let field = if matches!(named.kind.as_str(), "User" | "Group") { "who" } else { "what" };
    let word = named.argument();
    facts.push(("Why, or why not?", Text::link("Ask a question", visit.address.to("/ask", &[(field, &word)]))));
    Block::Facts(facts)
}

fn suspension(visit: &Visit, entity: &Entity) -> Option<Block> {
    let cause = match entity.suspended_by.as_str() {
        "" if entity.deleted_resource.is_empty() => return None,
        "" => deletion_in_words(&entity.deleted_resource, &entity.deleted_at).into(),
        "runtime" => Text::from("It has no right at all until somebody runs ") + Text::code("thingward resume") + ".",
        resource => Text::from("It has no right at all while this says so: ") + visit.resource(resource),
    };
    Some(Block::notice(Tone::Warning, "Suspended", cause))
}

async fn nothing_has(visit: &Visit<'_>, argument: &Argument) -> Result<Page> {
    let word = argument.to_string();
    let nearest = did_you_mean(visit.nearest(&word).await?.iter().map(|named| visit.name(named)));
    let history = Text::link("see its history", visit.address.with(&[("view", "history")]));
    let text = Text::from("No resource or grant names ") + Text::code(word) + "." + nearest;
    Ok(Page::not_found("Nothing has this name", text + " If it was deleted, " + history + "."))
}

/// Finds what the address names, by its `id` or by its resource's `name`.
async fn entity_of(visit: &Visit<'_>, argument: &Argument) -> Result<Option<Entity>> {
    let id = match argument {
        Argument::Id(id) | Argument::Members(id) => id.clone(),
        Argument::Resource(_) => match visit.session.id(argument).await {
            Err(error) if error.is::<Malformed>() => return Ok(None),
            id => id?,
        },
    };
    Ok(Some(visit.session.entity(&id).await?).filter(|entity| entity.is_known))
}

pub async fn page(visit: &Visit<'_>) -> Result<Page> {
    let argument = match visit.get("name") {
        "" => Argument::Id(Id::of_group(visit.get("id"))?),
        name => name.parse()?,
    };
    let entity = match entity_of(visit, &argument).await? {
        Some(entity) => entity,
        // What has been deleted still has a history.
        None if visit.get("view") == "history" => {
            let mut page = Page::new(&argument.to_string(), Vec::new());
            add_view(visit, &mut page, ("history", ""), &argument, &Named::default()).await?;
            return Ok(page);
        }
        None => return nothing_has(visit, &argument).await,
    };
    let named = entity.named.clone().unwrap_or_default();
    let views = views(&named.kind);
    let Some(&view) = views.iter().find(|(view, _)| [*view, ""].contains(&visit.get("view"))) else {
        bail!(ErrorPage::new(StatusCode::NOT_FOUND, "There is no such view", "Check the address."));
    };
    let tab = |&(own, title): &(&str, &str)| {
        let href = visit.address.to("/id", &[("id", &named.id), ("view", own)]);
        Link { label: title.into(), href, is_current: own == view.0 }
    };
    let mut blocks = Vec::from_iter(suspension(visit, &entity));
    blocks.extend(guardrails::notice(visit, "Guardrails cover this", &entity.guardrails).await?);
    blocks.extend(delegations::notice(visit, &entity.delegations).await?);
    blocks.extend([facts(visit, &entity, &named), Block::Tabs(views.iter().map(tab).collect())]);
    let mut page = Page { noun: noun(&named.kind), file_name: named.name().into(), ..Page::new(named.label(), blocks) };
    // Records are read by the resource's name, so that they follow it from one id to the next.
    let argument = named.resource.parse().map_or(argument, Argument::Resource);
    add_view(visit, &mut page, view, &argument, &named).await?;
    Ok(page)
}

async fn add_view(
    visit: &Visit<'_>,
    page: &mut Page,
    (view, title): (&str, &str),
    argument: &Argument,
    named: &Named,
) -> Result<()> {
    let of = |side| Of::Id(argument.clone(), Some(side));
    let added = match view {
        "holders" => {
            let if_empty = "No grant names this, a site that it is in, or anything beneath it.";
            let _turn = if named.kind == "Site" { Some(SITE_REVIEWS.acquire().await?) } else { None };
            add_review(visit, page, &of(Side::Holders), title, if_empty).await
        }
        "held" => {
            add_review(visit, page, &of(Side::Held), title, "No grant names this, or a group that it is in.").await
        }
        "contents" => search::contents(visit, &named.id, title).await.map(|table| page.blocks.push(table.into())),
        "topics" => rules::of_thing(visit, &Id::unchecked(&named.id)).await.map(|it| page.blocks.push(it.into())),
        "use" => usage::of(visit, argument).await.map(|blocks| page.blocks.extend(blocks)),
        _ => history::blocks(visit, argument).await.map(|blocks| page.blocks.extend(blocks)),
    };
    let Err(error) = added else { return Ok(()) };
    // A ledger that is off is no failure of the page.
    let error_page = ErrorPage::of(&error, visit.session.is_of_files());
    if !error_page.status().is_success() || visit.download().is_some() {
        return Err(error);
    }
    page.blocks.push(error_page.into_block());
    Ok(())
}

async fn add_review(visit: &Visit<'_>, page: &mut Page, of: &Of, title: &str, if_empty: &str) -> Result<()> {
    let mut found = review::of(visit, of).await?;
    page.blocks.extend(review::add_usage(visit, &mut found).await?);
    page.blocks.extend(found.notes.iter().map(|note| Block::notice(Tone::Info, "", visit.linked(note))));
    review::add(visit, page, found, title, if_empty).await
}

pub async fn of_sign_on_group(visit: &Visit<'_>) -> Result<Page> {
    let name = external::name(visit.get("name"))?;
    if let Some(nearest) = visit.session.unlisted(&name).await? {
        let text = Text::from("No Group lists the sign-on group ") + Text::code(name) + ", so it gives nothing.";
        let nearest = did_you_mean(nearest.map(|name| visit.sign_on_group(&name)));
        return Ok(Page::not_found("No Group has this sign-on group", text + nearest));
    }
    let lead = "Your sign-on service says who is in it. They have these rights while their token says so.";
    let mut page = Page { noun: "Sign-on group", ..Page::new(&name, Vec::new()).led_by(lead) };
    let if_empty = "No grant names a Group that lists it.";
    add_review(visit, &mut page, &Of::ExternalGroup(name), "What its people may do", if_empty).await?;
    Ok(page)
}
