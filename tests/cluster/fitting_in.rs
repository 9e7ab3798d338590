//! Clusters with rules of their own: quotas, meshes, autoscalers and a platform team's conventions.

use crate::{
    support::{cluster::Site, eventually},
    workloads::AUTHORIZER,
};

/// Waits for the Authorizer's message to hold all of these.
async fn comes_to_say(site: &Site, parts: &[&str]) {
    let message = || site.get(AUTHORIZER)["status"]["conditions"][0]["message"].to_string();
    eventually(&format!("the status says {parts:?}"), async || {
        let message = message();
        parts.iter().all(|part| message.contains(part))
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_status_quotes_whatever_refused_a_pod() {
    let site = Site::new("quota", "").await;
    let limited = "resources: {limits: {memory: 1Gi}}";
    site.kubectl("create quota memory --hard limits.memory=20Gi");
    site.authorizer("replicas: 1");
    comes_to_say(&site, &["Job authz-pg-version", "must specify limits.memory"]).await;

    site.authorizer(&format!("replicas: 1, postgres: {{{limited}}}"));
    comes_to_say(&site, &["Job authz-migrate", "must specify limits.memory"]).await;

    site.kubectl("create quota none --hard pods=0");
    site.kubectl("delete pod authz-postgres-0");
    comes_to_say(&site, &["StatefulSet authz-postgres", "exceeded quota: none"]).await;

    site.kubectl("delete quota none");
    site.authorizer(&format!("replicas: 1, postgres: {{{limited}}}, keto: {{{limited}}}, sidecar: {{{limited}}}"));
    site.settle();
}
