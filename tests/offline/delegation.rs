//! Delegation, as each port enforces it.

mod promise;
mod reports;
mod statuses;

use serde_json::Value;

use crate::{
    http::{expect, members, new_group, share},
    support::{Server, assert_has, eventually, everywhere, resource},
};

fn delegation(more: &str) -> String {
    resource("Delegation", "oslo", &format!("namespace: plant, {more}"))
}

const BOUNDS: &str = "site: oslo, roles: [writer], to: [{group: staff}]";

/// The cart has no site in its manifest.
fn company() -> String {
    let rules = "decisionLog: All, history: {keep: 90d}, usage: {keep: 90d}, \
        gateway: {identity: {header: x-user, groupsHeader: x-groups}, routes: [{methods: [PUT], path: '/{id}', relation: write}]}, \
        mqtt: {topics: [{filter: '{id}/down', publish: write}]}";
    [
        resource("Authorizer", "authz", rules),
        resource("User", "ann", ""),
        resource("User", "bob", ""),
        resource("User", "guest", ""),
        resource("Group", "staff", "users: [ann, bob]"),
        resource("Role", "writer", "actions: [read, write, delete]"),
        resource("Role", "viewer", "actions: [read]"),
        resource("Site", "oslo", ""),
        resource("Site", "hall", "parent: oslo"),
        resource("Site", "bergen", ""),
        resource("Thing", "pump", "site: hall"),
        resource("Thing", "valve", "site: bergen, owner: ann"),
        resource("Thing", "cart", ""),
    ]
    .concat()
}

fn plant() -> String {
    [
        resource("Authorizer", "authz, namespace: plant", "parent: {namespace: iot}"),
        resource("Group", "crew, namespace: plant", "users: [bob], externalGroups: [Night]"),
        resource(
            "Policy",
            "work, namespace: plant",
            "subjects: [{group: crew}], roles: [writer], objects: [{site: hall}]",
        ),
    ]
    .concat()
}

fn delegated() -> String {
    company() + &delegation(BOUNDS) + &plant()
}

async fn may_write(server: &Server, user: &str, thing: &str) -> bool {
    let write = format!("{thing}#write@{user}");
    let answers = [
        everywhere::allows(&server.api, &write).await,
        server.keto_writes.keto_check(&write).await.unwrap(),
        server.forward_auth(&format!("PUT /{thing}"), &[("x-user", user)]).await.status == 200,
        server.cli(&format!("check {user} publish {thing}/down")).code == 0,
    ];
    assert_eq!(answers, [answers[0]; 4], "{write}");
    answers[0]
}

#[tokio::test]
async fn a_delegated_grant_counts_on_every_port_until_any_bound_leaves_it_out() {
    let server = Server::serve(&delegated());
    let freeze = resource("Guardrail", "freeze", "objects: [{thing: pump}], only: []");
    for narrowed in [
        company() + &delegation("site: bergen, roles: [writer]") + &plant(),
        company() + &delegation("site: oslo, roles: [viewer]") + &plant(),
        company() + &delegation("site: oslo, roles: [writer], to: [{user: ann}]") + &plant(),
        company() + &delegation("site: oslo, roles: [writer], maxDuration: 30d") + &plant(),
        delegated().replace("site: hall}\n", "site: bergen}\n"),
        delegated().replace("namespace: iot", "namespace: other").replace("name: ann", "name: ann, namespace: iot")
            + "#",
        delegated() + &freeze,
    ] {
        assert!(may_write(&server, "bob", "pump").await);
        assert!(!may_write(&server, "ann", "pump").await);
        server.reload(&narrowed).await;
        assert!(!may_write(&server, "bob", "pump").await, "{narrowed}");
        server.reload(&delegated()).await;
    }
    server.cli("suspend user/bob").ok();
    assert!(!may_write(&server, "bob", "pump").await);
}

#[tokio::test]
async fn a_move_at_run_time_takes_a_thing_into_a_delegation_and_out_of_it() {
    let on_cart = resource(
        "Policy",
        "cart, namespace: plant",
        "subjects: [{user: ann}], roles: [writer], objects: [{thing: cart}]",
    );
    let server = Server::serve(&(delegated() + &on_cart));
    assert!(!may_write(&server, "ann", "cart").await);
    server.cli("move thing/cart site/oslo").ok();
    assert!(may_write(&server, "ann", "cart").await);
    server.cli("move thing/cart site/bergen").ok();
    assert!(!may_write(&server, "ann", "cart").await);
    let why = "policy/plant/cart would give it, but thing/cart is in no site that is delegated to its namespace.";
    assert_has(&server.cli("explain ann write cart").all(), why);
}

#[tokio::test]
async fn a_delegated_right_counts_for_no_route_of_port_8180() {
    let server = Server::serve(&delegated());
    expect(&server, "bob", "POST /things/pump/share", share("guest", &["read"]), 403).await;
    expect(&server, "bob", "GET /things/pump/grants", Value::Null, 403).await;
    let assign = format!("POST /groups/{}/members", new_group(&server, "bob").await);
    expect(&server, "bob", &assign, members("things", &["pump"]), 403).await;
    assert!(!server.as_user("bob", "GET /groups", Value::Null).await.body.contains("crew"));
}

#[tokio::test]
async fn a_delegates_external_group_gives_its_rights_and_reaches_no_backend() {
    let server = Server::serve(&delegated());
    let as_night = async |user: &str, thing: &str| {
        server.forward_auth(&format!("PUT /{thing}"), &[("x-user", user), ("x-groups", "Night")]).await
    };
    assert_eq!(as_night("guest", "pump").await.status, 403);
    assert_eq!(as_night("ann", "pump").await.status, 200);
    let elsewhere = as_night("ann", "valve").await;
    assert_eq!(elsewhere.status, 200);
    assert!(!format!("{:?}", elsewhere.headers).contains("Night"));

    eventually("they are logged", async || server.decisions().len() == 3).await;
    let lines = server.decisions();
    assert_eq!(lines[1]["delegation"], "delegation/oslo");
    assert_eq!(lines[1]["grantedBy"], serde_json::json!(["thing/pump", "policy/plant/work", "group/plant/crew"]));
    assert_eq!(lines[2]["delegation"], Value::Null);
}
