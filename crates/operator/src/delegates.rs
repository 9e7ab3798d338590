//! Copies the resources of a namespace's delegates into its catalog, so that they are declared with its own.
//!
//! The delegates take turns, and after each turn this loop rests several times as long as the turn took. Edits that come
//! meanwhile are merged. So whatever a delegate does, the parent's state is free for most of the time.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
    time::{Duration, Instant},
};

use futures::{FutureExt, future::select_all};
use thingward_engine::{Kind, Source};
use tokio::time::{sleep, timeout};

use crate::{
    context::Context,
    directory::Presence,
    namespace::{Acceptance, Copied, Generation, Known, Namespace, Update, Updates},
};

/// How often to look for a delegate that is not there, or cannot be listed.
const POLL: Duration = Duration::from_secs(1);
/// The pause between two rounds of turns.
const GAP: Duration = Duration::from_millis(50);
/// How many times as long as a turn the rest after it is.
pub const REST: u32 = 9;

/// A namespace that a Delegation names, and whose updates we get.
struct Followed {
    namespace: Arc<Namespace>,
    updates: Updates,
    /// The resources that may have changed since they were copied.
    changed: BTreeSet<Source>,
    is_loaded: bool,
}

struct Copier<'a> {
    context: &'a Context,
    parent: &'a Namespace,
    followed: HashMap<String, Followed>,
}

pub async fn run(context: &Context, parent: &Namespace, mut updates: Updates) {
    let mut copier = Copier { context, parent, followed: HashMap::new() };
    loop {
        while updates.try_recv().is_ok() {}
        let mut is_busy = false;
        for name in copier.delegates() {
            let start = Instant::now();
            if copier.give_turn(&name) {
                is_busy = true;
                sleep(start.elapsed() * REST).await;
            }
        }
        if !is_busy {
            let of_delegates = copier.followed.values_mut().map(|followed| followed.next_update().boxed());
            let _ = timeout(POLL, select_all(of_delegates.chain([updates.recv().map(drop).boxed()]))).await;
        }
        sleep(GAP).await;
    }
}

impl Copier<'_> {
    /// The namespaces that are delegates, or were at the last turn.
    fn delegates(&self) -> BTreeSet<String> {
        let known = self.parent.known();
        let named = known.catalog.delegated_namespaces().filter(|_| known.is_listed).map(String::from);
        named.chain(known.delegates.keys().chain(self.followed.keys()).cloned()).collect()
    }

    /// Brings one delegate's resources up to date, or goes some way to that. Returns whether there was anything to do.
    fn give_turn(&mut self, name: &str) -> bool {
        let is_delegate = self.parent.known().catalog.delegates_to(name);
        let why_not = match self.context.directory.look_up(name) {
            _ if !is_delegate => None,
            Presence::Unknown => return false,
            Presence::NotWatched => Some(Acceptance::NotWatched),
            // Its revocations would go unseen, and a deleted namespace looks just like this.
            Presence::Refused(why) => Some(Acceptance::CannotList(why)),
            Presence::Empty => Some(Acceptance::NotAgreed),
            Presence::Present(namespace) => {
                if self.followed.get(name).is_none_or(|followed| !Arc::ptr_eq(&followed.namespace, &namespace)) {
                    let updates = namespace.subscribe();
                    self.followed.insert(
                        name.into(),
                        Followed { namespace, updates, changed: BTreeSet::new(), is_loaded: false },
                    );
                }
                return self.followed.get_mut(name).is_some_and(|followed| followed.copy_to(self.parent));
            }
        };
        self.followed.remove(name);
        self.parent.withdraw_delegate(name, why_not)
    }
}

impl Followed {
    async fn next_update(&mut self) {
        if let Some(update) = self.updates.recv().await {
            self.note(&update);
        }
    }

    fn note(&mut self, update: &Update) {
        self.changed.extend(update.observed.iter().chain(&update.touched).cloned());
    }

    fn copy_to(&mut self, parent: &Namespace) -> bool {
        while let Ok(update) = self.updates.try_recv() {
            self.note(&update);
        }
        let changed = std::mem::take(&mut self.changed);
        let name = &self.namespace.name;
        // The two namespaces are never locked at once.
        let copies = {
            let known = self.namespace.known();
            if !known.is_listed {
                return false;
            }
            let sources = if self.is_loaded { Vec::from_iter(&changed) } else { Vec::from_iter(known.objects.keys()) };
            agrees(&known, &parent.name)
                .then(|| Vec::from_iter(sources.into_iter().map(|source| copy(&known, name, source))))
        };
        let was_loaded = std::mem::replace(&mut self.is_loaded, copies.is_some());
        match copies {
            None => parent.withdraw_delegate(name, Some(Acceptance::NotAgreed)),
            Some(copies) if was_loaded => parent.update_delegate(name, copies),
            Some(copies) => {
                parent.load_delegate(&self.namespace, copies);
                true
            }
        }
    }
}

/// Whether a namespace's Authorizer names this parent, and is not being deleted.
fn agrees(known: &Known, parent: &str) -> bool {
    let authorizer = known.catalog.authorizer().and_then(|source| known.objects.get(source));
    known.catalog.parent() == Some(parent) && authorizer.is_some_and(|object| !object.is_being_deleted)
}

/// Copies a Policy, a Group or the Authorizer that agrees. To the parent, any other resource does not exist.
fn copy(known: &Known, namespace: &str, source: &Source) -> Copied {
    let counts = matches!(source.kind, Kind::Policy | Kind::Group) || known.catalog.authorizer() == Some(source);
    let found = known.catalog.resource(source).zip(known.objects.get(source)).filter(|_| counts);
    (source.in_delegate(namespace), found.map(|(resource, object)| (resource.clone(), Generation::of(object))))
}
