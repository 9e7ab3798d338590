//! What every front end does with the store: read it, scan it, or write to it.

use std::{sync::Arc, time::Instant};

use tokio::sync::Semaphore;

use super::{auth::Secrets, failure::Failure, metrics::Metrics, upstream::Upstream};
use crate::{
    model::{Caller, Ledger, Moment, Write},
    store::{Error, Freshness, Store},
};

/// Marks an answer that was given under `serveStaleFor`.
pub const STALE_HEADER: &str = "thingward-stale";

pub struct Service {
    pub(super) store: Arc<dyn Store>,
    pub(super) secrets: Secrets,
    pub(super) keto: Option<Upstream>,
    pub(super) metrics: Metrics,
    /// A time at which to answer, in place of the present.
    at: Option<Moment>,
    scans: Arc<Semaphore>,
}

pub struct Answer<T> {
    pub value: T,
    pub freshness: Freshness,
}

impl<T> Answer<T> {
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Answer<U> {
        Answer { value: change(self.value), freshness: self.freshness }
    }

    pub fn header(&self) -> Option<(&'static str, &'static str)> {
        if self.freshness == Freshness::Stale { Some((STALE_HEADER, "true")) } else { None }
    }

    /// For answers that are acted on or kept, where a stale one would do lasting harm.
    pub fn fresh(self) -> Result<T, Failure> {
        match self.freshness {
            Freshness::Stale => Err(Failure::unavailable("the database is unreachable")),
            _ => Ok(self.value),
        }
    }
}

impl<T, E> Answer<Result<T, E>> {
    pub fn transpose(self) -> Result<Answer<T>, E> {
        Ok(Answer { value: self.value?, freshness: self.freshness })
    }
}

impl Service {
    pub fn new(store: Arc<dyn Store>, secrets: Secrets, keto: Option<Upstream>, at: Option<Moment>) -> Arc<Self> {
        Arc::new(Self { store, secrets, keto, metrics: Metrics::new(), at, scans: Arc::new(Semaphore::new(2)) })
    }

    /// For questions that take microseconds.
    pub(super) async fn read<T>(&self, ask: impl FnOnce(&Ledger, Moment) -> T) -> Result<Answer<T>, Failure> {
        let freshness = self.store.refresh().await?;
        let value = ask(&self.store.state().ledger, self.at.unwrap_or_else(Moment::now));
        Ok(Answer { value, freshness })
    }

    /// As `read`, and counted as checks.
    pub(super) async fn check<T: AsRef<[bool]>>(
        &self,
        ask: impl FnOnce(&Ledger, Moment) -> T,
    ) -> Result<Answer<T>, Failure> {
        let started = Instant::now();
        let answer = self.read(ask).await;
        self.metrics.checked(answer.as_ref().ok().map(|a| (a.value.as_ref(), a.freshness)), started.elapsed());
        answer
    }

    /// For questions whose cost grows with the answer. They run a few at a time, off the threads that serve checks.
    pub(super) async fn scan<T: Send + 'static>(
        &self,
        ask: impl FnOnce(&Ledger, Moment) -> T + Send + 'static,
    ) -> Result<Answer<T>, Failure> {
        let turn = self.scans.clone().acquire_owned().await;
        let freshness = self.store.refresh().await?;
        let store = self.store.clone();
        let at = self.at;
        let scan = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            ask(&store.state().ledger, at.unwrap_or_else(Moment::now))
        });
        Ok(Answer { value: scan.await.map_err(|_| Failure::unavailable("shutting down"))?, freshness })
    }

    /// Returns how many runtime grants the write ended.
    pub(super) async fn write(&self, write: Write) -> Result<u64, Failure> {
        let started = Instant::now();
        let caller = write.caller.clone();
        let outcome = self.store.write(write).await;
        self.metrics.wrote(&outcome, started.elapsed());
        if let Err(Error::Refused(refusal)) = &outcome {
            log_refusal(&caller, refusal);
        }
        Ok(outcome?)
    }

    /// For a write that a front end could make no sense of.
    pub(super) fn refuse(&self, caller: &Caller, failure: Failure) -> Failure {
        self.metrics.refused_write();
        log_refusal(caller, &failure);
        failure
    }
}

/// Mainflux hides some refusals from its users, so this line may be the only sign of one.
fn log_refusal(caller: &Caller, reason: &dyn std::fmt::Display) {
    tracing::warn!(target: "audit", by = %caller, %reason, "write refused");
}
