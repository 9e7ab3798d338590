//! A broker that starts with no sidecar, from its state file.

use std::{
    cell::RefCell,
    fs,
    process::Command,
    time::{Duration, Instant},
};

use futures::future::join_all;
use tempfile::TempDir;

use super::*;
use crate::support::{
    TOKEN, assert_has,
    clock::Clock,
    eventually,
    keys::{self, Key},
    relay::{Mode, Relay},
    resource, run,
};

/// The longest time for which the file may lack a removal.
const PROMISE: Duration = Duration::from_secs(5);

/// A plant's link to the cluster, and the file of its broker.
struct Plant {
    uplink: Relay,
    folder: TempDir,
}

impl Plant {
    async fn of(server: &Server) -> Self {
        Self { uplink: Relay::to(&server.api.address).await, folder: TempDir::new().unwrap() }
    }

    fn path(&self) -> String {
        self.folder.path().join("state").display().to_string()
    }

    fn settings(&self, stale_for: &str) -> Settings {
        let lines = format!("plugin_opt_serve_stale_for {stale_for}\nplugin_opt_state_file {}", self.path());
        Settings::at(&self.uplink.address, TOKEN).without("persistence").with(&lines)
    }

    /// Runs a broker until it has written its file, kills it, and cuts the uplink.
    async fn lose_power_after_a_while(&self, stale_for: &str) {
        let broker = self.settings(stale_for).start().await;
        self.has_in_file("sha256").await;
        drop(broker);
        self.uplink.set(Mode::Cut);
    }

    async fn has_in_file(&self, part: &str) {
        eventually("the file is written", async || fs::read_to_string(self.path()).is_ok_and(|it| it.contains(part)))
            .await;
    }

    fn mount(&self, options: &str) {
        run(Command::new("mount").args(["-t", "tmpfs", "-o", options, "tmpfs"]).arg(self.folder.path()), b"").ok();
    }
}

async fn assert_refuses(settings: Settings, why: &str) {
    let broker = settings.launch().await;
    assert_has(&broker.process.line_with("is not used"), why);
    assert!(broker.try_connect("bob".into()).await.is_none(), "{why}");
}

async fn may_read(carol: &mut Connection, thing: &str) -> bool {
    carol.subscribe(&format!("things/{thing}/up/#")).await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_plant_starts_from_its_file_and_catches_up_when_its_uplink_is_back() {
    let [old, new] = [(); 2].map(|()| Key::new());
    let with_meter =
        |key: &Key| manifests() + &resource("Thing", "meter", &format!("owner: alice, {}", keys::field([key])));
    let server = Server::serve(&with_meter(&old));
    let plant = Plant::of(&server).await;
    let settings = || plant.settings("8h").with("plugin_opt_login true");
    let meter = |key: &Key| Login::from("meter").with_key(&key.key);
    plant.lose_power_after_a_while("8h").await;
    server.reload(&with_meter(&new)).await;

    let broker = settings().start().await;
    broker.logs("starting from the state file").await;
    let mut alice = broker.subscriber("alice", ALL).await;
    let mut bob = broker.subscriber("bob", ALL).await;
    let mut sender = broker.connect(meter(&old)).await;
    sender.publish("things/meter/up/level", "offline").await;
    assert_eq!((alice.received().await, bob.received().await), (vec!["offline".into()], vec![]));

    plant.uplink.set(Mode::Open);
    sender.until_closed().await;
    plant.has_in_file(&new.sha256).await;
    assert!(alice.catch_up().await);
    drop(broker);
    plant.uplink.set(Mode::Cut);
    let broker = settings().start().await;
    assert!(broker.try_connect(meter(&old)).await.is_none() && broker.try_connect(meter(&new)).await.is_some());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_file_is_not_used_if_a_sidecar_answers() {
    let server = Server::serve(&manifests());
    server.api.grant(CAROL_READS_PUMP).await.unwrap();
    let plant = Plant::of(&server).await;
    plant.lose_power_after_a_while("8h").await;
    server.api.revoke(CAROL_READS_PUMP).await.unwrap();
    plant.uplink.set(Mode::Open);
    let broker = plant.settings("8h").start().await;
    assert!(!may_read(&mut broker.connect("carol").await, "pump-7").await);
    assert!(!broker.process.log().contains("starting from the state file"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_file_that_cannot_be_trusted_is_not_used() {
    let server = Server::serve(&manifests());
    let plant = Plant::of(&server).await;
    plant.lose_power_after_a_while("8h").await;
    let clock = Clock::new();
    for (offset, why) in [("-1h", "it is from the future"), ("+9h", "it is too old")] {
        clock.set(offset);
        let mut settings = plant.settings("8h");
        settings.environment = clock.environment();
        assert_refuses(settings, why).await;
    }
    let elsewhere = plant.settings("8h").without("plugin_opt_server").with("plugin_opt_server http://127.0.0.1:1");
    assert_refuses(elsewhere, "it was made for the server").await;
    let whole = fs::read(plant.path()).unwrap();
    fs::write(plant.path(), &whole[..whole.len() / 2]).unwrap();
    assert_refuses(plant.settings("8h"), "it is damaged").await;
    fs::write(plant.path(), whole).unwrap();
    plant.settings("8h").start().await.connect("bob").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_restart_does_not_begin_the_time_again() {
    let server = Server::serve(&manifests());
    let plant = Plant::of(&server).await;
    plant.lose_power_after_a_while("8h").await;
    let clock = Clock::new();
    // Ten seconds are then left, less the time since the file was written.
    clock.set("+28790");
    let mut settings = plant.settings("8h");
    settings.environment = clock.environment();
    let broker = settings.start().await;
    broker.is_answering(false).await;
    broker.logs("has been emptied").await;
    assert_refuses(plant.settings("8h"), "it is empty").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_removal_that_cannot_be_written_empties_the_file_or_else_stops_the_answers() {
    let server = Server::serve(&manifests());
    let plant = Plant::of(&server).await;
    plant.mount("size=64k");
    server.api.grant(CAROL_READS_PUMP).await.unwrap();
    let broker = plant.settings("8h").start().await;
    plant.has_in_file("carol").await;

    plant.mount("remount,ro");
    server.api.revoke(CAROL_READS_PUMP).await.unwrap();
    broker.logs("cannot be emptied, so nothing is allowed").await;
    assert!(broker.try_connect("bob".into()).await.is_none());
    drop(broker);
    plant.uplink.set(Mode::Cut);
    assert_refuses(plant.settings("8h"), "Read-only file system").await;

    plant.mount("remount,rw");
    plant.uplink.set(Mode::Open);
    server.api.grant(CAROL_READS_VALVE).await.unwrap();
    let broker = plant.settings("8h").start().await;
    plant.has_in_file(r#""valve-2","read","carol""#).await;
    let filler = plant.folder.path().join("filler");
    fs::write(&filler, [1; 1 << 16]).unwrap_err();
    server.api.revoke(CAROL_READS_VALVE).await.unwrap();
    broker.logs("cannot write the state file: No space left on device").await;
    broker.logs("has been emptied").await;
    assert!(!fs::read_to_string(plant.path()).unwrap().contains("carol"));
    assert!(!may_read(&mut broker.connect("carol").await, "valve-2").await);
    fs::remove_file(filler).unwrap();
    broker.logs("the state file is written again").await;
    drop(broker);
    run(Command::new("umount").arg(plant.folder.path()), b"").ok();
}

/// Carol's one right moves to the next thing in each write, so a state that is not whole gives her none or two.
#[tokio::test(flavor = "multi_thread")]
async fn a_broker_that_is_killed_at_any_moment_comes_back_with_a_whole_and_recent_state() {
    let kills_of_each: usize = std::env::var("THINGWARD_KILLS").map_or(16, |kills| kills.parse().unwrap()) / 8;
    let server = Server::serve(&manifests());
    let right = |turn: usize| format!("t{turn}#read@carol");
    let ballast = Vec::from_iter((0..1000).map(|number| format!("ballast-{number}#read@bob")));
    server.api.write(&ballast, &[]).await.unwrap();
    server.api.grant(&right(0)).await.unwrap();
    // When the write of each turn returned.
    let written = RefCell::new(vec![Instant::now()]);
    let write_for_ever = async {
        for turn in 1.. {
            server.api.write(&[right(turn)], &[right(turn - 1)]).await.unwrap();
            written.borrow_mut().push(Instant::now());
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    let kill_again_and_again = async |seed: u64| {
        let (plant, mut random) = (Plant::of(&server).await, fastrand::Rng::with_seed(seed));
        plant.lose_power_after_a_while("8h").await;
        let mut least = 0;
        for kill in 0..kills_of_each {
            plant.uplink.set(Mode::Open);
            let broker = plant.settings("8h").start().await;
            let life = Duration::from_millis(if kill % 2 == 0 { random.u64(5000..6500) } else { random.u64(..2500) });
            tokio::time::sleep(life).await;
            let due = Instant::now() - PROMISE;
            drop(broker);
            // A broker can keep only what it has been told.
            if life >= PROMISE {
                least = written.borrow().partition_point(|&at| at <= due) - 1;
            }
            plant.uplink.set(Mode::Cut);
            let broker = plant.settings("8h").start().await;
            let mut carol = broker.connect("carol").await;
            let mut readable = Vec::new();
            let last = written.borrow().len();
            for turn in least.saturating_sub(100)..=last {
                readable.extend(may_read(&mut carol, &format!("t{turn}")).await.then_some(turn));
            }
            assert!(readable.len() == 1 && readable[0] >= least, "{readable:?}, where {least} is the least");
            least = readable[0];
        }
    };
    tokio::select! {
        () = write_for_ever => unreachable!(),
        _ = join_all((0..8).map(kill_again_and_again)) => {}
    }
}

#[tokio::test]
async fn a_state_file_needs_a_folder_and_a_time() {
    let settings = |lines| Settings::at("127.0.0.1:1", TOKEN).with(lines);
    assert_has(&settings("plugin_opt_state_file state").fail().await.err, "needs plugin_opt_serve_stale_for");
    let nowhere = settings("plugin_opt_serve_stale_for 8h\nplugin_opt_state_file /nowhere/state");
    assert_has(&nowhere.fail().await.err, "is not a file in a folder that exists");
}
