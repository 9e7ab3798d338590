//! Watches our five kinds and the objects that we make, and tells each namespace what changed.

use std::{
    collections::{BTreeSet, HashMap},
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use futures::{FutureExt, StreamExt, future::select_all};
use kube::{
    Api, ResourceExt,
    api::{ApiResource, DynamicObject},
    core::PartialObjectMeta,
    runtime::watcher::{self, Event, watcher},
};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::{
    Context, api_code,
    build::{MANAGED, child_kinds},
    namespace::{Namespace, Sighting},
    resources, untyped,
};
use crate::{
    backoff::Backoff,
    model::{Kind, Source},
};

/// Each watch is ended and resumed this often, which bounds how long a stalled one goes unnoticed.
pub const RENEWED_EVERY: Duration = Duration::from_secs(15);

/// One namespace, or the whole cluster.
struct Scope<'a> {
    context: &'a Arc<Context>,
    only: Option<&'a str>,
    namespaces: Mutex<HashMap<String, Arc<Namespace>>>,
    /// How many of the five kinds have been listed in full.
    listed: watch::Sender<usize>,
}

pub async fn run(context: &Arc<Context>) {
    let names: BTreeSet<_> = context.config.watch_namespaces.iter().map(|it| Some(it.as_str())).collect();
    let names = if names.is_empty() { [None].into() } else { names };
    let scope = |only| Scope { context, only, namespaces: Mutex::default(), listed: watch::Sender::new(0) };
    let scopes: Vec<_> = names.into_iter().map(scope).collect();
    let watches = scopes.iter().flat_map(|scope| {
        let ours = Kind::ALL.map(|kind| scope.watch_kind(kind).boxed());
        ours.into_iter().chain(child_kinds().map(|kind| scope.watch_children(kind).boxed()))
    });
    select_all(watches).await;
}

impl Scope<'_> {
    async fn watch_kind(&self, kind: Kind) {
        let (mut listing, mut first) = (HashMap::<String, Vec<Sighting>>::new(), true);
        let handle = |event: Event<DynamicObject>| match event {
            Event::Init => listing.clear(),
            Event::InitApply(object) => {
                listing.entry(object.namespace().unwrap_or_default()).or_default().extend(Sighting::of(kind, object));
            }
            // A list takes effect as a whole, or an addition could be acted on before a deletion that preceded it.
            Event::InitDone => {
                for name in self.namespaces.lock().keys() {
                    listing.entry(name.clone()).or_default();
                }
                listing.drain().for_each(|(name, all)| self.update(&name, |it| it.replace(kind, all)));
                self.listed.send_modify(|listed| *listed += usize::from(std::mem::take(&mut first)));
            }
            Event::Apply(object) => {
                let (name, source) = (object.namespace().unwrap_or_default(), Source::new(kind, &object.name_any()));
                self.update(&name, |it| it.set(&source, Sighting::of(kind, object)));
            }
            Event::Delete(object) => {
                self.update(&object.namespace().unwrap_or_default(), |it| {
                    it.set(&Source::new(kind, &object.name_any()), None)
                });
            }
        };
        self.follow(kind.as_str(), resources(&self.context.client, kind, self.only), "", handle).await;
    }

    async fn watch_children(&self, kind: ApiResource) {
        let api = untyped::<PartialObjectMeta<DynamicObject>>(&self.context.client, &kind, self.only);
        let handle = |event: Event<PartialObjectMeta<_>>| {
            if let Event::Apply(child) | Event::Delete(child) = event
                && let Some(namespace) = self.namespaces.lock().get(&child.namespace().unwrap_or_default())
            {
                namespace.wake_workloads.notify_one();
            }
        };
        self.follow(&kind.kind, api, MANAGED, handle).await;
    }

    fn update(&self, name: &str, change: impl FnOnce(&Namespace)) {
        let mut namespaces = self.namespaces.lock();
        let start = || Namespace::start(self.context, name, self.listed.subscribe());
        let namespace = namespaces.entry(name.into()).or_insert_with(start);
        change(namespace);
        if namespace.stop_if_empty() {
            namespaces.remove(name);
        }
    }

    async fn follow<K>(&self, kind: &str, api: Api<K>, labels: &str, mut handle: impl FnMut(Event<K>))
    where
        K: kube::Resource + Clone + serde::de::DeserializeOwned + std::fmt::Debug + Send + 'static,
    {
        let config = watcher::Config::default().labels(labels).timeout(RENEWED_EVERY.as_secs() as u32);
        let (mut events, mut backoff) = (pin!(watcher(api, config)), Backoff::up_to(Duration::from_secs(5)));
        while let Some(event) = events.next().await {
            match event {
                Ok(event) => {
                    // Init comes before every attempt to list, also one that then fails.
                    if !matches!(event, Event::Init) {
                        backoff.reset();
                    }
                    handle(event);
                }
                Err(error) => {
                    let absent =
                        matches!(&error, watcher::Error::InitialListFailed(cause) if api_code(cause) == Some(404));
                    let hint = if absent { ": install the CRDs, which `thingward crds` prints" } else { "" };
                    tracing::warn!(kind, namespace = self.only, %error, "cannot watch{hint}");
                    self.context.metrics.watch_failed(&format!("{kind} {:?}", self.only), Instant::now());
                    backoff.wait().await;
                }
            }
        }
    }
}
