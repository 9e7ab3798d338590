//! The connection under the tests' gRPC client.
//!
//! A replica that leaves its Service asks its clients to connect again. If a call is under way just then, tonic's own
//! channel fails the next one without ever sending it. hyper's pool sends that one on a new connection. No call is sent twice.

use std::{
    task::{Context, Poll},
    time::Duration,
};

use hyper::{Request, Response, Uri, body::Incoming};
use hyper_util::{
    client::legacy::{Client, Error, ResponseFuture, connect::HttpConnector},
    rt::TokioExecutor,
};
use tonic::body::Body;

/// What becomes of a call that finds its connection closing before it is sent.
#[derive(Clone, Copy, PartialEq)]
pub enum Unsent {
    GoesOnANewConnection,
    Fails,
}

/// It connects at the first call, and its clones share that connection.
#[derive(Clone)]
pub struct Channel {
    address: String,
    client: Client<HttpConnector, Body>,
}

impl Channel {
    pub fn to(address: &str, unsent: Unsent) -> Self {
        let mut connector = HttpConnector::new();
        connector.set_nodelay(true);
        connector.set_connect_timeout(Some(Duration::from_secs(2)));
        let client = Client::builder(TokioExecutor::new())
            .http2_only(true)
            .pool_idle_timeout(None)
            .retry_canceled_requests(unsent == Unsent::GoesOnANewConnection)
            .build(connector);
        Self { address: address.into(), client }
    }
}

impl tower::Service<Request<Body>> for Channel {
    type Response = Response<Incoming>;
    type Error = Error;
    type Future = ResponseFuture;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: Request<Body>) -> ResponseFuture {
        let uri = Uri::builder().scheme("http").authority(self.address.as_str()).path_and_query(request.uri().path());
        *request.uri_mut() = uri.build().unwrap();
        self.client.request(request)
    }
}
