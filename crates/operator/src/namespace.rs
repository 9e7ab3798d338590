//! The state of one namespace, as the watches have shown it. Subscribers receive each change, in order.

mod delegates;

use std::sync::Arc;

pub use delegates::{Acceptance, Copied, DelegateLink, Generation, Outcome};
use hashbrown::{HashMap, HashSet};
use k8s_openapi::api::core::v1::ObjectReference;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use thingward_engine::{Change, Declaration, Id, Kind, Source};
use thingward_resources::{Catalog, Status};
use tokio::sync::{Notify, mpsc};

use crate::{
    api,
    observation::{Created, Object, Observation},
};

/// The sequence number of a namespace's updates.
pub type Version = u64;

#[derive(Default)]
pub struct Known {
    pub catalog: Catalog,
    pub objects: HashMap<Source, Object>,
    /// Whether all kinds have been listed. Until then, a missing resource could be mistaken for a deleted one.
    pub is_listed: bool,
    /// Why changes to resources are not being seen.
    pub watch_fault: Option<String>,
    /// The namespaces that Delegations name, once it is known whether they accept.
    pub delegates: HashMap<String, DelegateLink>,
    /// Each delegate that has ceased to count, with the version of that change, until its removals are all stored.
    pub withdrawing: HashMap<String, Version>,
}

impl Known {
    pub fn grant_name(&self, source: &Source) -> Option<GrantName> {
        match source.kind {
            Kind::Role => Some(GrantName::Role(source.clone())),
            Kind::User | Kind::Thing | Kind::Group | Kind::Site => {
                self.catalog.id_of(source).cloned().map(GrantName::Id)
            }
            Kind::Authorizer | Kind::Policy | Kind::Guardrail | Kind::Delegation => None,
        }
    }

    /// The Authorizer that is served. A delegate has none.
    pub fn authorizer(&self) -> Option<(&Source, &Object)> {
        self.objects.get_key_value(self.catalog.authorizer().filter(|_| self.catalog.parent().is_none())?)
    }
}

/// The priority of an update. An edit or a deletion is urgent, and goes ahead of a bulk of new resources.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Urgency {
    Urgent,
    #[default]
    Ordinary,
}

/// One change to `Known`. It is sent under the lock, so whoever holds the lock has been sent every update so far.
#[derive(Default)]
pub struct Update {
    pub version: Version,
    pub urgency: Urgency,
    pub declarations: Vec<Change<Declaration>>,
    /// The resources that the API server delivered.
    pub observed: Vec<Source>,
    /// The resources whose verdict may have changed.
    pub touched: Vec<Source>,
    pub departed: Vec<Departed>,
}

/// A deleted resource whose runtime grants may outlive it.
#[derive(Clone)]
pub struct Departed {
    pub reference: ObjectReference,
    pub name: GrantName,
}

/// How runtime grants name a resource.
#[derive(Clone)]
pub enum GrantName {
    Id(Id),
    Role(Source),
}

pub type Updates = mpsc::UnboundedReceiver<Arc<Update>>;

#[derive(Default)]
struct Shared {
    known: Known,
    version: Version,
    subscribers: Vec<mpsc::UnboundedSender<Arc<Update>>>,
}

pub struct Namespace {
    pub name: String,
    shared: Mutex<Shared>,
    /// Signalled when an Authorizer, or one of its child objects, has changed.
    pub workloads_changed: Notify,
    /// Where a parent reports on this namespace's resources.
    pub outcomes: mpsc::UnboundedSender<Outcome>,
}

impl Namespace {
    pub fn new(name: &str, outcomes: mpsc::UnboundedSender<Outcome>) -> Self {
        Self { name: name.into(), shared: Mutex::default(), workloads_changed: Notify::new(), outcomes }
    }

    pub fn subscribe(&self) -> Updates {
        let (sender, updates) = mpsc::unbounded_channel();
        self.shared.lock().subscribers.push(sender);
        updates
    }

    /// Locks and returns the namespace's state, which cannot change while the result is held.
    pub fn known(&self) -> impl std::ops::Deref<Target = Known> + '_ {
        self.known_mut()
    }

    /// Like `known`, for changes that no subscriber need hear of.
    pub fn known_mut(&self) -> MappedMutexGuard<'_, Known> {
        MutexGuard::map(self.shared.lock(), |shared| &mut shared.known)
    }

    pub fn reference(&self, source: &Source, uid: &str) -> ObjectReference {
        api::reference(&self.name, source, uid)
    }

    pub fn mark_listed(&self) {
        if !self.known().is_listed {
            self.update(|known, _| known.is_listed = true);
        }
    }

    pub fn set_watch_fault(&self, fault: Option<String>) {
        if self.known().watch_fault != fault {
            self.update(|known, _| known.watch_fault = fault);
        }
    }

    /// Adds or replaces some resources in one update. One whose observation is `None` is removed.
    pub fn set(&self, edits: impl IntoIterator<Item = (Source, Option<Observation>)>) {
        self.update(|known, update| {
            for (source, observation) in edits {
                if known.objects.contains_key(&source) {
                    update.urgency = Urgency::Urgent;
                }
                match observation {
                    Some(observation) => self.record(known, update, observation),
                    None => self.forget(known, update, &source),
                }
            }
        });
    }

    /// Replaces all resources of one kind.
    pub fn replace(&self, kind: Kind, all: Vec<Observation>) {
        self.update(|known, update| {
            let mut gone: HashSet<_> = known.objects.keys().filter(|source| source.kind == kind).cloned().collect();
            for observation in all {
                gone.remove(&observation.source);
                self.record(known, update, observation);
            }
            for source in &gone {
                self.forget(known, update, source);
            }
        });
    }

    /// Records a status that we have written, unless the watch has already delivered a later version.
    pub fn record_status(&self, source: &Source, written_over: &str, status: Status, resource_version: String) {
        if let Some(object) = self.known_mut().objects.get_mut(source)
            && object.resource_version == written_over
        {
            object.status = status;
            object.resource_version = resource_version;
        }
    }

    pub fn record_age(&self, source: &Source, uid: &str, second: i64) {
        if let Some(object) = self.known_mut().objects.get_mut(source)
            && object.uid == uid
        {
            object.created = Created { second, is_annotated: true };
        }
    }

    fn update(&self, change: impl FnOnce(&mut Known, &mut Update)) {
        let mut shared = self.shared.lock();
        shared.version += 1;
        let mut update = Update { version: shared.version, ..Update::default() };
        change(&mut shared.known, &mut update);
        let delta = shared.known.catalog.settle_own();
        update.declarations = delta.declarations;
        update.touched = delta.touched;
        if update
            .observed
            .iter()
            .chain(&update.touched)
            .any(|source| source.kind == Kind::Authorizer && source.delegate().is_none())
        {
            self.workloads_changed.notify_one();
        }
        let update = Arc::new(update);
        shared.subscribers.retain(|subscriber| subscriber.send(update.clone()).is_ok());
    }

    fn record(&self, known: &mut Known, update: &mut Update, observation: Observation) {
        let Observation { source, object, mut resource } = observation;
        if known.objects.get(&source).is_some_and(|old| old.uid != object.uid) {
            self.forget(known, update, &source);
        }
        // Seniority is fixed when a resource is first seen, so that writing its status cannot change who holds an id.
        if let Some(old) = known.catalog.resource(&source) {
            resource.seniority = old.seniority;
        }
        known.catalog.insert(&source, resource);
        known.objects.insert(source.clone(), object);
        update.observed.push(source);
    }

    fn forget(&self, known: &mut Known, update: &mut Update, source: &Source) {
        let Some(old) = known.objects.remove(source) else { return };
        if let Some(name) = known.grant_name(source) {
            update.departed.push(Departed { reference: self.reference(source, &old.uid), name });
        }
        known.catalog.remove(source);
    }
}
