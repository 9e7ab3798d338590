//! One file for each command.

pub mod adopt;
pub mod backup;
pub mod can_access;
pub mod check;
pub mod crds;
pub mod denials;
pub mod diff;
pub mod explain;
pub mod export;
pub mod generate;
pub mod grant;
pub mod graph;
pub mod history;
pub mod import;
pub mod move_thing;
pub mod operator;
pub mod prepare;
pub mod revoke;
pub mod serve;
pub mod sidecar;
pub mod suspend;
pub mod test;
pub mod unused;
pub mod validate;
pub mod watch;
pub mod who_can;
