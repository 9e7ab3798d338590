//! The read port of the Keto beside us.

use std::{net::SocketAddr, time::Duration};

use axum::{
    body::{Body, Bytes},
    http::{Request, Uri, header::CONTENT_TYPE, request::Parts},
    response::Response,
};
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::TokioExecutor,
};
use tokio::time::timeout;
use tonic::{
    Status,
    transport::{Channel, Endpoint},
};

use crate::{
    proto::keto::{ExpandRequest, ExpandResponse, expand_service_client::ExpandServiceClient},
    sidecar::failure::Failure,
};

const PATIENCE: Duration = Duration::from_secs(30);

pub struct Upstream {
    address: SocketAddr,
    grpc: Channel,
    rest: Client<HttpConnector, Body>,
}

impl Upstream {
    pub fn new(address: SocketAddr) -> Result<Self, tonic::transport::Error> {
        let grpc = Endpoint::from_shared(format!("http://{address}"))?.timeout(PATIENCE).connect_lazy();
        Ok(Self { address, grpc, rest: Client::builder(TokioExecutor::new()).build_http() })
    }

    pub(super) async fn expand(&self, request: ExpandRequest) -> Result<ExpandResponse, Status> {
        Ok(ExpandServiceClient::new(self.grpc.clone()).expand(request).await?.into_inner())
    }

    /// Passes on the method, path, query, content type and body. The caller's credentials stay here.
    pub(super) async fn rest(&self, head: Parts, body: Bytes) -> Result<Response, Failure> {
        let path = head.uri.path_and_query().map_or("/", |path| path.as_str());
        let uri = Uri::builder().scheme("http").authority(self.address.to_string()).path_and_query(path).build();
        let mut request = Request::new(Body::from(body));
        *request.uri_mut() = uri.map_err(|error| Failure::Invalid(error.to_string()))?;
        *request.method_mut() = head.method;
        request.headers_mut().extend(head.headers.get(CONTENT_TYPE).map(|kind| (CONTENT_TYPE, kind.clone())));
        let reply = timeout(PATIENCE, self.rest.request(request)).await.ok().and_then(Result::ok);
        Ok(reply.ok_or_else(|| Failure::unavailable("Keto is not answering"))?.map(Body::new))
    }

    pub async fn is_alive(&self) -> bool {
        let (mut head, ()) = Request::new(()).into_parts();
        head.uri = Uri::from_static("/health/alive");
        self.rest(head, Bytes::new()).await.is_ok_and(|reply| reply.status().is_success())
    }
}
