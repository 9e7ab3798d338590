//! Reads and answers the questions of `thingward.v1`: checks, explanations and lists.

use thingward_api::{
    failure::{Failure, field},
    limits, page_token, v1,
};
use thingward_common::did_you_mean;
use thingward_engine::{
    Attempt, Context, ExternalGroups, Id, Index, Malformed, Moment, Page, Relation, Subject, Tuple,
};

use super::explain;

fn subject(id: &str, relation: &str) -> Result<Subject, Failure> {
    let relation = Some(relation).filter(|relation| !relation.is_empty()).map(Relation::declarable).transpose();
    let id = field("subject", if let Ok(Some(relation)) = &relation { id_with(relation, id) } else { id.parse() })?;
    Ok(Subject { id, relation: field("subject_relation", relation)? })
}

/// Parses the id of which a relation is asked. With `member`, it may be that of a delegate's Group.
fn id_with(relation: &Relation, text: &str) -> Result<Id, Malformed> {
    if *relation == Relation::Member { Id::of_group(text) } else { text.parse() }
}

fn question(subject: Subject, relation: &str, object: &str) -> Result<Tuple, Failure> {
    let relation = askable(relation)?;
    Ok(Tuple { subject, object: field("object", id_with(&relation, object))?, relation })
}

fn askable(text: &str) -> Result<Relation, Failure> {
    field("relation", Relation::askable(text))
}

/// Refuses an action that no Role lists.
pub fn require_known(index: &Index, relation: &Relation) -> Result<(), Failure> {
    if index.roles.know(relation) {
        return Ok(());
    }
    let askable = index.roles.askable();
    let hint =
        did_you_mean(relation.word(), askable.iter().map(Relation::word).chain(Attempt::verbs().map(|it| it as &str)));
    Err(Failure::Invalid(format!("relation: {}{hint}", Relation::not_among(&askable, relation.word()))))
}

/// Reads the external groups that a question gives its subject.
pub fn external_groups(subject: &Subject, names: &[String]) -> Result<ExternalGroups, Failure> {
    limits::at_most(ExternalGroups::MOST, names.len(), "external groups")?;
    if subject.relation.is_some() && !names.is_empty() {
        return Err(Failure::Invalid("external_groups: only one id can be in those, and not a group's members".into()));
    }
    Ok(ExternalGroups::new(names))
}

/// Reads a check, or names the field that is malformed.
pub fn parse_check(check: &v1::CheckRequest) -> Result<(Tuple, ExternalGroups), Failure> {
    let subject = subject(&check.subject, &check.subject_relation)?;
    let groups = external_groups(&subject, &check.external_groups)?;
    Ok((question(subject, &check.relation, &check.object)?, groups))
}

struct Paging {
    after: Option<Id>,
    size: usize,
}

impl Paging {
    fn new(size: u32, token: &str) -> Result<Self, Failure> {
        let after = page_token::id_in(token).ok_or_else(page_token::not_ours)?;
        let size = limits::page_size(size as usize, limits::DEFAULT_PAGE, limits::PAGE)?;
        Ok(Self { after: Some(after), size })
    }
}

/// Returns a page's ids, and the token of the next page.
fn texts(page: Page<&Id>) -> (Vec<String>, String) {
    let token = page_token::after_id(page.continues_after().copied());
    (page.items.iter().map(|id| id.as_str().into()).collect(), token)
}

pub fn check(index: &Index, at: Moment, request: &v1::CheckRequest) -> Result<v1::CheckResponse, Failure> {
    let (question, groups) = parse_check(request)?;
    require_known(index, &question.relation)?;
    let allowed = index.allows(&question, groups.at(at));
    Ok(v1::CheckResponse { allowed, message: denial_message(index, &question, groups.at(at), allowed) })
}

/// The message that goes with the answer to a check. It is empty unless a Guardrail alone denies it.
pub fn denial_message(index: &Index, question: &Tuple, context: Context, allowed: bool) -> String {
    let overriding = if allowed { None } else { index.overriding(question, context) };
    overriding.map(|guardrail| guardrail.denial()).unwrap_or_default()
}

pub fn explain(index: &Index, at: Moment, request: &v1::ExplainRequest) -> Result<v1::ExplainResponse, Failure> {
    let subject = subject(&request.subject, &request.subject_relation)?;
    let question = question(subject, &request.relation, &request.object)?;
    let groups = external_groups(&question.subject, &request.external_groups)?;
    require_known(index, &question.relation)?;
    Ok(explain::explain(index, &question, groups.at(at)))
}

pub fn explain_attempt(
    index: &Index,
    at: Moment,
    request: &v1::ExplainAttemptRequest,
) -> Result<v1::ExplainAttemptResponse, Failure> {
    let subject = subject(&request.subject, &request.subject_relation)?;
    let attempt = field("verb", Attempt::new(&request.verb, &request.target))?;
    let groups = external_groups(&subject, &request.external_groups)?;
    field("external_groups", attempt.check_groups(&groups))?;
    Ok(explain::explain_attempt(index, &subject, &attempt, groups.at(at)))
}

/// Refuses an id that no Site has, since an empty list would pass for an answer.
fn site(index: &Index, text: &str) -> Result<Id, Failure> {
    let id = field("within", text.parse())?;
    if index.is_site(&id) { Ok(id) } else { Err(Failure::Invalid(format!("within: no Site has the id {id}"))) }
}

pub fn list_objects(
    index: &Index,
    at: Moment,
    request: &v1::ListObjectsRequest,
) -> Result<v1::ListObjectsResponse, Failure> {
    let subject = subject(&request.subject, &request.subject_relation)?;
    let relation = askable(&request.relation)?;
    let paging = Paging::new(request.page_size, &request.page_token)?;
    let groups = external_groups(&subject, &request.external_groups)?;
    require_known(index, &relation)?;
    let (context, after) = (groups.at(at), paging.after.as_ref());
    let page = match request.within.as_str() {
        "" => index.objects_page(&subject, &relation, context, after, paging.size),
        text => index.objects_within(&site(index, text)?, (&subject, &relation), context, after, paging.size),
    };
    let (objects, next_page_token) = texts(page);
    Ok(v1::ListObjectsResponse { objects, next_page_token, within: request.within.clone() })
}

pub fn list_subjects(
    index: &Index,
    at: Moment,
    request: &v1::ListSubjectsRequest,
) -> Result<v1::ListSubjectsResponse, Failure> {
    let relation = askable(&request.relation)?;
    let object = field("object", id_with(&relation, &request.object))?;
    let paging = Paging::new(request.page_size, &request.page_token)?;
    require_known(index, &relation)?;
    let page = index.subjects_page(&relation, &object, at, paging.after.as_ref(), paging.size);
    let (subjects, next_page_token) = texts(page);
    let is_first_page = request.page_token.is_empty();
    let external = if is_first_page { index.external_holders(&relation, &object, at) } else { [].into() };
    let combining = if is_first_page { index.combining_guardrails(&relation, &object, at) } else { Vec::new() };
    let delegations = if is_first_page { index.combining_delegations(&relation, &object, at) } else { Vec::new() };
    Ok(v1::ListSubjectsResponse {
        combining_delegations: delegations.iter().map(|delegation| delegation.source().to_string()).collect(),
        combining_guardrails: combining.iter().map(|guardrail| guardrail.source().to_string()).collect(),
        subjects,
        next_page_token,
        external_group_count: external.len() as u64,
        external_groups: external.into_iter().take(limits::LIST).map(String::from).collect(),
    })
}
