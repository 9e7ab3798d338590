//! One log line for each change of access.

use hashbrown::{HashMap, HashSet};

use crate::model::{Caller, Change, Declaration, Direction, Effect, Fact, Grant, Plan};

fn word(direction: Direction) -> &'static str {
    match direction {
        Direction::Add => "grant",
        Direction::Remove => "revoke",
    }
}

fn ending(grant: &Grant) -> Option<String> {
    grant.terms.until.finite().map(|until| until.to_string())
}

/// `outcome` is `stored`, or `unknown` when the database has not shown it.
pub fn log(caller: &Caller, plan: &Plan, outcome: &str) {
    let grants: HashMap<_, _> = plan.grants.iter().map(|change| (&change.item.tuple, &change.item)).collect();
    let mut logged = HashSet::new();
    let mut last_mark = None;
    for Change { direction, item } in &plan.changes {
        match item {
            // A plan lists a tuple's marks just before the tuple.
            Fact::Declared(Declaration { source, effect: Effect::Tuple(tuple, _) }) => {
                last_mark = Some((tuple, source));
            }
            Fact::Declared(Declaration { source, effect: Effect::Suspension(id) }) => {
                let change = if *direction == Direction::Add { "suspend" } else { "resume" };
                tracing::info!(target: "audit", change, %id, by = %source, outcome, "access changed");
            }
            Fact::Tuple(tuple) => {
                let by = match last_mark {
                    Some((marked, source)) if marked == tuple => source.to_string(),
                    _ => caller.to_string(),
                };
                let change = word(*direction);
                let until = grants.get(tuple).and_then(|grant| ending(grant));
                tracing::info!(target: "audit", change, %tuple, until, by, outcome, "access changed");
                logged.insert(tuple);
            }
            _ => {}
        }
    }
    // These tuples were there already, or stay, for another reason.
    for Change { direction, item: grant } in &plan.grants {
        if *caller != Caller::Operator && !logged.contains(&grant.tuple) {
            let change = word(*direction);
            let until = ending(grant);
            tracing::info!(target: "audit", change, tuple = %grant.tuple, until, by = %caller, outcome, "runtime grant changed");
        }
    }
}
