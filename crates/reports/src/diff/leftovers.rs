//! Finds what outlives a deleted resource, and what a new one inherits with its id. A diff lists these at the top.

use std::collections::BTreeSet;

use thingward_engine::{Deletion, Index, Kind, Moment, Source, Tuple};

use super::openings::{Opening, Sort};

/// How many tuples a line names, unless all are asked for.
const MOST_NAMED: usize = 10;

pub fn between(old: &Index, new: &Index, at: Moment, names_all: bool) -> Vec<Opening> {
    let mut openings = policies_of_deleted_ids(old, new, at);
    for (id, source) in new.names() {
        let (sort, beginning) = match source.kind {
            Kind::User | Kind::Thing => (Sort::ResumedId, "its id was deleted, and gets back "),
            Kind::Group => (Sort::RuntimeMembers, "its id has members that only runtime grants give it: "),
            // The grants that a new Site ends are already listed as losses.
            Kind::Authorizer | Kind::Policy | Kind::Role | Kind::Site | Kind::Guardrail | Kind::Delegation => continue,
        };
        let mut tuples = old.leftovers(source.kind, id, at);
        tuples.retain(|tuple| {
            let provenance = new.provenance(tuple);
            provenance.stored && (source.kind != Kind::Group || provenance.declared_by.is_empty())
                || new.directives.delegated_on(&tuple.object).any(|(delegated, ..)| delegated == tuple)
        });
        if !tuples.is_empty() {
            openings.push(Opening { sort, source: source.clone(), words: (beginning, listed(&tuples, names_all), "") });
        }
    }
    openings
}

/// Returns the deletions that suspend an id which was not deleted before.
pub fn new_deletions<'a>(old: &'a Index, new: &'a Index) -> impl Iterator<Item = &'a Deletion> {
    new.directives.deletions.iter().filter(|it| it.suspends() && !old.directives.deletions.suspend(&it.id))
}

/// Finds the Policies that name a newly deleted id. They give it nothing now, but would on a server that has not seen
/// the deletion, or to the id's next holder.
fn policies_of_deleted_ids(old: &Index, new: &Index, at: Moment) -> Vec<Opening> {
    let mut openings = Vec::new();
    for deletion in new_deletions(old, new) {
        let declarers = new.grants_to(&deletion.id, at).flat_map(|tuple| new.provenance(&tuple).declared_by);
        let of_delegates = new.delegated_to(&deletion.id, at).into_iter().map(|(_, source)| source.clone());
        let sources: BTreeSet<Source> = declarers.map(|(source, _)| source).chain(of_delegates).collect();
        for source in sources.into_iter().filter(|source| source.kind == Kind::Policy) {
            let words =
                ("it still names the deleted id ", deletion.id.to_string(), ", and counts again if that comes back");
            openings.push(Opening { sort: Sort::DeletedId, source, words });
        }
    }
    openings
}

fn listed(tuples: &[Tuple], names_all: bool) -> String {
    let (named, rest) = tuples.split_at(if names_all { tuples.len() } else { tuples.len().min(MOST_NAMED) });
    let named = Vec::from_iter(named.iter().map(Tuple::to_string)).join(", ");
    if rest.is_empty() { named } else { format!("{named} and {} more", rest.len()) }
}
