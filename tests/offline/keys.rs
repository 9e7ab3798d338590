//! Keys in manifests, in reports and from a spreadsheet.

use std::{fs, os::unix::fs::PermissionsExt, time::Duration};

use thingward_engine::{KeyHash, Moment};

use crate::support::{
    Folder, Server, assert_has,
    console::Console,
    eventually,
    keys::{self, Key},
    resource, thingward,
};

fn pump(spec: &str) -> String {
    resource("Authorizer", "authz", "history: {keep: 90d}") + &resource("Thing", "pump", spec)
}

fn ending(key: &Key, at: impl std::fmt::Display) -> String {
    format!("keys: [{{sha256: '{}', expiresAt: '{at}'}}]", key.sha256)
}

#[test]
fn each_new_key_is_another_and_comes_with_its_hash() {
    let [first, second] = [(); 2].map(|()| Key::new());
    assert_ne!(first.key, second.key);
    assert_eq!(KeyHash::of_key(&first.key).unwrap().to_hex(), first.sha256);
    let text = thingward("key new").ok();
    assert!(
        regex::Regex::new("^key: twk_[-_A-Za-z0-9]{43}\nsha256: [0-9a-f]{64}\n$").unwrap().is_match(&text),
        "{text}"
    );
}

#[test]
fn a_key_in_the_place_of_its_hash_is_refused_and_not_quoted() {
    let key = Key::new();
    for (spec, problem) in [
        (format!("keys: [{{sha256: {}}}]", key.key), "spec.keys[0].sha256: is not a key's SHA-256"),
        (format!("owner: {}", key.key), "this seems to be a key"),
        (keys::field([&key; 5]), "at most 4"),
    ] {
        let folder = Folder::with(&[("all.yaml", &pump(&spec))]);
        let report: serde_json::Value = serde_json::from_str(&folder.run("validate -f all.yaml -o json").out).unwrap();
        let message = report["problems"][0]["message"].as_str().unwrap();
        assert_has(message, problem);
        assert!(!message.contains(&key.key[4..]), "{message}");
    }
}

#[test]
fn diff_says_that_a_key_came_or_went_and_shows_no_hash() {
    let [old, new] = [(); 2].map(|()| Key::new());
    let upper_case = Key { sha256: old.sha256.to_uppercase(), ..old.clone() };
    for (spec, expected) in [
        (keys::field([&old, &new]), &["thing/pump gets a new key, with no end"][..]),
        (keys::field([&new]), &["thing/pump gets a new key, with no end", "thing/pump loses a key"]),
        (ending(&old, "2100-01-01T00:00:00Z"), &["keeps a key until 2100-01-01T00:00:00Z instead of with no end"]),
        (keys::field([&upper_case]), &["Nobody's access changes"]),
    ] {
        let folder = Folder::with(&[("old.yaml", &pump(&keys::field([&old]))), ("new.yaml", &pump(&spec))]);
        for format in ["text", "json", "markdown"] {
            let diff = folder.run(&format!("diff old.yaml new.yaml -o {format}")).all();
            assert!(!diff.contains(&old.sha256[..12]) && !diff.contains(&new.sha256[..12]), "{diff}");
        }
        let diff = folder.run("diff old.yaml new.yaml").out;
        expected.iter().for_each(|line| assert_has(&diff, line));
    }
}

#[tokio::test]
async fn history_and_the_console_say_that_a_key_came_or_went_and_show_no_hash() {
    let [old, new] = [(); 2].map(|()| Key::new());
    let server = Server::serve(&pump(&keys::field([&old])));
    server.reload(&pump(&ending(&new, Moment::now().after(Duration::from_secs(3))))).await;
    let history = || server.cli("history thing/pump").ok();
    assert_has(&history(), "thing/pump\n  + a new key logs it in\n  - a key no longer logs it in\n");
    eventually("it expires", async || history().ends_with("thing/pump expired\n  - a key no longer logs it in\n"))
        .await;

    let console = Console::of(&server);
    let mut shown = [console.get("/changes").await.body, console.get("/id?id=pump&view=history").await.body].concat();
    shown += &(server.cli("history thing/pump -o csv").ok() + &server.process.log());
    for part in
        ["thing/pump</code></a> loses a key", "A new key logs it in", r#""gain","pump","thing/pump","","login key""#]
    {
        assert_has(&shown, part);
    }
    assert!(!shown.contains(&old.sha256[..12]) && !shown.contains(&new.sha256[..12]));
}

#[test]
fn generate_makes_a_key_for_each_thing_that_has_none() {
    let folder = Folder::with(&[("one.csv", "id,site\nP:1,oslo\n"), ("two.csv", "id,site\nP:1,oslo\nvalve,oslo\n")]);
    let keys_in = |name: &str| fs::read_to_string(folder.path(name)).unwrap();
    let hash = |csv: &str, id| KeyHash::of_key(&keys::in_file(csv, id).unwrap()).unwrap().to_hex();
    let first = folder.run("generate things one.csv --keys one.keys").ok();
    assert_eq!(fs::metadata(folder.path("one.keys")).unwrap().permissions().mode() & 0o777, 0o600);
    assert_has(&first, &hash(&keys_in("one.keys"), "P:1"));
    assert_eq!((first.matches("sha256").count(), first.matches("twk_").count()), (1, 0));

    folder.write("things.yaml", &first);
    assert_eq!(folder.run("generate things one.csv --keep things.yaml").ok(), first);
    let second = folder.run("generate things two.csv --keep things.yaml --keys two.keys").ok();
    assert_eq!(keys_in("two.keys").lines().count(), 2);
    assert!(second.starts_with(&first) && second.contains(&hash(&keys_in("two.keys"), "valve")), "{second}");
    folder.write("typo.yaml", second.replacen("kind: Thing", "kind: thing", 1));
    assert_has(
        &folder.run("generate things two.csv --keep typo.yaml").err,
        "has keys, but its kind \"thing\" is neither",
    );
    folder.write("things.yaml", second);
    folder.run("validate -f things.yaml").ok();
}

#[test]
fn generate_never_replaces_a_file_of_keys_and_leaves_none_after_a_refusal() {
    let folder = Folder::with(&[("good.csv", "id\npump\n"), ("bad.csv", "id\na b\n"), ("old.keys", "precious")]);
    let refused = folder.run("generate things good.csv --keys old.keys");
    assert_eq!((refused.code, refused.out.as_str()), (2, ""));
    assert_has(&refused.err, "cannot write the keys to a new file old.keys");
    assert_eq!(fs::read_to_string(folder.path("old.keys")).unwrap(), "precious");
    assert_eq!(folder.run("generate things bad.csv --keys new.keys").code, 2);
    assert!(!fs::exists(folder.path("new.keys")).unwrap());
}
