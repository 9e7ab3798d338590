//! Thingward's decision engine. It does no I/O, and knows nothing of Kubernetes or tokio.
//!
//! **This crate is internal.** Its items are public only for Thingward's own programs, and may change in any release.
//!
//! | Part | Job |
//! |---|---|
//! | `plan` | What a write may change, or why it is refused |
//! | `history` | The past, from the versions of facts |
//! | `usage` | What was asked, and the grants on which that rested |
//! | `account` | Who holds which right, and by which grant |
//! | `decision` | Whether an HTTP request, or the use of an MQTT topic, is allowed |
//! | `query` | Checks, lists, and the other questions about rights |
//! | `index` | All stored facts, in memory |
//! | `graph` | The tuples as a compact graph, and the search through it |
//! | `fact` | What is stored, and its form as a row |
//! | `rules` | An Authorizer's routes and topic rules |
//! | `tuple` | Ids, relations, tuples and times |
//!
//! Imports point down this table, never up.

mod account;
mod decision;
mod fact;
#[cfg(test)]
#[path = "../../../tests/support/fuzz.rs"]
mod fuzz;
mod graph;
mod history;
mod index;
mod plan;
mod query;
mod rules;
#[cfg(test)]
mod tests;
mod tuple;
mod usage;

pub use account::bounds::Bound;
pub use account::never::{Breach, Never, Prover, Reach};
pub use account::{Account, Given, Grantee, Holder, Holding, Mandate, Member, Origin, Right, Rights, Scope, rights_in};
pub use decision::attempt::{Attempt, Dissent};
pub use decision::{
    Basis, Decision,
    headers::{GROUPS_HEADER, HttpRequest, SUBJECT_HEADER},
    record::{Asked, Budget, Record, RequestDetails},
    request::{Demand, NO_GATEWAY},
};
pub use fact::audience::Audience;
pub use fact::change::{Change, Direction};
pub use fact::declaration::{Declaration, Digest, Effect, RuntimeGrants, SelfRegistration, Settings, Switch};
pub use fact::delegation::Delegation;
pub use fact::deletion::Deletion;
pub use fact::display_name::DisplayName;
pub use fact::external::ExternalMember;
pub use fact::format::{FIRST_FORMAT, FORMAT_BY_LABEL, LATEST_FORMAT};
pub use fact::grant::{Giver, Grant, Terms};
pub use fact::guardrail::Guardrail;
pub use fact::key::Key;
pub use fact::ledger::Ledger;
pub use fact::lineage::{BadParent, MAX_SITE_LEVELS, lineage};
pub use fact::provenance::{Limit, Provenance};
pub use fact::role::Role;
pub use fact::source::{Kind, Source};
pub use fact::{Fact, GroupRecord, MEMBERS, OWN_NAMESPACE, Row, RowSubject};
pub use history::coverage::{Coverage, Gap};
pub use history::event::{Event, Occasion, events};
pub use history::recording::Recording;
pub use history::replay::{Difference, HeldRight, Party, Replay, Why};
pub use history::slice::{Keys, Slice};
pub use history::{Cause, CommitTimestamp, Entry, FactVersion};
pub use index::Index;
pub use index::facts::FactCursor;
pub use index::survey::{Survey, SurveyState};
pub use plan::write::{Caller, Need, Operation, Refusal, Write};
pub use plan::{Plan, grant_refusal, group_refusal, plan};
pub use query::clearance::Clearance;
pub use query::expand::Tree;
pub use query::external::Context;
pub use query::impact::{Holders, Impact};
pub use query::near_miss::{Misfit, NearMiss};
pub use query::overrides::Override;
pub use query::page::{Page, page};
pub use query::stored::Filter;
pub use rules::console::Console;
pub use rules::gateway::{Gateway, Preflight};
pub use rules::identity::{Identity, Jwt};
pub use rules::mode::Mode;
pub use rules::mqtt::{
    Access, Applying, ClientIds, Mqtt, RabbitMq, Requirement, Spelling, Topic, TopicFilter, TopicRule,
    owner_of_client_id, shared_filter,
};
pub use rules::name::RuleName;
pub use rules::route::{
    Allow, Guard, HOST_RULE, HOST_SYNTAX, METHODS, Pattern, Route, TrailingSlash, host_in, overlap::Hidden, path_of,
};
pub use rules::secret::SecretFile;
pub use rules::{DecisionLog, Rules};
pub use tuple::external::ExternalGroups;
pub use tuple::id::{Id, Malformed};
pub use tuple::key::KeyHash;
pub use tuple::moment::{Moment, duration, duration_text};
pub use tuple::period::{Period, Schedule};
pub use tuple::relation::Relation;
pub use tuple::{Subject, Tuple};
pub use usage::reliance::{Reliance, Unused};
pub use usage::tally::{Tallied, Tally};
pub use usage::{Outcome, Use};
