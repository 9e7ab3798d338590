//! What the commands and the console say about Delegations.

use super::{BOUNDS, company, delegated, delegation, plant};
use crate::{
    Folder,
    reading::transcript,
    support::{Server, assert_has, console::Console, eventually, reports::same_review, resource, thingward},
};

#[test]
fn questions_name_the_delegation() {
    let folder = Folder::with(&[
        ("all.yaml", delegated().replace("users: [bob]", "users: [bob, guest]")),
        ("central.yaml", company() + &delegation(BOUNDS)),
    ]);
    let commands = [
        "explain user/bob write thing/pump -f all.yaml",
        "explain user/guest write thing/pump -f all.yaml",
        "who-can write thing/pump -f all.yaml",
        "review site/hall --at 2027-01-01T00:00:00Z -f all.yaml",
        "review group/plant/crew --at 2027-01-01T00:00:00Z -o csv -f all.yaml",
        "review site/hall --at 2027-01-01T00:00:00Z -f central.yaml",
        "graph thing/pump -f all.yaml",
    ];
    insta::assert_snapshot!(transcript(&folder, &commands));
}

#[test]
fn diff_puts_first_each_way_in_which_a_delegate_can_give_more() {
    let central = company() + &delegation(BOUNDS);
    let folder = Folder::with(&[
        ("none.yaml", company()),
        ("central.yaml", central.clone()),
        ("all.yaml", delegated()),
        ("narrow.yaml", company() + &delegation("site: hall, roles: [viewer], to: [{user: ann}], maxDuration: 1d")),
        ("open.yaml", company() + &delegation("site: oslo, roles: [writer]")),
        ("role.yaml", central.replace("read, write, delete", "read, write, delete, flash")),
        ("moved.yaml", central.replace("site: bergen, owner", "site: hall, owner")),
        ("joined.yaml", central.replace("[ann, bob]", "[ann, bob, guest]")),
    ]);
    let commands = [
        "diff none.yaml central.yaml",
        "diff narrow.yaml central.yaml",
        "diff central.yaml narrow.yaml",
        "diff central.yaml open.yaml",
        "diff central.yaml role.yaml",
        "diff central.yaml moved.yaml",
        "diff central.yaml joined.yaml",
        "diff central.yaml all.yaml",
    ];
    insta::assert_snapshot!(transcript(&folder, &commands));
}

#[test]
fn validate_checks_the_bounds_with_the_parents_files_and_the_form_without_them() {
    let greedy = "subjects: [{user: guest}, {user: nobody}, {group: staff}], roles: [viewer, writer], relations: [read], objects: [{site: bergen}, {id: x}, {site: hall}]";
    let own = plant()
        + &resource("Policy", "greedy, namespace: plant", greedy)
        + &resource("User", "eve, namespace: plant", "");
    let stray = resource(
        "Policy",
        "stray",
        "subjects: [{group: staff, namespace: plant}], roles: [viewer], objects: [{site: oslo}]",
    );
    let central = (company() + &delegation(BOUNDS) + &stray).replace("metadata: {", "metadata: {namespace: iot, ");
    let folder = Folder::with(&[
        ("plant.yaml", own),
        ("central.yaml", central),
        ("other.yaml", resource("User", "u, namespace: other", "")),
    ]);
    let commands = [
        "validate -f plant.yaml",
        "validate -f . -n iot",
        "diff plant.yaml plant.yaml",
        "check ann read pump -f . -n iot",
    ];
    let text = transcript(&folder, &commands);
    // The lines that quote the files are of no interest here.
    let is_quote = |line: &&str| {
        line.trim_start().trim_start_matches(|it: char| it.is_ascii_digit()).trim_start().starts_with('|')
    };
    insta::assert_snapshot!(
        Vec::from_iter(text.lines().filter(|line| !is_quote(line) && !line.starts_with("warning"))).join("\n")
    );
}

#[test]
fn never_cases_count_all_that_a_delegation_could_grant() {
    let cases = "\
never:
  - {who: user/ann, may: [write], within: site/oslo}
  - {who: user/guest, may: anything}
  - {who: anybody, may: anything, within: site/oslo, except: [group/staff]}
";
    let excusing = "never: [{who: anybody, may: anything, except: [group/plant/crew]}]";
    let folder = Folder::with(&[
        ("central.yaml", company() + &delegation(BOUNDS)),
        ("open.yaml", company() + &delegation("site: hall, roles: [viewer]")),
        ("all.yaml", delegated()),
        ("a.cases", cases.into()),
        ("b.cases", excusing.into()),
    ]);
    insta::assert_snapshot!(transcript(
        &folder,
        &["test -f central.yaml a.cases", "test -f open.yaml a.cases", "test -f all.yaml b.cases"]
    ));
    let example = "manifests/examples/delegation";
    thingward(&format!("validate --strict -f {example}/oslo")).ok();
    thingward(&format!("validate --strict -f {example}")).ok();
    thingward(&format!("test -f {example} {example}/central")).ok();
}

#[test]
fn a_diff_shows_the_end_of_a_delegation_while_the_delegates_files_remain() {
    let in_iot = |text: String| text.replace("metadata: {", "metadata: {namespace: iot, ") + &plant();
    let folder =
        Folder::with(&[("old.yaml", in_iot(company() + &delegation(BOUNDS))), ("new.yaml", in_iot(company()))]);
    let ran = folder.run("diff old.yaml new.yaml");
    assert_has(&ran.out, "- user/bob loses read, write, delete on site/hall, thing/pump");
    assert_has(&ran.err, "left out 3 resources in other namespaces");
}

#[tokio::test]
async fn a_live_diff_of_the_parents_files_leaves_what_its_delegates_declare() {
    let server = Server::serve(&delegated());
    let folder = Folder::with(&[("same.yaml", company() + &delegation(BOUNDS)), ("none.yaml", company())]);
    let diff = |name: &str| server.cli(&format!("diff --live {}", folder.0.path().join(name).display())).out;
    assert_eq!(diff("same.yaml"), "Nobody's access changes.\n");
    assert_has(&diff("none.yaml"), "- user/bob loses read, write, delete on site/hall, thing/pump");
}

#[tokio::test]
async fn the_console_and_the_records_show_a_delegation_wherever_it_bears() {
    let idle = resource(
        "Policy",
        "idle, namespace: plant",
        "subjects: [{user: ann}], roles: [writer], objects: [{thing: pump}]",
    );
    let server = Server::serve(&(delegated() + &idle));
    let console = Console::of(&server);
    let rows = same_review(&server, &console, "site/hall", &[]).await;
    assert!(rows.iter().all(|row| row["delegation"] == "delegation/oslo"), "{rows:?}");
    let ask = "/ask?who=bob&does=write&what=pump";
    for page in [
        "/delegations",
        "/id?id=pump",
        "/policy?name=plant/work",
        "/id?name=group/plant/crew&view=held",
        "/id?id=plant+crew&view=held",
        "/id?id=bob",
        "/search?q=oslo",
        ask,
    ] {
        assert_has(&console.get(page).await.body, "/delegation?name=oslo");
    }
    assert_has(&console.get("/delegation?name=oslo").await.body, "/policy?name=plant%2Fwork");
    assert_has(&console.get("/id?name=group/plant/crew").await.body, r#"data-id="bob""#);
    assert_has(&console.get("/search?q=crew").await.body, "group%2Fplant%2Fcrew");
    assert!(!console.get("/id?id=valve").await.body.contains("/delegation?name="));

    assert!(server.api.allows("pump#write@bob").await);
    eventually("the check is on record", async || !server.cli("unused --for 1d").out.contains("policy/plant/work"))
        .await;
    let unused = server.cli("unused --for 1d").out;
    assert_has(&unused, "policy/plant/idle");
    assert!(!unused.contains("user/bob"), "{unused}");

    server.reload(&(company() + &delegation("site: oslo, roles: [viewer]") + &plant())).await;
    assert_has(&console.get("/changes").await.body, "delegation/oslo");
    let history = server.cli("history thing/pump").ok();
    assert_has(&history, "delegation/oslo");
    assert_has(&history, "user/ann, user/bob lose read, write, delete on thing/pump");

    server.reload(&delegated().replace("users: [bob]", "users: [ann]")).await;
    let history = server.cli("history group/plant/crew").ok();
    assert_has(&history, "+ user/ann ");
    assert_has(&history, "- user/bob ");
    assert_has(&server.cli("review group/plant/crew --since 1h").ok(), "by policy/plant/work");
    assert_has(&server.cli("history group/plant/nobody").err, "history has no group/plant/nobody");
}
