//! Sends a namespace's declarations to its sidecars, and notices when Keto has drifted from them.
//!
//! One call is under way at a time. After one whose outcome is unknown we claim a new term, which shuts it out.

use std::time::{Duration, Instant};

use hashbrown::HashSet;
use k8s_openapi::api::core::v1::ObjectReference;
use kube::runtime::events::EventType;
use serde_json::Value;
use tokio::time::timeout;

use super::{
    Access, Error,
    dial::{Dialer, Sidecar, call},
    grants,
    namespace::Namespace,
    outbox::Batch,
};
use crate::{
    backoff::Backoff,
    model::{Declaration, Kind},
    proto::operator as wire,
};

const POLL: Duration = Duration::from_secs(2);
/// A fault or a lost lease that passes sooner than this is not reported.
const GRACE: Duration = Duration::from_secs(4);

/// How we stand with a namespace's sidecars.
#[derive(Clone, Default, PartialEq)]
pub struct Link {
    /// Whether the outbox has been compared with this Authorizer's database.
    pub compared: bool,
    pub fault: Option<String>,
    /// Whether checks come from memory alone, once that is known.
    pub leased: Option<bool>,
    /// Whether the sidecars have nothing left to restore or prune. Clearing it asks for a new look.
    pub tidy: bool,
    /// Whether the database was found to differ from the manifests, and has not been brought up to them yet.
    pub behind: bool,
}

/// The Authorizer that is served, and its `spec.tls`.
fn served(namespace: &Namespace) -> Option<(ObjectReference, Value)> {
    let state = namespace.state.lock();
    state.authorizer().map(|(source, object)| (namespace.reference(source, &object.uid), object.tls.clone()))
}

/// What outlasts a connection.
struct Syncer<'a> {
    namespace: &'a Namespace,
    dialer: Dialer,
    term: Option<u64>,
    repairs: Option<u64>,
    /// Our share of the gauge of pending declarations.
    gauged: i64,
    failing_since: Option<Instant>,
    unleased_since: Option<Instant>,
    backoff: Backoff,
}

pub async fn run(namespace: &Namespace) {
    let backoff = Backoff::up_to(Duration::from_secs(1));
    let mut syncer = Syncer {
        namespace,
        dialer: Dialer::default(),
        term: None,
        repairs: None,
        gauged: 0,
        failing_since: None,
        unleased_since: None,
        backoff,
    };
    loop {
        syncer.gauge();
        let Some((authorizer, tls)) = served(namespace) else {
            (syncer.term, syncer.failing_since) = (None, None);
            namespace.wake_sync.notified().await;
            continue;
        };
        if let Err(error) = syncer.session(&authorizer, &tls).await {
            namespace.context.metrics.reconciled("sync", false);
            if syncer.failing_since.get_or_insert_with(Instant::now).elapsed() > GRACE {
                syncer.update_link(|link| {
                    if link.fault.replace(error.to_string()) != link.fault {
                        tracing::warn!(%error, "cannot declare");
                    }
                });
            }
            syncer.backoff.wait().await;
        }
    }
}

impl Syncer<'_> {
    /// Returns when the Authorizer is replaced, or at the first failure.
    async fn session(&mut self, authorizer: &ObjectReference, tls: &Value) -> Result<(), Error> {
        let namespace = self.namespace;
        let name = authorizer.name.as_deref().unwrap_or_default();
        let access = Access::new(&namespace.context.client, &namespace.name, name, tls);
        let mut sidecar = self.dialer.connect(&access).await?;
        let (term, mut familiar) = self.claim(&mut sidecar).await?;
        let (mut polled, mut resynced) = (None::<Instant>, None::<Instant>);
        let is_idle = || namespace.state.lock().outbox.len() == 0;
        while served(namespace).is_some_and(|(now, _)| now == *authorizer) {
            let link = namespace.state.lock().link.clone();
            let period = if link.tidy && link.leased.is_some() { POLL } else { POLL / 20 };
            if polled.is_none_or(|at| at.elapsed() >= period) {
                let in_full = resynced.is_some_and(|at| at.elapsed() >= namespace.context.config.resync) && is_idle();
                self.compare(&mut sidecar, term, familiar, in_full, authorizer).await?;
                (familiar, self.term, polled) = (true, Some(term), Some(Instant::now()));
                if in_full || resynced.is_none() && is_idle() {
                    grants::recount(namespace, &mut sidecar).await?;
                    namespace.context.metrics.reconciled("resync", true);
                    resynced = Some(Instant::now());
                }
                grants::report_departures(namespace, &mut sidecar).await?;
            }
            let batch = namespace.state.lock().outbox.take();
            self.gauge();
            match batch {
                Some(batch) => self.declare(&mut sidecar, term, batch).await?,
                None => {
                    self.succeed();
                    self.update_link(|link| link.behind = false);
                    let rest = period.saturating_sub(polled.map_or(period, |at| at.elapsed()));
                    let _ = timeout(rest, namespace.wake_sync.notified()).await;
                }
            }
        }
        Ok(())
    }

    /// Returns the new term, and whether this is the database that we wrote to last.
    async fn claim(&mut self, sidecar: &mut Sidecar) -> Result<(u64, bool), Error> {
        let current = call(sidecar.get_state(wire::GetStateRequest {})).await?.term;
        // We led after that term was read, so no successor's term can be the one that we follow.
        if !self.namespace.context.leadership.leads() {
            return Err(Error::Other("this operator does not lead".into()));
        }
        let familiar = self.term.take() == Some(current);
        self.repairs = self.repairs.filter(|_| familiar);
        call(sidecar.claim_term(wire::ClaimTermRequest { term: current + 1 })).await?;
        self.term = familiar.then_some(current + 1);
        Ok((current + 1, familiar))
    }

    async fn declare(&mut self, sidecar: &mut Sidecar, term: u64, batch: Batch) -> Result<(), Error> {
        let wire = |declarations: &[Declaration]| declarations.iter().map(Into::into).collect();
        let (removals, additions, restoring) = (wire(&batch.removals), wire(&batch.additions), batch.restoring);
        if let Err(error) = call(sidecar.declare(wire::DeclareRequest { term, removals, additions, restoring })).await {
            self.namespace.state.lock().outbox.put_back(batch);
            return Err(error);
        }
        {
            let mut state = self.namespace.state.lock();
            state.outbox.confirm(&batch);
            // New settings may give the sidecars something to prune.
            state.link.tidy &= batch.sources().all(|source| source.kind != Kind::Authorizer);
            let urgent = !batch.removals.is_empty();
            batch
                .sources()
                .for_each(|source| state.unreported.push(source.clone(), urgent || source.kind == Kind::Authorizer));
        }
        self.namespace.context.metrics.reconciled("sync", true);
        self.namespace.wake_status.notify_one();
        self.succeed();
        Ok(())
    }

    /// Compares fingerprints, and the declarations themselves if those differ or `in_full`.
    async fn compare(
        &mut self,
        sidecar: &mut Sidecar,
        term: u64,
        familiar: bool,
        in_full: bool,
        authorizer: &ObjectReference,
    ) -> Result<(), Error> {
        let theirs = call(sidecar.get_state(wire::GetStateRequest {})).await?;
        if theirs.term != term {
            return Err(Error::Other("the database has been replaced, or another operator leads".into()));
        }
        let as_believed = {
            let mut state = self.namespace.state.lock();
            if theirs.digest == state.outbox.declared.0 && state.outbox.len() > 0 {
                state.outbox.clear();
                state.report_all();
            }
            theirs.digest == state.outbox.believed.0
        };
        let mut drifted = 0;
        if in_full || !as_believed {
            let stored = list(sidecar).await?;
            let state = &mut *self.namespace.state.lock();
            drifted = state.outbox.rebuild(state.catalog.declarations(), stored, familiar) as u64;
            state.report_all();
        }
        self.unleased_since = (!theirs.leased).then(|| self.unleased_since.unwrap_or_else(Instant::now));
        let leased = self.unleased_since.map_or(Some(true), |since| (since.elapsed() > GRACE).then_some(false));
        self.update_link(|link| {
            (link.compared, link.tidy, link.leased) = (true, theirs.tidy, leased.or(link.leased));
            link.behind |= !familiar || drifted > 0;
        });

        let mended = theirs.repairs.saturating_sub(self.repairs.replace(theirs.repairs).unwrap_or(theirs.repairs));
        let context = &self.namespace.context;
        for (rows, what) in
            [(drifted, "declarations differed from the manifests"), (mended, "tuples were missing or not allowed")]
        {
            if rows > 0 {
                context.metrics.repairs.inc_by(rows);
                context
                    .event(
                        authorizer,
                        EventType::Warning,
                        "DriftRepaired",
                        &format!("Mended Keto, where {rows} {what}"),
                    )
                    .await;
            }
        }
        Ok(())
    }

    fn succeed(&mut self) {
        self.failing_since = None;
        self.backoff.reset();
        self.update_link(|link| link.fault = None);
    }

    fn update_link(&self, change: impl FnOnce(&mut Link)) {
        let mut state = self.namespace.state.lock();
        let before = state.link.clone();
        change(&mut state.link);
        if (before.compared, before.fault.is_some()) != (state.link.compared, state.link.fault.is_some()) {
            state.report_all();
        }
        if before != state.link {
            state.report_authorizer();
            self.namespace.wake_status.notify_one();
        }
    }

    fn gauge(&mut self) {
        let pending = self.namespace.state.lock().outbox.len() as i64;
        self.namespace.context.metrics.pending.inc_by(pending - std::mem::replace(&mut self.gauged, pending));
    }
}

impl Drop for Syncer<'_> {
    fn drop(&mut self) {
        self.namespace.context.metrics.pending.dec_by(self.gauged);
    }
}

async fn list(sidecar: &mut Sidecar) -> Result<HashSet<Declaration>, Error> {
    let (mut stored, mut chunks) =
        (HashSet::new(), call(sidecar.list_declarations(wire::ListDeclarationsRequest {})).await?);
    while let Some(chunk) = chunks.message().await? {
        stored.extend(chunk.declarations.iter().filter_map(|declaration| declaration.parse().ok()));
    }
    Ok(stored)
}
