//! What the HTTP front ends share.

use std::time::Duration;

use axum::{
    body::{Body, Bytes, HttpBody},
    extract::{FromRequestParts, Query},
    http::{Uri, request::Parts},
};
use serde::de::DeserializeOwned;

use super::{failure::Failure, limits};

/// How a port is reached.
#[derive(Clone, Copy, PartialEq)]
pub enum Scheme {
    Http,
    Https,
}

pub async fn read_body(body: Body) -> Result<Bytes, Failure> {
    limits::at_most(limits::MESSAGE, body.size_hint().lower() as usize, "bytes in the body")?;
    match tokio::time::timeout(Duration::from_secs(30), axum::body::to_bytes(body, limits::MESSAGE)).await {
        Ok(Ok(bytes)) => Ok(bytes),
        Ok(Err(_)) => Err(Failure::TooLarge(format!("the body is past the limit of {} bytes", limits::MESSAGE))),
        Err(_) => Err(Failure::Invalid("the body did not arrive within 30 s".into())),
    }
}

pub async fn read_json<T: DeserializeOwned>(body: Body) -> Result<T, Failure> {
    let bytes = read_body(body).await?;
    let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    serde_json::from_slice(json).map_err(|error| Failure::Invalid(format!("the body is not valid: {error}")))
}

/// The parameters of a URL.
pub struct Parameters<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Parameters<T> {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Failure> {
        Ok(Self(read_query(&parts.uri)?))
    }
}

pub fn read_query<T: DeserializeOwned>(uri: &Uri) -> Result<T, Failure> {
    let Query(parameters) = Query::try_from_uri(uri).map_err(|rejection| Failure::Invalid(rejection.body_text()))?;
    Ok(parameters)
}
