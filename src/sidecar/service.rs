//! What every front end does with the store: read it, scan it, or write to it.

use std::{sync::Arc, time::Instant};

use tokio::sync::Semaphore;

use super::{auth::Secrets, failure::Failure, metrics::Metrics, upstream::Upstream};
use crate::{
    model::{Ledger, Moment, Write},
    store::{Freshness, KetoHealth, Store},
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

    /// For what only Keto can answer.
    pub(super) fn upstream(&self) -> Result<&Upstream, Failure> {
        if self.store.vitals().keto != KetoHealth::Trusted {
            return Err(Failure::unavailable("this replica's Keto is not on the current database"));
        }
        self.keto.as_ref().ok_or(Failure::NoKeto)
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
        let outcome = self.store.write(write).await;
        self.metrics.wrote(&outcome, started.elapsed());
        Ok(outcome?)
    }
}
