//! Keto's own clients, and moving in from a Keto.

use serde_json::{Value, json};

use crate::support::{
    Server,
    api::{CURRENT, deltas},
    assert_has, http, recorded, resource, run,
    stack::{Stack, keto_command},
};

#[tokio::test(flavor = "multi_thread")]
async fn the_keto_command_line_works_through_the_sidecar() {
    let stack = Stack::start().await;
    let sidecar = stack.first_sidecar().await;
    let keto = |words: &str, input: &str| {
        let mut command = keto_command();
        command.args(words.split(' ')).args(["--format", "json", "--insecure-disable-transport-security"]);
        command.args(["--read-remote", &sidecar.api.address, "--write-remote", &sidecar.keto_writes.address]);
        run(&mut command, input.as_bytes()).ok()
    };
    let json = |words: &str| serde_json::from_str::<Value>(&keto(words, "")).unwrap();
    let help = run(keto_command().args(["relation-tuple", "create", "--help"]), b"").all();
    let from_input = if help.contains("--file") { "--file -" } else { "-" };
    let member = json!({"namespace": "members", "object": "g", "relation": "member", "subject_id": "u"});
    let set = json!({"namespace": "members", "object": "g", "relation": "member"});
    let shared = json!({"namespace": "members", "object": "t", "relation": "read", "subject_set": set});
    for _ in 0..2 {
        keto(&format!("relation-tuple create {from_input}"), &json!([member, shared]).to_string());
    }
    assert_eq!(stack.postgres.rows(), ["g#member@u", "t#read@(g#member)"]);
    assert_eq!(json("check u read members t")["allowed"], true);
    assert_eq!(json("relation-tuple get --namespace members")["relation_tuples"], json!([member, shared]));
    assert_has(&json("expand read members t").to_string(), r#""subject_id":"u""#);
    let rest = "/relation-tuples/check?namespace=members&object=t&relation=read&subject_id=u";
    assert_eq!(http::get(&sidecar.api.address, rest).await.unwrap().json()["allowed"], true);

    keto(&format!("relation-tuple delete {from_input}"), &member.to_string());
    assert_eq!(json("check u read members t")["allowed"], false);
    keto("relation-tuple delete-all --force --namespace members --object t", "");
    assert_eq!(stack.postgres.rows(), [""; 0]);
    let on_read_port = http::send(&sidecar.api.address, "PUT /admin/relation-tuples", &[], member.to_string()).await;
    assert!(on_read_port.unwrap().status >= 400 && stack.postgres.rows().is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_platforms_calls_replay_on_keto() {
    let stack = Stack::start().await;
    let (first, second) = (stack.first_sidecar().await, stack.sidecar().await);
    recorded::replay_keto_calls(&second.api, &first.keto_writes).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_real_ketos_listing_imports_and_exports_again() {
    let (old, new) = (Stack::start().await, Stack::start().await);
    let tuples: Vec<_> =
        (0..120).flat_map(|n| [format!("t{n}#read@(g{}#member)", n % 7), format!("g{}#member@u{n}", n % 7)]).collect();
    old.keto.write.transact(CURRENT, deltas(&tuples, &[])).await.unwrap();
    let (mut pages, mut token) = (String::new(), String::new());
    while pages.is_empty() || !token.is_empty() {
        let query: String = url::form_urlencoded::byte_serialize(token.as_bytes()).collect();
        let page = http::get(&old.keto.read.address, &format!("/relation-tuples?namespace=members&page_token={query}"))
            .await
            .unwrap();
        token = page.json()["next_page_token"].as_str().unwrap().into();
        pages += &page.body;
    }
    let sidecar = new.first_sidecar().await;
    std::fs::write(sidecar.file("pages.json"), pages).unwrap();
    for _ in 0..2 {
        assert_has(
            &sidecar.cli(&format!("import {}", sidecar.file("pages.json").display())).ok(),
            "imported 240 grants",
        );
    }
    assert_eq!(new.postgres.rows(), old.postgres.rows());

    sidecar.as_user("u1", "POST /groups", json!({"name": "nord-öst \"1\""})).await;
    let (export, copy) = (sidecar.cli("export").ok(), Server::serve(&resource("Authorizer", "authz", "")));
    assert_has(&export, r#""name":"nord-öst \"1\"","owner":"u1""#);
    std::fs::write(sidecar.file("export.json"), &export).unwrap();
    copy.cli(&format!("import {}", sidecar.file("export.json").display())).ok();
    assert_eq!(copy.cli("export").ok(), export);
}
