//! Turns the events of one of our kinds into changes of their namespaces, each namespace's in order.

use std::{
    collections::HashMap,
    pin::pin,
    time::{Duration, Instant},
};

use futures::{StreamExt, TryStreamExt, stream};
use kube::{ResourceExt, api::DynamicObject, runtime::watcher::Event};
use thingward_engine::{Kind, Source};

use super::{Scope, backlog::Backlog, reread};
use crate::{api::resources, delegates::REST, error::Error, namespace::Known, observation::Observation};

/// The most that one delegate's turn makes the others rest.
const LONGEST_REST: Duration = Duration::from_millis(500);

/// A resource as the watch delivered it, or `None` if it was deleted.
type Edit = Option<DynamicObject>;

enum Step {
    /// It can be acted on.
    Whole(Event<DynamicObject>),
    /// A delegate's new spec, which is yet to be read again.
    Deferred(DynamicObject),
}

impl Scope<'_> {
    /// Lists and watches one kind. Fails if a change cannot be read in full, without applying it or any later one of
    /// its namespace.
    pub(super) async fn list_and_watch(&self, kind: Kind) -> Result<(), Error> {
        let backlog = Backlog::new();
        tokio::select! {
            ended = self.follow(kind, &backlog) => ended,
            failed = self.work_off(kind, &backlog) => failed,
        }
    }

    async fn follow(&self, kind: Kind, backlog: &Backlog<Edit>) -> Result<(), Error> {
        let events = self.events(kind.as_str(), resources(&self.context.client, kind, self.only), "");
        let mut steps = pin!(events.map(|event| self.prepare(kind, event)).buffered(reread::AT_ONCE));
        let mut listing = HashMap::<String, Vec<Observation>>::new();
        while let Some(step) = steps.try_next().await? {
            match step {
                Step::Whole(Event::Init) => listing.clear(),
                Step::Whole(Event::InitApply(object)) => {
                    let namespace = object.namespace().unwrap_or_default();
                    listing.entry(namespace).or_default().extend(Observation::of(kind, object));
                }
                // A list takes effect as a whole, or an addition could be acted on before a deletion that preceded it.
                Step::Whole(Event::InitDone) => {
                    backlog.clear();
                    self.replace_all(kind, std::mem::take(&mut listing));
                }
                Step::Whole(Event::Apply(object)) => self.pass_on(kind, backlog, place_of(&object), Some(object)),
                Step::Whole(Event::Delete(object)) => self.pass_on(kind, backlog, place_of(&object), None),
                Step::Deferred(object) => {
                    let (namespace, name) = place_of(&object);
                    backlog.push(&namespace, name, Some(object));
                }
            }
        }
        Ok(())
    }

    async fn prepare(&self, kind: Kind, event: Event<DynamicObject>) -> Result<Step, Error> {
        let is_delegate = |known: &Known| known.catalog.parent().is_some();
        Ok(match event {
            Event::Apply(object) if self.namespace_of_is(&object, is_delegate) => Step::Deferred(object),
            Event::Apply(object) => Step::Whole(Event::Apply(self.complete(kind, object).await?)),
            other => Step::Whole(other),
        })
    }

    /// Applies an edit now, unless earlier ones of its namespace are still waiting.
    fn pass_on(&self, kind: Kind, backlog: &Backlog<Edit>, (namespace, name): (String, String), edit: Edit) {
        if backlog.holds(&namespace) {
            backlog.push(&namespace, name, edit);
        } else {
            let observation = edit.and_then(|object| Observation::of(kind, object));
            self.update(&namespace, |it| it.set([(Source::new(kind, &name), observation)]));
        }
    }

    /// Gives the delegates their turns, and rests after each several times as long as it kept the operator busy.
    async fn work_off(&self, kind: Kind, backlog: &Backlog<Edit>) -> Result<(), Error> {
        let complete = async |(name, edit): (String, Edit)| match edit {
            Some(object) => Ok::<_, Error>((name, Some(self.complete(kind, object).await?))),
            None => Ok((name, None)),
        };
        loop {
            let (namespace, edits) = backlog.start_turn().await;
            let mut edits = pin!(stream::iter(edits).map(&complete).buffer_unordered(reread::AT_ONCE));
            let mut observations = Vec::new();
            let mut busy = Duration::ZERO;
            while let Some((name, edit)) = edits.try_next().await? {
                let start = Instant::now();
                observations.push((Source::new(kind, &name), edit.and_then(|object| Observation::of(kind, object))));
                busy += start.elapsed();
            }
            let start = Instant::now();
            // Merged edits have lost their order, so they take effect together.
            if backlog.end_turn() {
                self.update(&namespace, |it| it.set(observations));
            }
            tokio::time::sleep(((busy + start.elapsed()) * REST).min(LONGEST_REST)).await;
        }
    }

    /// Reads a changed resource again, as `reread` explains, unless we already hold its spec.
    async fn complete(&self, kind: Kind, object: DynamicObject) -> Result<DynamicObject, Error> {
        let source = Source::new(kind, &object.name_any());
        let holds_spec = |known: &Known| known.objects.get(&source).is_some_and(|held| held.has_spec_of(&object));
        if self.namespace_of_is(&object, holds_spec) {
            return Ok(object);
        }
        reread::whole(&self.context.client, kind, &object).await
    }

    /// Asks something of a resource's namespace. The answer is no if nothing of that namespace is known.
    fn namespace_of_is(&self, object: &DynamicObject, test: impl FnOnce(&Known) -> bool) -> bool {
        let namespaces = self.namespaces.lock();
        namespaces.get(&object.namespace().unwrap_or_default()).is_some_and(|loops| test(&loops.namespace.known()))
    }
}

/// A resource's namespace and name.
fn place_of(object: &DynamicObject) -> (String, String) {
    (object.namespace().unwrap_or_default(), object.name_any())
}
