//! What the program and the Mosquitto plugin share to reach a sidecar: the connection, and the stream between them.
//!
//! **This crate is internal.** Its items are public only for Thingward's own programs, and may change in any release.

pub mod backoff;
pub mod dial;
pub mod replication;
pub mod tls;
pub mod token;
