//! The binary, from outside, with no server but its own `serve`. These need only Rust.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a test fails by panicking")]

mod accounts;
mod adopt;
mod agreement;
mod audit;
mod authzen;
mod backup;
mod companies;
mod console;
mod creation;
mod crowds;
mod decisions;
mod delegation;
mod deleting;
mod diff;
mod display_names;
mod docs;
mod examples;
mod external_groups;
mod files;
mod generate;
mod grpc;
mod guardrails;
mod history;
mod http;
mod identity;
mod keto_api;
mod keys;
mod lists;
mod never;
mod passing_on;
mod reader_token;
mod reading;
mod replays;
mod reports;
mod roles;
mod routes;
mod serve;
mod site_rights;
mod slices;
#[path = "../support/mod.rs"]
mod support;
mod taking_away;
mod topics;
mod transfer;
mod truthful;
mod typos;
mod usage;
mod validate;
mod viewers;

use support::Folder;
