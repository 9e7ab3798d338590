//! How long the plugin remembers a session's shared subscriptions.

use super::*;
use crate::support::{
    eventually,
    mosquitto::{Connection5, Login5},
};

const SHARED: &str = "$share/g/things/pump-7/up/#";

/// Takes Carol's right, and waits until the plugin has acted on that.
async fn revoke_and_wait(server: &Server, broker: &Mosquitto) {
    let witness = broker.subscriber("carol#witness", SHARED).await;
    server.api.revoke(CAROL_READS_PUMP).await.unwrap();
    witness.until_closed().await;
}

async fn leave_shared_5(broker: &Mosquitto, client_id: &str, expiry: u32) {
    let mut client = Connection5::open(broker, Login5 { client_id, expiry, ..Login5::default() }).await;
    client.subscribe(SHARED).await;
    client.fail().await;
}

/// Waits until the plugin would have asked the broker about any session that has just lost its connection.
async fn wait_out_probes(broker: &Mosquitto) {
    leave_shared_5(broker, "bob#clock", 2).await;
    broker.logs("Expiring client bob#clock").await;
}

#[tokio::test]
async fn a_new_session_is_not_kicked_for_what_an_ended_one_with_its_id_had() {
    let (server, broker) = served().await;
    server.api.grant(CAROL_READS_PUMP).await.unwrap();
    leave_shared_5(&broker, "carol#expired", 1).await;
    leave_shared_5(&broker, "carol#clean-5", 0).await;
    broker.subscriber("carol#clean", SHARED).await.leave().await;
    broker.subscriber(Login::lasting("carol#discarded"), SHARED).await.leave().await;
    let _replaced = broker.subscriber("carol#replaced", SHARED).await;
    let with_will = Login5 { client_id: "carol#replaced-5", will: Some((STOP, 0)), ..Login5::default() };
    let mut replaced_5 = Connection5::open(&broker, with_will).await;
    replaced_5.subscribe(SHARED).await;
    broker.logs("Expiring client carol#expired").await;

    let mut successors = Vec::new();
    for name in ["expired", "clean-5", "clean", "discarded", "replaced", "replaced-5"] {
        successors.push((name, broker.connect(format!("carol#{name}").as_str()).await));
    }
    revoke_and_wait(&server, &broker).await;
    for (name, mut client) in successors {
        assert!(client.catch_up().await, "{name}");
    }
}

#[tokio::test]
async fn a_client_that_comes_back_by_certificate_and_sends_nothing_is_left_alone() {
    let server = Server::serve(&manifests());
    let broker = Settings::following(&server).with_certificates().start().await;
    let (mut successors, mut replaced) = (Vec::new(), Vec::new());
    for client_id in ["bob#left", "bob#replaced"] {
        let login = Login5 { client_id, route: Route::Certificate, ..Login5::default() };
        let mut first = Connection5::open(&broker, login).await;
        first.subscribe(ALL).await;
        if client_id == "bob#left" {
            first.fail().await
        } else {
            replaced.push(first)
        }
        successors.push((client_id, Connection5::open(&broker, login).await));
    }
    wait_out_probes(&broker).await;
    for (client_id, mut client) in successors {
        assert!(client.is_connected().await, "{client_id}");
    }
}

#[tokio::test]
async fn an_offline_member_leaves_the_group_with_its_right_and_its_session_expires_once() {
    let (server, broker) = served().await;
    server.api.grant(CAROL_READS_PUMP).await.unwrap();
    let mut bob = broker.subscriber("bob", SHARED).await;
    broker.subscriber(Login::lasting("carol"), SHARED).await.leave().await;
    leave_shared_5(&broker, "carol#for-an-hour", 3600).await;
    leave_shared_5(&broker, "carol#briefly", 2).await;
    // A wrong password says nothing of the session.
    assert!(broker.try_connect(Login { password: "wrong".into(), ..("carol".into()) }).await.is_none());
    revoke_and_wait(&server, &broker).await;
    let mut pump = broker.connect("pump-7").await;
    let all = publish_many(&mut pump, PUMP, "after", 10).await;
    assert_eq!(bob.received().await, all);

    leave_shared_5(&broker, "bob#last", 3).await;
    broker.logs("Expiring client bob#last").await;
    broker.stop();
}

#[tokio::test]
async fn a_member_that_resumes_by_certificate_stays_until_it_loses_the_right() {
    let server = Server::serve(&manifests());
    let broker = Settings::following(&server).with_certificates().start().await;
    server.api.grant(CAROL_READS_PUMP).await.unwrap();
    let login = Login::lasting("carol").by_certificate();
    broker.subscriber(login.clone(), SHARED).await.leave().await;
    let mut carol = broker.connect(login).await;
    wait_out_probes(&broker).await;
    assert!(carol.catch_up().await);
    server.api.revoke(CAROL_READS_PUMP).await.unwrap();
    eventually("she is kicked", async || !carol.catch_up().await).await;
}
