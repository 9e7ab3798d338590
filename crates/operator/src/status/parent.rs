//! What a delegate knows of its parent.

use hashbrown::HashMap;
use thingward_engine::Source;

use crate::{
    directory::{Directory, Presence},
    namespace::Outcome,
};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Standing {
    #[default]
    Unknown,
    ParentNotWatched,
    NotDelegated,
    Delegated,
}

impl Standing {
    /// Looks whether a parent delegates to a namespace. The caller must hold no namespace's lock.
    pub fn with(directory: &Directory, parent: &str, namespace: &str) -> Self {
        match directory.look_up(parent) {
            Presence::Unknown => Self::Unknown,
            Presence::NotWatched | Presence::Refused(_) => Self::ParentNotWatched,
            Presence::Present(parent) if parent.known().catalog.delegates_to(namespace) => Self::Delegated,
            // To say that nothing counts must wait until that is so.
            Presence::Present(parent) if parent.known().is_dismissing(namespace) => Self::Unknown,
            Presence::Present(_) | Presence::Empty => Self::NotDelegated,
        }
    }
}

#[derive(Default)]
pub struct Parent {
    pub standing: Standing,
    /// The last report on each resource.
    pub outcomes: HashMap<Source, Outcome>,
}
