//! `/mqtt/emqx`, for EMQX and rmqtt.
//!
//! They take any status but 200 to mean "ask the next source", which may allow. So every error is answered as a denial.

use std::sync::Arc;

use axum::{Json, Router, body::Body, extract::State, routing::any};
use serde::Deserialize;
use serde_json::{Value, json};
use thingward_api::failure::Failure;
use thingward_engine::{Access, Asked, Id, Index, Spelling, Subject};

use crate::{net::http::read_json, service::Service};

pub fn routes(service: &Arc<Service>) -> Router {
    Router::new().route("/mqtt/emqx", any(answer)).with_state(service.clone())
}

#[derive(Deserialize)]
struct Question {
    /// It is empty for an anonymous client.
    username: String,
    action: String,
    topic: String,
}

async fn answer(State(service): State<Arc<Service>>, body: Body) -> Json<Value> {
    Json(match is_allowed(&service, body).await {
        Ok(true) => json!({"result": "allow"}),
        Ok(false) => json!({"result": "deny"}),
        Err(failure) => json!({"result": "deny", "error": failure.to_string()}),
    })
}

async fn is_allowed(service: &Service, body: Body) -> Result<bool, Failure> {
    let Question { username, action, topic } = read_json(body).await?;
    // rmqtt sends the action as a number.
    let access = match action.as_str() {
        "subscribe" | "1" => Access::Subscribe,
        "publish" | "2" => Access::Publish,
        _ => return Err(Failure::Invalid("action: write publish or subscribe".into())),
    };
    let user = Id::of_entity(&username).ok();
    let asked = Asked { via: "emqx", subject: user.as_ref().map(Id::as_str), action: access.as_str(), target: &topic };
    let ask = |index: &Index, at| {
        let decision = if user.is_some() || username.is_empty() {
            index.decide_topic(user.as_ref().map(Subject::from).as_ref(), access, &topic, Spelling::Mqtt, at)
        } else {
            index.decide_nameless()
        };
        [service.passes(&asked, index, at, &decision)]
    };
    Ok(service.check(ask).await?.value == [true])
}
