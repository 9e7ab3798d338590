//! Keto's REST API. Reads pass to Keto, and writes take our write path.

use std::sync::Arc;

use axum::{
    Json,
    body::Body,
    extract::{Query, Request, State, rejection::QueryRejection},
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use serde::Deserialize;

use super::{dialect::Dialect, json::JsonTuple, write};
use crate::{
    proto::keto::{self as wire, relation_tuple_delta::Action as Verb, subject::Ref},
    sidecar::{
        failure::Failure,
        http::{read_body, read_json},
        service::Service,
    },
};

type Shared = State<Arc<Service>>;

pub async fn pass_on(State(service): Shared, request: Request) -> Result<Response, Failure> {
    if request.headers().get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc")) {
        return Ok(tonic::Status::unimplemented("this port does not serve that service").into_http::<Body>());
    }
    let (head, body) = request.into_parts();
    service.upstream()?.rest(head, read_body(body).await?).await
}

fn delta(verb: Verb, tuple: &JsonTuple) -> wire::RelationTupleDelta {
    wire::RelationTupleDelta { action: verb.into(), relation_tuple: Some(tuple.to_wire()) }
}

pub async fn create(State(service): Shared, body: Body) -> Result<Response, Failure> {
    let tuple: JsonTuple = read_json(body).await?;
    write::transact(&service, Dialect::Current, &[delta(Verb::Insert, &tuple)]).await?;
    Ok((StatusCode::CREATED, Json(tuple)).into_response())
}

#[derive(Deserialize)]
#[serde(tag = "action", content = "relation_tuple", rename_all = "lowercase")]
enum Patch {
    Insert(JsonTuple),
    Delete(JsonTuple),
}

pub async fn patch(State(service): Shared, body: Body) -> Result<StatusCode, Failure> {
    let deltas = read_json::<Vec<Patch>>(body).await?.into_iter().map(|patch| match patch {
        Patch::Insert(tuple) => delta(Verb::Insert, &tuple),
        Patch::Delete(tuple) => delta(Verb::Delete, &tuple),
    });
    write::transact(&service, Dialect::Current, &deltas.collect::<Vec<_>>()).await.map(|_| StatusCode::NO_CONTENT)
}

/// A misspelt parameter would widen the deletion, so it is refused.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Deletion {
    namespace: String,
    object: Option<String>,
    relation: Option<String>,
    subject_id: Option<String>,
    #[serde(rename = "subject_set.namespace")]
    set_namespace: Option<String>,
    #[serde(rename = "subject_set.object")]
    set_object: Option<String>,
    #[serde(rename = "subject_set.relation")]
    set_relation: Option<String>,
}

pub async fn delete(
    State(service): Shared,
    query: Result<Query<Deletion>, QueryRejection>,
) -> Result<StatusCode, Failure> {
    let Query(query) = query.map_err(|rejection| Failure::Invalid(rejection.body_text()))?;
    let subject = match (query.subject_id, query.set_namespace, query.set_object, query.set_relation) {
        (id, None, None, None) => id.map(Ref::Id),
        (None, Some(namespace), Some(object), Some(relation)) => {
            Some(Ref::Set(wire::SubjectSet { namespace, object, relation }))
        }
        _ => return Err(Failure::Invalid("give subject_id, or all three parts of subject_set".into())),
    };
    let query = wire::RelationQuery {
        namespace: Some(query.namespace),
        object: query.object,
        relation: query.relation,
        subject: Some(wire::Subject { r#ref: subject }),
    };
    write::delete_matching(&service, Dialect::Current.filter(Some(query), None)?).await.map(|()| StatusCode::NO_CONTENT)
}
