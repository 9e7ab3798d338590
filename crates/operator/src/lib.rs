//! The operator. The watches keep what is known of each namespace, and four loops act on it:
//!
//! ```text
//! watch ──▶ namespace ──┬──▶ workloads ──▶ PostgreSQL, the migration Job, Keto's pods
//!               ▲       │        │ report
//!               │       ├──▶ sync ───────▶ sidecar ──▶ Keto
//!               │       │        │ report
//!               │       └──▶ status ─────▶ conditions and Events, and the status loops of its delegates
//!           delegates ◀── the namespaces of its delegates
//! ```
//!
//! No loop imports another. Each owns its state, and sends the others only the messages in `report`.

mod access;
mod api;
mod build;
pub mod client;
mod config;
mod context;
mod delegates;
mod dial;
mod directory;
mod error;
mod leader;
mod loops;
mod metrics;
mod monitor;
mod namespace;
mod observation;
mod reason;
mod report;
mod status;
mod sync;
mod watch;
mod workloads;

use std::{net::SocketAddr, sync::Arc, time::Duration};

pub use build::job::EXIT_NOT_OURS;
pub use config::Config;
use context::Context;
pub use error::Error;
use kube::Client;
use thingward_sidecar::Listener;
use tokio_util::sync::CancellationToken;
pub use workloads::database_id;

/// How long a connection to the API server may be silent before it counts as dead. A watch is answered more often.
pub const LONGEST_SILENCE: Duration = watch::RENEWED_EVERY.saturating_add(Duration::from_secs(10));

/// Runs until `stop`, or until this replica can no longer be sure that it leads.
pub async fn run(
    client: Client,
    config: Config,
    metrics_address: SocketAddr,
    stop: CancellationToken,
) -> Result<(), Error> {
    let context = Arc::new(Context::new(client, config));
    let listener = Listener::bind("metrics", metrics_address).await?;
    tokio::spawn(listener.serve(monitor::routes(&context), None, stop.clone()));
    let lead = async {
        context.leadership.acquire().await;
        tokio::select! {
            () = context.leadership.keep() => "the leader's Lease could not be renewed in time",
            () = watch::run(&context) => "a watch has ended",
        }
    };
    match stop.run_until_cancelled(lead).await {
        Some(why) => Err(Error::Other(why.into())),
        None => {
            context.leadership.release().await;
            Ok(())
        }
    }
}
