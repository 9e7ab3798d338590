//! The page that lists the rules for HTTP routes and MQTT topics.

use anyhow::Result;
use thingward_engine::{Access, Allow, Applying, Guard, Id, Mode, Requirement, Route, RuleName, Rules, TopicRule};

use crate::{
    view::{Block, Link, Page, Table, Text, Tone},
    visit::{Names, Visit},
};

const TOPIC_COLUMNS: [&str; 4] = ["Topics", "To publish", "To subscribe", "Rule"];

fn object(names: &Names, object: Option<&Id>) -> Text {
    object.map_or_else(|| Text::code("{id}"), |id| names.of(id.as_str()))
}

async fn rules_of<'a>(visit: &'a Visit<'a>, more: Option<&Id>) -> Result<(Rules, Names<'a>)> {
    let rules: Rules = serde_json::from_str(&visit.summary().await?.rules)?;
    let objects = rules.routes().iter().map(|it| &it.object).chain(rules.topics().iter().map(|it| &it.object));
    let names = visit.names(objects.flatten().chain(more).map(Id::to_string).collect()).await?;
    Ok((rules, names))
}

fn no_right(allow: Allow) -> Text {
    match allow {
        Allow::Anyone => "Nothing: it is open to anyone".into(),
        Allow::Authenticated => "To be signed in".into(),
    }
}

fn route(names: &Names, (position, route): (usize, &Route)) -> Vec<Text> {
    let needs = match &route.guard {
        Guard::Relation(relation) => Text::actions([relation]) + " on " + object(names, route.object.as_ref()),
        Guard::Allow(allow) => no_right(*allow),
    };
    let hosts = if route.hosts.is_empty() { Text::quiet("Any") } else { route.hosts.join(", ").into() };
    vec![
        Text::code(route.path.to_string()),
        route.methods.join(", ").into(),
        hosts,
        needs,
        Text::code(RuleName::Route(position).to_string()),
    ]
}

/// Makes the row of a rule's topics, for one id or else for any. Every rule that allows any of them is in it.
fn topic(rules: &Rules, names: &Names, id: Option<&Id>, (position, rule): (usize, &TopicRule)) -> Vec<Text> {
    let own = RuleName::Topic(position);
    let line = |Applying { name, requirement, object: about, is_whole }: &Applying| {
        let needs = match requirement {
            Requirement::Oneself => Text::from("To be ") + object(names, about.as_ref()),
            Requirement::Allow(allow) => no_right(*allow),
            Requirement::Relation(relation) => Text::actions([relation]) + " on " + object(names, about.as_ref()),
        };
        let part = if *is_whole { "" } else { ", for some of these topics" };
        let source = if *name == own { Text::default() } else { Text::quiet(format!(" (by {name}{part})")) };
        needs + source
    };
    let [publish, subscribe] = Access::ALL.map(|access| match &rules.applying_to(&rule.filter, id, access)[..] {
        [] => Text::quiet("Nobody may"),
        applying => Text::lines(applying.iter().map(line)),
    });
    let topics = rule.filter.filled_with(id);
    vec![Text::code(topics), publish, subscribe, Text::code(own.to_string())]
}

/// Makes the table of the topics that have a thing's id in them, or that need a right on it.
pub async fn of_thing(visit: &Visit<'_>, id: &Id) -> Result<Table> {
    let (rules, names) = rules_of(visit, Some(id)).await?;
    let own =
        rules.topics().iter().enumerate().filter(|(_, rule)| rule.filter.has_id() || rule.object.as_ref() == Some(id));
    let mut table = Table::new("topics", "Its MQTT topics", &TOPIC_COLUMNS, "No rule for topics is about this thing.");
    visit.fill(&mut table, &Vec::from_iter(own), |rule| topic(&rules, &names, Some(id), *rule))?;
    Ok(table)
}

pub async fn page(visit: &Visit<'_>) -> Result<Page> {
    let (rules, names) = rules_of(visit, None).await?;
    let is_of_topics = visit.get("view") == "topics"
        || visit.get("view").is_empty() && rules.gateway.is_none() && rules.mqtt.is_some();
    let tab = |label: &str, view, is_current| Link {
        label: label.into(),
        href: visit.address.to("/rules", &[("view", view)]),
        is_current,
    };
    let mut blocks = vec![Block::Tabs(vec![
        tab("HTTP routes", "routes", !is_of_topics),
        tab("MQTT topics", "topics", is_of_topics),
    ])];
    let (mode, table) = if is_of_topics {
        let none = "There are none, so every topic is denied. They go in the Authorizer, under mqtt.";
        let mut table =
            Table::new("topics", "MQTT topics, where any one line of a cell is enough", &TOPIC_COLUMNS, none);
        let topics = Vec::from_iter(rules.topics().iter().enumerate());
        visit.fill(&mut table, &topics, |rule| topic(&rules, &names, None, *rule))?;
        (rules.mqtt_mode(), table)
    } else {
        let columns = ["Path", "Methods", "Hosts", "Needs", "Rule"];
        let none = "There are none, so every request is denied. They go in the Authorizer, under gateway.";
        let mut table = Table::new("routes", "HTTP routes, of which the first that matches decides", &columns, none);
        visit.fill(&mut table, &Vec::from_iter(rules.routes().iter().enumerate()), |rule| route(&names, *rule))?;
        (rules.gateway_mode(), table)
    };
    if mode == Mode::Audit {
        blocks.push(Block::notice(
            Tone::Warning,
            "These rules are not enforced",
            "The mode is Audit, so what they deny is noted and let through.",
        ));
    }
    blocks.push(table.into());
    Ok(Page::new("Rules", blocks)
        .led_by("Which right each request and each topic needs. What no rule allows is denied."))
}
