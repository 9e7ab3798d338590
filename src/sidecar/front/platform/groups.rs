//! `/groups`.

use std::collections::BTreeSet;

use axum::{
    Json,
    extract::{Query, rejection::QueryRejection},
    http::{StatusCode, header::LOCATION},
    response::{AppendHeaders, IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Entity, Payload, Session, some};
use crate::{
    model::{Action, Filter, GroupRecord, Id, Ledger, Moment, Need, Relation, Subject, Tuple},
    sidecar::{
        failure::{Failure, field},
        limits,
    },
};

type Outcome = Result<Response, Failure>;

fn member_of(group: &Id) -> Vec<Need> {
    vec![Need::GroupExists(group.clone()), Need::Right(Relation::Member, group.clone())]
}

impl Session {
    /// Answers a member of the group.
    async fn show(&self, group: Id, show: impl FnOnce(&Ledger, &Id, Moment) -> Value + Send + 'static) -> Outcome {
        let user = self.user.clone();
        let judged = move |ledger: &Ledger, at| {
            Need::judge(&member_of(&group), &user, ledger, at).map(|()| show(ledger, &group, at))
        };
        let answer = self.service.scan(judged).await?.transpose()?;
        Ok((AppendHeaders(answer.header()), Json(answer.value)).into_response())
    }
}

#[derive(Deserialize)]
pub struct NewGroup {
    name: String,
}

pub async fn create(session: Session, Payload(body): Payload<NewGroup>) -> Outcome {
    let id = Id::unchecked(&ulid::Ulid::generate().to_string());
    let groups = vec![field("name", GroupRecord::new(id.clone(), session.user.clone(), &body.name))?];
    let grants = vec![Tuple::new(&id, Relation::Member, &session.user)];
    let created =
        session.write(Vec::new(), Action::Change { grants, revocations: Vec::new(), groups }, StatusCode::CREATED);
    Ok(([(LOCATION, format!("/groups/{id}"))], created.await?).into_response())
}

pub async fn view(session: Session, Entity(group): Entity) -> Outcome {
    let view = |ledger: &Ledger, id: &Id, _| {
        let record = ledger.group(id);
        let name = record.map(|record| &*record.name).or_else(|| Some(&*ledger.source_of(id)?.name));
        json!({"id": id, "name": name.unwrap_or_default(), "owner_id": record.map_or("", |it| it.owner.as_str())})
    };
    session.show(group, view).await
}

pub async fn delete(session: Session, Entity(group): Entity) -> Outcome {
    let needs = vec![Need::GroupExists(group.clone()), Need::OwnerOf(group.clone())];
    session.write(needs, Action::DeleteGroup(group), StatusCode::NO_CONTENT).await
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum MemberType {
    Users,
    Things,
}

#[derive(Deserialize)]
pub struct Members {
    members: Vec<String>,
    r#type: MemberType,
}

impl Members {
    fn tuples(&self, group: &Id) -> Result<Vec<Tuple>, Failure> {
        let tuples = |id: Id| match self.r#type {
            MemberType::Users => vec![Tuple::new(group, Relation::Member, &id)],
            MemberType::Things => Tuple::all_rights(&id, &Subject::members_of(group)),
        };
        let tuples: Vec<_> = some("members", &self.members, Id::of_entity)?.into_iter().flat_map(tuples).collect();
        limits::at_most(limits::LIST, tuples.len(), "tuples").map(|_| tuples)
    }
}

pub async fn assign(session: Session, Entity(group): Entity, Payload(body): Payload<Members>) -> Outcome {
    let grants = body.tuples(&group)?;
    // The caller must have every right that is being given: membership, or all three on each thing.
    let given = grants.iter().map(|tuple| Need::Right(tuple.relation, tuple.object.clone()));
    let needs = member_of(&group).into_iter().chain(given).collect();
    session.write(needs, Action::change(grants, Vec::new()), StatusCode::OK).await
}

pub async fn unassign(session: Session, Entity(group): Entity, Payload(body): Payload<Members>) -> Outcome {
    session.write(member_of(&group), Action::change(Vec::new(), body.tuples(&group)?), StatusCode::NO_CONTENT).await
}

#[derive(Deserialize)]
pub struct Listing {
    r#type: MemberType,
    #[serde(default)]
    offset: usize,
    #[serde(default)]
    limit: usize,
}

pub async fn members(
    session: Session,
    Entity(group): Entity,
    query: Result<Query<Listing>, QueryRejection>,
) -> Outcome {
    let Query(Listing { r#type, offset, limit }) =
        query.map_err(|rejection| Failure::Invalid(rejection.body_text()))?;
    let limit = limits::page_size(limit, 10, limits::LIST)?;
    let list = move |ledger: &Ledger, group: &Id, at| {
        let all: BTreeSet<Id> = if r#type == MemberType::Users {
            let filter = Filter { object: Some(group.clone()), relation: Some(Relation::Member), subject: None };
            ledger.matching(&filter, at).filter(|it| it.subject.relation.is_none()).map(|it| it.subject.id).collect()
        } else {
            let filter = Filter { subject: Some(Subject::members_of(group)), ..Filter::default() };
            ledger
                .matching(&filter, at)
                .filter(|it| Relation::ON_THING.contains(&it.relation))
                .map(|it| it.object)
                .collect()
        };
        let members: Vec<_> = all.iter().skip(offset).take(limit).collect();
        json!({"total": all.len(), "offset": offset, "limit": limit, "type": r#type, "members": members})
    };
    session.show(group, list).await
}

#[derive(Deserialize)]
pub struct Share {
    thing_group_id: String,
}

impl Share {
    fn tuple(&self, users: &Id) -> Result<Tuple, Failure> {
        let things = field("thing_group_id", Id::of_entity(&self.thing_group_id))?;
        Ok(Tuple::new(&things, Relation::Member, Subject::members_of(users)))
    }
}

pub async fn share(session: Session, Entity(users): Entity, Payload(body): Payload<Share>) -> Outcome {
    let tuple = body.tuple(&users)?;
    let needs = [Need::GroupExists(users)].into_iter().chain(member_of(&tuple.object)).collect();
    session.write(needs, Action::change(vec![tuple], Vec::new()), StatusCode::OK).await
}

pub async fn unshare(session: Session, Entity(users): Entity, Payload(body): Payload<Share>) -> Outcome {
    let tuple = body.tuple(&users)?;
    session.write(member_of(&tuple.object), Action::change(Vec::new(), vec![tuple]), StatusCode::NO_CONTENT).await
}
