//! The gRPC and HTTP front ends, thin, over one service.

mod auth;
pub mod client;
mod failure;
mod grpc;
mod http;
mod keto;
pub mod limits;
mod listen;
mod metrics;
mod monitor;
mod reload;
mod service;

use std::{io, net::SocketAddr, sync::Arc};

pub use auth::{Secrets, Tokens};
pub use keto::{JsonTuple, Upstream};
pub use listen::{Listener, Tls};
pub use reload::Reloading;
pub use service::{STALE_HEADER, Service};
use tokio_util::sync::CancellationToken;

use crate::store::keto::KetoStore;

/// Where to listen. A port that is not asked for stays closed.
pub struct Addresses {
    pub api: SocketAddr,
    pub keto_writes: Option<SocketAddr>,
    pub http: Option<SocketAddr>,
    pub metrics: Option<SocketAddr>,
}

/// Serves until `stop`, then lets the calls under way finish. With `keto`, the operator may declare.
pub async fn serve(
    service: Arc<Service>,
    keto: Option<Arc<KetoStore>>,
    addresses: Addresses,
    tls: Option<Tls>,
    stop: CancellationToken,
) -> io::Result<()> {
    let health = grpc::health(&service, &stop);
    let ports = [
        ("gRPC", Some(addresses.api), grpc::api(&service, keto, &health)?, tls.clone()),
        ("Keto's write API", addresses.keto_writes, grpc::keto_writes(&service, &health), None),
        ("HTTP", addresses.http, http::routes(&service), tls),
        ("metrics", addresses.metrics, monitor::routes(&service, &stop), None),
    ];
    let mut servers = Vec::new();
    for (name, address, routes, tls) in ports {
        if let Some(address) = address {
            servers.push(Listener::bind(name, address).await?.serve(routes, tls, stop.clone()));
        }
    }
    futures::future::join_all(servers).await;
    Ok(())
}

/// A connection to a service in this process, so that files are questioned exactly as a server is.
pub fn in_process(service: &Arc<Service>) -> io::Result<client::Connection> {
    let routes = grpc::api(service, None, &grpc::health(service, &CancellationToken::new()))?;
    let dial = move || {
        let (ours, theirs) = tokio::io::duplex(1 << 16);
        tokio::spawn(listen::converse(theirs, routes.clone(), CancellationToken::new()));
        async { Ok(ours) }
    };
    Ok(client::Connection::new(dial, None))
}
