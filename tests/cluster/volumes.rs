//! An administrator's slips, none of which may lose the volume's data.

use serde_json::json;

use crate::support::{assert_has, cluster::Site, eventually};

/// Waits for a pod's server to give up, and returns its last words.
async fn refusal_of(site: &Site, pod: &str) -> String {
    let last_words = || {
        let ending = &site.get(&format!("pod/{pod}"))["status"]["containerStatuses"][0]["lastState"]["terminated"];
        ending["message"].as_str().map(String::from)
    };
    eventually(&format!("{pod} refuses to start"), async || last_words().is_some()).await;
    last_words().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn only_one_server_ever_opens_the_volume() {
    let site = Site::new("one-server", "").await;
    site.authorizer("replicas: 1");
    site.settle();
    let api = site.api().await;
    api.grant("before#read@u").await.unwrap();
    let started = site.sql("SELECT pg_postmaster_start_time()");
    site.scale_operator(0).await;

    site.kubectl("scale statefulset/authz-postgres --replicas 2");
    // As after a forced deletion, or `kubectl debug --copy-to`: only the lock tells this pod from the real one.
    let mut twin = site.get("pod/authz-postgres-0");
    twin["metadata"] = json!({"name": "twin-0"});
    site.apply(&twin.to_string());
    assert_has(&refusal_of(&site, "authz-postgres-1").await, "only the first pod");
    assert_has(&refusal_of(&site, "twin-0").await, "another server has the volume open");
    api.grant("during#read@u").await.unwrap();
    site.kubectl("scale statefulset/authz-postgres --replicas 1");
    site.kubectl("delete pod twin-0");
    assert_eq!(site.sql("SELECT pg_postmaster_start_time()"), started);

    site.kubectl("delete pod authz-postgres-0");
    site.scale_operator(1).await;
    eventually("writes work", async || api.grant("after#read@u").await.is_ok()).await;
    assert_eq!(site.rows()[..3], ["after#read@u", "before#read@u", "during#read@u"]);
}
