//! Wills that fall due while the plugin has no lease.

use super::{acls::with_acl_file, *};
use crate::support::{
    TOKEN,
    declarer::Declarer,
    eventually,
    mosquitto::{Connection5, Login5},
    relay::{Mode, Relay},
    stack::Stack,
};

fn with_will(client_id: &str, topic: &str) -> Login {
    Login { will: Some(topic.into()), ..client_id.into() }
}

async fn fail(broker: &Mosquitto, client_id: &str, connection: Connection) {
    drop(connection);
    broker.has_lost(client_id).await;
}

/// The topics of all that the client gets once there is a lease again.
async fn topics_after_outage(broker: &Mosquitto, reader: &mut Connection) -> Vec<String> {
    broker.is_answering(true).await;
    assert!(reader.catch_up().await);
    reader.messages.drain(..).map(|message| message.topic).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_will_that_falls_due_while_the_database_stalls_is_sent_afterwards_and_a_refused_publication_is_not() {
    let stack = Stack::start().await;
    let sidecar = stack.sidecar().await;
    Declarer::start(&sidecar.api, &manifests()).await;
    let broker = Mosquitto::following(&sidecar).await;
    let mut archiver = broker.subscriber("archiver", ALL).await;
    let pump = broker.connect(with_will("pump-7", PUMP)).await;
    let mut valve = broker.connect("valve-2").await;
    stack.postgres.signal_all("STOP");
    broker.is_answering(false).await;
    fail(&broker, "pump-7", pump).await;
    assert!(!valve.try_publish(VALVE, "refused").await);
    // This login is refused, so the pump has not come back.
    assert!(broker.try_connect("pump-7".into()).await.is_none());
    stack.postgres.signal_all("CONT");
    assert_eq!(topics_after_outage(&broker, &mut archiver).await, [PUMP]);
}

#[tokio::test]
async fn such_a_will_is_judged_by_the_rights_after_the_outage_and_may_be_a_delayed_one() {
    let server = Server::serve(&manifests());
    let relay = Relay::to(&server.api.address).await;
    let broker = Settings::at(&relay.address, TOKEN).start().await;
    server.api.grant(CAROL_COMMANDS_PUMP).await.unwrap();
    let mut pump = broker.subscriber("pump-7", ORDERS).await;
    let carol = broker.connect(with_will("carol", "things/pump-7/down/carol")).await;
    let delayed = Login5 { client_id: "alice", expiry: 1, will: Some((STOP, 1)), ..Login5::default() };
    let alice = Connection5::open(&broker, delayed).await;
    relay.set(Mode::Cut);
    broker.is_answering(false).await;
    fail(&broker, "carol", carol).await;
    alice.fail().await;
    server.api.revoke(CAROL_COMMANDS_PUMP).await.unwrap();
    broker.logs("Expiring client alice").await;
    relay.set(Mode::Open);
    assert_eq!(topics_after_outage(&broker, &mut pump).await, [STOP]);
}

#[tokio::test]
async fn it_is_not_sent_if_its_client_has_come_back() {
    let server = Server::serve(&manifests());
    let relay = Relay::to(&server.api.address).await;
    let broker = Settings::at(&relay.address, TOKEN).with_certificates().start().await;
    let mut archiver = broker.subscriber("archiver", ALL).await;
    let mut clients = Vec::new();
    for name in ["lasting", "clean", "gone"] {
        let will = with_will(&format!("pump-7#{name}"), &format!("things/pump-7/up/{name}"));
        let login = Login { keeps_session: name == "lasting", ..will }.by_certificate();
        clients.push((broker.connect(login.clone()).await, login));
    }
    relay.set(Mode::Cut);
    broker.is_answering(false).await;
    let mut logins = Vec::new();
    for (client, login) in clients {
        let log_size = broker.process.log().len();
        drop(client);
        eventually("it has left", async || broker.process.log()[log_size..].contains(&login.client_id)).await;
        logins.push(login);
    }
    let mut lasting = broker.connect(logins[0].clone()).await;
    let _clean = broker.connect(logins[1].clone()).await;
    relay.set(Mode::Open);
    assert_eq!(topics_after_outage(&broker, &mut archiver).await, ["things/pump-7/up/gone"]);
    assert!(lasting.catch_up().await);
}

#[tokio::test]
async fn a_retained_one_is_hidden_when_its_sender_loses_the_right() {
    let server = Server::serve(&manifests());
    let relay = Relay::to(&server.api.address).await;
    let broker = Settings::at(&relay.address, TOKEN).start().await;
    server.api.grant(CAROL_COMMANDS_PUMP).await.unwrap();
    let carol = broker.connect(Login { retains_will: true, ..with_will("carol", STOP) }).await;
    let other = with_will("carol#other", "things/pump-7/down/other");
    let other = broker.connect(Login { retains_will: true, ..other }).await;
    relay.set(Mode::Cut);
    broker.is_answering(false).await;
    fail(&broker, "carol", carol).await;
    fail(&broker, "carol#other", other).await;
    relay.set(Mode::Open);
    broker.is_answering(true).await;
    let on_subscribing = async || broker.subscriber("pump-7", ORDERS).await.received().await;
    assert_eq!(on_subscribing().await, ["will"; 2]);
    server.api.revoke(CAROL_COMMANDS_PUMP).await.unwrap();
    assert_eq!(on_subscribing().await, NOTHING);
    broker.connect("alice").await.retain(STOP, "will").await;
    assert_eq!(on_subscribing().await, ["will"]);
    let broker = broker.stop().start().await;
    assert_eq!(broker.subscriber("pump-7", ORDERS).await.received().await, ["will"]);
}

#[tokio::test]
async fn other_acls_that_are_kept_judge_it_and_its_readers_too() {
    let server = Server::serve(&manifests_with("    mode: Audit"));
    let relay = Relay::to(&server.api.address).await;
    let acls = "user archiver\ntopic read #\nuser pump-7\ntopic write #\n";
    let broker = with_acl_file(Settings::at(&relay.address, TOKEN), acls).start().await;
    let mut archiver = broker.subscriber("archiver", ALL).await;
    let mut alice = broker.subscriber("alice", ALL).await;
    let pump = broker.connect(with_will("pump-7", PUMP)).await;
    let valve = broker.connect(with_will("valve-2", VALVE)).await;
    let mut publisher = broker.connect("pump-7#publisher").await;
    let release = publisher.half_publish(PUMP, "released").await;
    relay.set(Mode::Cut);
    broker.is_answering(false).await;
    fail(&broker, "pump-7", pump).await;
    fail(&broker, "valve-2", valve).await;
    publisher.release(release).await;
    assert!(!publisher.try_publish(PUMP, "refused").await);
    assert_eq!(archiver.received().await, NOTHING);
    relay.set(Mode::Open);
    assert_eq!(topics_after_outage(&broker, &mut archiver).await, [PUMP]);
    assert_eq!(alice.received().await, NOTHING);
}
