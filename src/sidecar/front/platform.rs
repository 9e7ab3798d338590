//! The platform's policy and group routes. docs/openapi.yaml describes them.

mod groups;
mod policies;

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{FromRequest, FromRequestParts, Path, Request},
    http::{
        HeaderValue, StatusCode,
        header::{AUTHORIZATION, CONTENT_TYPE},
        request::Parts,
    },
    response::{IntoResponse, Response},
    routing::{get, post},
};
use serde::de::DeserializeOwned;

use crate::{
    model::{Action, Caller, Id, Malformed, Need, Write},
    sidecar::{
        failure::{Failure, each, field},
        http::read_json,
        limits,
        service::Service,
    },
};

pub fn routes(service: &Arc<Service>) -> Router {
    Router::new()
        .route("/policies", post(policies::add).put(policies::delete))
        .route("/things/{id}/share", post(policies::share_thing))
        .route("/groups", post(groups::create))
        .route("/groups/{id}", get(groups::view).delete(groups::delete))
        .route("/groups/{id}/members", get(groups::members).post(groups::assign).delete(groups::unassign))
        .route("/groups/{id}/share", post(groups::share).delete(groups::unshare))
        .fallback(async || Failure::NotFound("there is no such route".into()))
        .with_state(service.clone())
}

/// A logged-in user, and the service to act on.
struct Session {
    user: Id,
    service: Arc<Service>,
}

impl FromRequestParts<Arc<Service>> for Session {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Result<Self, Failure> {
        let user = service.secrets.user(parts.headers.get(AUTHORIZATION).map(HeaderValue::as_bytes))?;
        Ok(Self { user, service: service.clone() })
    }
}

impl Session {
    /// Answers 204 with no body, and anything else with `{}`.
    async fn write(&self, needs: Vec<Need>, action: Action, success: StatusCode) -> Result<Response, Failure> {
        self.service.write(Write { caller: Caller::User(self.user.clone()), needs, action }).await?;
        Ok(match success {
            StatusCode::NO_CONTENT => success.into_response(),
            _ => (success, Json(serde_json::json!({}))).into_response(),
        })
    }
}

/// The id in the path.
struct Entity(Id);

impl<S: Send + Sync> FromRequestParts<S> for Entity {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Failure> {
        let path = Path::<String>::from_request_parts(parts, state).await;
        let Path(id) = path.map_err(|rejection| Failure::Invalid(rejection.body_text()))?;
        Ok(Self(field("the path", Id::of_entity(&id))?))
    }
}

/// A JSON body.
struct Payload<T>(T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for Payload<T> {
    type Rejection = Failure;

    async fn from_request(request: Request, _: &S) -> Result<Self, Failure> {
        let kind = request.headers().get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok()?.split(';').next());
        if !kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case("application/json")) {
            return Err(Failure::ContentType);
        }
        read_json(request.into_body()).await.map(Self)
    }
}

/// Parses a list that may not be empty.
fn some<T>(name: &str, items: &[String], parse: impl Fn(&str) -> Result<T, Malformed>) -> Result<Vec<T>, Failure> {
    if limits::at_most(limits::LIST, items.len(), name)? == 0 {
        return Err(Failure::Invalid(format!("{name} may not be empty")));
    }
    each(name, items, |item| parse(item))
}
