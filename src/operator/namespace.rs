//! All that the operator knows of one namespace, shared by its three loops.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use hashbrown::{HashMap, HashSet};
use k8s_openapi::api::core::v1::ObjectReference;
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::{
    Context,
    observation::{Object, Observation},
    outbox::Outbox,
    status, sync, workloads,
};
use crate::{
    model::{Id, Kind, Moment, Source},
    resource::{API_VERSION, Catalog},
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

    pub fn set(&self, source: &Source, observation: Option<Observation>) {
        let mut state = self.state.lock();
        let is_edit = state.objects.contains_key(source);
        self.record(&mut state, source, observation);
        self.settle(&mut state, is_edit);
    }

    /// Makes these the only resources of their kind.
    pub fn replace(&self, kind: Kind, all: Vec<Observation>) {
        let mut state = self.state.lock();
        let mut gone: HashSet<_> = state.objects.keys().filter(|source| source.kind == kind).cloned().collect();
        for observation in all {
            gone.remove(&observation.source);
            self.record(&mut state, &observation.source.clone(), Some(observation));
        }
        gone.iter().for_each(|source| self.record(&mut state, source, None));
        self.settle(&mut state, false);
    }

    fn record(&self, state: &mut State, source: &Source, mut observation: Option<Observation>) {
        if let Some(old) = state.catalog.verdict(source) {
            state.expiries.remove(&(old.until, source.clone()));
        }
        match (state.objects.remove(source), &mut observation) {
            (Some(old), Some(new)) if old.uid == new.object.uid => {
                new.object.runtime_grants = old.runtime_grants;
                new.resource.seniority =
                    state.catalog.resource(source).map_or(new.resource.seniority, |it| it.seniority);
            }
            (Some(old), _) => {
                let id = state.catalog.id_of(source).filter(|_| source.kind != Kind::Group && state.served.is_some());
                state.departed.extend(id.map(|id| (self.reference(source, &old.uid), id.clone())));
                state.catalog.set(source, None);
            }
            (None, _) => {}
        }
        if let Some(Observation { source, object, resource }) = observation {
            state.catalog.set(&source, Some(resource));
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
