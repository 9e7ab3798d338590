//! The page that answers "May this one do that?".

mod picture;
mod words;

use anyhow::Result;
use axum::http::StatusCode;
use picture::Picture;
use thingward_api::{browse::Summary, set_text, v1};
use thingward_engine::{Attempt, Ledger, Moment, Relation, Subject, Tuple};
use thingward_reports::question::{
    argument::Argument,
    explanation::Explanation,
    external,
    finding::decision,
    query::{About, Query, verb},
};
use words::Words;

use super::roles::actions;
use crate::{
    error_page::ErrorPage,
    view::{Block, Page, Question, Span, Text, Tone},
    visit::Visit,
};

const FIELDS: [&str; 3] = ["who", "does", "what"];

/// Every word that can stand between who and what.
fn verbs(summary: &Summary) -> Vec<String> {
    let others = [Relation::Member, Relation::Create].map(|relation| relation.to_string());
    actions(summary).into_iter().chain(others).chain(Attempt::verbs().map(String::from)).collect()
}

pub fn form(visit: &Visit, summary: &Summary) -> Block {
    Block::Question(Question {
        words: FIELDS.map(|field| visit.get(field).into()),
        groups: visit.get("groups").into(),
        actions: verbs(summary),
        at: visit.get("at").into(),
    })
}

pub async fn page(visit: &Visit<'_>) -> Result<Page> {
    let summary = visit.summary().await?;
    let mut page = Page::new("May this one do that?", Vec::new());
    if FIELDS.iter().any(|field| visit.get(field).is_empty()) {
        page.lead = "Ask about an action on a thing, an HTTP request, or an MQTT topic.";
    } else {
        let mut words = Words::new(visit);
        match answer(visit, &summary, &mut words).await {
            Ok(Some(blocks)) => page.blocks = blocks,
            Ok(None) => (page.status, page.blocks) = (StatusCode::BAD_REQUEST, vec![words.into_notice()]),
            Err(error) => {
                let error_page = ErrorPage::of(&error, false);
                (page.status, page.blocks) = (error_page.status(), vec![error_page.into_block()]);
            }
        }
    }
    // The form comes after the answer, which must be in sight on a phone.
    page.blocks.push(form(visit, &summary));
    Ok(page)
}

/// Returns `None` if the question has a word that needs correcting, since its answer would mislead.
async fn answer(visit: &Visit<'_>, summary: &Summary, words: &mut Words<'_>) -> Result<Option<Vec<Block>>> {
    let lines = visit.get("groups").lines().map(str::trim).filter(|line| !line.is_empty());
    let groups = lines.map(external::name).collect::<Result<Vec<_>, _>>()?;
    words.check_groups(&groups).await?;
    let subject = words.subject(!groups.is_empty()).await?;
    let does = visit.get("does");
    if !words.check_verb(&verbs(summary)) {
        return Ok(None);
    }
    let is_attempt = Attempt::verbs().any(|verb| verb == does);
    let target = match is_attempt {
        true => Some(visit.get("what").into()),
        false => words.object().await?.map(|id| format!("id/{id}")),
    };
    let Some((subject, target)) = subject.zip(target).filter(|_| words.are_sound()) else { return Ok(None) };
    let query = Query::about(Argument::Id(subject.id.clone()), &verb(does)?, &target, groups.clone())?;
    let (allowed, mut blocks) = match &query.about {
        About::Right(question) => {
            let question = Tuple::new(&visit.session.id(&question.object).await?, question.relation.clone(), subject);
            let mut explanation = Explanation::of(&visit.session, question, groups.clone()).await?;
            add_history(visit, summary, &mut explanation, &groups).await;
            let picture = Picture::of(visit, &explanation).await?;
            let verdict = Block::Verdict { allowed: explanation.allowed(), text: picture.sentence() };
            (explanation.allowed(), [verdict].into_iter().chain(picture.blocks()).collect())
        }
        About::Attempt(_, attempt) => {
            let decision = decision(&visit.session, &subject, attempt, groups.clone()).await?;
            if !words.check_id_in_target(&decision.object).await? {
                return Ok(None);
            }
            (decision.allowed, of_attempt(visit, summary, &subject, attempt, decision, &groups).await?)
        }
    };
    blocks.splice(0..0, differs_from_denial(visit, allowed).into_iter().chain(words.take_remarks()));
    Ok(Some(blocks))
}

/// Adds the reasons and the expiries of runtime grants. The answer stands if they cannot be read.
async fn add_history(visit: &Visit<'_>, summary: &Summary, explanation: &mut Explanation<'_>, groups: &[String]) {
    if explanation.wants_history() && summary.kept.contains_key(Ledger::History.as_str()) {
        let _ = explanation.add_history(&visit.sessions.present(), groups).await;
    }
}

/// Says so if the viewer came to see why something was denied, and the answer is not that of the denial.
fn differs_from_denial(visit: &Visit, allowed: bool) -> Option<Block> {
    let denied = Text::from("It was denied at ") + Span::Instant(visit.get("denied").parse::<Moment>().ok()?) + ". ";
    let why = match visit.at {
        None => "History does not have that moment, so the answer below is for now.",
        Some(_) if allowed => {
            "A right was granted in that same moment, or the request had a host or a token that is not on record."
        }
        Some(_) => return None,
    };
    Some(Block::notice(Tone::Warning, "This is not the answer that was given", denied + why))
}

async fn of_attempt(
    visit: &Visit<'_>,
    summary: &Summary,
    subject: &Subject,
    attempt: &Attempt,
    decision: v1::ExplainAttemptResponse,
    groups: &[String],
) -> Result<Vec<Block>> {
    let who = visit.names(vec![subject.id.as_str().into()]).await?.of(subject.id.as_str());
    let may = if decision.allowed { " may " } else { " may not " };
    let text = visit.subject(who, &set_text(subject))
        + may
        + Text::actions([attempt.verb()])
        + " "
        + Text::code(attempt.target());
    let mut blocks = vec![Block::Verdict { allowed: decision.allowed, text }];
    if decision.audited {
        blocks.push(Block::notice(
            Tone::Warning,
            "It is let through all the same",
            "The mode is Audit, so this is only noted.",
        ));
    }
    let mut lines = Vec::new();
    if !decision.rule.is_empty() {
        let view = if matches!(attempt, Attempt::Topic { .. }) { "topics" } else { "routes" };
        let href = visit.address.to("/rules", &[("view", view), ("q", &decision.rule)]);
        lines.push(
            Text::from(Span::Resource { label: decision.rule.clone(), href }) + format!(": {}", decision.rule_text),
        );
    }
    lines.extend((!decision.reason.is_empty()).then(|| Text::sentence(&decision.reason)));
    for other in &decision.other_answers {
        lines.push(
            format!(
                "{} {} this, since {}.",
                other.broker,
                if other.allowed { "allows" } else { "denies" },
                other.reason
            )
            .into(),
        );
    }
    blocks.extend((!lines.is_empty()).then_some(Block::List("What the rules say", lines)));
    if let Some((question, reply)) = decision.question.zip(decision.explanation) {
        let mut explanation = Explanation::new(&visit.session, question.to_stored()?, reply)?;
        add_history(visit, summary, &mut explanation, groups).await;
        blocks.extend(Picture::of(visit, &explanation).await?.blocks());
    }
    Ok(blocks)
}
