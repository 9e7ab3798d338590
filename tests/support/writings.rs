//! One table of ways to write a resource. The cluster tests apply each for real, and the loader reads each.

use super::{Folder, assert_has, resource};

pub struct Writing {
    pub what: &'static str,
    pub folder: Folder,
    /// Whether eve is an admin once `kubectl apply -R -f` has done what it can.
    pub makes_admin: bool,
    /// Part of the message, if the loader refuses it.
    pub refusal: Option<&'static str>,
}

impl Writing {
    /// The loader gives the access that applying gives, or refuses by name.
    pub fn assert_is_read_or_refused(&self) {
        let ran = self.folder.run("check eve member authorities -f .");
        let expected = if self.refusal.is_some() { 2 } else { i32::from(!self.makes_admin) };
        assert_eq!(ran.code, expected, "{}: {}", self.what, ran.all());
        assert_has(&ran.err, self.refusal.unwrap_or_default());
    }
}

const VERSION: &str = "apiVersion: thingward.dev/v1alpha1\n";
const VERSION_IN_BASE64: &str = "dGhpbmd3YXJkLmRldi92MWFscGhhMQ==";
const BODY: &str = "kind: User\nmetadata: {name: eve}\nspec: {admin: true}\n";
const UNTYPED: &str = "{metadata: {name: eve}, spec: {admin: true}}";
const FLOW: &str = "{apiVersion: thingward.dev/v1alpha1, kind: User, metadata: {name: eve}, spec: {admin: true}}";
const JSON: &str =
    r#"{"apiVersion":"thingward.dev/v1alpha1","kind":"User","metadata":{"name":"eve"},"spec":{"admin":true}}"#;
const OTHER: &str = "apiVersion: v1\nkind: ConfigMap\nmetadata: {name: other}\n";

fn writing(what: &'static str, file: &str, content: &str, makes_admin: bool, refusal: Option<&'static str>) -> Writing {
    let folder = Folder::with(&[("base.yaml", &*resource("User", "bob", "")), (file, content)]);
    Writing { what, folder, makes_admin, refusal }
}

pub fn all() -> Vec<Writing> {
    let eve = format!("{VERSION}{BODY}");
    let read = |what, file, content: &str| writing(what, file, content, true, None);
    let stored = |what, content: &str, refusal| writing(what, "eve.yaml", content, true, Some(refusal));
    let dropped = |what, content: &str, refusal| writing(what, "eve.yaml", content, false, Some(refusal));
    let harmless = |what, file, content: &str| writing(what, file, content, false, None);
    let escaped = eve.replace("thingward.dev/v1alpha1", "\"thing\\x77ard.dev/v1alpha1\"");
    let in_comment = |line_break: &str| format!("# a note\n#{line_break}{}\n", eve.replace('\n', line_break));
    vec![
        read("a dot file", ".eve.yaml", &eve),
        read("a dot folder", ".hidden/eve.yml", &eve),
        read("a folder of two dots", "..data/eve.yaml", &eve),
        read("a name that is only an ending", ".yaml", &eve),
        read("YAML that is named as JSON", "eve.json", &eve),
        read(
            "JSON values in a row",
            "eve.json",
            &format!("{}\n{JSON}", JSON.replace("eve", "zoe").replace("true", "false")),
        ),
        read("an escape in the version", "eve.yaml", &escaped),
        read("a boolean of YAML 1.1", "eve.yaml", &eve.replace("true", "yes")),
        read("a tagged boolean", "eve.yaml", &eve.replace("true", "!!bool 'true'")),
        read("a List", "eve.yaml", &format!("apiVersion: v1\nkind: List\nitems: [{FLOW}]\n")),
        read("a UserList of untyped items", "eve.yaml", &format!("{VERSION}kind: UserList\nitems: [{UNTYPED}]\n")),
        read(
            "a User with items",
            "eve.yaml",
            &format!("{VERSION}kind: User\nmetadata: {{name: x}}\nitems: [{UNTYPED}]\n"),
        ),
        read("a ConfigMap with items", "eve.yaml", &format!("{OTHER}items: [{FLOW}]\n")),
        dropped(
            "a List in a List",
            &format!("{OTHER}items: [{{apiVersion: v1, kind: List, items: [{FLOW}]}}]\n"),
            "a list within a list",
        ),
        read("a merge", "eve.yaml", &format!("<<: {FLOW}\n")),
        read("a tagged merge", "eve.yaml", &format!("!!merge '<<': {FLOW}\n")),
        read("a merge with the empty tag", "eve.yaml", &format!("! '<<': {FLOW}\n")),
        read("a neighbour with !!binary", "eve.yaml", &format!("{OTHER}data: {{a: !!binary aGk=}}\n---\n{eve}")),
        read("a line separator in quotes", "eve.yaml", &format!("{OTHER}data: {{a: \"x\u{2028}y\"}}\n---\n{eve}")),
        stored("a version in base64", &format!("apiVersion: !!binary {VERSION_IN_BASE64}\n{BODY}"), "not !!binary"),
        stored(
            "the same, with the tag in full",
            &format!("apiVersion: !<tag:yaml.org,2002:binary> {VERSION_IN_BASE64}\n{BODY}"),
            "not !!binary",
        ),
        stored("a second apiVersion", &format!("apiVersion: v1\n{eve}"), "duplicate key \"apiVersion\""),
        stored("a merge over the type", &format!("{OTHER}<<: {FLOW}\n"), "put << first"),
        read("second items", "eve.yaml", &format!("{OTHER}items: []\nitems: [{FLOW}]\n")),
        stored(
            "a deletionTimestamp",
            &eve.replace("name: eve", "name: eve, deletionTimestamp: '2026-01-01T00:00:00Z'"),
            "would bring the resource back",
        ),
        stored("JSON behind a space that does not break", &format!("\u{a0}{JSON}\n"), "invisible character"),
        stored(
            "a comment behind a byte-order mark",
            &eve.replace("{admin: true}", "{id: eve,\n\u{feff}#a: b, admin: true\n  }"),
            "byte-order mark",
        ),
        stored("JSON as a key", &format!("{JSON}: x\n"), "a resource cannot be a key"),
        stored("a comment with NEL", &in_comment("\u{85}"), "invisible character"),
        stored("a comment with line separators", &in_comment("\u{2028}"), "invisible character"),
        stored("an escaped version before a syntax error", &format!("{escaped}...\n]\n"), "eve.yaml:"),
        dropped("overridden items", &format!("{OTHER}items: [{FLOW}]\nitems: []\n"), "duplicate key \"items\""),
        dropped("a document after ...", &format!("{OTHER}...\n{eve}"), "put --- above it"),
        dropped("a document on the line of ---", &format!("{OTHER}--- {FLOW}\n"), "only a comment after ---"),
        dropped("a carriage return before ---", &format!("{OTHER}\r---\n{eve}"), "a lone carriage return"),
        dropped("another domain", &eve.replace(".dev", ".io"), "did you mean \"thingward.dev/v1alpha1\"?"),
        dropped(
            "a subdomain",
            &eve.replace("thingward", "authz.thingward"),
            "did you mean \"thingward.dev/v1alpha1\"?",
        ),
        dropped("no group", &eve.replace("thingward.dev/", ""), "did you mean \"thingward.dev/v1alpha1\"?"),
        dropped("a template", &eve.replace("eve", "{{ .Values.name }}"), "render it first"),
        dropped(
            "a template with a condition",
            &format!("{{{{- if .Values.eve }}}}\n{eve}{{{{- end }}}}\n"),
            "render it first",
        ),
        harmless("another ending", "eve.txt", &eve),
        harmless("text in a ConfigMap", "eve.yaml", &format!("{OTHER}data: {{a: '{FLOW}'}}\n")),
        harmless("another project's User", "eve.yaml", &eve.replace("thingward.dev/v1alpha1", "acme.example/v1")),
    ]
}
