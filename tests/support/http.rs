//! An HTTP client, and the platform's tokens.

use http_body_util::{BodyExt, Full};
use hyper::{HeaderMap, Request, body::Bytes};
use hyper_util::{client::legacy::Client, rt::TokioExecutor};
use jsonwebtoken::{EncodingKey, Header};
use serde_json::{Value, json};

use super::SIGNING_KEY;

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Reply {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("{self:?}"))
    }
}

#[expect(deprecated, reason = "as in crates/link/src/tls.rs")]
pub fn crypto() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// For what `send` cannot do, such as TLS.
pub fn client() -> reqwest::ClientBuilder {
    let _ = crypto().install_default();
    reqwest::Client::builder().no_proxy()
}

/// `route` is a method and a path.
pub async fn send(address: &str, route: &str, headers: &[(&str, &str)], body: String) -> Option<Reply> {
    let (method, path) = route.split_once(' ').unwrap();
    let request = Request::builder().method(method).uri(format!("http://{address}{path}"));
    let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    let client = Client::builder(TokioExecutor::new()).build_http();
    let (head, body) = client.request(request.body(Full::new(Bytes::from(body))).unwrap()).await.ok()?.into_parts();
    let body = String::from_utf8(body.collect().await.ok()?.to_bytes().into()).unwrap();
    Some(Reply { status: head.status.as_u16(), headers: head.headers, body })
}

pub async fn get(address: &str, path: &str) -> Option<Reply> {
    send(address, &format!("GET {path}"), &[], String::new()).await
}

/// The sum of the series whose name and labels begin with `prefix`.
pub async fn metric(address: &str, prefix: &str) -> f64 {
    let text = get(address, "/metrics").await.unwrap().body;
    text.lines()
        .filter(|line| line.starts_with(prefix))
        .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
        .sum()
}

pub async fn with_token(address: &str, token: &str, route: &str, body: &Value) -> Reply {
    let headers = [("content-type", "application/json"), ("authorization", token)];
    send(address, route, &headers[..if token.is_empty() { 1 } else { 2 }], body.to_string()).await.unwrap()
}

pub fn claims(user: &str) -> Value {
    let expires = jiff::Timestamp::now().as_second() + 3600;
    json!({"iss": "mainflux.auth", "exp": expires, "issuer_id": user, "sub": "someone@example.com", "type": 0})
}

pub fn sign(claims: &Value, key: &str) -> String {
    jsonwebtoken::encode(&Header::default(), claims, &EncodingKey::from_secret(key.as_bytes()).unwrap()).unwrap()
}

pub fn log_in(user: &str) -> String {
    sign(&claims(user), SIGNING_KEY)
}
