//! Explanations and reports. They ask a `Session`, so each works on a server, on files and on an earlier time, and both
//! the command line and the console can show it.

pub mod author;
pub mod cases;
pub mod change;
pub mod commit;
pub mod delegation;
pub mod denials;
pub mod diff;
#[cfg(test)]
#[path = "../../../tests/support/fuzz.rs"]
mod fuzz;
pub mod graph;
pub mod guardrail;
pub mod history;
pub mod question;
pub mod records;
pub mod review;
pub mod session;
pub mod table;
pub mod unused;
pub mod usage;
