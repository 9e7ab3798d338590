//! What the gRPC front ends share.

use std::{convert::Infallible, pin::Pin, sync::Arc};

use axum::{
    Router,
    extract::Request as HttpRequest,
    http::{HeaderValue, Response as HttpResponse},
};
use futures::{Stream, StreamExt};
use tonic::{Code, Request, Response, Status, body::Body, metadata::MetadataValue, server::NamedService};
use tower::ServiceExt;

use super::{
    auth::Tokens,
    failure::Failure,
    reload::Reloading,
    service::{Answer, Service},
};

pub type Reply<T> = Result<Response<T>, Status>;
pub type Chunks<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// Implements the generated services.
pub struct Handler {
    pub service: Arc<Service>,
}

impl Handler {
    pub fn new(service: &Arc<Service>) -> Self {
        Self { service: service.clone() }
    }
}

/// A generated server, with our limit on the size of a message.
macro_rules! limited {
    ($server:ident, $handler:expr) => {
        $server::new($handler).max_decoding_message_size($crate::sidecar::limits::MESSAGE)
    };
}
pub(super) use limited;

pub trait Server:
    tower::Service<HttpRequest, Response = HttpResponse<Body>, Error = Infallible, Future: Send>
    + Clone
    + Send
    + Sync
    + 'static
{
}
impl<S> Server for S where
    S: tower::Service<HttpRequest, Response = HttpResponse<Body>, Error = Infallible, Future: Send>
        + Clone
        + Send
        + Sync
        + 'static
{
}

pub fn routes<S: Server + NamedService>(server: S) -> Router {
    routes_named(S::NAME, server)
}

pub fn routes_named(name: &str, server: impl Server) -> Router {
    Router::new().route_service(&format!("/{name}/{{method}}"), conforming(server))
}

/// tonic reports an oversized message as OUT_OF_RANGE, where the gRPC specification says RESOURCE_EXHAUSTED.
pub fn conforming(server: impl Server) -> impl Server {
    server.map_response(|mut response: HttpResponse<_>| {
        if let Some(code) = response.headers_mut().get_mut("grpc-status")
            && Code::from_bytes(code.as_bytes()) == Code::OutOfRange
        {
            *code = HeaderValue::from(Code::ResourceExhausted as i32);
        }
        response
    })
}

impl<T> From<Answer<T>> for Response<T> {
    fn from(answer: Answer<T>) -> Self {
        let header = answer.header();
        let mut response = Response::new(answer.value);
        if let Some((name, value)) = header {
            response.metadata_mut().insert(name, MetadataValue::from_static(value));
        }
        response
    }
}

/// The request's message, if it bears one of the tokens.
pub fn admit<T>(tokens: &Reloading<Tokens>, request: Request<T>) -> Result<T, Failure> {
    tokens.get().admit(request.metadata().get("authorization").map(MetadataValue::as_bytes))?;
    Ok(request.into_inner())
}

/// Checks wait while a message of a stream is made, so it holds only this many items.
const CHUNK: usize = 100;

/// Streams a long list as messages of bounded size, each made as it is sent.
pub fn chunks<I, T>(items: Vec<I>, message: fn(&[I]) -> T) -> impl Iterator<Item = T> {
    let mut items = items.into_iter();
    std::iter::from_fn(move || {
        let some: Vec<_> = items.by_ref().take(CHUNK).collect();
        if some.is_empty() { None } else { Some(message(&some)) }
    })
}

/// The checks that are waiting go ahead of each message.
pub fn stream<T: Send + 'static>(messages: impl Iterator<Item = T> + Send + 'static) -> Chunks<T> {
    Box::pin(futures::stream::iter(messages).then(async |message| {
        // In a task of its own, since the transport polls a stream again at once when it has had data from it.
        let _ = tokio::spawn(tokio::task::yield_now()).await;
        Ok(message)
    }))
}
