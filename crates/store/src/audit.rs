//! Writes one audit log line for each change that can alter an answer, now or later.

mod settings;
#[cfg(test)]
mod tests;

use hashbrown::HashMap;
use thingward_engine::{
    Caller, Change, Declaration, Deletion, Direction, Effect, Fact, Id, Period, Plan, Relation, Tuple, Write,
};

/// One line of the audit log. docs/reference/security.md says what each field means.
#[derive(Debug, Default)]
struct Line {
    message: &'static str,
    change: &'static str,
    tuple: Option<String>,
    id: Option<String>,
    setting: Option<String>,
    value: Option<String>,
    from: Option<String>,
    until: Option<String>,
    given_by: Option<String>,
    deleted: Option<String>,
    by: String,
}

const ACCESS_CHANGED: &str = "access changed";

/// Logs a write's changes. `outcome` is `stored`, or `unknown` if the database has not confirmed them.
pub fn log(write: &Write, plan: &Plan, outcome: &str) {
    let reason = Some(write.reason.as_str()).filter(|reason| !reason.is_empty());
    for_each_line(
        &write.caller,
        plan,
        |Line { message, change, tuple, id, setting, value, from, until, given_by, deleted, by }| {
            tracing::info!(
                target: "audit", change, tuple, id, setting, value, from, until, given_by, deleted, by, reason, outcome,
                "{message}"
            );
        },
    );
}

fn for_each_line(caller: &Caller, plan: &Plan, mut write: impl FnMut(Line)) {
    for Change { direction, item } in &plan.changes {
        match item {
            Fact::Declared(Declaration { source, effect: Effect::Suspension(id) }) => {
                write(Line { message: ACCESS_CHANGED, by: source.to_string(), ..Line::of_suspension(*direction, id) });
            }
            Fact::Declared(Declaration { source, effect: Effect::Delegated(tuple, period) }) => {
                write(Line {
                    message: ACCESS_CHANGED,
                    by: source.to_string(),
                    ..Line::of_tuple(*direction, tuple, *period)
                });
            }
            Fact::Deletion(deletion @ Deletion { id, source, .. }) if deletion.suspends() => {
                let deleted = Some(source.to_string());
                let line = Line::of_suspension(*direction, id);
                write(Line { message: ACCESS_CHANGED, deleted, by: caller.to_string(), ..line });
            }
            Fact::Tuple(_)
            | Fact::Grant(_)
            | Fact::Declared(_)
            | Fact::Deletion(_)
            | Fact::Group(_)
            | Fact::Foreign(_) => {}
        }
    }
    settings::lines(caller, plan).for_each(&mut write);
    for_each_tuple_line(caller, plan, write);
}

/// Writes a line for each declaration or grant of a tuple that is added or removed. If the tuple itself is added or
/// removed with it, that line says that access changed.
fn for_each_tuple_line(caller: &Caller, plan: &Plan, mut write: impl FnMut(Line)) {
    let stored = plan.changes.iter().filter_map(|change| match &change.item {
        Fact::Tuple(tuple) => Some((tuple, change.direction)),
        Fact::Grant(_) | Fact::Declared(_) | Fact::Deletion(_) | Fact::Group(_) | Fact::Foreign(_) => None,
    });
    let mut unexplained: HashMap<&Tuple, Direction> = stored.clone().collect();
    let mut explains = |tuple: &Tuple, direction: Direction| {
        unexplained.get(tuple) == Some(&direction) && unexplained.remove(tuple).is_some()
    };
    for Change { direction, item } in &plan.changes {
        if let Fact::Declared(Declaration { source, effect: Effect::Tuple(tuple, period) }) = item {
            let message = if explains(tuple, *direction) { ACCESS_CHANGED } else { "declaration changed" };
            write(Line { message, by: source.to_string(), ..Line::of_tuple(*direction, tuple, *period) });
        }
    }
    // When the operator restores a tuple's declarations, the plan takes it for a former runtime grant. Skip those.
    let grants = if *caller == Caller::Operator { &[][..] } else { &plan.grants };
    for Change { direction, item: grant } in grants {
        let message = if explains(&grant.tuple, *direction) { ACCESS_CHANGED } else { "runtime grant changed" };
        let given_by = grant.terms.giver_id().map(ToString::to_string);
        let line = Line::of_tuple(*direction, &grant.tuple, grant.terms.period);
        write(Line { message, given_by, by: caller.to_string(), ..line });
    }
    for (tuple, direction) in stored.filter(|(tuple, _)| unexplained.contains_key(tuple)) {
        let line = Line::of_tuple(direction, tuple, Period::ALWAYS);
        write(Line { message: ACCESS_CHANGED, by: caller.to_string(), ..line });
    }
}

impl Line {
    fn of_suspension(direction: Direction, id: &Id) -> Self {
        let change = if direction == Direction::Add { "suspend" } else { "resume" };
        Self { change, id: Some(id.to_string()), ..Self::default() }
    }

    fn of_tuple(direction: Direction, tuple: &Tuple, period: Period) -> Self {
        if tuple.relation == Relation::Suspended {
            return Self::of_suspension(direction, &tuple.object);
        }
        Self {
            change: if direction == Direction::Add { "grant" } else { "revoke" },
            tuple: Some(tuple.to_string()),
            from: period.start().map(|from| from.to_string()),
            until: period.until.finite().map(|until| until.to_string()),
            ..Self::default()
        }
    }
}
