//! Ids, relations, tuples, the graph and its queries, and the rules for changing them.
//! Nothing here does I/O or knows of Kubernetes.

mod adjacency;
mod backlog;
mod change;
mod declaration;
mod draft;
mod fact;
mod graph;
mod id;
mod interner;
mod ledger;
mod moment;
mod page;
mod plan;
mod query;
mod repair;
#[cfg(test)]
mod tests;
mod tuple;
mod write;

pub use change::{Change, Direction};
pub use declaration::{Declaration, Digest, Effect, Kind, RuntimeGrants, SelfRegistration, Settings, Source};
pub use fact::{Fact, GroupRecord, MEMBERS, OWN_NAMESPACE, Row, RowSubject};
pub use id::{Id, Malformed};
pub use ledger::{Ledger, Provenance};
pub use moment::Moment;
pub use page::page;
pub use plan::{Plan, grant_refusal, group_refusal, plan};
pub use query::Filter;
pub use tuple::{Relation, Subject, Tuple};
pub use write::{Action, Caller, Need, Refusal, Write};
