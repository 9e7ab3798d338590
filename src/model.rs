//! Ids, relations, tuples, the graph and its queries, and the rules for changing them.
//! Nothing here does I/O or knows of Kubernetes.

mod adjacency;
mod backlog;
mod change;
mod declaration;
mod directives;
mod draft;
mod expand;
mod fact;
mod grant;
mod graph;
mod id;
mod ids;
mod interner;
mod inventory;
mod ledger;
mod listing;
mod moment;
mod node;
mod outlook;
mod ownership;
mod page;
mod plan;
mod provenance;
mod query;
mod repair;
mod runtime;
mod search;
mod sorted;
mod survey;
#[cfg(test)]
mod tests;
mod tuple;
mod typed;
mod write;

pub use change::{Change, Direction};
pub use declaration::{Declaration, Digest, Effect, Kind, RuntimeGrants, SelfRegistration, Settings, Source, Switch};
pub use expand::Tree;
pub use fact::{Fact, GroupRecord, MEMBERS, OWN_NAMESPACE, Row, RowSubject};
pub use grant::{Giver, Grant, Terms};
pub use id::{Id, Malformed};
pub use ledger::Ledger;
pub use moment::Moment;
pub use page::{Page, page};
pub use plan::{Plan, grant_refusal, group_refusal, plan};
pub use provenance::{Limit, Provenance};
pub use query::Filter;
pub use survey::{Progress, Survey};
pub use tuple::{Relation, Subject, Tuple};
pub use write::{Action, Caller, Need, Refusal, Write};
