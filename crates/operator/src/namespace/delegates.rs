//! What a namespace holds of its delegates: whether each accepts, and copies of their resources.

use std::time::{Duration, Instant};

use hashbrown::HashMap;
use thingward_engine::Source;
use thingward_resources::{Members, Resource};
use tokio::sync::mpsc;

use super::{Known, Namespace, Update};
use crate::{observation::Object, reason::Progress};

/// For how long a delegate's resources are expanded at a stretch, while the parent's changes wait.
const STRETCH: Duration = Duration::from_millis(2);

/// Whether a delegate's resources count, or why not.
#[derive(Clone, Debug, PartialEq)]
pub enum Acceptance {
    Accepted,
    NotAgreed,
    NotWatched,
    /// Kubernetes does not let the operator watch it, for this reason.
    CannotList(String),
}

/// One version of a resource's spec.
#[derive(Clone, PartialEq)]
pub struct Generation {
    pub uid: String,
    pub number: i64,
}

impl Generation {
    pub fn of(object: &Object) -> Self {
        Self { uid: object.uid.clone(), number: object.generation }
    }
}

pub struct DelegateLink {
    pub acceptance: Acceptance,
    /// The generation of each resource in the catalog, by the name that it has there.
    pub generations: HashMap<Source, Generation>,
    /// The way to the delegate's status loop, while it accepts.
    pub outcomes: Option<mpsc::UnboundedSender<Outcome>>,
}

/// What has become of one generation of a delegate's resource, as its parent reports it.
pub struct Outcome {
    /// The resource, as its own namespace knows it.
    pub source: Source,
    pub generation: Generation,
    pub progress: Progress,
    pub members: Option<Members>,
}

/// A delegate's resource, by the name that it has in the parent's catalog. It is `None` if it has gone.
pub type Copied = (Source, Option<(Resource, Generation)>);

impl Known {
    /// Whether it is not known yet what a delegate declares. What it had stored must then stay.
    pub fn awaits(&self, delegate: &str) -> bool {
        self.catalog.delegates_to(delegate) && !self.delegates.contains_key(delegate)
    }

    /// Whether a namespace that no Delegation names any more may still have something stored.
    pub fn is_dismissing(&self, delegate: &str) -> bool {
        self.delegates.contains_key(delegate) || self.withdrawing.contains_key(delegate)
    }

    fn take_copies(&mut self, update: &mut Update, delegate: &str, copies: Vec<Copied>) {
        let Some(link) = self.delegates.get_mut(delegate) else { return };
        for (source, copy) in copies {
            let Some((resource, generation)) = copy else {
                link.generations.remove(&source);
                self.catalog.remove(&source);
                continue;
            };
            self.catalog.insert(&source, resource);
            link.generations.insert(source.clone(), generation);
            update.observed.push(source);
        }
    }

    fn relink(&mut self, update: &mut Update, delegate: &str, link: Option<DelegateLink>) {
        update.observed.extend(self.catalog.delegations_to(delegate).cloned());
        match link {
            Some(link) => self.delegates.insert(delegate.into(), link),
            None => self.delegates.remove(delegate),
        };
    }
}

impl Namespace {
    /// Replaces all of a delegate's resources. It does so in one update, or what is stored would be swept meanwhile.
    pub fn load_delegate(&self, delegate: &Self, copies: Vec<Copied>) {
        let name = &delegate.name;
        self.update(|known, update| {
            let link = DelegateLink {
                acceptance: Acceptance::Accepted,
                generations: HashMap::new(),
                outcomes: Some(delegate.outcomes.clone()),
            };
            known.relink(update, name, Some(link));
            known.take_copies(update, name, copies);
            let generations = &known.delegates[name].generations;
            let gone =
                Vec::from_iter(known.catalog.resources_of(name).filter(|it| !generations.contains_key(*it)).cloned());
            gone.iter().for_each(|source| known.catalog.remove(source));
            while known.catalog.settle_next_of(name) {}
        });
    }

    /// Takes in some of a delegate's resources, and expands those that are stale for a short while. Returns whether there
    /// was anything to do.
    pub fn update_delegate(&self, name: &str, copies: Vec<Copied>) -> bool {
        let has_work = !copies.is_empty() || self.known().catalog.is_settling(name);
        if has_work {
            self.update(|known, update| {
                let start = Instant::now();
                known.take_copies(update, name, copies);
                while known.catalog.settle_next_of(name) && start.elapsed() < STRETCH {}
            });
        }
        has_work
    }

    /// Removes all of a delegate's resources. `why` is `None` if no Delegation names it. Returns whether that is news.
    pub fn withdraw_delegate(&self, name: &str, why: Option<Acceptance>) -> bool {
        let is_news = self.known().delegates.get(name).map(|link| &link.acceptance) != why.as_ref();
        if is_news {
            self.update(|known, update| {
                let link =
                    why.map(|acceptance| DelegateLink { acceptance, generations: HashMap::new(), outcomes: None });
                known.relink(update, name, link);
                known.withdrawing.insert(name.into(), update.version);
                Vec::from_iter(known.catalog.resources_of(name).cloned())
                    .iter()
                    .for_each(|source| known.catalog.remove(source));
            });
        }
        is_news
    }
}
