//! Which gRPC services answer on which port.

mod administration;
mod authorization;
mod declarations;

use std::{convert::Infallible, io, pin::Pin, sync::Arc, time::Duration};

use axum::{
    Router,
    extract::Request as HttpRequest,
    http::{HeaderValue, Response as HttpResponse},
};
use futures::Stream;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Request, Response, Status, body::Body, metadata::MetadataValue, server::NamedService};
use tonic_health::{
    ServingStatus,
    pb::health_server::HealthServer,
    server::{HealthReporter, HealthService},
};
use tower::ServiceExt;

use super::{Reloading, Service, Tokens, failure::Failure, keto, limits, service::Answer};
use crate::{
    proto::{
        DESCRIPTORS,
        operator::declarations_server::DeclarationsServer,
        v1::{administration_server::AdministrationServer, authorization_server::AuthorizationServer},
    },
    store::keto::KetoStore,
};

pub type Reply<T> = Result<Response<T>, Status>;
type Chunks<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// Implements each gRPC service.
#[derive(Clone)]
pub struct Front(pub Arc<Service>);

/// A generated server, with our limit on the size of a message.
macro_rules! limited {
    ($server:ident, $front:expr) => {
        $server::new($front.clone()).max_decoding_message_size($crate::sidecar::limits::MESSAGE)
    };
}
pub(super) use limited;

pub fn api(service: &Arc<Service>, keto: Option<Arc<KetoStore>>, health: &HealthReporter) -> io::Result<Router> {
    let front = Front(service.clone());
    let mut routes = mount(common(&front, health), limited!(AuthorizationServer, front));
    // A route with no parameter is matched without allocating, which counts on this one.
    routes =
        routes.route_service("/thingward.v1.Authorization/Check", conforming(limited!(AuthorizationServer, front)));
    routes = mount(routes, limited!(AdministrationServer, front));
    if let Some(store) = keto {
        routes = mount(routes, limited!(DeclarationsServer, declarations::Declarer(service.clone(), store.clone())));
    }
    let reflection = || {
        let builder = tonic_reflection::server::Builder::configure().register_encoded_file_descriptor_set(DESCRIPTORS);
        builder.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    routes = mount(routes, reflection().build_v1().map_err(io::Error::other)?);
    Ok(mount(routes, reflection().build_v1alpha().map_err(io::Error::other)?).with_state(()))
}

pub fn keto_writes(service: &Arc<Service>, health: &HealthReporter) -> Router {
    let front = Front(service.clone());
    common(&front, health).merge(keto::write_routes(&front)).with_state(())
}

fn common(front: &Front, health: &HealthReporter) -> Router {
    mount(keto::read_routes(front), HealthServer::new(HealthService::from_health_reporter(health.clone())))
}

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

pub fn mount<S: Server + NamedService>(routes: Router, server: S) -> Router {
    mount_as(routes, S::NAME, server)
}

pub fn mount_as(routes: Router, name: &str, server: impl Server) -> Router {
    routes.route_service(&format!("/{name}/{{method}}"), conforming(server))
}

/// tonic reports an oversized message as OUT_OF_RANGE, where the gRPC specification says RESOURCE_EXHAUSTED.
fn conforming(server: impl Server) -> impl Server {
    server.map_response(|mut response: HttpResponse<_>| {
        if let Some(code) = response.headers_mut().get_mut("grpc-status")
            && Code::from_bytes(code.as_bytes()) == Code::OutOfRange
        {
            *code = HeaderValue::from(Code::ResourceExhausted as i32);
        }
        response
    })
}

/// gRPC health, which follows whether this replica can answer.
pub fn health(service: &Arc<Service>, stop: &CancellationToken) -> HealthReporter {
    let (reporter, service, stop) = (HealthReporter::new(), service.clone(), stop.clone());
    let health = reporter.clone();
    tokio::spawn(async move {
        let mut reported = None;
        loop {
            let serving = service.store.vitals().can_answer && !stop.is_cancelled();
            if reported.replace(serving) != Some(serving) {
                let status = if serving { ServingStatus::Serving } else { ServingStatus::NotServing };
                for name in ["", AuthorizationServer::<Front>::NAME] {
                    reporter.set_service_status(name, status).await;
                }
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    });
    health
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
fn admit<T>(tokens: &Reloading<Tokens>, request: Request<T>) -> Result<T, Failure> {
    tokens.get().admit(request.metadata().get("authorization").map(MetadataValue::as_bytes))?;
    Ok(request.into_inner())
}

/// Streams a long list as messages of bounded size, each made as it is sent.
fn chunks<I, T>(items: Vec<I>, message: fn(&[I]) -> T) -> impl Iterator<Item = T> {
    (0..items.len()).step_by(limits::LIST).map(move |at| message(&items[at..items.len().min(at + limits::LIST)]))
}

fn stream<T: 'static>(messages: impl Iterator<Item = T> + Send + 'static) -> Chunks<T> {
    Box::pin(futures::stream::iter(messages.map(Ok)))
}
