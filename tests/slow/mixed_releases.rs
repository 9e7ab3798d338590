//! A sidecar of an earlier release beside one of this, as during a rolling upgrade.

use serde_json::json;
use tonic::Code;

use crate::support::{
    ROOT, Server,
    api::{LEGACY, deltas, settings},
    assert_has,
    declarer::Declarer,
    eventually, example_with, in_latest_format,
    keys::{self, Key},
    mosquitto::{Settings, plugin},
    release, resource,
    stack::Stack,
};

/// The old one and the new one, with `t#read@u` and `t#write@u` granted.
async fn both(stack: &Stack, commit: &str) -> (Server, Server) {
    let old = stack.released_sidecar(commit).await;
    old.api.declare(old.api.claim().await, &[], &[&settings("Runtime", "Allow")]).await.unwrap();
    old.api.write(&["t#read@u", "t#write@u"], &[]).await.unwrap();
    (old, stack.sidecar().await)
}

async fn assert_has_stopped_answering(old: &Server, format: u32) {
    assert_eq!(old.api.check("t#read@u").await.unwrap_err().code(), Code::Unavailable);
    eventually("it says why", async || old.process.log().contains(&format!("format {format}, from a later release")))
        .await;
    assert!(!old.probe("/readyz").await);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_old_replica_answers_until_something_is_stored_that_it_would_pass_over() {
    for forbidding in ["user/u suspension u", "authorizer/authz only-creation on"] {
        let stack = Stack::start().await;
        let (old, new) = both(&stack, "b0b59a0").await;
        let fencing_token = new.api.claim().await;
        new.api
            .declare(fencing_token, &[], &["group/g owner g u", "authorizer/authz list-through-groups on"])
            .await
            .unwrap();
        new.as_user("u", "POST /things/t/share", json!({"user_ids": ["v"], "policies": ["read"]})).await;
        assert!(old.api.allows("t#read@v").await);
        assert!(old.api.allows("t#read@u").await);

        new.api.declare(fencing_token, &[], &[forbidding]).await.unwrap();
        assert_has_stopped_answering(&old, 2).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_old_replica_keeps_a_grant_that_ends() {
    let stack = Stack::start().await;
    let (old, new) = both(&stack, "b0b59a0").await;
    assert_eq!(new.cli("export").ok(), in_latest_format(&old.cli("export").ok()));
    new.cli("grant v read t --for 1h").ok();
    assert_has_stopped_answering(&old, 2).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_second_release_answers_until_a_role_a_place_a_start_or_a_suspension_is_stored() {
    for words in ["grant v role/r t", "move t s", "suspend u", "grant v read t --from 2099-01-01T00:00:00Z"] {
        let stack = Stack::start().await;
        let (old, new) = both(&stack, "adfef91").await;
        new.cli("grant w read t --for 1h").ok();
        assert!(old.api.allows("t#read@w").await);
        assert_eq!(old.cli("check w read t").code, 0);
        new.cli(words).ok();
        assert_has_stopped_answering(&old, 3).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_database_of_format_2_and_its_export_open_whole() {
    let stack = Stack::start().await;
    let old = stack.released_sidecar("adfef91").await;
    let rules =
        r#"authorizer/authz rules {"mqtt":{"topics":[{"filter":"{id}","subscribe":"read"}]},"decisionLog":"None"}"#;
    let declared =
        [&settings("Runtime", "Allow"), rules, "user/x suspension x", "policy/p tuple-until:4000000000000 t#read@y"];
    old.api.declare(old.api.claim().await, &[], &declared).await.unwrap();
    old.cli(&format!("import {ROOT}/tests/data/export-2.json")).ok();
    old.api.grant("t#read@x").await.unwrap();
    let questions = ["graph", "explain y subscribe t", "explain x read t"];
    let before = questions.map(|words| old.cli(words));
    let export = old.cli("export").ok();
    drop(old);

    let new = stack.sidecar().await;
    assert_eq!(questions.map(|words| new.cli(words)), before);
    assert_eq!(new.cli("export").ok(), in_latest_format(&export));
    assert_eq!(stack.postgres.sql("SELECT format FROM thingward.state"), "2");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_second_release_stops_at_an_external_group_or_a_new_sort_of_route() {
    let route = json!({"hosts": ["a"], "methods": ["GET"], "path": "/{id}", "relation": "read"});
    let rules = json!({"gateway": {"identity": {"header": "a"}, "routes": [route]}, "decisionLog": "None"});
    for declaration in ["group/g external-group g Oslo crew".into(), format!("authorizer/authz rules-3 {rules}")] {
        let stack = Stack::start().await;
        let (old, new) = both(&stack, "adfef91").await;
        new.api.declare(new.api.claim().await, &[], &[&declaration]).await.unwrap();
        assert_has_stopped_answering(&old, 3).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_third_release_enforces_a_deletion_and_stops_only_at_an_issuers_new_field() {
    let stack = Stack::start().await;
    let (old, new) = both(&stack, "4b11ba5").await;
    let fencing_token = new.api.claim().await;
    new.api.declare(fencing_token, &[], &["user/u id u", "user/v id v", "user/v orphan v"]).await.unwrap();
    assert!(old.api.allows("t#read@u").await);
    new.api.declare(fencing_token, &["user/u id u"], &[]).await.unwrap();
    assert!(!old.api.allows("t#read@u").await);

    let jwt = json!({"issuer": "a", "audiences": ["b"], "claim": "sub", "allowsIdTokens": true});
    let rules = json!({"gateway": {"identity": {"jwt": jwt}, "routes": []}, "decisionLog": "None"});
    new.api.declare(fencing_token, &[], &[&format!("authorizer/authz rules-4 {rules}")]).await.unwrap();
    assert_has_stopped_answering(&old, 4).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_third_releases_sidecar_and_plugin_stop_at_a_guardrail() {
    let guardrail = resource("Guardrail", "freeze", "objects: [{thing: pump-7}], only: []");
    assert_third_release_stops_at(|manifests| manifests + &guardrail).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_third_releases_sidecar_and_plugin_stop_at_a_delegation() {
    let delegation = resource("Delegation", "intake", "namespace: plant, site: intake, roles: [watcher]");
    let named = resource("Site", "intake", "") + &resource("Role", "watcher", "actions: [read]");
    assert_third_release_stops_at(|manifests| manifests + &named + &delegation).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_third_releases_sidecar_and_plugin_stop_at_a_topic_rule_with_subject() {
    assert_third_release_stops_at(|manifests| manifests.replace("things/+/up/#", "things/+/{subject}/#")).await;
}

/// Before the edit there is already a key, which stops neither.
async fn assert_third_release_stops_at(edit: impl FnOnce(String) -> String) {
    let stack = Stack::start().await;
    let old = stack.released_sidecar("4b11ba5").await;
    let new = stack.leased_sidecar(&stack.url, &stack.keto.write.address, &[]).await;
    let manifests = example_with("mosquitto", "", "") + &resource("Thing", "meter", &keys::field([&Key::new()]));
    let mut declarer = Declarer::start(&new.api, &manifests).await;
    new.api.grant("t#read@u").await.unwrap();
    assert!(old.api.allows("t#read@u").await);
    let mut settings = Settings::following(&new).with("plugin_opt_serve_stale_for 1h");
    let released_plugin = format!("{}/libthingward_mosquitto.so", release("4b11ba5"));
    settings.text = settings.text.replace(plugin().to_str().unwrap(), &released_plugin);
    let broker = settings.start().await;
    let mut pump = broker.subscriber("pump-7", "things/pump-7/down/#").await;
    let mut alice = broker.connect("alice").await;
    alice.publish("things/pump-7/down/a", "before").await;
    assert_eq!(pump.received().await, ["before"]);

    declarer.apply(&new.api, &edit(manifests)).await;
    alice.try_publish("things/pump-7/down/a", "after").await;
    pump.catch_up().await;
    assert_eq!(pump.take_payloads(), [""; 0]);
    assert_has_stopped_answering(&old, 4).await;
    broker.logs("upgrade the plugin").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_database_of_format_3_and_its_export_open_whole() {
    let stack = Stack::start().await;
    let old = stack.released_sidecar("4b11ba5").await;
    let declared = [
        &settings("Runtime", "Allow"),
        r#"role/maintainer actions {"name":"maintainer","actions":["reboot"],"includes":["viewer"]}"#,
        "site/intake site intake",
        "group/crew id crew",
        "group/crew external-group crew Oslo crew",
    ];
    old.api.declare(old.api.claim().await, &[], &declared).await.unwrap();
    old.cli(&format!("import {ROOT}/tests/data/export-3.json")).ok();
    old.keto_writes.transact(LEGACY, deltas(&["intake#read@ann"], &[])).await.unwrap();
    let questions = ["graph", "explain eve reboot pump-9", "explain ann read pump-9", "explain carol read t"];
    let before = questions.map(|words| old.cli(words));
    assert_eq!(before.each_ref().map(|ran| ran.code), [0, 0, 0, 1]);
    let export = old.cli("export").ok();
    drop(old);

    let new = stack.sidecar().await;
    assert_eq!(questions.map(|words| new.cli(words)), before);
    assert_eq!(new.cli("export").ok(), in_latest_format(&export));
    assert_eq!(stack.postgres.sql("SELECT format FROM thingward.state"), "3");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_command_line_and_a_server_of_different_releases_say_so_and_write_nothing() {
    for commit in ["b0b59a0", "adfef91", "4b11ba5"] {
        let stack = Stack::start().await;
        let (old, new) = both(&stack, commit).await;
        let before = new.cli("export").ok();
        let import = format!("import {ROOT}/tests/data/export-1.json");
        for words in ["check u read t", "grant v read t", "revoke u read t", "revoke --all u", "export", &import] {
            for refused in [old.cli_of(None, words), new.cli_of(Some(commit), words)] {
                assert_eq!(refused.code, 2, "{commit}: {words}");
                assert_has(&refused.err, "different releases");
            }
        }
        assert_eq!(new.cli("export").ok(), before);
    }
}
