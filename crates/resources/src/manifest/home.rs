//! The namespace that a set of manifests is for.

use std::{collections::BTreeSet, sync::Arc};

use thingward_common::printable;
use thingward_engine::Kind;

use super::{Diagnostic, document::Document};
use crate::Spec;

#[derive(Clone, Default, PartialEq)]
pub enum Home {
    /// There is no resource, or the user has said which namespace is meant.
    #[default]
    Irrelevant,
    /// The resources name no namespace, so they belong to whichever one they are applied to.
    Unnamed,
    Named(Arc<str>),
    /// The resources came from a cluster or a pipe, which may have added a namespace that their sources lack.
    Added(Arc<str>),
}

/// Drops the documents that name a namespace other than `wanted` and its delegates. Without `wanted`, fails if they name
/// several others than delegates. The documents of delegates get the names that they have in their parent's catalog.
pub fn keep_one(documents: &mut Vec<Document>, wanted: Option<&str>) -> Result<Home, Diagnostic> {
    let Some(last) = documents.iter().rfind(|document| document.namespace.is_some()) else {
        return Ok(if wanted.is_some() || documents.is_empty() { Home::Irrelevant } else { Home::Unnamed });
    };
    let place = last.place.clone();
    let has_uid = last.has_uid;
    let mut named: BTreeSet<Arc<str>> = documents.iter().filter_map(|document| document.namespace.clone()).collect();
    let list = named.iter().map(|name| printable(name)).collect::<Vec<_>>().join(", ");
    if let Some(wanted) = wanted {
        keep_with_delegates(documents, Some(wanted));
        if documents.is_empty() {
            return Err(place.report(format!("no resource is in the namespace {wanted:?}, only in {list}")));
        }
        return Ok(Home::Irrelevant);
    }
    let delegated = delegated_by(documents.iter());
    // One whose parent is here too is never the home, even if its Delegation has gone.
    let has_parent_here = |it: &&Document| {
        parent_of(it).is_some_and(|parent| named.contains(parent) && it.namespace.as_deref() != Some(parent))
    };
    let children = BTreeSet::from_iter(documents.iter().filter(has_parent_here).filter_map(|it| it.namespace.clone()));
    named.retain(|namespace| !delegated.contains(namespace) && !children.contains(namespace));
    match named.pop_first() {
        Some(only) if named.is_empty() => {
            keep_with_delegates(documents, Some(&only));
            Ok(if has_uid { Home::Added(only) } else { Home::Named(only) })
        }
        None if documents.iter().any(|document| document.namespace.is_none()) => {
            keep_with_delegates(documents, None);
            Ok(Home::Unnamed)
        }
        _ => {
            documents.clear();
            Err(place.report(format!("the resources are in several namespaces ({list}): choose one with -n")))
        }
    }
}

fn parent_of(document: &Document) -> Option<&str> {
    document.resource.as_ref()?.parent()
}

/// The other namespaces that the Delegations among some documents name.
fn delegated_by<'a>(documents: impl Iterator<Item = &'a Document>) -> BTreeSet<Arc<str>> {
    let delegate = |document: &Document| match &document.resource.as_ref()?.spec {
        Ok(Spec::Delegation(spec)) => {
            Some(Arc::from(&*spec.namespace.0)).filter(|it| Some(it) != document.namespace.as_ref())
        }
        _ => None,
    };
    documents.filter_map(delegate).collect()
}

/// Keeps the documents of `home`, those that name no namespace, and those of the delegates that do not refuse.
fn keep_with_delegates(documents: &mut Vec<Document>, home: Option<&str>) {
    let is_own = |document: &Document| document.namespace.is_none() || document.namespace.as_deref() == home;
    let authorizers = || documents.iter().filter(|document| document.source.kind == Kind::Authorizer);
    let mut delegates = delegated_by(documents.iter().filter(|document| is_own(document)));
    if authorizers().any(|document| is_own(document) && parent_of(document).is_some()) {
        delegates.clear();
    }
    delegates.retain(|namespace| {
        let first = authorizers().find(|document| document.namespace.as_ref() == Some(namespace));
        let agrees = |document| parent_of(document).is_some_and(|parent| home.is_none_or(|home| home == parent));
        Some(&**namespace) != home && first.is_none_or(agrees)
    });
    documents.retain_mut(|document| {
        let delegate = document.namespace.clone().filter(|namespace| delegates.contains(namespace));
        if let Some(namespace) = &delegate {
            document.source = document.source.in_delegate(namespace);
        }
        delegate.is_some() || is_own(document)
    });
}
