//! What people read, as snapshots. `INSTA_UPDATE=always cargo test` rewrites them.

use std::process::Stdio;

use insta::assert_snapshot;

use crate::{
    Folder,
    support::{Server, assert_has, fleet::Fleet, policy, process::binary, resource, thingward},
};

fn plant() -> String {
    [
        resource("User", "alice", "id: A1"),
        resource("User", "bob", "id: B2"),
        resource("Thing", "pump-7, labels: {site: north}", "id: P7, owner: alice"),
        resource("Group", "operators", "users: [bob]"),
        resource("Group", "north-site", "thingSelector: {matchLabels: {site: north}}, sharedWith: [operators]"),
        policy("contractor", "operators#member@C3", "expiresAt: 2099-01-31T00:00:00Z"),
    ]
    .concat()
}

pub fn transcript(folder: &Folder, commands: &[&str]) -> String {
    let show = |words: &&str| {
        let ran = folder.run(words);
        format!("$ thingward {words}\n{}{}(exit {})\n\n", ran.err, ran.out, ran.code)
    };
    commands.iter().map(show).collect()
}

#[test]
fn questions() {
    assert_snapshot!(transcript(
        &Folder::with(&[("plant.yaml", plant())]),
        &[
            "explain C3 write thing/pump-7 -f plant.yaml",
            "explain C3 write thing/pump-7 -f plant.yaml -o json",
            "explain stranger write thing/pump-7 -f plant.yaml",
            "explain user/bob member authorities -f plant.yaml",
            "check group/operators read thing/pump-7 -f plant.yaml -o json",
            "who-can delete thing/pump-7 -f plant.yaml",
            "can-access user/bob member -f plant.yaml -o json",
            "check bob read thing/pump-7 -f plant.yaml",
            "check user/bop read thing/pump-7 -f plant.yaml",
            "check users/bob read thing/pump-7 -f plant.yaml",
            "check user/bob view thing/pump-7 -f plant.yaml",
            "check user/bob read thing/pump-7",
            "graph -f plant.yaml",
            "graph user/bob -f plant.yaml -o dot",
        ]
    ));
}

#[test]
fn validation() {
    let broken = plant()
        .replace("owner: alice", "ownr: alice")
        .replace("[bob]", "[bob, alcie], thing: []")
        .replace("[member]", "[membre]");
    let folder = Folder::with(&[
        ("a.yaml", broken),
        ("b.yaml", resource("Thing", "valve", "id: 0123") + &resource("Usr", "carol", "")),
    ]);
    assert_snapshot!(transcript(
        &folder,
        &["validate -f a.yaml -f b.yaml", "validate -f b.yaml -o json", "check a read b -f a.yaml"]
    ));
}

#[test]
fn expectations() {
    let cases = "allowed:\n  - user/bob read thing/pump-7\n  - <a&b> read thing/pump-7\ndenied:\n  - user/bob write thing/pump-7\n  - user/bop read P7\n";
    let folder =
        Folder::with(&[("plant.yaml", &*plant()), ("cases", cases), ("bad", "alowed: []\ndenied: [bob read]\n")]);
    let text = transcript(&folder, &["test -f plant.yaml cases --junit report.xml", "test -f plant.yaml bad"]);
    assert_snapshot!(text + &std::fs::read_to_string(folder.0.path().join("report.xml")).unwrap());
}

#[test]
fn differences() {
    let pumps: String =
        (10..50).map(|n| resource("Thing", &format!("pump-{n}, labels: {{site: north}}"), "")).collect();
    let new = plant().replace("id: A1", "id: A1, admin: true").replace("users: [bob]", "")
        + &policy("odd", "P7#read@<b>|`*_@x", "");
    let fleet = Fleet { things: 1000 }.manifests();
    let folder = Folder::with(&[
        ("old.yaml", plant() + &pumps),
        ("new.yaml", new + &pumps + &resource("Authorizer", "authz", "")),
        ("ownerless.yaml", fleet.replace(", owner: user-", "} #")),
        ("fleet.yaml", fleet),
    ]);
    let commands = [
        "diff old.yaml new.yaml",
        "diff old.yaml new.yaml -o markdown",
        "diff old.yaml old.yaml",
        "diff fleet.yaml ownerless.yaml",
    ];
    assert_snapshot!(transcript(&folder, &commands));
}

#[test]
fn help_has_examples_and_shells_get_completions() {
    assert_snapshot!(thingward("--help").ok());
    for verb in
        "check explain who-can can-access graph validate test diff grant revoke export import serve crds".split(' ')
    {
        assert_has(&thingward(&format!("{verb} --help")).ok(), &format!("thingward {verb} "));
    }
    for shell in ["bash", "zsh", "fish"] {
        assert_has(&thingward(&format!("completions {shell}")).ok(), "who-can");
    }
}

#[tokio::test]
async fn a_server_answers_as_its_files_do() {
    let server = Server::serve(&plant());
    for question in [
        "check user/bob read thing/pump-7",
        "explain nobody read P7",
        "who-can read P7",
        "can-access C3 member",
        "graph",
    ] {
        assert_eq!(server.cli(question), thingward(&format!("{question} -f {}", server.folder.path().display())));
    }
    let address = server.api.address.clone();
    drop(server);
    assert_has(&thingward(&format!("check a read b --server {address}")).err, "that the server is running");
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = binary().arg("crds").stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn every_list_and_string_in_a_spec_is_bounded_and_every_field_described() {
    fn visit(schema: &serde_json::Value, path: &str) {
        let bound = match schema["type"].as_str() {
            Some("string") => "maxLength",
            Some("array") => "maxItems",
            _ if schema.get("additionalProperties").is_some() => "maxProperties",
            _ => "",
        };
        assert!(bound.is_empty() || schema[bound].is_number(), "{path}");
        for (name, field) in schema["properties"].as_object().into_iter().flatten() {
            assert!(path.contains('.') || field["description"].is_string(), "{path}.{name}");
            visit(field, &format!("{path}.{name}"));
        }
        ["items", "additionalProperties"].iter().filter_map(|key| schema.get(key)).for_each(|inner| visit(inner, path));
    }
    let crds: serde_json::Value = serde_json::from_str(&thingward("crds -o json").ok()).unwrap();
    assert_eq!(crds["items"].as_array().unwrap().len(), 9);
    for crd in crds["items"].as_array().unwrap() {
        visit(&crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"], "spec");
    }
}
