//! Reports the rights that a new resource's id already had.

use std::sync::Arc;

use kube::runtime::events::EventType;
use thingward_api::internal::Leftovers;
use thingward_engine::{Kind, Source};

use crate::{context::Context, namespace::Namespace};

/// Returns the reason of the Event for a kind, and the start of its note.
fn words(kind: Kind) -> Option<(&'static str, &'static str)> {
    match kind {
        Kind::User | Kind::Thing => Some(("RightsResumed", "Its id had been deleted, and these rights count again")),
        Kind::Group => Some(("RuntimeMembers", "Its id has members by runtime grants, which stay")),
        Kind::Site => {
            Some(("RuntimeGrantsEnded", "These runtime grants on its id would have covered the site, and have ended"))
        }
        Kind::Authorizer | Kind::Policy | Kind::Role | Kind::Guardrail | Kind::Delegation => None,
    }
}

/// Writes an Event for each resource that has leftovers.
pub fn report(context: &Arc<Context>, namespace: &Namespace, all: Vec<Leftovers>) {
    let known = namespace.known();
    let event = |Leftovers { source, count, tuples }| {
        let source: Source = source.parse().ok()?;
        let (reason, beginning) = words(source.kind)?;
        let reference = namespace.reference(&source, &known.objects.get(&source)?.uid);
        Some((reference, reason, format!("{beginning} ({count} in all): {}", tuples.join(", "))))
    };
    let events = Vec::from_iter(all.into_iter().filter_map(event));
    let context = context.clone();
    // There may be hundreds of Events, and revocations must not wait for them.
    tokio::spawn(async move {
        for (reference, reason, note) in events {
            context.event(&reference, EventType::Warning, reason, &note).await;
        }
    });
}
