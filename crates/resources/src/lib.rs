//! The kinds of resource, their schemas, and the rules from a resource to its tuples.

mod catalog;
pub mod crd;
mod envelope;
#[cfg(test)]
#[path = "../../../tests/support/fuzz.rs"]
mod fuzz;
pub mod generate;
pub mod git;
pub mod manifest;
mod problem;
pub mod reload;
mod review;
pub mod schema;
mod spec;
mod status;

pub use catalog::{Catalog, Fault, Members, Resource, Seniority, Tenure, Unsound, Verdict};
pub use crd::{API_VERSION, GROUP, VERSION, crd, plural};
pub use envelope::envelope_problems;
pub use problem::{FieldPath, Problem, Step};
pub use review::{Fields, Shown};
pub use schema::conform::conform;
pub use spec::authorizer::{AuthorizerSpec, Tls};
pub use spec::backup::{Backup, BackupStatus, database_claim};
pub use spec::group::{MAX_MEMBERS, MAX_SHARES};
pub use spec::selector::Labels;
pub use spec::workload::{Quantity, Resources, Workload};
pub use spec::{Invalid, Spec};
pub use status::{Condition, SYNCED, Status};
