//! Watches our kinds and the objects that we create, and passes each change to its namespace.

mod backlog;
mod edits;
mod outage;
mod reread;

use std::{
    collections::{BTreeSet, HashMap},
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use futures::{FutureExt, Stream, StreamExt, future::select_all, stream};
use kube::{
    Api, ResourceExt,
    api::{ApiResource, DynamicObject},
    core::PartialObjectMeta,
    runtime::watcher::{self, Event, watcher},
};
use outage::Outage;
use parking_lot::Mutex;
use thingward_engine::Kind;
use thingward_link::backoff::Backoff;
use thingward_resources::plural;
use tokio::time::timeout;

use crate::{
    api::untyped,
    build::{MANAGED, child_kinds},
    context::Context,
    loops::{self, Loops},
    metrics::WatchHealth,
    namespace::Namespace,
    observation::Observation,
};

/// How often each watch is ended and resumed, which bounds how long a stalled one goes unnoticed.
pub const RENEWED_EVERY: Duration = Duration::from_secs(15);

/// The watches of one namespace, or of the whole cluster.
struct Scope<'a> {
    context: &'a Arc<Context>,
    only: Option<&'a str>,
    namespaces: Mutex<HashMap<String, Loops>>,
    /// Which of our kinds have been listed in full.
    listed: Mutex<BTreeSet<Kind>>,
    /// The current outage of each failing watch, by kind.
    outages: Mutex<HashMap<String, Outage>>,
}

pub async fn run(context: &Arc<Context>) {
    let names: BTreeSet<_> = context.config.watch_namespaces.iter().map(|it| Some(it.as_str())).collect();
    let names = if names.is_empty() { [None].into() } else { names };
    let scope = |only| Scope {
        context,
        only,
        namespaces: Mutex::default(),
        listed: Mutex::default(),
        outages: Mutex::default(),
    };
    let scopes: Vec<_> = names.into_iter().map(scope).collect();
    for scope in &scopes {
        context.metrics.set_watches(scope.only, WatchHealth::default());
        context.directory.expect(scope.only);
    }
    let watches = scopes.iter().flat_map(|scope| {
        let ours = Kind::ALL.map(|kind| scope.watch_kind(kind).boxed());
        ours.into_iter().chain(child_kinds().map(|kind| scope.watch_children(kind).boxed()))
    });
    select_all(watches).await;
}

impl Scope<'_> {
    async fn watch_kind(&self, kind: Kind) {
        let mut backoff = Backoff::up_to(Duration::from_secs(5));
        while let Err(error) = self.list_and_watch(kind).await {
            tracing::warn!(%kind, namespace = self.only, %error, "cannot read a change in full, so listing again");
            backoff.wait().await;
        }
    }

    /// Replaces all resources of one kind with `listing`, which is keyed by namespace.
    fn replace_all(&self, kind: Kind, mut listing: HashMap<String, Vec<Observation>>) {
        for name in self.namespaces.lock().keys() {
            listing.entry(name.clone()).or_default();
        }
        for (name, all) in listing {
            self.update(&name, |it| it.replace(kind, all));
        }
        self.listed.lock().insert(kind);
        if self.is_listed() {
            for loops in self.namespaces.lock().values() {
                loops.namespace.mark_listed();
            }
            self.context.directory.mark_listed(self.only);
        }
    }

    fn is_listed(&self) -> bool {
        self.listed.lock().len() == Kind::ALL.len()
    }

    async fn watch_children(&self, kind: ApiResource) {
        let api = untyped::<PartialObjectMeta<DynamicObject>>(&self.context.client, &kind, self.only);
        let mut events = pin!(self.events(&kind.kind, api, MANAGED));
        while let Some(event) = events.next().await {
            if let Event::Apply(child) | Event::Delete(child) = event
                && let Some(loops) = self.namespaces.lock().get(&child.namespace().unwrap_or_default())
            {
                loops.namespace.workloads_changed.notify_one();
            }
        }
    }

    fn update(&self, name: &str, change: impl FnOnce(&Namespace)) {
        let mut namespaces = self.namespaces.lock();
        let namespace = &namespaces.entry(name.into()).or_insert_with(|| loops::start(self.context, name)).namespace;
        change(namespace);
        if self.is_listed() {
            namespace.mark_listed();
        }
        let is_empty = namespace.known().objects.is_empty();
        if is_empty {
            namespaces.remove(name);
            self.context.directory.remove(name);
        }
    }

    /// Lists and then watches, trying again after each failure.
    fn events<K>(&self, kind: &str, api: Api<K>, labels: &str) -> impl Stream<Item = Event<K>>
    where
        K: kube::Resource + Clone + serde::de::DeserializeOwned + std::fmt::Debug + Send + 'static,
    {
        let config = watcher::Config::default().labels(labels).timeout(RENEWED_EVERY.as_secs() as u32);
        let start = (watcher(api, config).boxed(), Backoff::up_to(Duration::from_secs(5)));
        stream::unfold(start, move |(mut attempts, mut backoff)| async move {
            loop {
                let Ok(attempt) = timeout(outage::RECOVERED_AFTER, attempts.next()).await else {
                    self.recovered(kind);
                    continue;
                };
                match attempt? {
                    // `Init` comes before every attempt to list, even one that fails, so it is no recovery.
                    Ok(Event::Init) => return Some((Event::Init, (attempts, backoff))),
                    Ok(event) => {
                        backoff.reset();
                        self.recovered(kind);
                        return Some((event, (attempts, backoff)));
                    }
                    Err(error) => {
                        self.failed(kind, &error);
                        backoff.wait().await;
                    }
                }
            }
        })
    }

    fn failed(&self, kind: &str, error: &watcher::Error) {
        let mut outages = self.outages.lock();
        let earlier = outages.get(kind);
        let outage = Outage::new(error, earlier.map_or_else(Instant::now, Outage::since));
        if earlier.is_none_or(|earlier| earlier.cause != outage.cause) {
            tracing::warn!(kind, namespace = self.only, error = outage.cause, "cannot watch");
        }
        outages.insert(kind.into(), outage);
        self.report(&outages);
    }

    fn recovered(&self, kind: &str) {
        let mut outages = self.outages.lock();
        if outages.remove(kind).is_some() {
            tracing::info!(kind, namespace = self.only, "watching again");
            self.report(&outages);
        }
    }

    fn report(&self, outages: &HashMap<String, Outage>) {
        let now = Instant::now();
        let health = WatchHealth {
            failing: outages.values().filter(|outage| outage.is_worth_reporting(now)).count(),
            calls_for_restart: outages.values().any(|outage| outage.calls_for_restart(now)),
        };
        self.context.metrics.set_watches(self.only, health);

        // Children are also polled, so only a failing watch of our own kinds can hide a change from us.
        let fault = Kind::ALL.iter().find_map(|kind| {
            let outage = outages.get(kind.as_str()).filter(|outage| outage.is_worth_reporting(now))?;
            Some(format!("the operator cannot watch {}: {}", plural(*kind), outage.cause))
        });
        if let Some(namespace) = self.only {
            let mut ours = Kind::ALL.iter().filter_map(|kind| outages.get(kind.as_str()));
            let forbidden = ours.find(|outage| outage.is_forbidden() && outage.is_worth_reporting(now));
            self.context.directory.set_refusal(namespace, forbidden.map(|outage| outage.cause.clone()));
        }
        for loops in self.namespaces.lock().values() {
            loops.namespace.set_watch_fault(fault.clone());
        }
    }
}
