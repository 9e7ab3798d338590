//! The Jobs that must succeed before a workload may change. Each is named for its content.

use k8s_openapi::api::batch::v1::Job;
use serde_json::{Value, json};

use super::{Blueprint, Component, hash, pod::container};

/// How `thingward prepare` tells us that the database is another namespace's.
pub const EXIT_NOT_OURS: u8 = 3;

fn job(it: &Blueprint, component: Component, fingerprint: &str, mut pod: Value) -> Value {
    pod["restartPolicy"] = "Never".into();
    pod["terminationGracePeriodSeconds"] = 5.into();
    let template = it.template(component, fingerprint, pod);
    let name = format!("{}-{}", it.name_of(component), hash(&template));
    // The operator does the retrying, so that two attempts never overlap.
    it.owned::<Job>(&name, component, json!({"spec": {"backoffLimit": 0, "template": template}}))
}

pub fn migration(it: &Blueprint, fingerprint: &str) -> Value {
    let check = it.own_container("check", vec!["prepare".into(), "--check".into()], Vec::new());
    let migrate = it.keto_container("migrate", &["migrate", "up", "--yes"]);
    let prepare = it.own_container("prepare", vec!["prepare".into()], Vec::new());
    let pod = json!({"initContainers": [check, migrate], "containers": [prepare], "volumes": it.shared_volumes()});
    job(it, Component::Migration, fingerprint, pod)
}

pub fn version_check(it: &Blueprint, image: &str) -> Value {
    let workload = &it.spec.postgres.workload;
    let own = json!({"name": "version", "image": image, "command": ["sh", "-ec", "postgres --version >/dev/termination-log 2>&1"]});
    job(
        it,
        Component::VersionCheck,
        "",
        json!({"containers": [container(workload, workload.resources.as_ref(), ["10m", "16Mi"], own)]}),
    )
}
