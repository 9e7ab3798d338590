//! Compares the database with the manifests, which cleans up after deleted resources and repairs drift.

use std::time::Instant;

use hashbrown::HashSet;
use kube::runtime::events::EventType;
use thingward_api::{connection::Connection, internal as wire};
use thingward_engine::Declaration;

use super::{Database, Session, Syncer, grants, outbox::Origin, reporter::Comparison};
use crate::{dial::call, error::Error, report::SyncReport};

#[derive(Clone, Copy, PartialEq)]
enum Depth {
    /// The declarations themselves are listed only if the fingerprints differ.
    Fingerprints,
    Full,
}

impl Syncer<'_> {
    /// Compares the database, and at each resync counts the runtime grants. A resync waits until nothing of the
    /// parent's own is pending.
    pub(super) async fn compare_and_recount(&mut self, session: &mut Session<'_>) -> Result<(), Error> {
        let is_due = session.resynced_at.is_some_and(|at| at.elapsed() >= self.context.config.resync);
        let depth = if is_due && self.outbox.has_nothing_of_the_parents() { Depth::Full } else { Depth::Fingerprints };
        self.compare(session, depth).await?;
        session.compared_at = Some(Instant::now());
        if depth == Depth::Full || (session.resynced_at.is_none() && self.outbox.has_nothing_of_the_parents()) {
            let counts = grants::recount(self.namespace, &session.sidecar).await?;
            self.reporter.send(SyncReport::RuntimeGrants(counts));
            self.context.metrics.round_succeeded("resync");
            session.resynced_at = Some(Instant::now());
        }
        grants::report_departures(self.context, &mut self.departed, &session.sidecar).await
    }

    async fn compare(&mut self, session: &mut Session<'_>, depth: Depth) -> Result<(), Error> {
        let rollouts = self.rollouts();
        let theirs = call(session.sidecar.declarations().get_state(wire::GetStateRequest {})).await?;
        if theirs.fencing_token != session.fencing_token {
            return Err(Error::Other("the database has been replaced, or another operator leads".into()));
        }
        let origin = if self.database.is_some() { Origin::SameDatabase } else { Origin::OtherDatabase };
        if theirs.digest == self.outbox.declared.0 {
            self.outbox.clear();
        }
        let mut drifted = 0;
        if depth == Depth::Full || theirs.digest != self.outbox.assumed_stored.0 {
            let stored = list(&session.sidecar).await?;
            let known = self.known();
            drifted =
                self.outbox.rebuild(known.catalog.declarations(), stored, origin, |delegate| known.awaits(delegate))
                    as u64;
        }
        self.report_unconfirmed();
        self.reporter.compared(Comparison {
            is_behind: origin == Origin::OtherDatabase || drifted > 0,
            needs_repair: !theirs.tidy,
            has_lease: theirs.leased,
            rollouts,
            broker: theirs.broker,
        });

        let before = self.database.replace(Database { fencing_token: session.fencing_token, repairs: theirs.repairs });
        let repaired = before.map_or(0, |before| theirs.repairs.saturating_sub(before.repairs));
        self.report_drift(session, drifted, "declarations differed from the manifests").await;
        self.report_drift(session, repaired, "tuples were missing or not allowed").await;
        Ok(())
    }

    async fn report_drift(&self, session: &Session<'_>, rows: u64, what: &str) {
        if rows > 0 {
            self.context.metrics.repairs.inc_by(rows);
            let note = format!("Repaired Keto, where {rows} {what}");
            self.context.event(&session.authorizer.reference, EventType::Warning, "DriftRepaired", &note).await;
        }
    }
}

async fn list(sidecar: &Connection) -> Result<HashSet<Declaration>, Error> {
    let request = wire::CopyRequest { declarations: true, ..Default::default() };
    let mut chunks = call(sidecar.state().copy(request)).await?;
    let mut stored = HashSet::new();
    while let Some(chunk) = chunks.message().await? {
        stored.extend(chunk.declarations.iter().filter_map(|declaration| declaration.parse().ok()));
    }
    Ok(stored)
}
