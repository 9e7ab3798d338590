//! What a delegate is told of its resources.

use serde_json::{Value, json};
use thingward_engine::{Effect, Source};
use thingward_resources::{Catalog, Fault, Resource, Seniority};

fn put(catalog: &mut Catalog, source: &str, spec: Value, created: i64) {
    let source: Source = source.parse().unwrap();
    catalog.insert(
        &source,
        Resource::parse(&source.local(), Default::default(), spec, Seniority { created, ..Seniority::default() }),
    );
}

fn company(delegations: &[Value]) -> Catalog {
    let mut catalog = Catalog::default();
    let resources = [
        // The API server adds `replicas`.
        ("authorizer/plant/authz", json!({"parent": {"namespace": "iot"}, "replicas": 2})),
        ("site/oslo", json!({})),
        ("site/bergen", json!({})),
        ("thing/pump", json!({"site": "oslo"})),
        ("role/viewer", json!({"actions": ["read"]})),
        ("role/fitter", json!({"actions": ["reboot"]})),
        ("user/ann", json!({})),
        ("user/bob", json!({})),
        ("group/staff", json!({"users": ["ann"]})),
    ];
    resources.into_iter().for_each(|(source, spec)| put(&mut catalog, source, spec, 0));
    for (number, spec) in delegations.iter().enumerate() {
        put(&mut catalog, &format!("delegation/d{number}"), spec.clone(), 0);
    }
    catalog
}

fn oslo() -> Value {
    json!({"namespace": "plant", "site": "oslo", "roles": ["viewer"]})
}

fn fault(catalog: &mut Catalog, source: &str) -> Option<Fault> {
    catalog.settle();
    catalog.verdict(&source.parse().unwrap()).unwrap().fault
}

fn message(catalog: &mut Catalog, policy: Value) -> String {
    put(catalog, "policy/plant/p", policy, 0);
    fault(catalog, "policy/plant/p").map(|fault| fault.to_string()).unwrap_or_default()
}

fn granted(catalog: &Catalog) -> usize {
    catalog.declarations().filter(|it| matches!(it.effect, Effect::Delegated(..))).count()
}

#[test]
fn a_thing_or_a_site_that_is_outside_reads_like_one_that_does_not_exist() {
    let policy = json!({
        "subjects": [{"user": "bob"}, {"thing": "x"}], "objects": [{"thing": "x"}, {"site": "y"}], "roles": ["viewer", "fitter"],
    });
    let others = [
        ("thing/x", json!({"site": "bergen"})),
        ("thing/x", json!({"site": "missing"})),
        ("thing/x", json!({})),
        ("thing/x", json!({"site": "oslo", "id": "pump"})),
        ("site/y", json!({})),
    ];
    let delegations = [json!({"namespace": "plant", "site": "oslo", "roles": ["viewer"], "to": [{"group": "staff"}]})];
    let if_missing = message(&mut company(&delegations), policy.clone());
    assert!(
        if_missing.contains("spec.objects[0]: the parent's manifests have no thing/x in a delegated site"),
        "{if_missing}"
    );
    for (source, spec) in others {
        let mut catalog = company(&delegations);
        put(&mut catalog, source, spec.clone(), 1);
        assert_eq!(message(&mut catalog, policy.clone()), if_missing, "{source} {spec}");
    }
}

#[test]
fn each_grant_must_fit_one_delegation_whole_and_the_status_says_what_is_allowed() {
    let short = json!({"namespace": "plant", "site": "bergen", "roles": ["fitter"], "maxDuration": "1d", "to": [{"group": "staff"}]});
    let mut catalog = company(&[oslo(), short]);
    let policy = |user: &str, role: &str, site: &str, until: Option<&str>| json!({"subjects": [{"user": user}], "objects": [{"site": site}], "roles": [role], "notBefore": "2030-01-01T00:00:00Z", "expiresAt": until});
    let day = Some("2030-01-02T00:00:00Z");
    let cases = [
        (policy("bob", "viewer", "oslo", None), "", 1),
        (policy("ann", "fitter", "bergen", day), "", 1),
        (
            policy("ann", "fitter", "bergen", Some("2030-01-02T00:00:01Z")),
            "spec.roles[0]: role/fitter needs notBefore and expiresAt, at most 1d apart",
            0,
        ),
        (
            policy("ann", "fitter", "bergen", None),
            "spec.roles[0]: role/fitter needs notBefore and expiresAt, at most 1d apart",
            0,
        ),
        (
            policy("ann", "fitter", "oslo", day),
            "spec.objects[0]: no one Delegation fits all of role/fitter, site/oslo and these times",
            0,
        ),
        (policy("bob", "fitter", "bergen", day), "spec.subjects[0]: user/bob is not in the `to` of delegation/d1", 1),
    ];
    let allowed = "delegation/d0 allows role/viewer on site/oslo and beneath it; \
                   delegation/d1 allows role/fitter on site/bergen and beneath it, to group/staff, for at most 1d";
    for (policy, problem, declared) in cases {
        let expected = (!problem.is_empty())
            .then(|| format!("this is left out, and any rest counts. {problem}. What is delegated: {allowed}"));
        assert_eq!(message(&mut catalog, policy), expected.unwrap_or_default());
        assert_eq!(granted(&catalog), declared, "{problem}");
    }
    put(
        &mut catalog,
        "policy/join",
        json!({"subjects": [{"user": "bob"}], "objects": [{"id": "staff"}], "relations": ["member"]}),
        0,
    );
    assert_eq!(fault(&mut catalog, "policy/plant/p"), None);
}

#[test]
fn older_resources_keep_the_quota_and_one_that_goes_makes_room() {
    let mut catalog = company(&[oslo()]);
    let policy = |subjects: usize, objects: usize| {
        let subjects = Vec::from_iter((0..subjects).map(|number| json!({"id": format!("u{number}")})));
        json!({"subjects": subjects, "objects": vec![json!({"site": "oslo"}); objects], "roles": ["viewer"]})
    };
    (0..=1000).for_each(|number| put(&mut catalog, &format!("policy/plant/p{number}"), policy(1, 1), number));
    assert_eq!(fault(&mut catalog, "policy/plant/p1000"), Some(Fault::OverQuota));
    assert_eq!(granted(&catalog), 1000);
    catalog.remove(&"policy/plant/p5".parse().unwrap());
    assert_eq!(fault(&mut catalog, "policy/plant/p1000"), None);

    put(&mut catalog, "policy/plant/p0", policy(1000, 100), 0);
    assert_eq!(
        [fault(&mut catalog, "policy/plant/p0"), fault(&mut catalog, "policy/plant/p1")],
        [None, Some(Fault::OverQuota)]
    );
}
