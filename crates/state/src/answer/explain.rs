//! Explains why a check or an attempt is allowed or denied.

use thingward_api::{expiry_text, start_text, v1};
use thingward_engine::{
    Attempt, Basis, Context, Dissent, Grant, Id, Index, Misfit, NearMiss, Period, Source, Subject, Tuple, page,
};

use super::{delegations, guardrails};

const MISFITS_SHOWN: usize = 20;
const GUARDRAILS_SHOWN: usize = 20;
const HOLDERS_SHOWN: usize = 20;
const ROLES_SHOWN: usize = 20;

pub fn explain(index: &Index, question: &Tuple, context: Context) -> v1::ExplainResponse {
    let at = context.at;
    let allowing = index.path(question, context);
    let allowed = allowing.is_some();
    let path = allowing.or_else(|| index.granted_path(question, context)).unwrap_or_default();
    let holders = if allowed { Vec::new() } else { index.subjects(&question.relation, &question.object, at) };
    let shown = page(holders.iter().copied(), None, HOLDERS_SHOWN).items;
    let steps: Vec<_> = path.iter().map(|tuple| step(index, tuple, question, context)).collect();
    let clearance = index.clearance(&question.subject, context);
    let mut stopping = index.guardrails_over(&question.object);
    stopping.retain(|guardrail| clearance.is_stopped_by(guardrail, &question.relation));
    stopping.truncate(GUARDRAILS_SHOWN);
    let mut miss = if path.is_empty() { index.near_miss(question, context) } else { NearMiss::default() };
    miss.roles.dedup_by(|one, other| (&one.object, &one.relation) == (&other.object, &other.relation));
    miss.roles.truncate(ROLES_SHOWN);
    let givers = steps.iter().flat_map(|step| &step.grants).filter_map(|terms| terms.given_by.parse().ok());
    let mut named: Vec<Id> = givers.chain(shown.iter().copied().cloned()).collect();
    for tuple in path.iter().chain(&miss.roles).chain([question]) {
        named.extend([tuple.object.clone(), tuple.subject.id.clone()]);
    }
    named.extend(
        miss.outside.iter().filter_map(|(_, it)| if let Misfit::Site(id) = it { Some(id.clone()) } else { None }),
    );
    named.extend(stopping.iter().flat_map(|it| it.only.all_ids()).cloned());
    let (path, overridden_path) = if allowed { (steps, Vec::new()) } else { (Vec::new(), steps) };
    let suspender = question.subject.plain_id().and_then(|id| index.directives.suspender(id));
    let mut reply = v1::ExplainResponse {
        expired: miss.expired.iter().map(|(source, period)| declarer(Some(source), *period)).collect(),
        not_begun: miss.not_begun.iter().map(|(source, period)| declarer(source.as_ref(), *period)).collect(),
        outside_delegation: miss.outside.iter().take(MISFITS_SHOWN).map(delegations::outside).collect(),
        roles: miss.roles.iter().map(|grant| held_role(index, grant)).collect(),
        suspended_at_run_time: question
            .subject
            .plain_id()
            .is_some_and(|id| index.directives.is_suspended_at_run_time(id)),
        deletion: question
            .subject
            .plain_id()
            .and_then(|id| index.directives.deletions.suspending(id).next())
            .map(Into::into),
        allowed,
        path,
        overridden_path,
        guardrails: stopping.iter().map(|it| guardrails::over(index, at, it, &question.object)).collect(),
        holder_count: holders.len() as u64,
        resources: named
            .iter()
            .filter_map(|id| Some((id.as_str().into(), index.resource_of(id)?.to_string())))
            .collect(),
        holders: shown.iter().map(|id| id.as_str().into()).collect(),
        suspended_by: suspender.map(ToString::to_string).unwrap_or_default(),
        ..Default::default()
    };
    if !reply.allowed {
        let holders = index.external_holders(&question.relation, &question.object, at).into_iter();
        reply.external_holders = holders.take(HOLDERS_SHOWN).map(String::from).collect();
        let unlisted = context.external_groups.names().filter(|name| !index.directives.is_listed(name));
        reply.unlisted_groups = unlisted.take(HOLDERS_SHOWN).map(String::from).collect();
    }
    reply
}

fn declarer(source: Option<&Source>, period: Period) -> v1::Declarer {
    v1::Declarer {
        resource: source.map(Source::to_string).unwrap_or_default(),
        expires_at: expiry_text(period.until),
        not_before: start_text(period),
    }
}

fn held_role(index: &Index, grant: &Tuple) -> v1::HeldRole {
    let name = grant.relation.role_name().unwrap_or_default();
    v1::HeldRole { name: name.into(), on: grant.object.as_str().into(), exists: index.roles.get(name).is_some() }
}

fn step(index: &Index, tuple: &Tuple, question: &Tuple, context: Context) -> v1::Step {
    let at = context.at;
    let asker = question.subject.plain_id();
    let mut step = v1::Step { tuple: Some(tuple.into()), ..v1::Step::default() };
    if let Some((name, source)) = index.joined_by(tuple, context) {
        return v1::Step {
            declared_by: vec![declarer(Some(&source), Period::ALWAYS)],
            external_group: name.into(),
            ..step
        };
    }
    if let Some(group) = index.delegates_group(&tuple.object) {
        return v1::Step { declared_by: vec![declarer(Some(&group), Period::ALWAYS)], ..step };
    }
    if let Some(name) = tuple.relation.role_name() {
        step.roles = index.roles.chain(name, &question.relation).into_iter().map(String::from).collect();
        if let Some((delegation, policy, period)) = index.delegated_by(question, context) {
            return v1::Step {
                declared_by: vec![declarer(Some(policy), period)],
                delegation: delegation.source().to_string(),
                expires_at: expiry_text(period.until.min(index.leaves_to(delegation, &question.subject, context))),
                ..step
            };
        }
    }
    for (source, period) in index.provenance(tuple).declarers_in_force(at) {
        step.declared_by.push(declarer(Some(source), *period));
    }
    for Grant { terms, .. } in index.grants_of(tuple, at) {
        if terms.counts_for(asker) && terms.period.contains(at) {
            step.grants.push((&terms).into());
        }
    }
    step.granted_at_run_time = !step.grants.is_empty();
    step.expires_at = expiry_text(index.tuple_ends(tuple, asker, at));
    step
}

pub fn explain_attempt(
    index: &Index,
    subject: &Subject,
    attempt: &Attempt,
    context: Context,
) -> v1::ExplainAttemptResponse {
    let decision = index.decide(subject, attempt, context);
    let answer =
        |Dissent { broker, allowed, why }| v1::BrokerAnswer { broker: broker.into(), allowed, reason: why.into() };
    v1::ExplainAttemptResponse {
        audited: decision.is_waived_by(index.mode_for(attempt)),
        other_answers: index.dissents(subject, attempt, context.at).into_iter().map(answer).collect(),
        allowed: decision.allowed,
        has_rules: !matches!(decision.basis, Basis::NoRules(_)),
        rule: decision.rule.map(|rule| rule.to_string()).unwrap_or_default(),
        rule_text: decision.rule.and_then(|rule| index.rule_text(rule)).unwrap_or_default(),
        question: decision.question().map(Into::into),
        explanation: decision.question().map(|question| explain(index, question, context)),
        object: decision.object().map(Id::to_string).unwrap_or_default(),
        reason: decision.reason().unwrap_or_default().into(),
    }
}
