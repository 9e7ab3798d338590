//! Finds a member who has what a case denies to their group. A check about a group asks only what joining it gives.

use anyhow::{Result, ensure};
use thingward_api::v1;
use thingward_engine::{Attempt, Id, Relation};

use crate::{
    question::{
        argument::{Argument, Question},
        external,
        finding::Finding,
        query::{About, Query},
    },
    session::Session,
};

/// Explains how a member of the denied group is allowed, or returns `None` if none is or the subject is no group.
pub async fn exception(session: &Session, denial: &Finding<'_>) -> Result<Option<String>> {
    let Some(membership) = &denial.subject.relation else { return Ok(None) };
    let mut members = whole_list(session, membership, &denial.subject.id).await?;
    match (&denial.query.about, &denial.right) {
        (About::Right(_), Some(right)) => {
            let holders = whole_list(session, &right.question().relation, &right.question().object).await?;
            members.subjects.retain(|id| holders.subjects.binary_search(id).is_ok());
            members.external_groups.retain(|name| holders.external_groups.contains(name));
        }
        (About::Attempt(_, Attempt::Topic { .. }), _) => members.external_groups.clear(),
        (About::Attempt(_, Attempt::Request { .. }), _) | (About::Right(_), None) => {}
    }
    let ids = members.subjects.iter().map(|id| (id.as_str(), None));
    for (id, group) in ids.chain(members.external_groups.iter().map(|name| (Id::SOMEBODY, Some(name)))) {
        let subject = Argument::Id(id.parse()?);
        let about = match denial.query.about.clone() {
            About::Right(question) => About::Right(Question { subject, ..question }),
            About::Attempt(_, attempt) => About::Attempt(subject, attempt),
        };
        let query = Query { about, groups: Vec::from_iter(group.cloned()) };
        let finding = Finding::ask(session, &query).await?;
        if finding.allowed() {
            let who =
                group.map_or_else(|| "one of its members is".into(), |it| format!("its {} is", external::in_words(it)));
            return Ok(Some(format!("{who} allowed by another route:\n{}", finding.text())));
        }
    }
    Ok(None)
}

async fn whole_list(session: &Session, relation: &Relation, object: &Id) -> Result<v1::ListSubjectsResponse> {
    let list = session.all_subjects(relation, object).await?;
    let is_whole = list.external_group_count == list.external_groups.len() as u64;
    ensure!(is_whole, "{object} has more external groups with {relation} than a case can go through");
    Ok(list)
}
