//! What a connected client may send and receive.

use std::process::Command;

use serde_json::json;

use super::*;
use crate::support::{ROOT, eventually, mosquitto::plugin, run};

#[tokio::test]
async fn one_wildcard_brings_the_things_that_may_be_read_as_rights_come_and_go() {
    let server = Server::serve(&manifests());
    let broker = Settings::following(&server).keeping_readers().start().await;
    let mut pump = broker.connect("pump-7").await;
    let mut valve = broker.connect("valve-2").await;
    let mut carol = broker.subscriber("carol", ALL).await;
    let mut both_publish = async || {
        pump.publish(PUMP, "pump").await;
        valve.publish(VALVE, "valve").await;
        carol.received().await
    };
    assert_eq!(both_publish().await, NOTHING);
    server.api.grant(CAROL_READS_PUMP).await.unwrap();
    assert_eq!(both_publish().await, ["pump"]);
    server.api.grant(CAROL_READS_VALVE).await.unwrap();
    assert_eq!(both_publish().await, ["pump", "valve"]);
    server.api.revoke(CAROL_READS_PUMP).await.unwrap();
    assert_eq!(both_publish().await, ["valve"]);
    server.reload(&example_with("mosquitto", "subscribe: read}", "subscribe: write}")).await;
    assert_eq!(both_publish().await, NOTHING);
}

#[tokio::test]
async fn what_no_rule_could_allow_is_refused_and_the_connection_stays() {
    let (_server, broker) = served().await;
    let mut archiver = broker.subscriber("archiver", "#").await;
    let mut bob = broker.connect("bob").await;
    for filter in ["things/valve-2/up/#", "other/#", "$SYS/#"] {
        assert_eq!(bob.subscribe(filter).await, Some(false), "{filter}");
    }
    bob.publish(PUMP, "forged").await;
    bob.publish("$CONTROL/dynamic-security/v1", "{}").await;
    broker.connect("alice").await.publish("things/pump-7/down/stop", "an order").await;
    broker.connect("pump-7").await.publish(PUMP, "true").await;
    assert_eq!(archiver.received().await, ["true"]);
    assert_eq!(bob.received().await, NOTHING);
}

#[tokio::test]
async fn a_client_can_unsubscribe_from_what_it_has_lost() {
    let (server, broker) = served().await;
    server.api.grant(CAROL_READS_PUMP).await.unwrap();
    let mut carol = broker.subscriber("carol", PUMP).await;
    server.api.revoke(CAROL_READS_PUMP).await.unwrap();
    carol.unsubscribe(PUMP).await;
    server.api.grant(CAROL_READS_PUMP).await.unwrap();
    broker.connect("pump-7").await.publish(PUMP, "1").await;
    assert_eq!(carol.received().await, NOTHING);
}

#[tokio::test]
async fn a_retained_message_needs_both_its_reader_and_its_sender_to_have_the_right() {
    let (server, broker) = served().await;
    broker.connect("pump-7").await.retain(PUMP, "pump").await;
    broker.connect("valve-2").await.retain(VALVE, "valve").await;
    let on_subscribing = async |user| broker.subscriber(user, ALL).await.received().await;
    assert_eq!(on_subscribing("bob").await, ["pump"]);
    assert_eq!(on_subscribing("carol").await, NOTHING);
    server.cli("suspend pump-7").ok();
    assert_eq!(on_subscribing("archiver").await, ["valve"]);
    server.cli("resume pump-7").ok();
    assert_eq!(on_subscribing("bob").await, ["pump"]);
}

#[tokio::test]
async fn a_will_is_judged_when_it_is_sent() {
    let (server, broker) = served().await;
    let mut pump = broker.subscriber("pump-7", "things/pump-7/down/#").await;
    for (keeps_right, expected) in [(true, &["will"][..]), (false, &[])] {
        server.api.grant("pump-7#write@carol").await.unwrap();
        let id = format!("carol#{keeps_right}");
        let carol = broker.connect(Login { will: Some(STOP.into()), ..id.as_str().into() }).await;
        if !keeps_right {
            server.api.revoke("pump-7#write@carol").await.unwrap();
        }
        drop(carol);
        broker.has_lost(&id).await;
        assert_eq!(pump.received().await, expected);
    }
}

#[tokio::test]
async fn a_shared_subscription_needs_a_rule_that_covers_it_and_a_member_that_loses_it_leaves_the_group() {
    let (server, broker) = served().await;
    assert_eq!(broker.connect("bob").await.subscribe(&format!("$share/g/{ALL}")).await, Some(false));
    let shared = "$share/g/things/pump-7/up/#";
    server.api.write(&[CAROL_READS_PUMP, CAROL_READS_VALVE], &[]).await.unwrap();
    let mut bob = broker.subscriber("bob", shared).await;
    let mut carol = broker.subscriber(Login::lasting("carol"), shared).await;
    assert_eq!(carol.subscribe(VALVE).await, Some(true));
    let mut pump = broker.connect("pump-7").await;
    publish_many(&mut pump, PUMP, "before", 10).await;
    assert_eq!((bob.received().await.len(), carol.received().await.len()), (5, 5));

    server.api.revoke(CAROL_READS_PUMP).await.unwrap();
    assert_eq!(carol.until_closed().await, NOTHING);
    let mut carol = broker.connect(Login::lasting("carol")).await;
    let later = publish_many(&mut pump, PUMP, "after", 10).await;
    broker.connect("valve-2").await.publish(VALVE, "valve").await;
    assert_eq!(bob.received().await, later);
    assert_eq!(carol.received().await, ["valve"]);
}

#[tokio::test]
async fn audit_lets_all_through_and_logs_what_it_would_deny() {
    let server = Server::serve(&manifests_with("    mode: Audit"));
    let broker = Settings::following(&server).keeping_readers().start().await;
    let mut carol = broker.subscriber("carol", ALL).await;
    let mut bob = broker.connect("bob").await;
    bob.publish(PUMP, "forged").await;
    assert_eq!(carol.received().await, ["forged"]);
    eventually("both are logged", async || server.decisions().len() == 2).await;
    let lines = server.decisions();
    let brief = |line: &serde_json::Value| json!([line["subject"], line["action"], line["audited"]]);
    assert_eq!(
        Vec::from_iter(lines.iter().map(brief)),
        [json!(["bob", "publish", true]), json!(["carol", "receive", true])]
    );

    server.reload(&manifests()).await;
    bob.publish(PUMP, "forged").await;
    broker.connect("pump-7").await.publish(PUMP, "true").await;
    assert_eq!(carol.received().await, NOTHING);
}

#[tokio::test]
async fn decisions_reach_the_log_and_metrics_name_the_broker() {
    let server = Server::serve(&example_with("mosquitto", "  mqtt:\n", "  decisionLog: Denials\n  mqtt:\n"));
    let broker = Settings::following(&server).with("plugin_opt_name plant-1").start().await;
    broker.connect("bob").await.publish("things/pump-7/up/\"\\", "forged").await;
    eventually("it is logged", async || !server.decisions().is_empty()).await;
    let line = &server.decisions()[0];
    assert_eq!(
        json!([line["via"], line["replica"], line["allowed"]]),
        json!(["mosquitto", "plant-1", false]),
        "{line}"
    );
    assert_eq!(server.metric(r#"thingward_remote_lease_held{replica="plant-1"}"#).await, 1.0);

    broker.process.signal("STOP");
    server.api.grant(CAROL_READS_PUMP).await.unwrap();
    assert!(server.metric(r#"thingward_remote_lag_seconds{replica="plant-1"}"#).await > 0.0);
    assert_eq!(server.metric(r#"thingward_remote_lease_held{replica="plant-1"}"#).await, 0.0);
}

#[tokio::test]
async fn usage_has_each_delivery_and_denial_but_not_what_a_wildcard_passes_over() {
    let server = Server::serve(&example_with("mosquitto", "  mqtt:\n", "  usage: {keep: 1d}\n  mqtt:\n"));
    let broker = Mosquitto::following(&server).await;
    server.api.write(&[CAROL_READS_PUMP, "valve-2#delete@carol"], &[]).await.unwrap();
    let mut carol = broker.subscriber("carol", ALL).await;
    broker.connect("pump-7").await.publish(PUMP, "pump").await;
    broker.connect("valve-2").await.publish(VALVE, "valve").await;
    carol.publish("things/pump-7/down/stop", "an order").await;
    assert_eq!(carol.received().await, ["pump"]);
    let unused = server.cli("unused --for 1h").out;
    assert_eq!(
        Vec::from_iter(unused.lines().filter(|line| line.contains("runtime"))),
        ["runtime grant: carol delete thing/valve-2"]
    );
    let denials = server.cli("denials").ok();
    assert!(denials.starts_with("     1  carol write pump-7,"), "{denials}");
    assert_eq!(denials.lines().count(), 1, "{denials}");

    drop(broker);
    eventually("the broker's end is a gap", async || {
        server.cli("unused --for 1h").err.contains("a broker was cut off")
    })
    .await;
}

#[test]
fn the_demo_shows_things_appear_in_and_leave_one_subscription() {
    let mut command = Command::new(format!("{ROOT}/tools/isolate.sh"));
    command.arg(format!("{ROOT}/tools/demo-mqtt.sh")).arg(env!("CARGO_BIN_EXE_thingward")).arg(plugin());
    let printed = run(&mut command, b"").ok();
    let things =
        Vec::from_iter(printed.lines().filter_map(|line| line.strip_prefix("  bob receives")?.split('/').nth(1)));
    assert_eq!(things, ["pump-7", "pump-7", "valve-2", "valve-2"]);
    assert!(printed.contains(r#"refused a login with a key as "valve-2""#), "{printed}");
}
