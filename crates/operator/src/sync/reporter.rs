//! Tracks the state of the link to the sidecars, and reports each change to the status loop.

use std::time::{Duration, Instant};

use thingward_api::internal::Broker;
use tokio::sync::mpsc;

use crate::{
    error::Error,
    report::{Checks, Sidecars, Stage, SyncReport},
};

/// How long a fault or a lost lease must last before it is reported.
const GRACE: Duration = Duration::from_secs(4);

/// What one comparison has found.
pub struct Comparison {
    /// Whether the database may lack more than the changes that were made since the last comparison.
    pub is_behind: bool,
    pub needs_repair: bool,
    pub has_lease: bool,
    pub rollouts: u64,
    pub broker: Option<Broker>,
}

pub struct Reporter {
    reports: mpsc::UnboundedSender<SyncReport>,
    /// The state that was last reported.
    sidecars: Sidecars,
    failing_since: Option<Instant>,
    without_lease_since: Option<Instant>,
}

impl Reporter {
    pub fn new(reports: mpsc::UnboundedSender<SyncReport>) -> Self {
        Self { reports, sidecars: Sidecars::default(), failing_since: None, without_lease_since: None }
    }

    pub fn sidecars(&self) -> &Sidecars {
        &self.sidecars
    }

    pub fn send(&self, report: SyncReport) {
        // The receiver is dropped only when this loop stops too.
        let _ = self.reports.send(report);
    }

    /// Sets the Authorizer that is served, and forgets what was known of another one's sidecars.
    pub fn serve(&mut self, authorizer_uid: &str) {
        if self.sidecars.authorizer_uid != authorizer_uid {
            self.failing_since = None;
            self.without_lease_since = None;
            self.change(|sidecars| {
                *sidecars = Sidecars { authorizer_uid: authorizer_uid.into(), ..Sidecars::default() }
            });
        }
    }

    pub fn compared(&mut self, found: Comparison) {
        let checks = self.checks_after(&found);
        let stage = if found.is_behind || self.is_catching_up() {
            Stage::CatchingUp
        } else if found.needs_repair || checks.is_none() {
            Stage::Settling
        } else {
            Stage::InStep
        };
        self.change(|sidecars| {
            sidecars.link.reach(stage);
            sidecars.checks = checks;
            sidecars.rollouts = found.rollouts;
            sidecars.broker = found.broker;
        });
    }

    fn checks_after(&mut self, found: &Comparison) -> Option<Checks> {
        if found.has_lease {
            self.without_lease_since = None;
            return Some(Checks::FromMemory);
        }
        let since = self.without_lease_since.get_or_insert_with(Instant::now);
        if since.elapsed() > GRACE { Some(Checks::ThroughDatabase) } else { self.sidecars.checks }
    }

    /// Goes back to `Settling`, since new settings may give the sidecars something to prune.
    pub fn settings_changed(&mut self) {
        self.settle_from(Stage::InStep);
    }

    pub fn is_catching_up(&self) -> bool {
        self.sidecars.link.stage() == Some(Stage::CatchingUp)
    }

    pub fn nothing_is_pending(&mut self) {
        self.settle_from(Stage::CatchingUp);
    }

    fn settle_from(&mut self, stage: Stage) {
        if self.sidecars.link.stage() == Some(stage) {
            self.change(|sidecars| sidecars.link.reach(Stage::Settling));
        }
    }

    pub fn succeeded(&mut self) {
        self.failing_since = None;
        self.change(|sidecars| sidecars.link.recover());
    }

    pub fn failed(&mut self, error: &Error) {
        let since = self.failing_since.get_or_insert_with(Instant::now);
        let cause = error.to_string();
        if since.elapsed() > GRACE && self.sidecars.link.fault() != Some(&cause) {
            tracing::warn!(%error, "cannot declare");
            self.change(|sidecars| sidecars.link.fail(cause));
        }
    }

    fn change(&mut self, change: impl FnOnce(&mut Sidecars)) {
        let before = self.sidecars.clone();
        change(&mut self.sidecars);
        if self.sidecars != before {
            self.send(SyncReport::Sidecars(self.sidecars.clone()));
        }
    }
}
