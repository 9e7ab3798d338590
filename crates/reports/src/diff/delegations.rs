//! Finds what changes about Delegations. A diff lists first whatever lets a delegate give more.

use hashbrown::HashSet;
use thingward_api::v1;
use thingward_engine::{Delegation, Id, Index, Moment, Relation, duration_text};

use super::{
    edit::Edit,
    guardrails::newcomers,
    openings::{Opening, Sort},
};
use crate::{delegation::in_words, guardrail::some_of, question::argument::name_in};

fn words(index: &Index, delegation: &Delegation) -> String {
    in_words(&v1::Delegation::of(delegation, [""; 0]), |id| name_in(index, &Id::unchecked(id)))
}

/// Describes each Delegation that is added, edited or removed.
pub fn edits(old: &Index, new: &Index) -> Vec<Edit> {
    let mut edits = Vec::new();
    for delegation in new.delegations.all().filter(|it| old.delegations.get(&it.name) != Some(it)) {
        let verb = if old.delegations.get(&delegation.name).is_none() { "is added, and" } else { "now" };
        edits
            .push(Edit::Described { source: delegation.source(), words: format!("{verb} {}", words(new, delegation)) });
    }
    let removed = old.delegations.all().filter(|it| new.delegations.get(&it.name).is_none());
    edits.extend(removed.map(|it| Edit::Described { source: it.source(), words: "is removed".into() }));
    edits
}

pub fn openings(old: &Index, new: &Index, at: Moment) -> Vec<Opening> {
    let mut openings = Vec::new();
    for after in new.delegations.all() {
        let mut add = |words| openings.push(Opening { sort: Sort::Delegation, source: after.source(), words });
        let Some(before) = old.delegations.get(&after.name).filter(|before| before.namespace == after.namespace) else {
            add(("it is NEW, and ", words(new, after), ""));
            continue;
        };
        let arrivals = arrivals([old, new], [before, after]);
        if !arrivals.is_empty() {
            add(("it now reaches ", some_of(arrivals), ""));
        }
        let actions = |index: &Index, it: &Delegation| {
            Vec::from_iter(it.roles.iter().flat_map(|name| index.roles.actions_of(name)).cloned())
        };
        let (had, mut gained) = (actions(old, before), actions(new, after));
        gained.retain(|action| !had.contains(action));
        gained.sort();
        gained.dedup();
        if !gained.is_empty() {
            add(("its delegate can now give ", Relation::list(&gained), ""));
        }
        match (&before.to, &after.to) {
            (Some(_), None) => add(("its delegate can now give to ANYBODY", String::new(), "")),
            (Some(was), Some(is)) => {
                let names = newcomers([old, new], [was, is], at);
                if !names.is_empty() {
                    add(("its delegate can now give to ", some_of(names), ""));
                }
            }
            (None, _) => {}
        }
        match (before.max_duration(), after.max_duration()) {
            (Some(_), None) => add(("its grants no longer have to end", String::new(), "")),
            (Some(was), Some(is)) if was < is => add(("its grants can now last ", duration_text(is), "")),
            (Some(_) | None, _) => {}
        }
    }
    openings
}

/// Names the ids that were outside a Delegation's site and are now inside. A site stands for those that come with it, and
/// a thing that is new is left out.
fn arrivals([old, new]: [&Index; 2], [before, after]: [&Delegation; 2]) -> Vec<String> {
    let within = HashSet::<&Id>::from_iter(old.at_or_beneath(&before.site));
    let has_arrived = |id: &&Id| !within.contains(*id) && (old.knows(id) || **id == after.site);
    let arrived = HashSet::<&Id>::from_iter(new.at_or_beneath(&after.site).filter(has_arrived));
    let highest = arrived.iter().filter(|id| new.site_of(id).is_none_or(|site| !arrived.contains(site)));
    highest.map(|id| name_in(new, id)).collect()
}
