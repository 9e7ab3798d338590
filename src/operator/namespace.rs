//! All that the operator knows of one namespace, shared by its three loops.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use hashbrown::{HashMap, HashSet};
use k8s_openapi::api::core::v1::ObjectReference;
use kube::api::DynamicObject;
use parking_lot::Mutex;
use serde_json::Value;
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::{Context, build, outbox::Outbox, seniority::Created, status, sync, workloads};
use crate::{
    model::{Id, Kind, Moment, Source},
    resource::{API_VERSION, Catalog, Invalid, Listing, Problem, Spec, Status},
};

pub struct Namespace {
    pub name: String,
    pub context: Arc<Context>,
    pub state: Mutex<State>,
    pub wake_sync: Notify,
    pub wake_status: Notify,
    pub wake_workloads: Notify,
    stop: CancellationToken,
}

#[derive(Default)]
pub struct State {
    pub catalog: Catalog,
    pub objects: HashMap<Source, Object>,
    pub outbox: Outbox,
    pub link: sync::Link,
    /// Whether all five kinds have been listed. Until then a missing resource could pass for a deleted one.
    pub is_complete: bool,
    /// Why changes to resources are not being seen.
    pub watch_fault: Option<String>,
    pub workloads: Option<workloads::Report>,
    /// Resources whose status may have to be written.
    pub unreported: Queue,
    pub expiries: BTreeSet<(Moment, Source)>,
    /// Deleted Users and Things whose runtime grants have yet to be counted.
    pub departed: Vec<(ObjectReference, Id)>,
    /// The uid of the Authorizer that is served.
    served: Option<String>,
}

/// What the catalog does not hold of a resource.
pub struct Object {
    pub uid: String,
    pub generation: i64,
    pub resource_version: String,
    pub created: Created,
    spec_hash: String,
    pub status: Status,
    pub runtime_grants: Option<i64>,
    /// Whether an Authorizer only waits for somebody's finalizer.
    pub is_being_deleted: bool,
    /// An Authorizer's `spec.tls`.
    pub tls: Value,
}

impl Object {
    /// Whether `shown` is this generation of this resource, with the same fields.
    pub fn has_spec_of(&self, shown: &DynamicObject) -> bool {
        shown.metadata.uid.as_ref() == Some(&self.uid)
            && shown.metadata.generation == Some(self.generation)
            && build::hash(&shown.data["spec"]) == self.spec_hash
    }
}

/// A resource as the API server showed it.
pub struct Sighting {
    source: Source,
    object: Object,
    listing: Listing,
}

impl Sighting {
    /// A resource that only waits for somebody's finalizer is as good as gone. An Authorizer is not, because
    /// its pods go on serving until it has.
    pub fn of(kind: Kind, object: DynamicObject) -> Option<Self> {
        let DynamicObject { metadata, mut data, .. } = object;
        let is_being_deleted = metadata.deletion_timestamp.is_some();
        if is_being_deleted && kind != Kind::Authorizer {
            return None;
        }
        let created = Created::of(&metadata);
        let source = Source::new(kind, &metadata.name?);
        let status: Status = serde_json::from_value(data["status"].take()).unwrap_or_default();
        let tls = data["spec"]["tls"].clone();
        let spec_hash = build::hash(&data["spec"]);
        let listed = |it: Invalid| it.problems.iter().take(3).map(Problem::to_string).collect::<Vec<_>>().join("; ");
        let spec = Spec::parse(&source, Some(data["spec"].take())).map_err(listed);
        // Within one second, the resource that held the id before we started keeps it.
        let seniority = 2 * created.second + i64::from(status.id.is_none() && status.endpoint.is_none());
        let object = Object {
            uid: metadata.uid?,
            generation: metadata.generation?,
            resource_version: metadata.resource_version?,
            created,
            spec_hash,
            runtime_grants: status.runtime_grants,
            status,
            is_being_deleted,
            tls,
        };
        Some(Self { source, object, listing: Listing { labels: metadata.labels.unwrap_or_default(), spec, seniority } })
    }
}

#[derive(Default)]
pub struct Queue {
    order: VecDeque<Source>,
    members: HashSet<Source>,
}

impl Queue {
    pub fn push(&mut self, source: Source, urgent: bool) {
        match (self.members.insert(source.clone()), urgent) {
            (_, true) => self.order.push_front(source),
            (true, false) => self.order.push_back(source),
            (false, false) => {}
        }
    }

    pub fn pop(&mut self) -> Option<Source> {
        std::iter::from_fn(|| self.order.pop_front()).find(|source| self.members.remove(source))
    }
}

impl Namespace {
    /// Nothing is declared until all five kinds have been listed.
    pub fn start(context: &Arc<Context>, name: &str, mut listed: watch::Receiver<BTreeSet<Kind>>) -> Arc<Self> {
        let namespace = Arc::new(Self {
            name: name.into(),
            context: context.clone(),
            state: Mutex::default(),
            wake_sync: Notify::new(),
            wake_status: Notify::new(),
            wake_workloads: Notify::new(),
            stop: CancellationToken::new(),
        });
        let (this, stop) = (namespace.clone(), namespace.stop.clone());
        let loops = async move {
            let declare = async {
                if listed.wait_for(|listed| listed.len() == Kind::ALL.len()).await.is_ok() {
                    this.set_complete();
                    sync::run(&this).await;
                }
            };
            tokio::join!(declare, workloads::run(&this), status::run(&this));
        };
        tokio::spawn(
            stop.run_until_cancelled_owned(loops).instrument(tracing::info_span!("namespace", namespace = name)),
        );
        namespace
    }

    fn set_complete(&self) {
        let mut state = self.state.lock();
        state.is_complete = true;
        state.report_all();
        self.wake_status.notify_one();
    }

    pub fn set_watch_fault(&self, fault: Option<String>) {
        let mut state = self.state.lock();
        if state.watch_fault != fault {
            state.watch_fault = fault;
            state.report_authorizer();
            self.wake_status.notify_one();
        }
    }

    pub fn stop_if_empty(&self) -> bool {
        let empty = self.state.lock().objects.is_empty();
        if empty {
            self.stop.cancel();
        }
        empty
    }

    pub fn set(&self, source: &Source, sighting: Option<Sighting>) {
        let mut state = self.state.lock();
        let is_edit = state.objects.contains_key(source);
        self.record(&mut state, source, sighting);
        self.settle(&mut state, is_edit);
    }

    /// Makes these the only resources of their kind.
    pub fn replace(&self, kind: Kind, all: Vec<Sighting>) {
        let mut state = self.state.lock();
        let mut gone: HashSet<_> = state.objects.keys().filter(|source| source.kind == kind).cloned().collect();
        for sighting in all {
            gone.remove(&sighting.source);
            self.record(&mut state, &sighting.source.clone(), Some(sighting));
        }
        gone.iter().for_each(|source| self.record(&mut state, source, None));
        self.settle(&mut state, false);
    }

    fn record(&self, state: &mut State, source: &Source, mut sighting: Option<Sighting>) {
        if let Some(old) = state.catalog.verdict(source) {
            state.expiries.remove(&(old.until, source.clone()));
        }
        match (state.objects.remove(source), &mut sighting) {
            (Some(old), Some(new)) if old.uid == new.object.uid => {
                new.object.runtime_grants = old.runtime_grants;
                new.listing.seniority = state.catalog.listing(source).map_or(new.listing.seniority, |it| it.seniority);
            }
            (Some(old), _) => {
                let id = state.catalog.id_of(source).filter(|_| source.kind != Kind::Group && state.served.is_some());
                state.departed.extend(id.map(|id| (self.reference(source, &old.uid), id.clone())));
                state.catalog.set(source, None);
            }
            (None, _) => {}
        }
        if let Some(Sighting { source, object, listing }) = sighting {
            state.catalog.set(&source, Some(listing));
            state.objects.insert(source.clone(), object);
            state.unreported.push(source, false);
        }
        if source.kind == Kind::Authorizer {
            self.wake_workloads.notify_one();
        }
    }

    /// An edit is somebody's change of mind, so it goes ahead of a bulk of new resources.
    fn settle(&self, state: &mut State, is_edit: bool) {
        let delta = state.catalog.settle();
        state.outbox.push(delta.declarations, is_edit);
        delta.touched.into_iter().for_each(|source| state.unreported.push(source, is_edit));
        let served = state.authorizer().map(|(_, object)| object.uid.clone());
        if served != state.served {
            (state.served, state.workloads, state.link) = (served, None, sync::Link::default());
            state.departed.clear();
            state.report_all();
        }
        self.wake_sync.notify_one();
        self.wake_status.notify_one();
    }

    pub fn reference(&self, source: &Source, uid: &str) -> ObjectReference {
        ObjectReference {
            api_version: Some(API_VERSION.into()),
            kind: Some(source.kind.to_string()),
            namespace: Some(self.name.clone()),
            name: Some(source.name.to_string()),
            uid: Some(uid.into()),
            ..ObjectReference::default()
        }
    }
}

impl State {
    /// The Authorizer that is served.
    pub fn authorizer(&self) -> Option<(&Source, &Object)> {
        self.objects.get_key_value(self.catalog.authorizer()?)
    }

    pub fn report_all(&mut self) {
        self.objects.keys().for_each(|source| self.unreported.push(source.clone(), source.kind == Kind::Authorizer));
    }

    pub fn report_authorizer(&mut self) {
        if let Some(source) = self.catalog.authorizer() {
            self.unreported.push(source.clone(), true);
        }
    }
}
