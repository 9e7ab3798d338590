//! What a cluster or server holds now, and what it would hold with some manifests applied.

use anyhow::Result;
use hashbrown::HashSet;
use thingward_api::internal::CopyRequest;
use thingward_common::count;
use thingward_engine::{Declaration, Deletion, Fact, Grant, Index, Kind, Source};
use thingward_resources::{
    Catalog, Resource, Seniority,
    manifest::{IMPLIED_AUTHORIZER, Manifests},
};
use thingward_state::StateCopy;

use super::side::{Side, Specs};
use crate::session::Session;

/// What happens to live resources that are not in the manifests. An Authorizer stays unless they have another.
#[derive(Clone, Copy, PartialEq)]
pub enum Absent {
    Deleted,
    Kept,
}

/// Returns the live state, and that state with the manifests applied. `live` holds a cluster's resources, which a
/// server alone does not know.
pub async fn sides(
    session: &Session,
    live: Option<Catalog>,
    manifests: Manifests,
    absent: Absent,
) -> Result<[Side; 2]> {
    let note = session.note;
    let request = CopyRequest { declarations: true, grants: true, deletions: true, ..CopyRequest::default() };
    let StateCopy { declarations: declared, grants, deletions, .. } = session.copy(request).await?;
    let has_authorizer = manifests.catalog.authorizer().is_some_and(|source| manifests.places.contains_key(source));
    // A delegate has files of its own. Unless they are among these, what it has declared stays.
    let delegates_in_files = HashSet::<_>::from_iter(manifests.places.keys().filter_map(Source::delegate));
    let stays = |source: &Source| match source.kind {
        _ if source.delegate().is_some_and(|namespace| !delegates_in_files.contains(namespace)) => true,
        Kind::Authorizer => !has_authorizer,
        _ => absent == Absent::Kept,
    };
    let mut deleted: Vec<_> = declared.iter().map(|declaration| &declaration.source).collect();
    deleted.retain(|source| !stays(source) && !manifests.places.contains_key(source));
    deleted.retain(|source| &*source.name != IMPLIED_AUTHORIZER);
    deleted.sort();
    deleted.dedup();
    if let Some(first) = deleted.first() {
        let hint = if live.is_some() { ". If they would stay, give --no-prune" } else { "" };
        let total = count(deleted.len(), "live resource");
        note("note", &format!("taken as deleted, for not being in the files: {total}, such as {first}{hint}"));
    }

    let mut old = side(&declared, &grants, &deletions, None);
    let mut new;
    if let Some(live) = live {
        let applied = applied(&live, &manifests, stays);
        let is_staying = |it: &&Declaration| {
            it.source.delegate().is_some() && stays(&it.source) && !manifests.places.contains_key(&it.source)
        };
        let staying = declared.iter().filter(is_staying).cloned();
        new = side(&Vec::from_iter(applied.declarations().chain(staying)), &grants, &deletions, Some(&old.index));
        old.specs = Some(Specs::of(&live));
        new.specs = Some(Specs::of(&applied));
    } else {
        note("note", "a server does not know its ports, peers or selectors, so those are not compared");
        let written = manifests.catalog.declarations().filter(|it| manifests.places.contains_key(&it.source));
        let staying = declared.iter().filter(|it| stays(&it.source)).cloned();
        new = side(&Vec::from_iter(written.chain(staying)), &grants, &deletions, Some(&old.index));
    }
    new.in_other_namespaces = manifests.in_other_namespaces;
    old.home = manifests.home.clone();
    new.home = manifests.home;
    Ok([old, new])
}

/// Builds one side of the diff. `before` is the state that these declarations would replace.
fn side(declared: &[Declaration], grants: &[Grant], deletions: &[Deletion], before: Option<&Index>) -> Side {
    let declared_alone = Index::of(declared.iter().cloned(), []);
    let stays = |grant: &&Grant| before.is_none_or(|before| !before.loses_to_new_site(&declared_alone, grant));
    let mut index = Index::of(declared.iter().cloned(), grants.iter().filter(stays).cloned());
    for deletion in deletions {
        index.insert(&Fact::Deletion(deletion.clone()));
    }
    Side { index, declared_alone: Some(declared_alone), ..Side::default() }
}

/// Applies the manifests to a copy of `live`. An existing resource keeps its age, and so its id against a new one.
fn applied(live: &Catalog, manifests: &Manifests, stays: impl Fn(&Source) -> bool) -> Catalog {
    let mut catalog = Catalog::default();
    for (source, resource) in live.resources().filter(|(source, _)| stays(source)) {
        catalog.insert(source, resource.clone());
    }
    let is_applied = |source: &Source| manifests.places.contains_key(source) || source.delegate().is_some();
    for (source, resource) in manifests.catalog.resources().filter(|(source, _)| is_applied(source)) {
        let youngest = Seniority { created: i64::MAX, ..Seniority::default() };
        let seniority = live.resource(source).map_or(youngest, |live| live.seniority);
        catalog.insert(source, Resource { seniority, ..resource.clone() });
    }
    catalog.settle();
    catalog
}
