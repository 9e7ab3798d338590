//! Sidecars against real Keto and PostgreSQL. `make test-servers` runs these.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a test fails by panicking")]

mod agreement;
mod awkward_requests;
mod console;
mod database;
mod evidence;
mod failover;
mod feed;
mod formats;
mod freshness;
mod gateways;
mod guides;
mod history;
mod hosts;
mod ingress;
mod keto_clients;
mod mosquitto;
mod mqtt;
mod mqtt_revocation;
mod restarts;
mod review;
mod roles;
mod sign_on;
#[path = "../support/mod.rs"]
mod support;
mod taking_away;
mod urls;
mod usage;
mod writes;
