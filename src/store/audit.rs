//! One log line for each change of access.

use crate::model::{Caller, Change, Declaration, Direction, Effect, Fact, Plan};

/// `outcome` is `stored`, or `unknown` when the database has not shown it.
pub fn log(caller: &Caller, plan: &Plan, outcome: &str) {
    let mut last_mark = None;
    for Change { direction, item } in &plan.changes {
        let change = match direction {
            Direction::Add => "grant",
            Direction::Remove => "revoke",
        };
        match item {
            // A plan lists a tuple's marks just before the tuple.
            Fact::Declared(Declaration { source, effect: Effect::Tuple(tuple, _) }) => {
                last_mark = Some((tuple, source));
            }
            Fact::Tuple(tuple) => {
                let by = match last_mark {
                    Some((marked, source)) if marked == tuple => source.to_string(),
                    _ => caller.to_string(),
                };
                tracing::info!(target: "audit", change, %tuple, by, outcome, "access changed");
            }
            // The tuple was there already, but will now outlive its manifest, or no longer will.
            Fact::RuntimeMark(tuple) if *caller != Caller::Operator => {
                tracing::info!(target: "audit", change, %tuple, by = %caller, outcome, "runtime grant changed");
            }
            _ => {}
        }
    }
}
