//! The console in a real browser: each view against the command line, and what makes it usable.

mod asking;
mod neighbours;
mod records;
mod reviews;
mod tables;

use serde_json::Value;
use thingward_engine::Moment;

use crate::support::{
    Server, assert_has,
    browser::Browser,
    console::{Console, company, view},
    declarer::Declarer,
    eventually,
    life::landmark,
    mosquitto::Mosquitto,
    reports::json,
    resource,
    stack::Stack,
};

const TAB: &str = "\u{e004}";
const ENTER: &str = "\u{e007}";

/// Something for each page to show.
async fn put_to_use(server: &Server) {
    server.cli("grant user/dave write thing/pump-7 --for 8h --reason=ticket-4711").ok();
    server.cli("move spare-1 site/line-3").ok();
    for question in ["pump-7#reboot@dave", "pump-7#reboot@dave", "pump-7#read@bob", "oslo#write@bob"] {
        server.api.check(question).await.unwrap();
    }
    server.forward_auth("POST /things/pump-7/reboot", &[("x-user", "alice")]).await;
}

/// `at` is empty for the present.
async fn assert_rights_agree(browser: &Browser, server: &Server, at: &str) {
    let flag = if at.is_empty() { String::new() } else { format!("--at {at}") };
    let pages = [
        ("pump-7", "holders"),
        ("oslo", "holders"),
        ("fitters", "holders"),
        ("dave", "held"),
        ("bob", "held"),
        ("fitters", "held"),
    ];
    for (id, side) in pages {
        let table = browser.table(&view("/id", &[("id", id), ("view", side), ("at", at)])).await;
        let rows = json(server, &format!("review {id} --{side} {flag}"))["rows"].as_array().unwrap().clone();
        assert_eq!((table.len(), table.is_empty()), (rows.len(), false), "{id} {side}");
        for (shown, row) in table.iter().zip(rows) {
            let holder = if row["subject"].is_null() { &row["externalGroups"][0] } else { &row["subject"] };
            let ends = if side == "holders" { vec![holder, &row["object"]] } else { vec![&row["object"]] };
            assert!(ends.iter().zip([0, 2]).all(|(id, column)| **id == shown[column].ids[0]), "{shown:?} {row}");
            assert_eq!(row["actions"], Value::from(shown[1].actions.clone()));
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn rights_and_records_are_those_that_the_command_line_gives_now_and_as_they_were() {
    let stack = Stack::start().await;
    let server = stack.sidecar().await;
    let _second = stack.sidecar().await;
    Declarer::start(&server.api, &company("")).await;
    eventually("history is kept", async || server.cli("history bob").code == 0).await;
    let _broker = Mosquitto::following(&server).await;
    let earlier = landmark(&server.api).await;
    put_to_use(&server).await;
    let console = Console::of(&server);
    let browser = Browser::at(&console).await;

    assert_eq!(browser.text("h1").await, "Something needs a look");
    assert_eq!(browser.texts(".cards .value").await, ["2 answering", "1 in step", "Audit", "On"]);
    assert_eq!(browser.ids("#ending").await, ["dave", "pump-7"]);
    assert_rights_agree(&browser, &server, "").await;
    assert_rights_agree(&browser, &server, &Moment(earlier.0 - 1).to_string()).await;
    assert_has(&browser.text("#past").await, "The time is set to");
    browser.follow(".sections", "Overview").await;
    browser.follow("main", "What was next to expire").await;
    assert_eq!(browser.text(".empty").await, "Nothing expires in that time.");

    let write = browser.table("/id?id=pump-7&action=write&q=dave").await;
    let ends: String = browser.evaluate("document.querySelector('tbody time').dateTime").await;
    assert_eq!(
        (write[0][5].text.as_str(), &ends.into()),
        ("Granted at run time", &json(&server, "explain dave write pump-7")["expiresAt"])
    );

    let history = browser.table("/id?id=dave&view=history").await;
    let events = json(&server, "history dave")["events"].as_array().unwrap().clone();
    assert_eq!(history.len(), events.len());
    for (row, event) in history.iter().zip(events.iter().rev()) {
        assert_eq!(row[2].text.to_lowercase(), event["message"].as_str().unwrap());
        assert_has(&row[1].text, event["changes"][0]["object"].as_str().unwrap());
    }
    let changes = browser.table("/changes").await;
    assert_eq!([&changes[0][1].ids, &changes[1][1].ids], [&["spare-1", "line-3"], &["dave", "pump-7"]]);
    assert_has(&changes[1][3].text, "ticket-4711");
    assert_eq!(browser.table("/changes?q=4711").await.len(), 1);

    let shown = browser
        .table("/denials")
        .await
        .into_iter()
        .map(|row| format!("{} {} {} {}", row[0].ids[0], row[1].text, row[2].ids[0], row[3].text));
    let denials = json(&server, "denials")["denials"].as_array().unwrap().clone();
    let listed = denials
        .iter()
        .map(|it| format!("{} {} {} {}", it["subject"], it["action"], it["object"], it["count"]).replace('"', ""));
    assert_eq!((Vec::from_iter(shown), denials.len()), (Vec::from_iter(listed), 3));

    let shown = browser.table("/unused").await;
    let unused = json(&server, "unused --for 30d")["unused"].as_array().unwrap().clone();
    assert_eq!(shown.len(), unused.len());
    assert!(unused.len() > 5);
    for (row, finding) in shown.iter().zip(&unused) {
        assert_eq!(row[2].text, finding["resource"].as_str().unwrap_or("Granted at run time"));
        assert!(row[0].ids.iter().all(|id| finding["id"].as_str().unwrap().contains(id)), "{row:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn answers_sites_roles_and_rules_are_those_that_the_command_line_gives() {
    let server = Server::serve(&company(""));
    let console = Console::of(&server);
    let browser = Browser::at(&console).await;
    for (question, remedy) in [
        ("bob reboot pump-7", ""),
        ("dave read pump-21", "Give Person dave"),
        ("dave reboot pump-7", "Add reboot to the Role"),
        ("acme-service reboot pump-7", "Wait until 5 Jan 2099"),
        ("user/erin read oslo", "First lift the suspension in user/erin"),
        ("group/fitters read line-3", ""),
        ("bob POST /things/pump-7/reboot", ""),
        ("alice POST /things/pump-7/reboot", "Add reboot to the Role"),
        ("pump-7 publish things/pump-7/up/t", ""),
        ("bob subscribe things/+/up/#", ""),
    ] {
        let [who, does, what] = Vec::from_iter(question.split(' '))[..] else { panic!() };
        browser.open(&view("/ask", &[("who", who), ("does", does), ("what", what)])).await;
        let answer = json(&server, &format!("explain {question}"));
        assert_eq!(
            browser.text("#verdict h2").await,
            if answer["allowed"] == true { "Allowed" } else { "Denied" },
            "{question}"
        );
        let main = browser.text("main").await;
        assert_has(&main, remedy);
        assert_has(&main, answer["rule"].as_str().unwrap_or_default());
        let path = answer["path"].as_array().or(answer["explanation"]["path"].as_array()).cloned().unwrap_or_default();
        if !path.is_empty() {
            let objects = path.iter().map(|step| step["tuple"].as_str().unwrap().split('#').next().unwrap());
            assert_eq!(browser.ids(".stop").await[1..], Vec::from_iter(objects), "{question}");
        }
    }
    browser.open("/ask?who=kari&does=read&what=pump-7&groups=Staff%0D%0AInternal+audit").await;
    assert_eq!(browser.ids(".stop").await, ["kari", "auditors", "oslo", "line-3", "pump-7"]);

    // Alice has a Role on emea, at the top, and Dave one on line-3.
    browser.open("/sites").await;
    let sites = browser.ids("#tree > ul > li:last-child").await;
    assert_eq!(browser.ids("#tree > ul > li >").await, ["americas", "emea"]);
    let reached = server.cli("can-access alice read").ok();
    assert!(sites.len() >= 3);
    assert!(sites.iter().all(|site| reached.lines().any(|line| line == site)));
    let contents = browser.table("/id?id=line-3&view=contents").await;
    let inside = server.cli("can-access dave set_speed").ok().replace("line-3\n", "");
    assert_eq!(Vec::from_iter(contents.iter().map(|row| &row[0].ids[0])), Vec::from_iter(inside.lines()));

    let matrix = browser.table("/roles").await;
    let actions = browser.texts("thead th").await;
    for (row, holder) in matrix.iter().zip(["bob", "dave", "alice"]) {
        for (cell, action) in row.iter().zip(&actions).skip(1) {
            assert_eq!(
                cell.text != "No",
                server.cli(&format!("check {holder} {action} line-3")).code == 0,
                "{holder} {action}"
            );
        }
    }
    assert_eq!(
        Vec::from_iter(browser.table("/role?name=viewer").await.iter().map(|row| &row[0].ids[0])),
        ["auditors", "alice"]
    );
    let routes = browser.table("/rules").await;
    assert_eq!(json(&server, &format!("explain bob GET {}", routes[1][0].text))["rule"], routes[1][4].text);
    assert_eq!(browser.table("/rules?view=topics").await[0][2].text, "read on {id}");
    assert_eq!(browser.table("/search?q=8D0E").await[0][0].text, "Person erin");
}

#[tokio::test(flavor = "multi_thread")]
async fn each_view_is_accessible_in_light_and_dark_and_fits_a_phone() {
    let guardrail = "objects: [{thing: pump-8}], actions: [reboot], only: [{user: bob}], message: Ask Bob first";
    let delegation = "namespace: oslo-team, site: oslo, roles: [viewer], to: [{user: erin}, {user: bob}]";
    let delegated = "subjects: [{group: visitors}], roles: [viewer], objects: [{site: oslo}]";
    let more = [
        resource("Guardrail", "reboots", guardrail),
        resource("Delegation", "oslo", delegation),
        resource("Group", "visitors, namespace: oslo-team", "users: [bob]"),
        resource("Policy", "visit, namespace: oslo-team", delegated),
    ];
    let server = Server::serve(&(company("") + &more.concat()));
    put_to_use(&server).await;
    let console = Console::of(&server);
    let browser = Browser::at(&console).await;
    let past = format!("/id?id=bob&at={}", Moment::now());
    let views = [
        ("overview", "/"),
        ("allowed", "/ask?who=bob&does=POST&what=/things/pump-7/reboot"),
        ("denied", "/ask?who=dave&does=reboot&what=pump-7"),
        ("no-answer", "/ask?who=dave&does=rebot&what=pump-7"),
        ("search", "/search?q=e"),
        ("thing", "/id?id=pump-7"),
        ("suspended", "/id?id=5f0c1a52-8d0e-4b7a-9a55-0c6f3f1d2e77"),
        ("past", &past),
        ("history", "/id?id=dave&view=history"),
        ("site", "/id?id=oslo"),
        ("use", "/id?id=oslo&view=use"),
        ("topics", "/id?id=pump-7&view=topics"),
        ("policy", "/policy?name=acme-overhaul"),
        ("sign-on", "/signon?name=Internal+audit"),
        ("expiring", "/expiring"),
        ("sites", "/sites"),
        ("roles", "/roles"),
        ("role", "/role?name=maintainer"),
        ("guardrails", "/guardrails"),
        ("guardrail", "/guardrail?name=reboots"),
        ("guarded", "/id?id=pump-8"),
        ("overridden", "/ask?who=carol&does=reboot&what=pump-8"),
        ("delegations", "/delegations"),
        ("delegation", "/delegation?name=oslo"),
        ("rules", "/rules"),
        ("changes", "/changes"),
        ("denials", "/denials"),
        ("unused", "/unused"),
        ("missing", "/nonesuch"),
    ];
    for (width, scheme) in [(1200, "light"), (360, "dark")] {
        browser.emulate(width, scheme).await;
        for (name, path) in views {
            browser.open(path).await;
            browser.save_picture(&format!("{name}-{scheme}")).await;
            assert_eq!(browser.refusals().await, [] as [Value; 0], "{name}");
            assert!(
                browser.evaluate::<u32>("document.documentElement.scrollWidth").await <= width,
                "{name} is too wide"
            );
            assert_eq!(browser.faults().await, [""; 0], "{name}, {scheme}");
        }
    }
    browser.evaluate::<Value>("document.querySelector('h1').append(document.createElement('input'))").await;
    assert_has(&browser.faults().await.concat(), "label");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_question_is_asked_and_a_thing_found_by_keyboard_alone() {
    let console = Console::start("-f manifests/examples/company");
    let browser = Browser::at(&console).await;
    browser.open("/ask").await;
    browser.press(&format!("{TAB}{ENTER}{TAB}bob{TAB}reboot{TAB}pump-7{ENTER}")).await;
    browser.until_shown("#verdict.good").await;
    browser.press(&format!("{TAB}{TAB}mp-7{ENTER}")).await;
    browser.until_shown("#found").await;
    assert_eq!(browser.ids("tbody th").await, ["pump-7"]);

    // The browser's own field for a time takes other keys in each locale.
    browser.open("/id?id=acme-service").await;
    assert_has(&browser.text("tbody").await, "Not yet");
    browser.evaluate::<Value>("[at.value = '2099-01-06T08:00', at.focus()]").await;
    browser.press(ENTER).await;
    browser.until_shown("#past").await;
    assert_has(&browser.text("tbody").await, "reboot");
    assert!(!browser.text("tbody").await.contains("Not yet"));
}

#[tokio::test(flavor = "multi_thread")]
async fn ids_and_reasons_stay_text_on_every_page() {
    const ID: &str = r#""><img/src=x/onerror=alert(1)>&amp;"#;
    const GROUP: &str = "</textarea><b>x</b>";
    let group = resource("Group", "odd", &format!("externalGroups: ['{GROUP}']"));
    let server = Server::serve(&(company("") + &group));
    server.cli(&format!("grant id/{ID} read id/{ID}x --for 1h --reason=<b>bold</b>")).ok();
    server.cli(&format!("grant group/odd read id/{ID}x")).ok();
    server.api.check(&format!("{ID}x#write@{ID}")).await.unwrap();
    let console = Console::of(&server);
    let browser = Browser::at(&console).await;
    let [subject, object] = [format!("id/{ID}"), format!("id/{ID}x")];
    let paths = [
        view("/ask", &[("who", &subject), ("does", "read"), ("what", &object), ("groups", GROUP)]),
        view("/id", &[("id", &format!("{ID}x"))]),
        view("/id", &[("id", ID), ("view", "history")]),
        view("/search", &[("q", ID), (ID, ID)]),
        view("/role", &[("name", ID)]),
        view("/signon", &[("name", GROUP)]),
        view("/id", &[("id", ID), ("view", "use")]),
    ];
    for path in paths.iter().map(String::as_str).chain(["/", "/changes", "/denials", "/unused", "/expiring"]) {
        browser.open(path).await;
        assert_has(&browser.text("main").await, ID);
        assert_eq!(browser.texts("main img, b, script").await, [""; 0], "{path}");
    }
}
