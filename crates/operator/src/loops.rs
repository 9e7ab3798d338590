//! Starts a namespace's four loops, and connects their channels.

use std::sync::Arc;

use tokio::sync::{mpsc, watch};
use tokio_util::sync::{CancellationToken, DropGuard};
use tracing::Instrument;

use crate::{context::Context, delegates, namespace::Namespace, status, sync, workloads};

/// A handle to a namespace's running loops, which stop when it is dropped.
pub struct Loops {
    pub namespace: Arc<Namespace>,
    _stop: DropGuard,
}

pub fn start(context: &Arc<Context>, name: &str) -> Loops {
    let (outcomes_sender, outcomes) = mpsc::unbounded_channel();
    let namespace = Arc::new(Namespace::new(name, outcomes_sender));
    context.directory.insert(&namespace);
    let (workloads_sender, workloads) = watch::channel(None);
    let (sync_sender, sync_reports) = mpsc::unbounded_channel();
    let for_sync =
        sync::Channels { updates: namespace.subscribe(), workloads: workloads.clone(), reports: sync_sender };
    let for_status = status::Channels { updates: namespace.subscribe(), workloads, sync: sync_reports, outcomes };
    let for_delegates = namespace.subscribe();
    let loops = {
        let context = context.clone();
        let namespace = namespace.clone();
        async move {
            tokio::join!(
                workloads::run(&context, &namespace, workloads_sender),
                sync::run(&context, &namespace, for_sync),
                status::run(&context, &namespace, for_status),
                delegates::run(&context, &namespace, for_delegates),
            );
        }
    };
    let stop = CancellationToken::new();
    let span = tracing::info_span!("namespace", namespace = name);
    tokio::spawn(stop.clone().run_until_cancelled_owned(loops).instrument(span));
    Loops { namespace, _stop: stop.drop_guard() }
}
