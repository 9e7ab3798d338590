//! The broker's own ACLs and its other plugins, beside ours.

use std::{fs, process::Command};

use serde_json::{Value, json};

use super::*;
use crate::support::{Ran, assert_has, mosquitto::dynamic_security, mqtt::PASSWORD, run};

const AUDIT: &str = "    mode: Audit";
/// Thingward's rules differ: there the valve may report too, and Bob may neither report nor read the valve.
const ACL_FILE: &str = "user archiver\ntopic read #\nuser pump-7\ntopic write things/pump-7/#\n\
                        user bob\ntopic write things/valve-2/#\n";

pub fn with_acl_file(settings: Settings, acls: &str) -> Settings {
    let file = settings.file("acls");
    fs::write(&file, acls).unwrap();
    settings.with(&format!("acl_file {file}"))
}

/// Carol is its administrator. The pump may send, the archiver may subscribe and receive, and the rest is denied by default.
fn with_dynamic_security(settings: Settings) -> Settings {
    let file = settings.file("security.json");
    run(Command::new("mosquitto_ctrl").args(["dynsec", "init", &file, "carol", PASSWORD]), b"").ok();
    let mut all: Value = serde_json::from_str(&fs::read_to_string(&file).unwrap()).unwrap();
    all["defaultACLAccess"]["publishClientReceive"] = false.into();
    let rights = [
        ("pump-7", &["publishClientSend"][..]),
        ("archiver", &["subscribePattern", "publishClientReceive"]),
        ("alice", &["subscribePattern"]),
        ("bob", &[]),
        ("valve-2", &[]),
    ];
    for (user, kinds) in rights {
        let acls =
            Vec::from_iter(kinds.iter().map(|kind| json!({"acltype": kind, "topic": "things/#", "allow": true})));
        all["roles"].as_array_mut().unwrap().push(json!({"rolename": user, "acls": acls}));
        let mut client = all["clients"][0].clone();
        (client["username"], client["roles"]) = (user.into(), json!([{"rolename": user}]));
        all["clients"].as_array_mut().unwrap().push(client);
    }
    fs::write(&file, all.to_string()).unwrap();
    settings.without("password_file").with(&format!("plugin {}\nplugin_opt_config_file {file}", dynamic_security()))
}

fn dynsec(broker: &Mosquitto, user: &str, command: &str) -> Ran {
    let port = broker.settings.port.to_string();
    let flags = ["-h", "127.0.0.1", "-p", &port, "-u", user, "-P", PASSWORD, "dynsec"];
    run(Command::new("mosquitto_ctrl").args(flags).args(command.split(' ')), b"")
}

/// The pump, the valve and Bob each publish their name. Returns what the archiver gets, and what Alice gets.
async fn who_is_heard(broker: &Mosquitto) -> [Vec<String>; 2] {
    let mut archiver = broker.subscriber("archiver", ALL).await;
    let mut alice = broker.subscriber("alice", ALL).await;
    for (user, topic) in [("pump-7", PUMP), ("valve-2", VALVE), ("bob", VALVE)] {
        broker.connect(user).await.publish(topic, user).await;
    }
    let heard = [archiver.received().await, alice.received().await];
    archiver.leave().await;
    alice.leave().await;
    heard
}

#[tokio::test]
async fn an_acl_file_stays_in_force_under_audit_also_after_a_reload_and_gives_way_under_enforce() {
    let server = Server::serve(&manifests_with(AUDIT));
    let broker = with_acl_file(Settings::following(&server), ACL_FILE).start().await;
    assert_eq!(who_is_heard(&broker).await, [&["pump-7", "bob"][..], &[]]);
    broker.logs("other_acls is keep").await;
    broker.reload().await;
    assert_eq!(who_is_heard(&broker).await, [&["pump-7", "bob"][..], &[]]);

    server.reload(&manifests()).await;
    assert_eq!(who_is_heard(&broker).await, [["pump-7", "valve-2"]; 2]);
    broker.logs("other_acls is ignore").await;
}

#[tokio::test]
async fn an_acl_file_counts_from_the_reload_that_adds_it_to_the_one_that_removes_it() {
    let server = Server::serve(&manifests_with(AUDIT));
    let mut broker = Mosquitto::following(&server).await;
    broker.settings = with_acl_file(broker.settings, ACL_FILE);
    broker.reload().await;
    assert_eq!(who_is_heard(&broker).await, [&["pump-7", "bob"][..], &[]]);
    broker.settings = broker.settings.without("acl_file");
    broker.reload().await;
    assert_eq!(who_is_heard(&broker).await, [["pump-7", "valve-2", "bob"]; 2]);
}

#[tokio::test]
async fn the_option_keeps_other_acls_under_enforce_and_ignores_them_under_audit() {
    let everybody = ["pump-7", "valve-2", "bob"];
    for (mode, option, heard) in [("", "keep", [&["pump-7"][..], &[]]), (AUDIT, "ignore", [&everybody[..]; 2])] {
        let server = Server::serve(&manifests_with(mode));
        let settings = Settings::following(&server).with(&format!("plugin_opt_other_acls {option}"));
        let broker = with_acl_file(settings, ACL_FILE).start().await;
        assert_eq!(who_is_heard(&broker).await, heard, "{option}");
    }
}

#[tokio::test]
async fn the_default_denial_of_dynamic_security_stays_in_force_under_audit_also_after_a_reload() {
    let server = Server::serve(&manifests_with(AUDIT));
    let broker = with_dynamic_security(Settings::following(&server)).start().await;
    for _ in 0..2 {
        assert_eq!(who_is_heard(&broker).await, [&["pump-7"][..], &[]]);
        assert_eq!(broker.connect("bob").await.subscribe(ALL).await, Some(false));
        broker.reload().await;
    }
}

#[tokio::test]
async fn an_ordinary_client_cannot_command_dynamic_security_in_any_mode() {
    let command = json!({"commands": [{"command": "setClientPassword", "username": "carol", "password": "changed"}]});
    for (mode, option) in [(AUDIT, ""), (AUDIT, "ignore"), ("", "keep"), ("", "")] {
        let server = Server::serve(&manifests_with(mode));
        let line = if option.is_empty() { String::new() } else { format!("plugin_opt_other_acls {option}") };
        let broker = with_dynamic_security(Settings::following(&server).with(&line)).start().await;
        let mut bob = broker.connect("bob").await;
        bob.publish("$CONTROL/dynamic-security/v1", &command.to_string()).await;
        assert!(broker.try_connect("carol".into()).await.is_some(), "{mode} {option}");
        assert_eq!(bob.subscribe("$CONTROL/dynamic-security/v1/response").await, Some(false), "{mode} {option}");
    }
}

#[tokio::test]
async fn the_administrator_of_dynamic_security_can_use_mosquitto_ctrl_under_enforce() {
    let server = Server::serve(&manifests());
    let broker = with_dynamic_security(Settings::following(&server)).start().await;
    assert_has(&dynsec(&broker, "carol", "listClients").all(), "valve-2");
    dynsec(&broker, "carol", "setClientPassword bob changed").ok();
    assert!(broker.try_connect(Login { password: "changed".into(), ..("bob".into()) }).await.is_some());

    // A client that sends no id gets in for that, and for nothing else.
    let mut pump = broker.connect(Login { client_id: String::new(), ..("pump-7".into()) }).await;
    assert!(!pump.try_publish(PUMP, "1").await);
}

#[tokio::test]
async fn a_plugin_of_the_earlier_interface_is_still_reloaded() {
    let source = r#"#include <stdio.h>
        int mosquitto_auth_plugin_version(void) { return 4; }
        int mosquitto_auth_plugin_init(void) { return 0; }
        int mosquitto_auth_plugin_cleanup(void) { return 0; }
        int mosquitto_auth_security_cleanup(void) { return 0; }
        int mosquitto_auth_acl_check(void) { return 12; }
        int mosquitto_auth_security_init(void *data, void *options, int count, _Bool is_reload) {
            if (is_reload) fputs("the other plugin reloads\n", stderr);
            return 0;
        }"#;
    let settings = Settings::at("127.0.0.1:1", "token");
    let library = settings.file("other.so");
    run(Command::new("cc").args(["-shared", "-fPIC", "-x", "c", "-", "-o", &library]), source.as_bytes()).ok();
    let broker = settings.with(&format!("plugin {library}")).launch().await;
    broker.logs(" running\n").await;
    broker.reload().await;
    broker.logs("the other plugin reloads").await;
}
