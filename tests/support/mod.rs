//! What the test programs and the benchmark share. Everything here drives the real binary from outside.
#![allow(dead_code, unused_imports, reason = "each program uses a part of this")]

pub mod answers;
pub mod api;
pub mod browser;
pub mod certificates;
pub mod channel;
pub mod clock;
pub mod cluster;
pub mod company;
pub mod console;
pub mod crowd;
pub mod declarer;
pub mod docs;
pub mod everywhere;
pub mod fleet;
pub mod folder;
pub mod history;
pub mod holding;
pub mod http;
pub mod keto;
pub mod keys;
pub mod life;
pub mod mosquitto;
pub mod mqtt;
pub mod oidc;
pub mod pair;
pub mod postgres;
pub mod process;
pub mod proxy;
pub mod rabbitmq;
pub mod recorded;
pub mod refusals;
pub mod relay;
pub mod reports;
pub mod server;
pub mod sign_on;
pub mod stack;
pub mod tokens;
pub mod traffic;
pub mod watchers;
pub mod writings;

use std::time::{Duration, Instant};

pub use api::Api;
pub use folder::Folder;
pub use process::{Process, Ran, run, thingward};
pub use server::Server;
pub use thingward_api as proto;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const TOKEN: &str = "platform-token-of-the-tests";
pub const OPERATOR_TOKEN: &str = "operator-token-of-the-tests";
pub const READER_TOKEN: &str = "reader-token-of-the-tests";
pub const REPLICA_TOKEN: &str = "replica-token-of-the-tests";
pub const SIGNING_KEY: &str = "signing-key-of-the-tests";

/// The folder with an earlier release's source, and its program as `thingward`.
pub fn release(commit: &str) -> String {
    let cache = std::env::var("CACHE").expect("this needs the earlier releases: run it through make");
    format!("{cache}/releases/{commit}")
}

/// The program of an earlier release, with the platform's token.
pub fn released_program(commit: &str) -> std::process::Command {
    let mut program = std::process::Command::new(format!("{}/thingward", release(commit)));
    program.env_clear().env("KUBECONFIG", "/dev/null").env("THINGWARD_TOKEN", TOKEN);
    program
}

/// Returns what this release writes for the contents of an export of format 1, 2 or 3.
pub fn in_latest_format(export: &str) -> String {
    let (_, fields) = export.split_once(", ").unwrap();
    format!("{{\"thingwardExport\": 4, {}, \"deletions\": [\n]}}\n", fields.strip_suffix("}\n").unwrap())
}

pub fn read(path: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/{path}")).unwrap()
}

/// The Authorizer and the fleet of a folder in manifests/, with one text in place of another.
pub fn example_with(folder: &str, old: &str, new: &str) -> String {
    let manifests =
        ["authorizer", "fleet"].map(|it| read(&format!("manifests/{folder}/access/{it}.yaml"))).join("---\n");
    assert_has(&manifests, old);
    manifests.replace(old, new)
}

/// The shell commands of one section of docs/reference/operations.md, block by block.
pub fn documented_commands(heading: &str) -> Vec<String> {
    let docs = read("docs/reference/operations.md");
    let section = docs.split_once(&format!("## {heading}")).unwrap().1.split_once("\n## ").unwrap().0;
    section.split("```sh").skip(1).map(|block| block.split_once("```").unwrap().0.to_owned()).collect()
}

/// One resource as a YAML document. `metadata` is its name, perhaps followed by more fields.
pub fn resource(kind: &str, metadata: &str, spec: &str) -> String {
    format!("---\napiVersion: thingward.dev/v1alpha1\nkind: {kind}\nmetadata: {{name: {metadata}}}\nspec: {{{spec}}}\n")
}

/// A Policy that gives one id one relation on another. `more` continues its spec.
pub fn policy(name: &str, tuple: &str, more: &str) -> String {
    let proto::v1::Tuple { subject, relation, object, .. } = api::tuple(tuple);
    let spec =
        format!("subjects: [{{id: '{subject}'}}], objects: [{{id: '{object}'}}], relations: [{relation}], {more}");
    resource("Policy", name, &spec)
}

/// Waits for a condition that the product promises within `seconds`.
pub async fn within(seconds: u64, what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(seconds);
    let mut pause = Duration::from_millis(5);
    while !holds().await {
        assert!(Instant::now() < deadline, "not within {seconds} s: {what}");
        tokio::time::sleep(pause).await;
        pause = (pause * 2).min(Duration::from_millis(seconds * 4));
    }
}

pub async fn eventually(what: &str, holds: impl AsyncFnMut() -> bool) {
    within(150, what, holds).await;
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
