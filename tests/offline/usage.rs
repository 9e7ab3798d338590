//! `unused`, `denials` and `diff --used` against `serve`.

use serde_json::{Value, json};

use crate::support::{Folder, Server, assert_has, policy, resource};

const RULES: &str = "usage: {keep: 90d}, gateway: {mode: Audit, identity: {header: x-user}, \
                     routes: [{methods: [GET], path: '/things/{id}', relation: read}]}";

fn company(crew: &str, more: &str) -> String {
    let users = ["ann", "bob"].map(|name| resource("User", name, &format!("id: {name}, admin: {}", name == "bob")));
    [
        resource("Authorizer", "authz", RULES),
        users.concat(),
        resource("Thing", "pump", "id: pump"),
        resource("Thing", "fan", "id: fan"),
        resource(
            "Group",
            "crew",
            &format!("id: crew, things: [pump, fan], externalGroups: [fitters, guests], users: [{crew}]"),
        ),
        policy("idle", "valve#write@ann", ""),
        more.into(),
    ]
    .concat()
}

#[tokio::test]
async fn unused_lists_what_no_allowed_check_rested_on_by_any_path() {
    let server = Server::serve(&company("ann, bob", &policy("also", "pump#read@ann", "")));
    server.cli("grant cy read pump").ok();
    server.cli("grant group/crew read 007").ok();
    assert!(server.api.allows("pump#read@ann").await);
    assert!(!server.api.allows("valve#read@ann").await);
    server.cli("check kari read pump --as-group fitters").ok();
    server.cli("explain cy read pump").ok();
    let ran = server.cli("unused --for 30d");
    let expected = "\
policy/idle
group/crew: user/bob
group/crew: thing/fan
group/crew: external group guests
user/bob: being an admin
runtime grant: group/crew read 007
runtime grant: cy read thing/pump
7 grants unused.
";
    assert_eq!((ran.code, ran.out.as_str()), (1, expected));
    assert_has(&ran.err, "usage reaches back only to");
    assert_has(&ran.err, "only checks count");
    assert_has(&server.cli("unused --for 30d -o csv").out, "\n\"member\",\"group/crew\",\"user/bob\",\"bob\"\n");

    // The grant to the group was used, although the one who used it has since left.
    assert!(server.api.keto_check("007#read@bob").await.unwrap());
    server.reload(&company("ann", "")).await;
    server.cli("grant cy write pump").ok();
    assert_eq!(
        server
            .as_user("cy", "POST /things/pump/share", json!({"user_ids": ["dee"], "policies": ["read"]}))
            .await
            .status,
        200
    );
    let report: Value = serde_json::from_str(&server.cli("unused --for 30d -o json").out).unwrap();
    let grants = report["unused"].as_array().unwrap().iter().filter(|it| it["sort"] == "runtimeGrant");
    assert_eq!(Vec::from_iter(grants.map(|it| it["id"].as_str().unwrap())), ["pump#read@dee"]);
}

#[tokio::test]
async fn denials_come_most_frequent_first_with_what_audit_let_through() {
    let server = Server::serve(&company("ann", ""));
    assert_eq!(server.cli("denials").ok(), "Nothing was denied.\n");
    for _ in 0..3 {
        assert_eq!(server.forward_auth("GET /things/pump", &[("x-user", "bob")]).await.status, 200);
    }
    for _ in 0..2 {
        assert!(!server.api.allows("12:34:56#write@=cmd").await);
    }
    server.forward_auth("GET /secret?key=1", &[("x-user", "ann")]).await;
    server.forward_auth("GET /things/pump", &[("x-user", "ann")]).await;
    let text = server.cli("denials --since 1h").ok();
    let lines = Vec::from_iter(text.lines().map(|line| line.split(", last at ").next().unwrap().trim()));
    assert_eq!(
        lines,
        [
            "3  bob read pump, let through by Audit",
            "2  =cmd write 12:34:56",
            "1  ann GET /secret, let through by Audit"
        ]
    );
    assert_has(&server.cli("denials -o csv").ok(), "\n\"'=cmd\",\"write\",\"'12:34:56\",\"denied\",2,");
    assert_has(&server.cli("denials --limit 1").err, "there are more");
}

#[tokio::test]
async fn diff_marks_each_loss_that_was_in_use() {
    let server = Server::serve(&company("ann, bob", ""));
    assert!(server.api.allows("pump#read@ann").await);
    let folder = Folder::with(&[("new.yaml", company("", ""))]);
    let diff = |flags| folder.run(&format!("diff --live new.yaml --used 30d --server {} {flags}", server.api.address));
    let text = diff("").out;
    let marked = Vec::from_iter(text.lines().filter(|line| line.contains("IN USE")));
    assert_eq!(marked.len(), 1, "{text}");
    assert_has(
        marked[0],
        "user/ann, user/bob lose read, write, delete on thing/fan, thing/pump (IN USE: 1 right, last at ",
    );
    assert_has(&diff("-o json").out, r#""rights": 1"#);
}

#[tokio::test]
async fn with_usage_off_each_report_says_how_to_turn_it_on() {
    let server = Server::serve(&resource("Authorizer", "authz", ""));
    for command in ["unused --for 1d", "denials"] {
        let ran = server.cli(command);
        assert_eq!(ran.code, 2);
        assert_has(&ran.err, "usage is off: give the Authorizer `usage: {keep: 90d}`");
    }
}
