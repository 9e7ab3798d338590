//! The service `Reports`. It runs the same reports as the command line and the console, on the sidecar's own state.

mod requests;

use anyhow::Result;
use axum::Router;
use thingward_api::{
    failure::field,
    limits,
    v1::{
        self,
        reports_server::{Reports, ReportsServer},
    },
};
use thingward_common::Thread;
use thingward_engine::Moment;
use thingward_reports::{
    denials::Order,
    history::{Item, TimelineEvent},
    records::Since,
    review::{Of, Time, Usage},
    session::{Session, status_of},
    unused::Finding,
    usage,
};
use tokio::sync::Semaphore;
use tonic::{Request, Response};

use super::live_state::LiveState;
use crate::{
    grpc::{self, Chunks, Reply, admit_reader},
    records::background::{self, Outlet},
};

/// Reports have a thread of their own, so that they delay neither checks nor the queries that they rest on.
static THREAD: Thread = Thread::named("reports");
/// One report can take as much memory as the state itself, so others wait.
static TURNS: Semaphore = Semaphore::const_new(2);

pub fn routes(state: LiveState) -> Router {
    grpc::routes(ReportsServer::new(Handler(state)))
}

struct Handler(LiveState);

impl Handler {
    /// Streams a report once it has its turn. A state that is stale gives none, since the report would be kept.
    fn stream<T, F>(&self, report: impl FnOnce(Session, Outlet<T>) -> F + Send + 'static) -> Reply<Chunks<T>>
    where
        T: Send + 'static,
        F: Future<Output = Result<()>> + Send,
    {
        let state = self.0.clone();
        let in_turn = |outlet| async move {
            let _turn = TURNS.acquire().await;
            state.service.read(|_, _| ()).await?.fresh()?;
            report(Session::new(state, |_, _| {}), outlet).await.map_err(status_of)
        };
        Ok(Response::new(background::stream_on(&THREAD, in_turn)?))
    }
}

fn heading([since, until]: [Moment; 2], gaps: &[String], notes: Vec<String>) -> Option<v1::Heading> {
    Some(v1::Heading { since: since.to_string(), until: until.to_string(), gaps: gaps.into(), notes })
}

/// Sends items in messages of a size that any client accepts.
async fn send_all<I, T>(
    outlet: &Outlet<T>,
    items: impl Iterator<Item = I>,
    message: impl Fn(Vec<I>) -> T,
) -> Result<()> {
    let mut items = items.peekable();
    while items.peek().is_some() {
        let part = items.by_ref().take(limits::LIST).collect();
        outlet.send(message(part)).await?;
    }
    Ok(())
}

async fn review(
    present: Session,
    of: Of,
    at: Option<Moment>,
    time: Time,
    outlet: Outlet<v1::ReviewResponse>,
) -> Result<()> {
    let mut review = match at {
        Some(at) => present.as_it_was(at).await?.review(&of, time).await?,
        None => present.review(&of, time).await?,
    };
    review.add_usage(&present, Usage::Current).await?;
    let heading = heading([review.first, review.last], &review.missing, review.notes.clone());
    outlet.send(v1::ReviewResponse { heading, ..Default::default() }).await?;
    let names = Vec::from_iter(review.named.names.values().map(|named| v1::Name {
        id: named.id.clone(),
        resource: named.resource.clone(),
        display_name: named.display_name.clone(),
    }));
    send_all(&outlet, names.into_iter(), |names| v1::ReviewResponse { names, ..Default::default() }).await?;
    for guardrail in review.guardrails() {
        let part = |objects: &[String]| v1::Guardrail { objects: objects.into(), ..guardrail.clone() };
        let none = guardrail.objects.is_empty().then_some(&[][..]);
        for objects in guardrail.objects.chunks(limits::PAGE).chain(none) {
            outlet.send(v1::ReviewResponse { guardrails: vec![part(objects)], ..Default::default() }).await?;
        }
    }
    for delegation in review.delegations() {
        outlet.send(v1::ReviewResponse { delegations: vec![delegation], ..Default::default() }).await?;
    }
    send_all(&outlet, review.messages(), |rows| v1::ReviewResponse { rows, ..Default::default() }).await
}

fn uses(uses: Vec<v1::Use>) -> v1::ListUsageResponse {
    v1::ListUsageResponse { heading: None, uses }
}

fn unused(finding: Finding) -> v1::Unused {
    v1::Unused { message: finding.in_words(), sort: finding.sort.into(), resource: finding.resource, id: finding.id }
}

fn change(item: Item) -> v1::RightChange {
    let Item { subject, external_group, action, object, .. } = item;
    v1::RightChange {
        change: item.change().into(),
        subject: subject.map(|id| id.as_str().into()).unwrap_or_default(),
        external_group: external_group.unwrap_or_default().into(),
        action: action.into(),
        object: object.as_str().into(),
    }
}

async fn send_event(outlet: &Outlet<v1::ListHistoryResponse>, event: TimelineEvent) -> Result<()> {
    let cause = v1::HistoryEvent {
        time: event.difference.at.to_string(),
        sort: event.sort().into(),
        by: event.cause.by.clone(),
        reason: event.cause.reason.clone(),
        resources: event.resources().into_iter().take(limits::LIST).collect(),
        changes: Vec::new(),
    };
    let message =
        |changes| v1::ListHistoryResponse { heading: None, event: Some(v1::HistoryEvent { changes, ..cause.clone() }) };
    send_all(outlet, Vec::from_iter(event.items().map(change)).into_iter(), message).await
}

#[tonic::async_trait]
impl Reports for Handler {
    type ReviewStream = Chunks<v1::ReviewResponse>;
    type ListUsageStream = Chunks<v1::ListUsageResponse>;
    type ListDenialsStream = Chunks<v1::ListUsageResponse>;
    type ListUnusedStream = Chunks<v1::ListUnusedResponse>;
    type ListHistoryStream = Chunks<v1::ListHistoryResponse>;

    async fn review(&self, request: Request<v1::ReviewRequest>) -> Reply<Self::ReviewStream> {
        let (of, at, time) = requests::review(admit_reader(&self.0.service, request)?)?;
        self.stream(move |present, outlet| review(present, of, at, time, outlet))
    }

    async fn list_usage(&self, request: Request<v1::ListUsageRequest>) -> Reply<Self::ListUsageStream> {
        let (argument, since) = requests::usage(admit_reader(&self.0.service, request)?)?;
        self.stream(move |session, outlet| async move {
            let report = session.usage(&argument, since).await?;
            let notes = report.notes.into_iter().chain([usage::UNSEEN.into()]).collect();
            let heading = heading([report.since, Moment::now()], &report.missing, notes);
            outlet.send(v1::ListUsageResponse { heading, uses: Vec::new() }).await?;
            send_all(&outlet, report.uses.iter().map(usage::message), uses).await
        })
    }

    async fn list_denials(&self, request: Request<v1::ListDenialsRequest>) -> Reply<Self::ListDenialsStream> {
        let request = admit_reader(&self.0.service, request)?;
        let since = requests::optional("since", &request.since)?;
        self.stream(move |session, outlet| async move {
            let mut report = session.denials(since, Order::MostFrequent, request.limit).await?;
            let heading = heading([report.since, Moment::now()], &report.missing, Vec::new());
            outlet.send(v1::ListUsageResponse { heading, uses: Vec::new() }).await?;
            while let Some(part) = report.denials.next().await? {
                send_all(&outlet, part.iter().map(usage::message), uses).await?;
            }
            Ok(())
        })
    }

    async fn list_unused(&self, request: Request<v1::ListUnusedRequest>) -> Reply<Self::ListUnusedStream> {
        let since: Since = field("since", admit_reader(&self.0.service, request)?.since.parse())?;
        self.stream(move |session, outlet| async move {
            let report = session.unused(since).await?;
            let notes = Vec::from_iter(report.unseen.into_iter().map(String::from));
            let heading = heading([report.since, Moment::now()], &report.missing, notes);
            outlet.send(v1::ListUnusedResponse { heading, unused: Vec::new() }).await?;
            let message = |unused| v1::ListUnusedResponse { heading: None, unused };
            send_all(&outlet, report.findings.into_iter().map(unused), message).await
        })
    }

    async fn list_history(&self, request: Request<v1::ListHistoryRequest>) -> Reply<Self::ListHistoryStream> {
        let (argument, since) = requests::history(admit_reader(&self.0.service, request)?)?;
        self.stream(move |session, outlet| async move {
            let timeline = session.timeline(&argument, since).await?;
            let heading = heading(timeline.period(), &timeline.missing, timeline.notes.clone());
            outlet.send(v1::ListHistoryResponse { heading, event: None }).await?;
            for event in timeline.events() {
                send_event(&outlet, event).await?;
            }
            Ok(())
        })
    }
}
