//! What the API server takes and refuses, with no operator running.

use crate::support::{
    assert_has,
    cluster::{Site, helm, kubectl, shared},
    refusals, resource, writings,
};

#[tokio::test(flavor = "multi_thread")]
async fn the_api_server_refuses_what_the_loader_refuses() {
    let _turn = shared().await;
    let site = Site::without_operator("admission");
    for (manifest, mentions) in refusals::refused() {
        let refused = site.try_kubectl("create -f -", &manifest);
        assert_ne!(refused.code, 0, "{manifest}");
        mentions.iter().for_each(|part| assert_has(&refused.err, part));
    }
    site.apply(&refusals::accepted());
    for (name, spec) in [("u", "id: other"), ("users", "")] {
        assert_has(&site.try_kubectl("apply -f -", &resource("User", name, spec)).err, "the id cannot be changed");
    }
    site.apply(&resource("User", "u", "id: u"));
    assert_has(&kubectl("explain twgroup.spec.sharedWith", "").ok(), "whose members are members of this one too");
}

#[tokio::test(flavor = "multi_thread")]
async fn what_is_applied_reads_back_the_same_and_is_in_progress() {
    let _turn = shared().await;
    let site = Site::without_operator("read-back");
    assert_eq!(kubectl("diff --server-side --force-conflicts -f crds", "").ok(), "");
    let examples = ["migration", "sharing", "one-group", "two-groups"];
    for (example, side) in examples.into_iter().flat_map(|example| [(example, ""), (example, "--server-side")]) {
        let folder = format!("manifests/examples/{example}");
        site.kubectl(&format!("apply {side} -f {folder}"));
        assert_eq!(site.kubectl(&format!("diff {side} -f {folder}")), "");
        assert!(site.items("thingward").iter().all(|it| it["status"]["observedGeneration"] == -1));
        assert_eq!(
            site.try_cli(&format!("diff - {folder}"), &site.kubectl("get thingward -o yaml")).ok(),
            "Nobody's access changes.\n"
        );
        site.kubectl(&format!("delete -f {folder}"));
    }
    let render = || {
        helm(
            "template x charts/thingward --set monitoring.serviceMonitor=true,monitoring.alerts=true,monitoring.dashboard=true",
        )
    };
    assert_eq!(render(), render());
}

#[tokio::test(flavor = "multi_thread")]
async fn only_the_view_role_is_folded_into_the_built_in_ones() {
    let _turn = shared().await;
    let site = Site::without_operator("roles");
    for role in ["admin", "edit", "view", "thingward-delegate", "thingward-edit", "thingward-guard", "thingward-view"] {
        site.kubectl(&format!("create rolebinding {role} --clusterrole {role} --user {role}"));
        let may = |what: &str| site.try_kubectl(&format!("auth can-i {what}.thingward.dev --as {role}"), "").code == 0;
        crate::support::eventually("the role may list", async || may("list guardrails")).await;
        assert_eq!(may("create policies"), matches!(role, "thingward-edit" | "thingward-delegate"), "{role}");
        assert_eq!(may("create authorizers"), role == "thingward-edit", "{role}");
        assert_eq!(may("create delegations"), role == "thingward-guard", "{role}");
        assert_eq!(may("delete guardrails"), role == "thingward-guard", "{role}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn whatever_kubectl_stores_the_loader_reads_or_refuses() {
    let _turn = shared().await;
    let site = Site::without_operator("writings");
    for writing in writings::all() {
        let folder = writing.folder.0.path().display();
        // Without validation, since whoever applies may have turned it off.
        let applied = site.try_kubectl(&format!("apply --validate=false -R -f {folder}"), "").all();
        let stored = site.kubectl("get users.thingward.dev -o yaml");
        let is_admin = site.try_cli("check eve member authorities -f -", &stored).code == 0;
        assert_eq!(is_admin, writing.makes_admin, "{}: {applied}", writing.what);
        writing.assert_is_read_or_refused();
        if writing.refusal.is_none() {
            let diff = site.try_cli(&format!("diff - {folder}"), &stored);
            assert_eq!(diff.ok(), "Nobody's access changes.\n", "{}", writing.what);
        }
        site.kubectl("delete users.thingward.dev --all --wait=false");
    }
}
