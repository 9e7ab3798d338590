//! Scheduled backups. Each asks the sidecars for an export, as any client would.

use k8s_openapi::api::batch::v1::CronJob;
use serde_json::{Value, json};

use super::{
    API_PORT, Blueprint, Component, host,
    pod::{from_secret, mount, secret_key_volume, secret_volume},
    tokens_name,
};
use crate::resource::Backup;

/// The files are named for `database`, so that those of a new, empty one never push out those of the one before.
pub fn backup(it: &Blueprint, backup: &Backup, database: &str) -> Value {
    let scheme = if it.spec.tls.is_some() { "https" } else { "http" };
    let mut args = vec![
        "backup".into(),
        format!("--server={scheme}://{}:{API_PORT}", host(it.name, it.namespace)),
        "--folder=/backups".into(),
        format!("--name={}-{database}", it.name),
        format!("--keep={}", backup.keep()),
    ];
    let mut volumes = vec![json!({"name": "backups", "persistentVolumeClaim": {"claimName": backup.claim_name.0}})];
    let mut mounts = vec![json!({"name": "backups", "mountPath": "/backups"})];
    if let Some(tls) = &it.spec.tls {
        volumes.push(secret_key_volume("ca", &tls.secret_name.0, "ca.crt"));
        mounts.push(mount("ca", "/etc/thingward/ca"));
        args.push("--tls-ca=/etc/thingward/ca/ca.crt".into());
        if let Some(client) = &tls.client_secret_name {
            volumes.push(secret_volume("client", &client.0));
            mounts.push(mount("client", "/etc/thingward/client"));
            args.push("--tls-cert=/etc/thingward/client/tls.crt".into());
            args.push("--tls-key=/etc/thingward/client/tls.key".into());
        }
    }
    let generated = tokens_name(it.name);
    let (tokens, key) = it.spec.platform_tokens().unwrap_or((&generated, "platform"));
    let container = it.thingward_container("backup", args, mounts, vec![from_secret("THINGWARD_TOKEN", tokens, key)]);
    let pod = json!({"containers": [container], "volumes": volumes, "restartPolicy": "Never", "terminationGracePeriodSeconds": 5});
    let job = json!({
        "metadata": {"labels": it.labels(Component::Backup)},
        "spec": {"backoffLimit": 2, "template": it.template(Component::Backup, "", pod)},
    });
    let spec = json!({
        "schedule": backup.schedule(),
        "timeZone": "Etc/UTC",
        // One that is stuck, or that a mesh's proxy keeps running, must not hold up the next.
        "concurrencyPolicy": "Replace",
        "successfulJobsHistoryLimit": 1,
        "failedJobsHistoryLimit": 1,
        "jobTemplate": job,
    });
    it.owned::<CronJob>(&it.name_of(Component::Backup), Component::Backup, json!({"spec": spec}))
}
