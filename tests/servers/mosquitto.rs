//! The plugin in real Mosquitto, with the example in manifests/mosquitto.

mod acls;
mod bridges;
mod delegation;
mod guardrails;
mod keys;
mod layouts;
mod leases;
mod logins;
mod open_topics;
mod outages;
mod racing;
mod readers;
mod releases;
mod sessions;
mod shares;
mod state_file;
mod stream;
mod topics;
mod wills;

use crate::support::{
    Server, example_with,
    mosquitto::{Connection, Login, Mosquitto, Route, Settings},
};

const ALL: &str = "things/+/up/#";
const PUMP: &str = "things/pump-7/up/temperature";
const VALVE: &str = "things/valve-2/up/position";
const ORDERS: &str = "things/pump-7/down/#";
const STOP: &str = "things/pump-7/down/stop";
/// Carol has only what a test grants her.
const CAROL_READS_PUMP: &str = "pump-7#read@carol";
const CAROL_READS_VALVE: &str = "valve-2#read@carol";
const CAROL_COMMANDS_PUMP: &str = "pump-7#write@carol";
const NOTHING: [&str; 0] = [];

/// With more lines under `mqtt`.
fn manifests_with(lines: &str) -> String {
    example_with("mosquitto", "  mqtt:\n", &format!("  mqtt:\n{lines}\n"))
}

fn manifests() -> String {
    manifests_with("")
}

async fn served() -> (Server, Mosquitto) {
    let server = Server::serve(&manifests());
    let broker = Mosquitto::following(&server).await;
    (server, broker)
}

async fn publish_many(publisher: &mut Connection, topic: &str, name: &str, count: usize) -> Vec<String> {
    let payloads = Vec::from_iter((0..count).map(|number| format!("{name} {number}")));
    for payload in &payloads {
        publisher.publish(topic, payload).await;
    }
    payloads
}
