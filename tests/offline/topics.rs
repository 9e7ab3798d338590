//! MQTT rules on the command line, and in the brokers' routes.

use serde_json::{Value, json};

use crate::{
    Folder,
    support::{Server, assert_has, eventually, example_with, http, resource, thingward},
};

const EXAMPLE: &str = "manifests/mqtt/access";

fn example() -> String {
    example_with("mqtt", "  mqtt:", "  decisionLog: All\n  mqtt:").replace("    rabbitmq:", "    # rabbitmq:")
}

async fn emqx(server: &Server, text: &str) -> bool {
    let [username, action, topic] = Vec::from_iter(text.split(' '))[..] else { panic!("{text}") };
    let body = json!({"username": username, "clientid": "any", "action": action, "topic": topic});
    let reply = http::with_token(&server.api.address, "", "POST /mqtt/emqx", &body).await;
    assert_eq!(reply.status, 200);
    reply.json()["result"] == "allow"
}

/// By POST and by GET, which must agree.
async fn rabbitmq(server: &Server, route: &str, form: &[(&str, &str)]) -> bool {
    let mut form = serde_urlencoded::to_string(form).unwrap();
    if !form.contains("vhost=") {
        form += "&vhost=%2F";
    }
    let posted =
        http::send(&server.api.address, &format!("POST /mqtt/rabbitmq/{route}"), &[], form.clone()).await.unwrap();
    let got = http::get(&server.api.address, &format!("/mqtt/rabbitmq/{route}?{form}")).await.unwrap();
    assert_eq!(posted.status, 200, "{posted:?}");
    assert_eq!(posted.body, got.body, "{posted:?}");
    assert!(["allow", "deny"].contains(&&*got.body), "{posted:?}");
    posted.body == "allow"
}

/// Those of the command line, EMQX and RabbitMQ.
async fn answers(server: &Server, text: &str) -> [bool; 3] {
    let [user, action, topic] = Vec::from_iter(text.split(' '))[..] else { panic!("{text}") };
    let key = topic.replace('/', ".").replace('+', "*");
    let permission = if action == "publish" { "write" } else { "read" };
    let form =
        [("username", user), ("variable_map.client_id", user), ("permission", permission), ("routing_key", &key)];
    [
        server.cli(&format!("check id/{text}")).code == 0,
        emqx(server, text).await,
        rabbitmq(server, "topic", &form).await,
    ]
}

/// The answer on which all must agree.
async fn may(server: &Server, text: &str) -> bool {
    let answers = answers(server, text).await;
    assert_eq!(answers, [answers[0]; 3], "{text}");
    answers[0]
}

#[tokio::test]
async fn each_dialect_gives_the_same_answer_and_self_is_only_for_a_thing() {
    assert_has(&thingward(&format!("test -f {EXAMPLE} {EXAMPLE}")).ok(), "11 passed");
    let server = Server::serve(&example());
    let grants =
        ["probe#read@bob", "meter#write@(ingest#member)", "ghost#read@(empty#member)", "a.b#read@bob", "+#read@bob"];
    server.api.write(&grants, &[]).await.unwrap();
    for (text, allowed) in [
        ("pump-7 publish things/pump-7/up", true),
        ("pump-7 publish things/pump-7/up//a", true),
        ("probe publish things/probe/up/a", true),
        ("meter publish things/meter/up/a", true),
        ("bob subscribe things/probe/up/+/a/#", true),
        ("archiver subscribe things/valve-2/up/a", true),
        ("ghost publish things/ghost/up/a", false),
        ("bob publish things/bob/up/a", false),
        ("bob subscribe things/+/up/a", false),
        ("bob subscribe things/*/up/a", false),
        ("bob subscribe things/pump-7/#", false),
        ("bob subscribe things/pump-7/+/a", false),
        ("bob subscribe things/pump-7/up/#/a", false),
        ("bob subscribe $share/g/things/pump-7/up/a", false),
        ("pump-7 publish things/pump-7/up/#", false),
        ("pump-7 subscribe things/pump-7/up/#", false),
        ("archiver publish things/pump-7/up/a", false),
        ("* subscribe things/pump-7/up/a", false),
    ] {
        assert_eq!(may(&server, text).await, allowed, "{text}");
    }
    let line = json!({"via": "emqx", "subject": "pump-7", "action": "publish", "on": "things/pump-7/up", "allowed": true,
        "rule": "mqtt.topics[0]", "grantedBy": ["thing/pump-7"], "reason": "the client is that thing"});
    eventually("it is logged", async || server.decisions().contains(&line)).await;

    server.reload(&example().replace("pump-7}\nspec: {", "pump-7}\nspec: {suspended: true, ")).await;
    assert!(!may(&server, "pump-7 publish things/pump-7/up").await);
    assert!(may(&server, "bob subscribe things/pump-7/up").await);
    server.reload(&resource("Thing", "pump-7", "")).await;
    assert!(!may(&server, "pump-7 publish things/pump-7/up").await);
    assert!(!rabbitmq(&server, "user", &[("username", "bob")]).await);
}

#[tokio::test]
async fn a_dot_limits_ids_only_on_rabbitmq_and_explain_says_where_brokers_differ() {
    let server = Server::serve(&example());
    server.api.write(&["a.b#read@bob", "c*#read@bob"], &[]).await.unwrap();
    for text in ["a.b publish things/a.b/up/a", "bob subscribe things/a.b/up/a", "bob subscribe things/c*/up/a"] {
        assert_eq!(answers(&server, text).await, [true, true, false], "{text}");
        assert_has(&server.cli(&format!("explain {text}")).out, "RabbitMQ denies this, since it takes a . for a /");
    }
    for filter in ["things/+/up/#", "#", "$share/g/things/pump-7/up/#"] {
        let checked = server.cli(&format!("check bob subscribe {filter}"));
        assert_eq!(checked.code, 1);
        assert_has(&checked.err, "note: Mosquitto allows this, since");
    }
    let explained: Value = serde_json::from_str(&server.cli("explain bob subscribe # -o json").out).unwrap();
    assert_eq!(explained["otherAnswers"][0]["broker"], "Mosquitto");
    for filter in ["$share/g/things/+/up/#", "things/valve-2/up/#", "other/#", "things/pump-7/up/#"] {
        assert!(!server.cli(&format!("explain bob subscribe {filter}")).out.contains("Mosquitto"), "{filter}");
    }
}

#[tokio::test]
async fn only_a_filter_that_spells_out_a_dollar_matches_it() {
    let rules = "    topics:
      - {filter: '$aws/things/{id}/shadow/#', publish: self, subscribe: read}
      - {filter: '{id}/loose', subscribe: read}
      - {filter: '#', subscribe: member, object: ingest}
";
    let server = Server::serve(&example().replace("    topics:\n", rules));
    server.api.grant("$aws#read@bob").await.unwrap();
    for (text, allowed) in [
        ("pump-7 publish $aws/things/pump-7/shadow/update", true),
        ("bob subscribe $aws/things/pump-7/shadow/#", true),
        ("bob subscribe $aws/things/valve-2/shadow/#", false),
        ("bob subscribe $aws/loose", false),
        ("archiver subscribe $aws/things/pump-7/shadow/update", false),
        ("archiver subscribe $SYS/#", false),
        ("archiver subscribe +/elsewhere", true),
    ] {
        assert_eq!(may(&server, text).await, allowed, "{text}");
    }
    assert_eq!(answers(&server, "archiver subscribe #").await, [true, true, false]);
    let shared = Folder::with(&[("a.yaml", example().replace("things/+/up/#", "$share/g/things/+/up/#"))]);
    assert_has(&shared.run("validate -f a.yaml").all(), "matches nothing: leave out $share");
}

#[tokio::test]
async fn audit_lets_clients_through_and_logs_them_but_opens_no_other_protocol_or_queue() {
    let audit = example().replace("  decisionLog: All\n  mqtt:", "  mqtt:\n    mode: Audit\n    clientIds: Any");
    let server = Server::serve(&audit);
    assert_eq!(answers(&server, "bob publish things/pump-7/up/a").await, [false, true, true]);
    assert!(rabbitmq(&server, "vhost", &[("username", "no id"), ("client_id", "a")]).await);
    assert!(!rabbitmq(&server, "vhost", &[("username", "bob")]).await);
    let others = [("resource", "queue"), ("name", "mqtt-subscription-aliceqos1"), ("permission", "read")];
    assert!(
        !rabbitmq(&server, "resource", &[&others[..], &[("username", "bob"), ("client_id", "bob")]].concat()).await
    );
    assert_has(&server.process.line_with(r#""via":"emqx""#), r#""allowed":false,"rule":"mqtt.topics[0]""#);
    assert_has(&server.process.line_with(r#""via":"rabbitmq""#), r#""audited":true"#);
    assert_eq!(server.metric("thingward_mqtt_auditing").await, 1.0);
    assert_has(&server.cli("check bob publish things/pump-7/up/a").err, "mqtt.mode is Audit");

    server.reload(&audit.replace("mode: Audit", "mode: Enforce")).await;
    assert!(!may(&server, "bob publish things/pump-7/up/a").await);
    assert!(rabbitmq(&server, "vhost", &[("username", "bob"), ("client_id", "any name")]).await);
    let folder = Folder::with(&[("old.yaml", example()), ("new.yaml", audit)]);
    assert_has(&folder.run("validate --strict -f new.yaml").err, "Audit denies nothing");
    let differences = folder.run("diff old.yaml new.yaml").out;
    assert!(differences.starts_with("! authorizer/authz: mqtt.mode is now Audit"), "{differences}");
    assert_has(&differences, "! authorizer/authz: mqtt.clientIds is now Any");
}

#[tokio::test]
async fn rabbitmq_lets_a_client_use_only_its_own_session_and_emqx_never_gets_an_error() {
    let server = Server::serve(&example());
    for (client_id, allowed) in
        [("bob", true), ("bob#phone", true), ("alice", false), ("bob-phone", false), ("bob#é", false), ("", false)]
    {
        for route in ["user", "vhost"] {
            let form = [("username", "bob"), ("password", "hush"), ("client_id", client_id), ("tags", "administrator")];
            assert_eq!(rabbitmq(&server, route, &form).await, allowed, "{route} {client_id}");
        }
    }
    for (resource, name, permission, allowed) in [
        ("queue", "mqtt-subscription-bobqos1", "read", true),
        ("queue", "mqtt-will-bob", "configure", true),
        ("queue", "mqtt-will-bob", "read", false),
        ("exchange", "amq.topic", "write", true),
        ("exchange", "amq.topic", "configure", false),
        ("queue", "mqtt-subscription-aliceqos1", "read", false),
        ("queue", "mqtt-subscription-bobbyqos1", "read", false),
    ] {
        let form = [("username", "bob"), ("resource", resource), ("name", name), ("permission", permission)];
        assert_eq!(
            rabbitmq(&server, "resource", &[&form[..], &[("client_id", "bob")]].concat()).await,
            allowed,
            "{name}"
        );
        // With no client id it is AMQP, or the management API.
        for route in ["vhost", "resource", "topic"].into_iter().filter(|_| permission != "configure") {
            assert!(!rabbitmq(&server, route, &[&form[..], &[("tags", "monitoring")]].concat()).await);
            assert!(rabbitmq(&server, route, &[&form[..], &[("tags", "a administrator")]].concat()).await);
        }
    }
    for vhost in ["", "..", &"a".repeat(256)] {
        assert!(!rabbitmq(&server, "vhost", &[("username", "bob"), ("client_id", "bob"), ("vhost", vhost)]).await);
    }
    assert!(!server.process.log().contains("hush"));

    let unknown_action = r#"{"username": "bob", "action": "all", "topic": "things/pump-7/up"}"#;
    for (method, body) in [("POST", "{"), ("POST", "{}"), ("POST", unknown_action), ("GET", "")] {
        let reply = http::send(&server.api.address, &format!("{method} /mqtt/emqx"), &[], body.into()).await.unwrap();
        assert_eq!((reply.status, &reply.json()["result"]), (200, &Value::from("deny")), "{body}");
    }
}

#[test]
fn the_review_commands_know_topics() {
    let explained = thingward(&format!("explain user/alice publish things/pump-7/up/a -f {EXAMPLE}")).out;
    let expected = "denied: user/alice publish things/pump-7/up/a
mqtt.topics[0]: on things/{id}/up/#, publish is for {id} itself, and subscribe needs read on {id}
the client is not that thing
";
    assert_eq!(explained, expected);
    let dotted = resource("Thing", "meter.north", "") + &resource("User", "ann", "id: ann@example.com");
    let folder = Folder::with(&[
        ("old.yaml", example()),
        ("new.yaml", example().replace("publish: write", "publish: read") + &dotted),
        ("a.cases", "denied: [thing/pump-7 publish things/valve-3/up]".into()),
    ]);
    folder.run("validate --strict -f new.yaml").ok();
    folder.write("rabbitmq.yaml", example().replace("# rabbitmq:", "rabbitmq:") + &dotted);
    let validated = folder.run("validate --strict -f rabbitmq.yaml");
    assert_has(&validated.out, "1 warning");
    assert_has(
        &validated.err,
        "RabbitMQ would split meter.north or take it for a wildcard, so things/{id}/up/# gives no",
    );
    assert_has(
        &folder.run("diff old.yaml new.yaml").out,
        "mqtt.topics[1] was on things/{id}/down/#, publish needs write",
    );
    assert_has(&folder.run("test -f old.yaml a.cases").out, "names the id valve-3");
}

const OPEN_TOPICS: &str = "mqtt: {topics: [{filter: 'replies/{subject}/#', subscribe: Authenticated}, \
    {filter: 'replies/{subject}/from/{id}', publish: read}, {filter: 'news/#', subscribe: Authenticated}, \
    {filter: 'status/{id}', publish: self, subscribe: Anyone}]}";

fn with_open_topics() -> String {
    resource("Authorizer", "authz", OPEN_TOPICS)
        + &resource("User", "ann", "")
        + &resource("User", "eve", "suspended: true")
        + &resource("Thing", "pump", "owner: ann")
}

#[tokio::test]
async fn subject_is_the_clients_own_id_and_two_words_ask_for_no_right() {
    let server = Server::serve(&with_open_topics());
    for (text, allowed) in [
        ("ann subscribe replies/ann/#", true),
        ("stranger subscribe replies/stranger/a", true),
        ("ann subscribe replies/bob/#", false),
        ("ann subscribe replies/+/#", false),
        ("ann subscribe replies/#", false),
        ("+ subscribe replies/+/#", false),
        ("ann/a subscribe replies/ann/a", false),
        ("ann publish replies/ann/from/pump", true),
        ("ann publish replies/bob/from/pump", false),
        ("bob publish replies/bob/from/pump", false),
        ("stranger subscribe news/#", true),
        ("stranger publish news/a", false),
        ("eve subscribe news/#", false),
        ("eve subscribe status/pump", false),
        ("guest subscribe status/pump", true),
    ] {
        assert_eq!(answers(&server, text).await, [allowed; 3], "{text}");
    }
    assert_eq!(answers(&server, "guest subscribe news/#").await, [true, true, false]);
    assert_has(&server.cli("check guest subscribe news/#").err, "it gives that name to anonymous clients");
    assert!(emqx(&server, " subscribe status/pump").await);
    for text in [" subscribe news/a", " publish status/pump", " subscribe replies//a", "* subscribe status/pump"] {
        assert!(!emqx(&server, text).await, "{text}");
    }
}

#[test]
fn a_topic_that_needs_no_right_comes_first_in_a_diff_and_counts_as_a_way_round_a_guardrail() {
    let new = with_open_topics();
    let guardrail = resource("Guardrail", "secret", "objects: [{thing: pump}], actions: [read], only: []");
    let old = new.replace("subscribe: Anyone", "subscribe: read");
    let folder = Folder::with(&[("old.yaml", &old), ("new.yaml", &new), ("guarded.yaml", &(new.clone() + &guardrail))]);
    let diff = folder.run("diff old.yaml new.yaml").out;
    assert_has(diff.lines().next().unwrap(), "on status/{id}, publish is for {id} itself, and subscribe is for anyone");
    let warnings = folder.run("validate -f guarded.yaml").all();
    assert_has(&warnings, "mqtt.topics[3]");
    assert!(!warnings.contains("mqtt.topics[2]"), "{warnings}");
}
