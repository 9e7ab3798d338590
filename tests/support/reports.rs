//! The reports as the command line, gRPC and the console give them, and a history on which to compare those.

use std::collections::BTreeSet;

use futures::TryStreamExt;
use serde_json::{Value, json};
use thingward_engine::Moment;

use super::{
    Api, Server, TOKEN,
    api::bearing,
    assert_has,
    console::{Console, company, view},
    eventually,
    life::landmark,
    proto::v1::{self, reports_client::ReportsClient, review_request::Of},
    resource,
};

pub fn json(server: &Server, command: &str) -> Value {
    serde_json::from_str(&server.cli(&format!("{command} -o json")).out).unwrap()
}

pub fn client(api: &Api) -> ReportsClient<super::channel::Channel> {
    ReportsClient::new(api.channel.clone())
}

/// Leaves out what is not set, as gRPC does.
fn without_unset(mut row: Value) -> Value {
    row.as_object_mut().unwrap().retain(|_, value| !value.is_null() && *value != "" && *value != json!([]));
    row
}

fn as_json(row: v1::ReviewRow) -> Value {
    without_unset(json!({
        "state": row.state, "subject": row.subject, "subjectRelation": row.subject_relation,
        "externalGroups": row.external_groups, "through": row.through, "actions": row.actions, "object": row.object,
        "role": row.role, "source": row.source, "givenBy": row.given_by, "notBefore": row.not_before,
        "expiresAt": row.expires_at, "lastUsed": row.last_used, "guardrails": row.guardrails, "delegation": row.delegation,
    }))
}

/// Asserts that the three give the same rows for a review, and returns those. `times` are flags and their values.
pub async fn same_review(server: &Server, console: &Console, name: &str, times: &[(&str, &str)]) -> Vec<Value> {
    let flags = String::from_iter(times.iter().map(|(flag, time)| format!(" --{flag} {time}")));
    let command = format!("review {name}{flags}");
    let rows = Vec::from_iter(json(server, &command)["rows"].as_array().unwrap().iter().cloned().map(without_unset));

    let time = |wanted| times.iter().find(|(flag, _)| *flag == wanted).map(|(_, time)| time.to_string());
    let [at, since, until] = ["at", "since", "until"].map(|flag| time(flag).unwrap_or_default());
    let request = v1::ReviewRequest { of: Some(Of::Resource(name.into())), at, since, until, side: 0 };
    let parts = client(&server.api).review(bearing(TOKEN, request)).await.unwrap().into_inner();
    let parts: Vec<_> = parts.try_collect().await.unwrap();
    assert!(parts[0].heading.is_some());
    assert_eq!(Vec::from_iter(parts.into_iter().flat_map(|part| part.rows).map(as_json)), rows, "{command}");

    let side = if name.starts_with("user/") || name.starts_with("group/") { "held" } else { "holders" };
    let address = view("/id", &[&[("name", name), ("view", side)], times].concat());
    let download = console.get(&format!("{address}&csv=review")).await.body;
    let printed = server.cli(&format!("{command} -o csv")).ok();
    let [downloaded, printed] =
        [&download, &printed].map(|csv| Vec::from_iter(csv.lines().filter(|it| it.starts_with("\"\","))));
    assert_eq!((&downloaded, downloaded.len()), (&printed, rows.len()), "{command}");
    assert_eq!(console.get(&address).await.body.matches("<th scope=\"row\"").count(), rows.len(), "{command}");
    rows
}

/// Each row as "holder action object", for the rows that have an action.
fn holdings(rows: &[Value], action: &str) -> BTreeSet<String> {
    let having = rows.iter().filter(|row| row["actions"].as_array().is_some_and(|it| it.contains(&action.into())));
    let words = |row: &Value| {
        let holder = row["subject"].as_str().or(row["externalGroups"][0].as_str()).unwrap();
        format!("{holder} {}", row["object"].as_str().unwrap())
    };
    having.filter(|row| row.get("subjectRelation").is_none()).map(words).collect()
}

/// The manifests with which `audit_a_plant` begins.
pub fn plant() -> String {
    company("") + &resource("Thing", "pompe", "id: P7, displayName: 'Pompe n° 7', site: line-4")
}

async fn time_passes(api: &Api) -> String {
    let at = landmark(api).await;
    eventually("that moment is over", async || at.0 + 1 < Moment::now().0).await;
    (Moment(at.0 + 1)).to_string()
}

/// Lets things happen in a plant, and then holds each report to what happened. `apply` puts manifests in force.
pub async fn audit_a_plant(server: &Server, mut apply: impl AsyncFnMut(&str)) {
    let api = &server.api;
    eventually("history is kept", async || server.cli("history bob").code == 0).await;
    let first = time_passes(api).await;
    server.cli("grant guest write thing/pompe --reason=ticket-1").ok();
    assert!(api.allows("P7#write@guest").await);
    let during = time_passes(api).await;
    api.revoke("P7#write@guest").await.unwrap();
    assert!(!api.allows("P7#write@guest").await);
    assert!(api.allows("pump-8#reboot@bob").await);
    assert!(!api.allows("pump-21#reboot@bob").await);
    // The pump leaves the plant after Bob has used it there.
    apply(
        &plant().replace("globex, type: pump}}\nspec:\n  site: line-3", "globex, type: pump}}\nspec:\n  site: intake"),
    )
    .await;
    api.comes_to(false, "pump-8#read@carol").await;
    server.cli("grant latecomer write thing/pump-8").ok();
    let last = time_passes(api).await;

    let console = Console::of(server);
    let writers =
        async |times: &[(&str, &str)]| holdings(&same_review(server, &console, "site/oslo", times).await, "write");
    let guest = BTreeSet::from(["guest P7".to_owned()]);
    assert_eq!(writers(&[]).await, BTreeSet::new());
    assert_eq!(writers(&[("at", &first)]).await, BTreeSet::new());
    assert_eq!(writers(&[("at", &during)]).await, guest);
    assert_eq!(writers(&[("since", &first), ("until", &last)]).await, guest);
    assert_eq!(writers(&[("since", &last), ("until", &last)]).await, BTreeSet::new());

    let rows = same_review(server, &console, "site/oslo", &[("since", &first), ("until", &last)]).await;
    let used = Vec::from_iter(rows.iter().filter(|row| row.get("lastUsed").is_some()).map(|row| &row["subject"]));
    assert!(
        used.contains(&&"bob".into()) && used.contains(&&"guest".into()) && !used.contains(&&"dave".into()),
        "{used:?}"
    );
    let readers = holdings(&rows, "read");
    assert!(["Internal audit oslo", "alice emea", "dave line-3"].iter().all(|it| readers.contains(*it)), "{readers:?}");
    for name in ["user/bob", "group/fitters", "thing/pompe"] {
        for times in [&[][..], &[("at", &*during)], &[("since", &first), ("until", &last)]] {
            assert!(!same_review(server, &console, name, times).await.is_empty(), "{name}");
        }
    }
    assert_eq!(json(server, &format!("review site/oslo --at {during}"))["displayNames"]["P7"], "Pompe n° 7");
    let file = server.cli("review site/oslo --since 2020-01-01T00:00:00Z -o csv").ok();
    assert_has(&file, "\n\"Who has a right on site/oslo, or on anything beneath it, at any moment from 20");
    assert_has(&file, "\n\"Gap: history reaches back only to 20");

    let uses = |name: &str| {
        let uses = json(server, &format!("usage {name}"))["uses"].as_array().unwrap().clone();
        let words = |it: &Value| format!("{} {} {} {}", it["subject"], it["action"], it["object"], it["outcome"]);
        BTreeSet::from_iter(uses.iter().filter(|it| it["subject"] != "carol").map(|it| words(it).replace('"', "")))
    };
    let in_oslo = ["bob reboot pump-8 allowed", "guest write P7 allowed", "guest write P7 denied"];
    assert_eq!(uses("site/oslo"), BTreeSet::from(in_oslo.map(String::from)));
    assert_eq!(uses("user/bob"), BTreeSet::from([in_oslo[0], "bob reboot pump-21 denied"].map(String::from)));
    assert_eq!(uses("group/fitters"), uses("user/bob"));
    assert_has(&server.cli("usage site/oslo -o csv").ok(), "the checks on 1 thing that left the site");
    assert_has(&server.cli("usage bob --since 2020-01-01T00:00:00Z -o csv").ok(), "\"Gap: usage reaches back only to");
    for (typo, meant) in [("pump-77", "thing/pump-7"), ("site/olso", "site/oslo")] {
        let refused = server.cli(&format!("usage {typo}"));
        assert_eq!(refused.code, 2);
        assert_has(&refused.err, &format!("did you mean {meant}?"));
    }
}
