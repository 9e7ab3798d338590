//! Keto's REST write API.

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    Json,
    body::Body,
    extract::State,
    http::{StatusCode, Uri},
    response::{IntoResponse, Response},
};
use serde::Deserialize;

use super::{dialect::Dialect, json::JsonTuple, query::UrlQuery, write};
use crate::{
    model::Malformed,
    proto::keto::{self as wire, relation_tuple_delta::Action as Verb},
    sidecar::{
        failure::Failure,
        http::{read_json, read_query},
        service::Service,
    },
};

type Shared = State<Arc<Service>>;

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

pub async fn delete(State(service): Shared, uri: Uri) -> Result<StatusCode, Failure> {
    // A misspelt parameter would widen the deletion.
    let given: BTreeMap<String, String> = read_query(&uri)?;
    if let Some(unknown) = given.keys().find(|name| !UrlQuery::NAMES.contains(&name.as_str())) {
        return Err(Malformed::new(unknown, "is not a parameter here").into());
    }
    let query = read_query::<UrlQuery>(&uri)?.into_wire()?;
    if query.namespace.is_none() {
        return Err(Failure::Invalid("the namespace is missing".into()));
    }
    write::delete_matching(&service, Dialect::Current, Some(query), None).await?;
    Ok(StatusCode::NO_CONTENT)
}
