//! Logins by key beside Mosquitto's own ways, and the plugin's state file, with 100,000 Things that each have a key.

use std::{
    fs,
    time::{Duration, Instant},
};

use futures::future::join_all;
use serde_json::{Value, json};
use thingward_engine::KeyHash;

use crate::{
    load::milliseconds,
    report::{self, Target::*, median, percentile, target},
    support::{
        Server, TOKEN, eventually,
        fleet::{thing, user},
        mosquitto::{Login, Mosquitto, Settings, dynamic_security},
        mqtt::PASSWORD,
        relay::{Mode, Relay},
        resource,
    },
};

const THINGS: usize = 100_000;
const ROUNDS: usize = 9;
/// This many things log in once in each round, `AT_ONCE` at a time.
const LOGINS: usize = 1000;
const AT_ONCE: usize = 20;

fn key(number: usize) -> (String, KeyHash) {
    let mut bytes = [0; 32];
    fastrand::Rng::with_seed(number as u64).fill(&mut bytes);
    KeyHash::new_key(bytes)
}

fn manifests() -> String {
    let rules = r#"mqtt: {topics: [{filter: "things/{id}/#", publish: self, subscribe: self}]}"#;
    let users = (0..THINGS / 100).map(|it| resource("User", &format!("u{it}"), &format!("id: '{}'", user(it))));
    let things = (0..THINGS).map(|it| {
        let spec = format!("id: '{}', owner: u{}, keys: [{{sha256: '{}'}}]", thing(it), it / 100, key(it).1.to_hex());
        resource("Thing", &format!("t{it}"), &spec)
    });
    users.chain(things).chain([resource("Authorizer", "authz", rules)]).collect()
}

fn by_key(number: usize) -> Login {
    Login::from(thing(number).as_str()).with_key(&key(number).0)
}

/// The clients of a password file, as dynamic security keeps them.
fn dynamic_security_file(passwords: &str) -> Value {
    let client = |line: &str| {
        let [name, _, iterations, salt, hash] = Vec::from_iter(line.split('$'))[..] else { panic!("{line}") };
        let iterations: u32 = iterations.parse().unwrap();
        json!({"username": name.trim_end_matches(':'), "iterations": iterations, "salt": salt, "password": hash})
    };
    json!({"clients": Vec::from_iter(passwords.lines().map(client))})
}

async fn logins_a_second(broker: &Mosquitto, logins: &[Login]) -> f64 {
    let in_turn = async |logins: &[Login]| {
        for login in logins {
            broker.connect(login.clone()).await.leave().await;
        }
    };
    let start = Instant::now();
    join_all(logins.chunks(LOGINS / AT_ONCE).map(in_turn)).await;
    LOGINS as f64 / start.elapsed().as_secs_f64()
}

/// Returns the rates of each round: by key, with no authentication, by a password file and by dynamic security.
async fn compare_logins(server: &Server) -> Vec<[f64; 4]> {
    let settings = || Settings::following(server).with_users((0..LOGINS).map(thing)).without("persistence");
    let bare = || settings().without("plugin").without("password_file");
    let rival = bare();
    let file = rival.file("security.json");
    fs::write(&file, dynamic_security_file(&fs::read_to_string(rival.file("passwords")).unwrap()).to_string()).unwrap();
    let brokers = [
        settings().with_keys().start().await,
        bare().without("allow_anonymous").with("allow_anonymous true").launch().await,
        settings().without("plugin").launch().await,
        rival.with(&format!("plugin {}\nplugin_opt_config_file {file}", dynamic_security())).launch().await,
    ];
    let with_keys = Vec::from_iter((0..LOGINS).map(by_key));
    let with_passwords = Vec::from_iter(with_keys.iter().map(|login| login.clone().with_key(PASSWORD)));
    let mut rates = Vec::new();
    for round in 0..ROUNDS {
        let mut rate = [0.0; 4];
        for turn in (round..round + 4).map(|turn| turn % 4) {
            rate[turn] = logins_a_second(&brokers[turn], if turn < 2 { &with_keys } else { &with_passwords }).await;
        }
        rates.push(rate);
    }
    rates
}

/// The milliseconds that each delivery took, while a right changes five times a second for five seconds.
async fn deliveries(server: &Server, broker: &Mosquitto) -> Vec<f64> {
    let topic = format!("things/{}/echo", thing(0));
    let mut client = broker.subscriber(by_key(0), &topic).await;
    let mut times = Vec::new();
    for turn in 0..25 {
        let tuple = "changing#read@somebody";
        if turn % 2 == 0 { server.api.grant(tuple).await } else { server.api.revoke(tuple).await }.unwrap();
        let start = Instant::now();
        while start.elapsed() < Duration::from_millis(200) {
            let echo = async {
                client.publish(&topic, "x").await;
                while client.take_payloads().is_empty() {
                    client.next().await.unwrap();
                }
            };
            times.push(milliseconds(echo).await);
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    }
    server.api.revoke("changing#read@somebody").await.unwrap();
    times
}

async fn timed_start(settings: Settings) -> (Mosquitto, f64) {
    let start = Instant::now();
    let broker = settings.launch().await;
    broker.process.line_with("thingward: answering");
    (broker, start.elapsed().as_secs_f64())
}

pub async fn run() {
    let server = Server::serve(&manifests());
    let rates = compare_logins(&server).await;

    let (uplink, folder) = (Relay::to(&server.api.address).await, tempfile::TempDir::new().unwrap());
    let path = folder.path().join("state");
    let plain =
        |address| Settings::at(address, TOKEN).with_keys().without("persistence").with("plugin_opt_serve_stale_for 8h");
    let saving = || plain(&uplink.address).with(&format!("plugin_opt_state_file {}", path.display()));
    let (mut starts, mut times) = (Vec::new(), [Vec::new(), Vec::new()]);
    for _ in 0..3 {
        uplink.set(Mode::Open);
        let broker = saving().start().await;
        eventually("the file is written", async || path.exists()).await;
        times[0].push(deliveries(&server, &broker).await);
        assert!(!broker.process.log().contains("emptied"));
        broker.stop();
        uplink.set(Mode::Cut);
        let (_, from_file) = timed_start(saving()).await;
        let (broker, from_server) = timed_start(plain(&server.api.address)).await;
        times[1].push(deliveries(&server, &broker).await);
        starts.push([from_file, from_server]);
    }

    report::heading("Logins, and the state file, with 100,000 Things", &["Measure", "Value"]);
    for (column, name) in
        ["by key", "with no authentication", "by password_file", "by dynamic security"].iter().enumerate()
    {
        println!("| Logins a second {name} | {:.0} |", median(rates.iter().map(|it| it[column])));
    }
    for (column, name) in ["the file", "a server"].iter().enumerate() {
        println!("| A start from {name} | {:.2} s |", median(starts.iter().map(|it| it[column])));
    }
    for (rounds, name) in times.iter().zip(["with", "without"]) {
        let [middle, high, most] = [0.5, 0.999, 0.999_999].map(|fraction| percentile(&mut rounds.concat(), fraction));
        println!(
            "| A delivery {name} the file: median, 99.9th percentile, longest | {middle:.2}, {high:.1}, {most:.1} ms |"
        );
    }
    println!("| The file's size | {:.0} MiB |", fs::metadata(&path).unwrap().len() as f64 / f64::from(1 << 20));
    report::targets_heading();
    target("Logins by key, over those with no authentication", AtLeast(0.9), rates.iter().map(|it| it[0] / it[1]));
    target("A start from the file, over one from a server", AtMost(1.0), starts.iter().map(|it| it[0] / it[1]));
    let longest = times[0].iter().map(|round| round.iter().copied().fold(0.0, f64::max));
    target("The longest delivery while the file is written, ms", AtMost(10.0), longest);
}
