//! Files as people and tools really save them.

use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use crate::{
    Folder,
    support::{assert_has, policy, process::binary, refusals, resource, run, writings},
};

const CLEAN: &str = "\
apiVersion: thingward.dev/v1alpha1
kind: User
metadata:
  name: alice
spec:
  id: A1
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata:
  name: pump
spec:
  owner: alice
";

fn objects() -> [Value; 2] {
    let version = "thingward.dev/v1alpha1";
    [
        json!({"apiVersion": version, "kind": "User", "metadata": {"name": "alice"}, "spec": {"id": "A1"}}),
        json!({"apiVersion": version, "kind": "Thing", "metadata": {"name": "pump"}, "spec": {"owner": "alice"}}),
    ]
}

#[track_caller]
fn assert_reads_as_clean(folder: &Folder, what: &str) {
    assert_eq!(folder.run("validate -f .").all(), "2 resources, no problems\n", "{what}");
    assert_eq!(folder.run("who-can write thing/pump -f .").all(), "A1\n", "{what}");
}

#[track_caller]
fn refusal<T: AsRef<[u8]>>(content: T) -> String {
    let folder = Folder::with(&[("a.yaml", content)]);
    assert_eq!(folder.run("check a read b -f a.yaml").code, 2);
    let validated = folder.run("validate -f a.yaml");
    assert_eq!(validated.code, 1);
    validated.out
}

#[test]
fn every_way_of_saving_a_file_reads_the_same() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let [user, thing] = objects();
    let marked = format!("\u{feff}{CLEAN}");
    let list = json!({"apiVersion": "v1", "kind": "List", "items": [user, thing]});
    let from_kubectl = r#"apiVersion: v1
items:
- apiVersion: thingward.dev/v1alpha1
  kind: User
  metadata:
    annotations:
      kubectl.kubernetes.io/last-applied-configuration: |
        {"apiVersion":"thingward.dev/v1alpha1","kind":"User"}
    creationTimestamp: "2026-12-20T03:00:00Z"
    generation: 1
    managedFields: [{manager: kubectl, fieldsV1: {"f:spec": {.: {}}}}]
    name: alice
    namespace: iot
    resourceVersion: "512"
    uid: 6f1c0e0a-7d55-4f0e-8a51-1d2c3b4a5f60
  spec: {id: A1}
  status: {observedGeneration: 1, conditions: [{type: Ready, status: "True"}]}
- {apiVersion: thingward.dev/v1alpha1, kind: Thing, metadata: {name: pump, namespace: iot, creationTimestamp: null}, spec: {owner: alice}}
kind: List
metadata: {resourceVersion: ""}
"#;
    let anchors = "kind: List\nitems:\n- &base {apiVersion: thingward.dev/v1alpha1, kind: User, metadata: {name: &who alice}, spec: {id: A1}}\n\
                   - <<: *base\n  kind: Thing\n  metadata: {name: pump}\n  spec: {<<: [{owner: *who}, {owner: nobody}]}\n";
    let emoji =
        format!("{list:#}").replace(r#""name": "pump""#, r#""name": "pump", "annotations": {"a": "\ud83d\ude00 \/"}"#);
    let variants: Vec<(&str, Vec<u8>)> = vec![
        ("clean", CLEAN.into()),
        ("a byte-order mark", marked.clone().into()),
        ("two marked files joined", marked.replace("---\n", "\u{feff}---\n").into()),
        ("UTF-16 LE", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("CRLF", CLEAN.replace('\n', "\r\n").into()),
        ("no last newline", CLEAN.trim_end().into()),
        ("empty documents", format!("---\n---\n{CLEAN}...\n---\n\n---\n").into()),
        (
            "comments",
            format!("# größe\n{}", CLEAN.replace("A1", "A1 # hers").replace("---", "--- # next\n# Source: x.yaml"))
                .into(),
        ),
        ("empty fields", format!("{CLEAN}  id:\nstatus:\n").into()),
        ("anchors and merge keys", anchors.into()),
        ("a List in JSON", list.to_string().into()),
        ("JSON with tabs and escapes", emoji.replace("  ", "\t").into()),
        ("JSON values in a row", format!("{user:#}\n{thing}\n").into()),
        ("kubectl get", from_kubectl.into()),
    ];
    for (what, bytes) in variants {
        assert_reads_as_clean(&Folder::with(&[("a.yaml", &bytes)]), what);
        assert_eq!(run(binary().args(["who-can", "read", "thing/pump", "-f", "-"]), &bytes).all(), "A1\n", "{what}");
    }
}

#[test]
fn folders_are_read_at_any_depth_past_whatever_else_is_there() {
    let [user, thing] = objects().map(|it| it.to_string().into_bytes());
    let folder = Folder::with(&[
        ("a/b/c/USER.yml", &user[..]),
        ("thing.json", &thing),
        ("other.yaml", b"apiVersion: iam.acme.example/v1\nkind: User\nmetadata: {name: x, name: y}\n"),
        ("values.yaml", b"kind: User\nimage: {tag: 1}\n"),
        ("templates/deployment.yaml", b"{{- if .Values.x }}\na: b: c\n{{- end }}\n"),
        ("latin1.yaml", b"# gr\xf6\xdfe\na: 1\n"),
        ("patch.yaml", b"- {op: remove, path: /spec}\n- just text\n"),
        ("kustomization.yaml", b"resources: [thing.json, a/b/c/USER.yml, web]\n"),
        ("web/kustomization.yaml", b"resources: [../other.yaml]\nnamePrefix: web-\n"),
        ("._thing.json", b"\0\x05\x16\x07Mac OS X"),
        ("README.md", b"kind: User"),
        (".git/old.yaml", CLEAN.as_bytes()),
    ]);
    symlink("..", folder.0.path().join("a/loop")).unwrap();
    symlink("gone", folder.0.path().join(".#thing.yaml")).unwrap();
    assert_reads_as_clean(&folder, "a busy folder");
    assert_eq!(folder.run("validate -f . -f thing.json").code, 0, "a file that is named twice is read once");

    let upper_case = Folder::with(&[("USER.YML", user), ("thing.Json", thing)]).run("who-can write thing/pump -f .");
    assert_has(&upper_case.err, "USER.YML: kubectl passes over this file");
    assert_eq!(upper_case.ok(), "A1\n");

    let mounted = Folder::with(&[("..2026_12_20/all.yaml", CLEAN)]);
    symlink("..2026_12_20", mounted.0.path().join("..data")).unwrap();
    symlink("..data/all.yaml", mounted.0.path().join("all.yaml")).unwrap();
    assert_reads_as_clean(&mounted, "a mounted ConfigMap");
}

#[test]
fn whatever_kubectl_would_store_is_read_or_refused() {
    for writing in writings::all() {
        writing.assert_is_read_or_refused();
    }
}

#[test]
fn what_another_tool_would_turn_into_our_resources_is_refused() {
    let valid_as_it_stands = resource("User", "eve", "id: '{{.Values.id}}'");
    let program = "{apiVersion: 'thingward.dev/v1alpha1', kind: 'User'}";
    for (name, content) in [("chart/templates/eve.yaml", &*valid_as_it_stands), ("eve.jsonnet", program)] {
        let folder = Folder::with(&[("a.yaml", CLEAN), ("chart/Chart.yaml", "name: chart"), (name, content)]);
        assert_has(&folder.run("validate -f .").out, &format!("{name}: this is a template: render it first"));
    }
}

#[test]
fn a_folder_is_read_past_its_kustomization_only_if_that_changes_nothing() {
    let patch = "patches: [{target: {kind: User}, patch: '[{op: add, path: /spec/admin, value: true}]'}]";
    let with = |kustomization: &str| {
        let spare = "apiVersion: v1\nkind: ConfigMap\n";
        Folder::with(&[("base/a.yaml", CLEAN), ("b.yaml", spare), ("a.txt", CLEAN), ("Kustomization", kustomization)])
    };
    for (kustomization, cause) in [
        (&*format!("resources: [base/a.yaml]\n{patch}"), "Kustomization:2:1: patches may change the resources"),
        ("resources: [base/a.yaml]\ncommonLabels: {site: north}", "commonLabels may change"),
        ("Resources: [base/a.yaml]\nNamePrefix: x", "NamePrefix may change"),
        ("resources: [b.yaml]", "this leaves out ./base/a.yaml"),
        ("resources: [base/a.yaml, a.txt]", "not among the files that were read"),
        ("resources: [base/a.yaml, 'https://example.com/more']", "not among the files that were read"),
        ("resources: [base/a.yaml]\nhelmCharts: [{name: x}]", "helmCharts may change"),
    ] {
        let folder = with(kustomization);
        let refused = folder.run("check user/alice member authorities -f .");
        assert_eq!(refused.code, 2, "{kustomization}");
        assert_has(&refused.err, cause);
        assert_has(&refused.err, "give -k .");
        assert_has(&folder.run("diff base .").err, "neither kubectl nor kustomize is on the PATH");
    }
    let inert = with("resources: [base/a.yaml, b.yaml]\nnamespace: iot\npatches: []");
    assert_reads_as_clean(&inert, "a list and a namespace");
    assert_has(&inert.run("diff base .").out, "~ the namespace was not set, and is now iot");
    assert_has(&inert.run("validate -k .").out, "neither kubectl nor kustomize is on the PATH");
}

#[test]
fn the_loader_refuses_what_the_api_server_refuses() {
    for (manifest, mentions) in refusals::refused() {
        let said = refusal(&manifest);
        mentions.iter().for_each(|part| assert_has(&said, part));
    }
    assert_eq!(
        Folder::with(&[("a.yaml", refusals::accepted())]).run("validate -f .").ok(),
        "7 resources, no problems, 9 warnings\n"
    );
}

#[test]
fn each_mistake_gets_a_message_that_names_its_cause_and_place() {
    let selector = |labels: &str| resource("Group", "g", &format!("thingSelector: {{matchLabels: {{{labels}}}}}"));
    for (content, message) in [
        (
            CLEAN.replace("A1", "no"),
            "a.yaml:6:3: spec.id: must be a string, but kubectl reads this as false: put it in quotes",
        ),
        (CLEAN.replace("A1", "0123"), "kubectl reads this as 83: put it in quotes"),
        (CLEAN.replace("A1", "1e3"), "put it in quotes"),
        (selector("on: a"), "kubectl reads the key on as true"),
        (selector("site: a, floor: "), "matchLabels.floor: must be a string"),
        (CLEAN.replace("  id: A1", "  id: A1\n  <<: {id: B}"), "a.yaml:7:3: kubectl lets this << overwrite \"id\""),
        (CLEAN.replace("  id: A1", "  id: A1\n  id: B"), "a.yaml:7:3: duplicate key \"id\""),
        (CLEAN.replace("---\n", ""), "a.yaml:7:1: duplicate key \"apiVersion\""),
        (format!("apiVersion: v1\nkind: Secret\n{CLEAN}"), "a.yaml:3:1: duplicate key \"apiVersion\""),
        (format!("{CLEAN}---\n{CLEAN}"), "a.yaml:18:9: user/alice is defined twice: first at a.yaml:4"),
        (CLEAN.replace("kind: Thing", "kind: Things"), "did you mean \"Thing\"?"),
        (CLEAN.replace("v1alpha1", "v1"), "did you mean \"thingward.dev/v1alpha1\"?"),
        (CLEAN.replace("thingward.dev", "thingwrad.dev"), "did you mean \"thingward.dev/v1alpha1\"?"),
        (CLEAN.replace("apiVersion", "apiversion"), "apiVersion: is required"),
        (
            CLEAN.replace("  name: pump", "  name: pump\n  label: {a: b}"),
            "metadata.label: unknown field; did you mean \"labels\"?",
        ),
        (
            policy("p", "t#read@u", "expiresAt: '2027-01-31T00:00Z'"),
            "is not a time with seconds and an offset, such as 2027-01-31T00:00:00Z",
        ),
        (resource("Authorizer", "a", "serveStaleFor: 1d"), "\"1d\" is not a duration, such as"),
        (CLEAN.replace("  name: pump\n", ""), "metadata: is required"),
        (CLEAN.replace("  id", "\tid"), "a.yaml:6:"),
        (
            CLEAN.replace("  owner: alice", "  id: A1"),
            "thing/pump claims the id A1, which belongs to user/alice at a.yaml:4",
        ),
        (resource("Authorizer", "a", "") + &resource("Authorizer", "b", ""), "a namespace has one Authorizer"),
        ("a: 1\n".into(), "a.yaml: holds no resource with apiVersion thingward.dev/v1alpha1"),
    ] {
        assert_has(&refusal(content), message);
    }
    assert_has(&refusal([CLEAN.as_bytes(), b"# gr\xf6\xdfe\n"].concat()), "a.yaml:14:1: this is not UTF-8");
    let unmarked = Vec::from_iter(CLEAN.encode_utf16().flat_map(u16::to_le_bytes));
    assert_has(&refusal(unmarked), "a.yaml:1:1: this is not UTF-8, or UTF-16 with a byte-order mark");
    assert_has(&Folder::with(&[("a.yaml", CLEAN)]).run("check a read b -f . -f gone").err, "gone: cannot be read");
    assert!(!refusal(CLEAN.replace("A1", "\"\\e[2J\" # \u{202e}")).contains(['\x1b', '\u{202e}']));
}

#[test]
fn several_namespaces_need_a_choice() {
    let user = |namespace: &str, spec: &str| resource("User", &format!("alice, namespace: {namespace}"), spec);
    let folder = Folder::with(&[(
        "a.yaml",
        [user("one", "id: A1"), user("two", "id: A2"), resource("Thing", "t", "owner: alice")].concat(),
    )]);
    assert_has(&folder.run("who-can read t -f .").err, "several namespaces (one, two): choose one with -n");
    assert_eq!(["one", "two"].map(|it| folder.run(&format!("who-can read t -f . -n {it}")).all()), ["A1\n", "A2\n"]);
    assert_has(&Folder::with(&[("a.yaml", user("one", ""))]).run("who-can read t -f . -n two").err, "only in one");
}

/// Each runs with less memory than its input would take if it were read or expanded.
#[test]
#[cfg(target_os = "linux")]
fn bombs_and_huge_files_are_refused_in_little_memory() {
    let level = |n: usize| format!("a{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(9));
    let bomb = format!("{CLEAN}a0: &a0 x\n{}", (1..40).map(level).collect::<String>());
    let wide = format!("{CLEAN}a: &a {}\nb: [{}]\n", "x".repeat(1 << 20), "*a, ".repeat(2000));
    let folder =
        Folder::with(&[("bomb", bomb), ("wide", wide), ("deep", "- ".repeat(100_000)), ("flow", "[".repeat(100_000))]);
    std::fs::File::create(folder.0.path().join("huge")).unwrap().set_len(8 << 30).unwrap();
    for (file, message) in [
        ("bomb", "aliases expand this file past the limit"),
        ("wide", "aliases expand this file past the limit"),
        ("deep", "limit of 64 levels"),
        ("flow", "limit"),
        ("huge", "larger than the limit of 64 MiB"),
        ("/dev/zero", "larger than the limit of 64 MiB"),
    ] {
        let mut shell = std::process::Command::new("sh");
        shell.current_dir(folder.0.path()).args(["-c", r#"ulimit -v 400000; exec "$0" validate -f "$1""#]);
        assert_has(&run(shell.args([env!("CARGO_BIN_EXE_thingward"), file]), b"").out, message);
    }
}
