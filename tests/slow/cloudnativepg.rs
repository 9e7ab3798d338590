//! Failover on the cluster, under CloudNativePG and with the example in manifests/.

use serde_json::Value;

use crate::support::{
    Api,
    cluster::{Site, folder, kubectl, tool},
    eventually,
    history::History,
    read, run,
    stack::ROWS,
    within,
};

const CLUSTER: &str = "clusters.postgresql.cnpg.io/authz-db";

/// Its own manifests, with the image that was built here and no limit on its processor time.
fn install_cloudnativepg() {
    let manifests = std::fs::read_to_string(folder().join("cloudnativepg.yaml")).expect("run this through make");
    let image = regex::Regex::new(r"\S+/cloudnative-pg/cloudnative-pg:\S+").unwrap();
    let manifests = image.replace_all(&manifests, "localhost/cloudnativepg:test");
    let manifests = manifests
        .replace("imagePullPolicy: Always", "imagePullPolicy: Never")
        .replace("limits:\n            cpu: 100m", "limits:");
    kubectl("apply --server-side -f -", &manifests).ok();
    kubectl("rollout status -n cnpg-system deployment/cnpg-controller-manager --timeout 180s", "").ok();
}

fn primary(site: &Site) -> String {
    site.get(CLUSTER)["status"]["currentPrimary"].as_str().unwrap_or_default().into()
}

fn sql(site: &Site, sql: &str) -> String {
    let psql = format!("exec -i {} -c postgres -- psql -XAtq -U postgres app", primary(site));
    site.try_kubectl(&psql, sql).out.trim().into()
}

async fn until_healthy(site: &Site) {
    within(400, "all three servers are in step", async || {
        site.get(CLUSTER)["status"]["phase"] == "Cluster in healthy state"
            && sql(site, "SELECT count(*) FROM pg_stat_replication WHERE sync_state = 'quorum'") == "2"
            && site.get("failoverquorums.postgresql.cnpg.io/authz-db")["status"]["primary"] == primary(site)
    })
    .await;
}

/// Signals every process of a pod's one container.
fn signal(pod: &Value, name: &str) {
    let id = pod["status"]["containerStatuses"][0]["containerID"]
        .as_str()
        .unwrap_or_default()
        .trim_start_matches("containerd://");
    run(tool("runc").args(["--root", "/run/containerd/runc/k8s.io", "kill", "--all", id, name]), b"");
}

/// Adds or deletes the rules that drop all that is sent to or from a pod.
fn drop_packets(pod: &Value, verb: &str) {
    for side in ["-s", "-d"] {
        let address = pod["status"]["podIP"].as_str().unwrap();
        run(tool("iptables").args(["-w", "-t", "raw", verb, "PREROUTING", side, address, "-j", "DROP"]), b"").ok();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_failover_makes_a_check_wrong_or_loses_a_write() {
    let site = Site::new("cloudnativepg", "").await;
    install_cloudnativepg();
    let major = std::env::var("POSTGRES_HOME").unwrap().rsplit('/').next().unwrap().to_owned();
    let example = read("manifests/cloudnativepg.yaml");
    let example = example.replace("  instances:", &format!("  imageName: localhost/operand:{major}\n  instances:"));
    eventually("its webhook answers", async || site.try_kubectl("apply -f -", &example).code == 0).await;
    until_healthy(&site).await;
    site.settle();

    let token = site.api().await.token;
    let replicas: Vec<_> = site.replicas().into_iter().map(|api| Api { token: token.clone(), ..api }).collect();
    let mut history = History::default();
    for n in 0..3 {
        history.write(&format!("toggled-{n}#read@u"), &replicas);
    }
    let single_writes = history.write_once_each(&replicas[0]);
    for api in &replicas {
        history.check(api);
    }
    // The freeze comes last, since CloudNativePG does not always get all three servers back in step after one.
    for failure in ["switchover", "kill", "cut", "freeze"] {
        until_healthy(&site).await;
        history.after_writes(20).await;
        let old = primary(&site);
        let pod = site.get(&format!("pod/{old}"));
        match failure {
            "switchover" => {
                let next = if old == "authz-db-1" { "authz-db-2" } else { "authz-db-1" };
                let status = format!(r#"{{"status":{{"targetPrimary":"{next}"}}}}"#);
                site.kubectl(&format!("patch {CLUSTER} --subresource status --type merge -p {status}"));
            }
            "kill" => signal(&pod, "KILL"),
            "freeze" => signal(&pod, "STOP"),
            _ => drop_packets(&pod, "-A"),
        }
        within(400, &format!("another is promoted after the {failure}"), async || {
            let is_replaced = primary(&site) != old;
            // One that came back in time would simply carry on as the primary.
            if failure == "kill" && !is_replaced {
                signal(&site.get(&format!("pod/{old}")), "KILL");
            }
            is_replaced
        })
        .await;
        // Writes may have to wait for the thaw. The other standby can hang on the frozen server, and none is then left.
        for api in &replicas {
            api.comes_to(true, "user#create@anybody").await;
        }
        println!("after the {failure}: {:?} writes, {:?} unavailable", history.tally.writes, history.tally.unavailable);
        match failure {
            "freeze" => signal(&pod, "CONT"),
            "cut" => drop_packets(&pod, "-D"),
            _ => {}
        }
    }
    history.after_writes(20).await;
    assert_eq!(history.finish().await, [""; 0]);
    let mut expected: Vec<_> = history.granted().into_iter().chain(single_writes.lock().clone()).collect();
    expected.sort();
    assert_eq!(Vec::from_iter(sql(&site, ROWS).lines().filter(|row| row.ends_with("@u"))), expected);
    site.settle();
    site.kubectl(&format!("delete {CLUSTER}"));
    kubectl("scale -n cnpg-system deployment/cnpg-controller-manager --replicas 0", "").ok();
}
