//! History and usage while the clock jumps.

use std::fs;

use serde_json::Value;
use tempfile::TempDir;
use thingward_engine::Moment;

use super::{events, started};
use crate::support::{
    Process, SIGNING_KEY, Server, assert_has,
    clock::Clock,
    eventually,
    life::{KEEPING_BOTH, RandomRun, landmark},
    process::binary,
    stack::{Postgres, Stack},
};

impl Clock {
    async fn database(&self) -> (Stack, Server) {
        let mut postgres = Postgres::start("127.0.0.1", &["fsync=off"]).await;
        postgres.shut_down();
        postgres.environment = self.environment();
        postgres.resume().await;
        let stack = Stack::on(postgres).await;
        let sidecar = stack.sidecar().await;
        started(&sidecar, &RandomRun::new(9, KEEPING_BOTH)).await;
        (stack, sidecar)
    }

    fn serve(&self, authorizer: &str) -> Server {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("all.yaml"), RandomRun::new(9, authorizer).manifests()).unwrap();
        let mut command = binary();
        command.envs(self.environment()).env("THINGWARD_SIGNING_KEY", SIGNING_KEY);
        Server::start(command.args(["serve", "-f"]).arg(folder.path()), folder)
    }
}

/// What the replicas have the database do every 30 seconds.
fn tend(stack: &Stack) {
    let keep = "7776000000";
    stack.postgres.sql(&format!("SELECT thingward_records.follow({keep}, {keep}, 0); SELECT thingward_records.trim()"));
}

/// A right that comes and goes, and a denial. Returns a time at which Bob had the right.
async fn before_the_jump(server: &Server) -> Moment {
    server.cli("grant bob read pump").ok();
    let during = landmark(&server.api).await;
    landmark(&server.api).await;
    server.cli("revoke bob read pump").ok();
    assert!(!server.api.allows("pump#read@eve").await);
    assert_has(&server.cli("denials").ok(), "eve read pump");
    landmark(&server.api).await;
    during
}

/// Returns a true time at which the clock was wrong.
async fn in_the_jump(server: &Server) -> Moment {
    server.cli("grant cy read pump").ok();
    server.cli("grant dee read pump").ok();
    server.cli("revoke dee read pump").ok();
    landmark(&server.api).await
}

async fn assert_nothing_is_lost_or_misdated(server: &Server, before: Moment, doubtful: Moment) {
    assert_eq!(server.cli(&format!("who-can read pump --at {before}")).ok(), "bob\n");
    assert_has(&server.cli(&format!("who-can read pump --at {doubtful}")).err, "since the clock jumped");
    assert_has(&server.cli("denials").ok(), "eve read pump");

    let earliest = Moment::now();
    server.cli("grant fay read pump").ok();
    let latest = Moment::now();
    let events = events(server, "pump");
    let told = events.iter().map(|it| format!("{} {}", it["sort"], it["changes"][0]["subject"]).replace('"', ""));
    assert_eq!(Vec::from_iter(told), ["write bob", "write bob", "gap cy", "write fay"]);
    let dated: Moment = events[3]["time"].as_str().unwrap().parse().unwrap();
    assert!((earliest..=latest).contains(&dated), "{dated}");
    assert_eq!(server.cli(&format!("who-can read pump --at {latest}")).ok(), "cy\nfay\n");
    assert_eq!(server.cli("history pump").err.matches("has a gap").count(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_database_clock_that_jumps_and_comes_back_loses_nothing_and_leaves_a_gap() {
    for offset in ["+400d", "-400d"] {
        let clock = Clock::new();
        let (stack, sidecar) = clock.database().await;
        let before = before_the_jump(&sidecar).await;
        tend(&stack);
        let watch = Process::start(binary().args(["watch", "-o", "json", "--server", &sidecar.api.address]));
        watch.line_with("allSubjects");
        clock.set(offset);
        let doubtful = in_the_jump(&sidecar).await;
        tend(&stack);
        assert_eq!(sidecar.cli(&format!("who-can read pump --at {before}")).ok(), "bob\n");
        assert_has(&sidecar.cli("history pump").err, "until now, since the clock jumped");
        watch.line_with("pump#read@cy");
        clock.set("+0");
        assert_nothing_is_lost_or_misdated(&sidecar, before, doubtful).await;
        tend(&stack);
        assert_eq!(sidecar.cli(&format!("who-can read pump --at {before}")).ok(), "bob\n");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cursor_from_a_leap_that_was_undone_misses_nothing_when_its_time_has_come() {
    let clock = Clock::new();
    let (_stack, sidecar) = clock.database().await;
    let watch = |flags: &[&str]| {
        Process::start(binary().args(["watch", "-o", "json", "--server", &sidecar.api.address]).args(flags))
    };
    clock.set("+1h");
    let first: Value = serde_json::from_str(&watch(&[]).line_with("cursor")).unwrap();
    clock.set("+0");
    assert_has(&sidecar.cli("history pump").err, "since the clock jumped");
    sidecar.cli("grant bob read pump").ok();
    clock.set("+2h");
    let later = watch(&["--cursor", first["cursor"].as_str().unwrap()]);
    assert_has(&later.line_with("the clock jumped"), r#""allSubjects":true"#);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_clock_that_stays_ahead_ages_history_only_after_a_week() {
    let clock = Clock::new();
    let (stack, sidecar) = clock.database().await;
    let before = before_the_jump(&sidecar).await;
    let ask = || sidecar.cli(&format!("who-can read pump --at {before}"));
    tend(&stack);
    clock.set("+100d");
    tend(&stack);
    assert_eq!(ask().ok(), "bob\n");
    // As if the replicas had read it steadily for eight more days.
    stack
        .postgres
        .sql("UPDATE thingward_upkeep.clock SET reached = reached + 8 * 86400000, reading = reading + 8 * 86400000");
    clock.set("+108d");
    tend(&stack);
    assert_has(&ask().err, "history begins at");
}

#[tokio::test(flavor = "multi_thread")]
async fn serve_loses_nothing_to_a_clock_that_jumps_and_comes_back() {
    for offset in ["+400d", "-400d"] {
        let clock = Clock::new();
        let server = clock.serve(KEEPING_BOTH);
        let before = before_the_jump(&server).await;
        clock.set(offset);
        let doubtful = in_the_jump(&server).await;
        clock.set("+0");
        assert_nothing_is_lost_or_misdated(&server, before, doubtful).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn serve_trims_by_the_time_that_has_really_passed() {
    let clock = Clock::new();
    let server = clock.serve("history: {keep: 90d}, usage: {keep: 1s}");
    server.cli("grant bob read pump").ok();
    let before = landmark(&server.api).await;
    landmark(&server.api).await;
    assert!(!server.api.allows("pump#read@eve").await);
    clock.set("+400d");
    eventually("it has trimmed", async || server.cli("denials").ok() == "Nothing was denied.\n").await;
    assert_eq!(server.cli(&format!("who-can read pump --at {before}")).ok(), "bob\n");
}
