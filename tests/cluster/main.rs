//! The operator, under the chart's own RBAC, on a real cluster. `make test-cluster` runs these.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a test fails by panicking")]

mod admission;
mod backups;
mod database_restart;
mod databases;
mod delegation;
mod deleting;
mod fitting_in;
mod gateways;
mod gitops;
mod guardrails;
mod guide;
mod half_made;
mod live_diff;
mod mosquitto;
mod network;
mod operator;
mod platform;
mod policies;
mod proxies;
mod roles;
#[path = "../support/mod.rs"]
mod support;
mod taking_away;
mod volumes;
mod workloads;
