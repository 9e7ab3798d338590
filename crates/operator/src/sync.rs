//! Sends a namespace's declarations to its sidecars, and notices when Keto has drifted from them.
//!
//! One call is under way at a time. If its outcome is unknown, we take a new fencing token, so it cannot apply later.

mod compare;
mod deleted;
mod grants;
mod guardrails;
mod leftovers;
mod outbox;
mod reporter;

use std::{
    ops::Deref,
    sync::Arc,
    time::{Duration, Instant},
};

use k8s_openapi::api::core::v1::ObjectReference;
use outbox::{Batch, Outbox};
use reporter::Reporter;
use serde_json::Value;
use thingward_api::{connection::Connection, internal as wire};
use thingward_engine::{Declaration, Kind};
use thingward_link::backoff::Backoff;
use tokio::sync::{mpsc, watch};

use crate::{
    access::SidecarAccess,
    context::Context,
    dial::{Dialer, call},
    error::Error,
    metrics::PendingGauge,
    namespace::{Departed, Known, Namespace, Update, Updates, Urgency, Version},
    report::{Stage, SyncReport, Workloads},
};

/// How often the database is compared with the manifests.
const POLL: Duration = Duration::from_secs(2);
/// How often it is compared while the Authorizer's Ready condition waits for the result.
const EAGER_POLL: Duration = Duration::from_millis(100);

/// How many times as long as a delegate's full batch took all delegates then wait. One call is under way at a time, so
/// without that rest nearly every edit of the parent's would have to wait for a delegate's bulk.
const DELEGATES_REST: u32 = 4;

pub struct Channels {
    pub updates: Updates,
    pub workloads: watch::Receiver<Option<Workloads>>,
    pub reports: mpsc::UnboundedSender<SyncReport>,
}

/// The Authorizer that is served.
struct Served {
    reference: ObjectReference,
    uid: String,
    /// The Authorizer's `spec.tls`.
    tls: Value,
}

/// One connection, under one fencing token.
struct Session<'a> {
    authorizer: &'a Served,
    sidecar: Connection,
    fencing_token: u64,
    compared_at: Option<Instant>,
    resynced_at: Option<Instant>,
}

/// The database that the outbox was last compared with. Another fencing token means a new database or another leader.
struct Database {
    fencing_token: u64,
    /// How many tuples its sidecars had repaired by then.
    repairs: u64,
}

struct Syncer<'a> {
    context: &'a Arc<Context>,
    namespace: &'a Namespace,
    updates: Updates,
    workloads: watch::Receiver<Option<Workloads>>,
    reporter: Reporter,
    outbox: Outbox,
    /// The version of the last update that was pushed to the outbox.
    version: Version,
    /// The deleted resources whose runtime grants have yet to be counted.
    departed: Vec<Departed>,
    /// Why deleted Guardrails were last kept, so that an Event says it once.
    why_guardrails_stay: Option<String>,
    delegates_rest_until: Instant,
    database: Option<Database>,
    dialer: Dialer,
    backoff: Backoff,
    pending: PendingGauge<'a>,
}

pub async fn run(context: &Arc<Context>, namespace: &Namespace, channels: Channels) {
    let mut syncer = Syncer {
        context,
        namespace,
        updates: channels.updates,
        workloads: channels.workloads,
        reporter: Reporter::new(channels.reports),
        outbox: Outbox::default(),
        version: 0,
        departed: Vec::new(),
        why_guardrails_stay: None,
        delegates_rest_until: Instant::now(),
        database: None,
        dialer: Dialer::default(),
        backoff: Backoff::up_to(Duration::from_secs(1)),
        pending: PendingGauge::new(&context.metrics),
    };
    loop {
        let Some(authorizer) = syncer.served() else {
            syncer.database = None;
            syncer.departed.clear();
            syncer.wait_for_news(POLL).await;
            continue;
        };
        syncer.reporter.serve(&authorizer.uid);
        if let Err(error) = syncer.session(&authorizer).await {
            context.metrics.round_failed("sync");
            syncer.reporter.failed(&error);
            syncer.backoff.wait().await;
        }
    }
}

impl<'a> Syncer<'a> {
    /// Locks the namespace's state, and brings the outbox up to date with it. The two agree while the result is held.
    fn known(&mut self) -> impl Deref<Target = Known> + use<'a> {
        let known = self.namespace.known();
        while let Ok(update) = self.updates.try_recv() {
            self.take_in(&update);
        }
        self.outbox.release_delegates(|delegate| known.awaits(delegate));
        self.pending.set(self.outbox.len());
        known
    }

    fn take_in(&mut self, update: &Update) {
        self.outbox.push(&update.declarations, update.urgency);
        // A Guardrail that has been fixed is not Ready until what was kept of it has gone.
        if update.touched.iter().any(|source| source.kind == Kind::Guardrail) {
            self.outbox.release(|source| update.touched.contains(source));
        }
        self.departed.extend_from_slice(&update.departed);
        self.version = update.version;
    }

    /// Returns the served Authorizer. It is `None` until all kinds have been listed, so nothing is declared too early.
    fn served(&mut self) -> Option<Served> {
        let known = self.known();
        if !known.is_listed {
            return None;
        }
        let (source, object) = known.authorizer()?;
        let reference = self.namespace.reference(source, &object.uid);
        Some(Served { reference, uid: object.uid.clone(), tls: object.tls.clone() })
    }

    async fn wait_for_news(&mut self, at_most: Duration) {
        tokio::select! {
            Some(update) = self.updates.recv() => self.take_in(&update),
            Ok(()) = self.workloads.changed() => {}
            () = tokio::time::sleep(at_most) => {}
        }
    }

    fn rollouts(&self) -> u64 {
        self.workloads.borrow().as_ref().map_or(0, |workloads| workloads.rollouts)
    }

    /// Connects and sends declarations, until the Authorizer is replaced or a call fails.
    async fn session(&mut self, authorizer: &Served) -> Result<(), Error> {
        let name = authorizer.reference.name.as_deref().unwrap_or_default();
        let access = SidecarAccess::new(&self.context.client, &self.namespace.name, name, &authorizer.tls);
        let sidecar = self.dialer.connect(&access).await?;
        let fencing_token = self.take_fencing_token(&sidecar).await?;
        let mut session = Session { authorizer, sidecar, fencing_token, compared_at: None, resynced_at: None };
        loop {
            if self.until_next_look(&session).is_zero() {
                self.compare_and_recount(&mut session).await?;
                self.release_guardrails();
            }
            let rest = self.delegates_rest_until.checked_duration_since(Instant::now());
            self.outbox.rest_delegates(rest.is_some());
            let batch = {
                let known = self.known();
                if known.authorizer().is_none_or(|(_, served)| served.uid != authorizer.uid) {
                    return Ok(());
                }
                self.outbox.take(|delegate| known.catalog.is_settling(delegate))
            };
            match batch {
                Some(batch) => self.declare(&mut session, batch).await?,
                None => {
                    self.report_unconfirmed();
                    self.reporter.nothing_is_pending();
                    self.succeeded();
                    self.wait_for_news(self.until_next_look(&session).min(rest.unwrap_or(POLL))).await;
                }
            }
        }
    }

    async fn take_fencing_token(&mut self, sidecar: &Connection) -> Result<u64, Error> {
        let current = call(sidecar.declarations().get_state(wire::GetStateRequest {})).await?.fencing_token;
        // The lead is checked after the token is read, so that we can never take over from a successor's token.
        if !self.context.leadership.leads() {
            return Err(Error::Other("this operator does not lead".into()));
        }
        let fencing_token = current + 1;
        let same_database = self.database.take().filter(|database| database.fencing_token == current);
        call(sidecar.declarations().take_fencing_token(wire::TakeFencingTokenRequest { fencing_token })).await?;
        self.database = same_database.map(|database| Database { fencing_token, ..database });
        Ok(fencing_token)
    }

    fn until_next_look(&self, session: &Session) -> Duration {
        let Some(compared_at) = session.compared_at else { return Duration::ZERO };
        let sidecars = self.reporter.sidecars();
        let is_awaited = sidecars.link.stage() == Some(Stage::Settling) || sidecars.rollouts != self.rollouts();
        let period = if is_awaited { EAGER_POLL } else { POLL };
        period.saturating_sub(compared_at.elapsed())
    }

    async fn declare(&mut self, session: &mut Session<'_>, mut batch: Batch) -> Result<(), Error> {
        self.keep_guardrails(&mut batch, session.authorizer).await;
        if batch.is_empty() {
            return Ok(());
        }
        self.pending.set(self.outbox.len());
        let to_wire = |declarations: &[Declaration]| declarations.iter().map(Into::into).collect();
        let request = wire::DeclareRequest {
            fencing_token: session.fencing_token,
            removals: to_wire(&batch.removals),
            additions: to_wire(&batch.additions),
            restoring: batch.restoring,
        };
        let start = Instant::now();
        match call(session.sidecar.declarations().declare(request)).await {
            Ok(response) => leftovers::report(self.context, self.namespace, response.leftovers),
            Err(error) => {
                self.outbox.put_back(batch);
                return Err(error);
            }
        }
        self.outbox.confirm(&batch);
        if batch.is_delegates_bulk {
            self.delegates_rest_until = Instant::now() + (start.elapsed() * DELEGATES_REST).min(POLL);
        }
        // However much its delegates have still to send, the Authorizer does not wait for that.
        if self.reporter.is_catching_up() && self.outbox.has_nothing_of_the_parents() {
            self.reporter.nothing_is_pending();
        }
        self.report_deleted(&batch, session.authorizer);
        if batch.sources().any(|source| source.kind == Kind::Authorizer) {
            self.reporter.settings_changed();
        }
        let sources = batch.sources().filter(|source| !self.outbox.holds(source)).cloned().collect();
        let urgency = if batch.may_take_rights() { Urgency::Urgent } else { Urgency::Ordinary };
        self.reporter.send(SyncReport::Stored { version: self.version, sources, urgency });
        self.context.metrics.round_succeeded("sync");
        self.succeeded();
        Ok(())
    }

    fn report_unconfirmed(&self) {
        let sources = self.outbox.unconfirmed().cloned().collect();
        self.reporter.send(SyncReport::StoredExcept { version: self.version, sources });
    }

    fn succeeded(&mut self) {
        self.backoff.reset();
        self.reporter.succeeded();
    }
}
