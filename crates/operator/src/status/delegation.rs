//! The parent's side of a delegation: what it reports to a delegate, and the condition `Accepted` of a Delegation.

use thingward_engine::{Kind, Source};
use thingward_resources::{Condition, Spec};

use super::{
    conditions::{Readiness, progress},
    view::View,
};
use crate::{
    namespace::{Acceptance, Outcome},
    observation::Object,
    reason::Reason,
};

pub const ACCEPTED: &str = "Accepted";

/// Tells a delegate's status loop what has become of one of its resources, unless that is not known yet.
pub fn report(view: &View, source: &Source) -> Option<()> {
    let catalog = &view.known.catalog;
    let namespace = source.delegate().filter(|_| !catalog.is_stale(source))?;
    let link = view.known.delegates.get(namespace)?;
    let verdict = catalog.verdict(source)?;
    let mut progress = progress(view, source, false, &verdict)?;
    let parent = view.namespace;
    match progress.reason {
        Reason::NoAuthorizer => {
            progress.message = format!("its parent, {parent}, has no Authorizer, so nothing is enforced")
        }
        Reason::WaitingForAuthorizer => {
            progress.message = format!("the Authorizer of its parent, {parent}, is not taking changes")
        }
        _ if source.kind == Kind::Authorizer => {
            let reason =
                if catalog.has_delegation_in_force(namespace) { progress.reason } else { Reason::NotDelegated };
            progress = reason.because(catalog.allowances_in_words(namespace));
        }
        _ => {}
    }
    let generation = link.generations.get(source)?.clone();
    link.outcomes
        .as_ref()?
        .send(Outcome { source: source.local(), generation, progress, members: verdict.members })
        .ok()
}

/// Builds the `Accepted` condition of a Delegation. It does not affect Ready, so that no delegate can stall its parent.
pub fn accepted(view: &View, source: &Source, object: &Object) -> Option<Condition> {
    let Ok(Spec::Delegation(spec)) = &view.known.catalog.resource(source)?.spec else { return None };
    let delegate = &spec.namespace.0;
    let Some(link) = view.known.delegates.get(delegate).filter(|_| !view.known.withdrawing.contains_key(delegate))
    else {
        return object.status.condition(ACCEPTED).cloned();
    };
    let parent = view.namespace;
    let (reason, message) = match &link.acceptance {
        Acceptance::Accepted => {
            ("Accepted", format!("the Policies and Groups of {delegate} count within these bounds"))
        }
        Acceptance::NotAgreed => (
            "NotAgreed",
            format!("{delegate} gives nothing, because it has no Authorizer with `parent: {{namespace: {parent}}}`"),
        ),
        Acceptance::NotWatched => (
            "NotWatched",
            format!("{delegate} gives nothing, because the operator does not watch it: add it to watchNamespaces"),
        ),
        Acceptance::CannotList(why) => {
            ("CannotList", format!("{delegate} gives nothing, because the operator may not watch it: {why}"))
        }
    };
    let holds = link.acceptance == Acceptance::Accepted;
    Some(Readiness { name: ACCEPTED, holds, reason, message: &message }.condition(object, view.now))
}
