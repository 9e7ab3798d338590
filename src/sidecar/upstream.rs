//! The read port of the Keto beside us. No question goes there, since Keto knows nothing of suspensions or expiry.

use std::{net::SocketAddr, time::Duration};

use axum::{body::Body, http::Uri, response::Response};
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::TokioExecutor,
};
use tokio::time::timeout;

const PATIENCE: Duration = Duration::from_secs(30);

pub struct Upstream {
    address: SocketAddr,
    client: Client<HttpConnector, Body>,
}

impl Upstream {
    pub fn new(address: SocketAddr) -> Self {
        Self { address, client: Client::builder(TokioExecutor::new()).build_http() }
    }

    /// Nothing if Keto does not answer.
    pub(super) async fn get(&self, path: &'static str) -> Option<Response> {
        let uri =
            Uri::builder().scheme("http").authority(self.address.to_string()).path_and_query(path).build().ok()?;
        let reply = timeout(PATIENCE, self.client.get(uri)).await.ok()?.ok()?;
        Some(reply.map(Body::new))
    }

    pub async fn is_alive(&self) -> bool {
        self.get("/health/alive").await.is_some_and(|reply| reply.status().is_success())
    }
}
