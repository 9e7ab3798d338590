//! Writes each status that has changed, and an Event when a resource has a new fault.

mod authorizer;
mod board;
mod conditions;
mod delegate;
mod delegation;
mod parent;
mod queue;
mod seniority;
mod view;
mod write;

use std::time::Duration;

use board::Board;
use futures::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};
use hashbrown::HashSet;
use parent::Standing;
use thingward_engine::{Moment, Source};
use thingward_link::backoff::Backoff;
use thingward_resources::Status;
use tokio::{
    sync::{mpsc, watch},
    time::MissedTickBehavior,
};
use view::View;
use write::{Next, StatusDraft};

use crate::{
    context::Context,
    error::Error,
    metrics::AuthorizerGauges,
    namespace::{Known, Namespace, Outcome, Updates, Urgency},
    report::{SyncReport, Workloads},
};

const AT_ONCE: usize = 4;
/// How often a delegate looks whether its parent delegates to it.
const PARENT_POLL: Duration = Duration::from_millis(500);

pub struct Channels {
    pub updates: Updates,
    pub workloads: watch::Receiver<Option<Workloads>>,
    pub sync: mpsc::UnboundedReceiver<SyncReport>,
    pub outcomes: mpsc::UnboundedReceiver<Outcome>,
}

struct Writer<'a> {
    context: &'a Context,
    namespace: &'a Namespace,
    board: Board,
    writes: FuturesUnordered<BoxFuture<'a, (Source, Result<Next, Error>)>>,
    /// The resources that have a write under way.
    busy: HashSet<Source>,
    gauges: AuthorizerGauges<'a>,
    backoff: Backoff,
}

pub async fn run(context: &Context, namespace: &Namespace, mut channels: Channels) {
    let mut writer = Writer {
        context,
        namespace,
        board: Board::default(),
        writes: FuturesUnordered::new(),
        busy: HashSet::new(),
        gauges: AuthorizerGauges::new(&context.metrics, &namespace.name),
        backoff: Backoff::up_to(Duration::from_secs(10)),
    };
    let mut reports = Vec::new();
    let mut parent_poll = tokio::time::interval(PARENT_POLL);
    parent_poll.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        let parent = {
            // Updates are applied first, so that neither a report nor `known` is ahead of the board.
            let mut known = namespace.known_mut();
            while let Ok(update) = channels.updates.try_recv() {
                writer.board.take_update(&update);
            }
            while let Ok(report) = channels.sync.try_recv() {
                reports.push(report);
            }
            for report in reports.drain(..) {
                writer.board.take_report(&mut known, report);
            }
            writer.start_writes(&known);
            known.catalog.parent().map(String::from)
        };
        tokio::select! {
            Some((source, result)) = writer.writes.next() => writer.finish_write(source, result).await,
            Some(update) = channels.updates.recv() => writer.board.take_update(&update),
            Some(report) = channels.sync.recv() => reports.push(report),
            Some(outcome) = channels.outcomes.recv() => writer.board.take_outcome(outcome),
            _ = parent_poll.tick(), if parent.is_some() => {
                let standing = Standing::with(&context.directory, &parent.unwrap_or_default(), &namespace.name);
                writer.board.take_standing(&namespace.known(), standing);
            }
            Ok(()) = channels.workloads.changed() => {
                let workloads = channels.workloads.borrow_and_update().clone();
                writer.board.take_workloads(&namespace.known(), workloads);
            }
            () = tokio::time::sleep(writer.board.until_next_expiry()) => {}
        }
    }
}

impl<'a> Writer<'a> {
    fn start_writes(&mut self, known: &Known) {
        let now = Moment::now();
        self.board.review(known, now);
        if known.authorizer().is_none() {
            self.gauges.hide();
        }
        while self.writes.len() < AT_ONCE
            && let Some(source) = self.board.next(known, now)
        {
            if source.delegate().is_some() {
                delegation::report(&self.board.view(known, &self.namespace.name, now), &source);
                continue;
            }
            // A resource with a write under way is looked at again afterwards.
            if self.busy.contains(&source) {
                continue;
            }
            if let Some(write) = self.write_for(known, &source, now) {
                self.busy.insert(source.clone());
                self.writes.push(write.map(|result| (source, result)).boxed());
            }
        }
    }

    fn write_for(&self, known: &Known, source: &Source, now: Moment) -> Option<BoxFuture<'a, Result<Next, Error>>> {
        if let Some(draft) = self.draft(&self.board.view(known, &self.namespace.name, now), source) {
            return Some(write::status(self.context, self.namespace, draft).boxed());
        }
        let age = seniority::next_to_write(known, source)?;
        Some(write::age(self.context, self.namespace, age).boxed())
    }

    /// Returns the status to write, or `None` if the current one is right or the new one is not known yet.
    fn draft(&self, view: &View, source: &Source) -> Option<StatusDraft> {
        let object = view.known.objects.get(source)?;
        let verdict = view.known.catalog.verdict(source)?;
        let (status, progress) = if view.known.catalog.parent().is_some() {
            delegate::status(view, source, object, &verdict)?
        } else if view.known.catalog.authorizer() == Some(source) {
            let (status, progress) = authorizer::status(view, source, object, &verdict)?;
            self.gauges.show(&status);
            (status, progress)
        } else {
            let (mut status, progress) = conditions::status(view, source, object, &verdict)?;
            status.conditions.extend(delegation::accepted(view, source, object));
            (status, progress)
        };
        if status == object.status {
            return None;
        }
        let reason = |status: &Status| status.condition(delegation::ACCEPTED).map(|condition| condition.reason.clone());
        let acceptance =
            status.condition(delegation::ACCEPTED).filter(|_| reason(&status) != reason(&object.status)).cloned();
        Some(StatusDraft {
            acceptance,
            source: source.clone(),
            uid: object.uid.clone(),
            resource_version: object.resource_version.clone(),
            status,
            news: if progress.reason.is_shown_by(&object.status) { None } else { Some(progress) },
        })
    }

    async fn finish_write(&mut self, source: Source, result: Result<Next, Error>) {
        self.busy.remove(&source);
        let next = match result {
            Ok(next) => {
                self.context.metrics.round_succeeded("status");
                self.backoff.reset();
                next
            }
            Err(error) => {
                self.context.metrics.round_failed("status");
                tracing::warn!(resource = %source, %error, "cannot write a status");
                self.backoff.wait().await;
                Next::LookAgain
            }
        };
        if next == Next::LookAgain {
            self.board.queue.push(source, Urgency::Ordinary);
        }
    }
}
