//! Keto's API, under its current name and the one that Mainflux 0.13 knows.

mod dialect;
mod json;
mod read;
mod rest;
mod upstream;
mod write;

use axum::{Router, extract::Request, routing::put};
use dialect::Dialect;
pub use json::JsonTuple;
use tonic::server::NamedService;
use tower::ServiceExt;
pub use upstream::Upstream;

use super::grpc::{Front, Server, limited, mount, mount_as};
use crate::proto::keto::{
    check_service_server::CheckServiceServer, expand_service_server::ExpandServiceServer,
    namespaces_service_server::NamespacesServiceServer, read_service_server::ReadServiceServer,
    version_service_server::VersionServiceServer, write_service_server::WriteServiceServer,
};

const CURRENT: &str = "ory.keto.relation_tuples.v1alpha2";
const LEGACY: &str = "ory.keto.acl.v1alpha1";

pub fn read_routes(front: &Front) -> Router {
    let routes = Router::new().fallback(rest::pass_on).with_state(front.0.clone());
    let routes = mount_twice(routes, limited!(CheckServiceServer, front));
    let routes = mount_twice(routes, limited!(ReadServiceServer, front));
    let routes = mount_twice(routes, limited!(ExpandServiceServer, front));
    let routes = mount_twice(routes, limited!(VersionServiceServer, front));
    mount(routes, limited!(NamespacesServiceServer, front))
}

pub fn write_routes(front: &Front) -> Router {
    let rest = put(rest::create).patch(rest::patch).delete(rest::delete);
    let routes = Router::new().route("/admin/relation-tuples", rest).with_state(front.0.clone());
    mount_twice(routes, limited!(WriteServiceServer, front))
}

fn mount_twice<S: Server + NamedService>(routes: Router, server: S) -> Router {
    let renamed = server.clone().map_request(|mut request: Request| {
        if let Ok(uri) = request.uri().path().replacen(LEGACY, CURRENT, 1).parse() {
            *request.uri_mut() = uri;
        }
        request.extensions_mut().insert(Dialect::Legacy);
        request
    });
    mount(mount_as(routes, &S::NAME.replace(CURRENT, LEGACY), renamed), server)
}
