//! A server that allows everything: Envoy's requests over gRPC, and any other with the word that RabbitMQ wants.

use std::process::Command;

use axum::{Router, body::Bytes, serve::ListenerExt};
use envoy_types::pb::{
    envoy::service::auth::v3::{
        CheckRequest, CheckResponse,
        authorization_server::{Authorization, AuthorizationServer},
    },
    google::rpc,
};
use tokio::net::TcpListener;
use tonic::{Request, Response, Status};

use crate::support::{Process, eventually, http};

struct Anybody;

#[tonic::async_trait]
impl Authorization for Anybody {
    async fn check(&self, _: Request<CheckRequest>) -> Result<Response<CheckResponse>, Status> {
        Ok(Response::new(CheckResponse { status: Some(rpc::Status::default()), ..CheckResponse::default() }))
    }
}

pub async fn serve(address: &str) {
    let routes = Router::new()
        .route_service("/envoy.service.auth.v3.Authorization/Check", AuthorizationServer::new(Anybody))
        .fallback(async |_: Bytes| "allow");
    let listener = TcpListener::bind(address).await.unwrap().tap_io(|stream| stream.set_nodelay(true).unwrap());
    axum::serve(listener, routes.with_state(())).await.unwrap();
}

pub async fn start(address: &str) -> Process {
    let process = Process::start(Command::new(std::env::current_exe().unwrap()).args(["permissive", address]));
    eventually("the permissive server starts", async || http::get(address, "/").await.is_some()).await;
    process
}
