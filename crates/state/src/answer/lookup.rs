//! Finds the ids of resources, and what may have been meant by an id that nothing names.

use thingward_api::{
    failure::{Failure, each, field},
    internal, limits,
};
use thingward_common::nearest;
use thingward_engine::{Id, Index, Kind, Moment, Relation, Source};

/// The most candidates whose spelling is compared. Comparing is slow, and writes wait for it.
const MOST_COMPARED: usize = 20_000;

pub fn resolve(
    index: &Index,
    _: Moment,
    request: &internal::ResolveRequest,
) -> Result<internal::ResolveResponse, Failure> {
    limits::at_most(limits::LIST, request.resources.len(), "resources")?;
    let sources = each("resources", &request.resources, |resource| resource.parse::<Source>())?;
    let of_delegate = |source: &Source| source.id_as_delegates_group().filter(|id| index.knows(id));
    let ids = sources.iter().map(|source| index.id_of(source).cloned().or_else(|| of_delegate(source)));
    let ids = ids.map(|id| id.map(|id| id.as_str().into()).unwrap_or_default());
    Ok(internal::ResolveResponse { ids: ids.collect() })
}

pub fn lookup(
    index: &Index,
    _: Moment,
    request: &internal::LookupRequest,
) -> Result<internal::LookupResponse, Failure> {
    if !request.external_group.is_empty() {
        return Ok(of_external_group(index, &request.external_group));
    }
    if request.role.is_empty() {
        return Ok(of_id(index, &field("id", Id::of_group(&request.id))?, request.without_series));
    }
    field("role", format!("role/{}", request.role).parse::<Relation>())?;
    Ok(of_role(index, &request.role))
}

fn of_id(index: &Index, id: &Id, without_series: bool) -> internal::LookupResponse {
    let mut response = internal::LookupResponse { known: index.knows(id), ..Default::default() };
    if response.known {
        return response;
    }
    let word = without_kind(id.as_str());
    let names = index.names().map(|(id, source)| (&*source.name, id));
    let reserved = [Id::AUTHORITIES, Id::USERS, Id::USER].map(Id::unchecked);
    let ids = reserved.iter().chain(index.ids()).map(|id| (id.as_str(), id));
    let is_candidate = |spelling| may_be_near(word, spelling) && !(without_series && are_of_one_series(word, spelling));
    let candidates = names.chain(ids).filter(|&(spelling, _)| is_candidate(spelling)).take(MOST_COMPARED);
    if let Some(found) = nearest(word, candidates) {
        match index.source_of(found) {
            Some(source) => response.nearest_resource = source.to_string(),
            None => response.nearest_id = found.to_string(),
        }
    }
    response
}

fn of_role(index: &Index, name: &str) -> internal::LookupResponse {
    let known = index.roles.get(name).is_some();
    let near = nearest(name, index.roles.all().map(|role| (&*role.name, &role.name))).filter(|_| !known);
    let nearest_resource = near.map(|name| format!("role/{name}")).unwrap_or_default();
    internal::LookupResponse { known, nearest_resource, ..Default::default() }
}

fn of_external_group(index: &Index, name: &str) -> internal::LookupResponse {
    let known = index.directives.is_listed(name);
    let listed = index.directives.external_members().map(|member| (&*member.name, &member.name));
    let near = if known { None } else { nearest(name, listed.take(MOST_COMPARED)) };
    internal::LookupResponse {
        known,
        nearest_id: near.map(ToString::to_string).unwrap_or_default(),
        ..Default::default()
    }
}

/// Strips a kind from the front of an id, since other systems write `user:bob`.
fn without_kind(id: &str) -> &str {
    match id.split_once([':', '/', '.']) {
        Some((kind, name)) if Kind::WITH_ID.iter().any(|known| known.as_str().eq_ignore_ascii_case(kind)) => name,
        _ => id,
    }
}

/// Whether two words differ, and only in their digits.
fn are_of_one_series(word: &str, other: &str) -> bool {
    let is_kept = |byte: &u8| !byte.is_ascii_digit();
    word != other && word.bytes().filter(is_kept).eq(other.bytes().filter(is_kept))
}

/// Whether `other` is worth comparing. A typo seldom affects both ends of a word, so a quarter at one end must match.
fn may_be_near(word: &str, other: &str) -> bool {
    let word = word.as_bytes();
    let other = other.as_bytes();
    let end = (word.len() / 4).max(1);
    if word.len() < end || other.len() < end || word.len().abs_diff(other.len()) > 4 {
        return false;
    }
    word[..end].eq_ignore_ascii_case(&other[..end])
        || word[word.len() - end..].eq_ignore_ascii_case(&other[other.len() - end..])
}
