//! One log line for each change of access.

use crate::model::{Caller, Declaration, Effect, Fact, Plan};

/// `outcome` is `stored`, or `unknown` when the database has not shown it.
pub fn log(caller: &Caller, plan: &Plan, outcome: &str) {
    let mut last_mark = None;
    for (fact, present) in &plan.changes {
        let change = if *present { "grant" } else { "revoke" };
        match fact {
            // A plan lists a tuple's marks just before the tuple.
            Fact::Declared(Declaration { source, effect: Effect::Tuple(tuple, _) }) => {
                last_mark = Some((tuple, source))
            }
            Fact::Tuple(tuple) => {
                let resource = last_mark.filter(|mark| mark.0 == tuple).map(|mark| mark.1.to_string());
                let by = resource.unwrap_or_else(|| caller.to_string());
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
