//! Lets the loops of one namespace find another: a parent its delegates, and a delegate its parent.

use std::sync::Arc;

use hashbrown::HashMap;
use parking_lot::Mutex;

use crate::namespace::Namespace;

/// How the watches of one namespace, or of the whole cluster, are doing.
#[derive(Default)]
struct Watches {
    is_listed: bool,
    /// Why Kubernetes does not let the operator watch.
    refusal: Option<String>,
}

/// What the operator knows of a namespace.
pub enum Presence {
    /// It is not among the namespaces that the operator was told to watch.
    NotWatched,
    /// It has not been listed yet.
    Unknown,
    Refused(String),
    /// It has none of our resources, or does not exist.
    Empty,
    Present(Arc<Namespace>),
}

#[derive(Default)]
pub struct Directory {
    /// By the watched namespace, or under `None` for the whole cluster.
    watches: Mutex<HashMap<Option<String>, Watches>>,
    namespaces: Mutex<HashMap<String, Arc<Namespace>>>,
}

impl Directory {
    pub fn expect(&self, only: Option<&str>) {
        self.watches.lock().entry(only.map(String::from)).or_default();
    }

    pub fn mark_listed(&self, only: Option<&str>) {
        self.watches.lock().entry(only.map(String::from)).or_default().is_listed = true;
    }

    pub fn set_refusal(&self, namespace: &str, refusal: Option<String>) {
        self.watches.lock().entry(Some(namespace.into())).or_default().refusal = refusal;
    }

    pub fn insert(&self, namespace: &Arc<Namespace>) {
        self.namespaces.lock().insert(namespace.name.clone(), namespace.clone());
    }

    pub fn remove(&self, name: &str) {
        self.namespaces.lock().remove(name);
    }

    pub fn look_up(&self, name: &str) -> Presence {
        let watches = self.watches.lock();
        match watches.get(&None).or_else(|| watches.get(&Some(name.to_owned()))) {
            None => Presence::NotWatched,
            Some(Watches { refusal: Some(why), .. }) => Presence::Refused(why.clone()),
            Some(Watches { is_listed: false, .. }) => Presence::Unknown,
            Some(_) => self.namespaces.lock().get(name).cloned().map_or(Presence::Empty, Presence::Present),
        }
    }
}
