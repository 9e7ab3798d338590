//! PostgreSQL.

use k8s_openapi::api::apps::v1::StatefulSet;
use serde_json::{Value, json};

use super::{
    Blueprint, Component, POSTGRES_PORT, hash,
    pod::{container, from_secret},
    volume_claim,
};

/// A hash of the pod's template, which tells whether applying the StatefulSet restarts the server.
pub const TEMPLATE_ANNOTATION: &str = "thingward.dev/template";
/// initdb needs its UID in /etc/passwd, and a cluster may assign any.
const WRITE_PASSWD: &str = r#"echo "postgres:x:`id -u`:`id -g`::/tmp:/bin/sh" >/tmp/passwd"#;

pub fn postgres(it: &Blueprint, image: &str, fingerprint: &str) -> Value {
    let name = it.name_of(Component::Postgres);
    let workload = &it.spec.postgres.workload;
    let container = |own| container(workload, workload.resources.as_ref(), ["100m", "256Mi"], own);
    let scratch = json!({"name": "scratch", "mountPath": "/tmp"});
    let passwd = container(
        json!({"name": "passwd", "image": image, "command": ["sh", "-ec", WRITE_PASSWD], "volumeMounts": [scratch]}),
    );
    let postgres = container(json!({
        "name": "postgres",
        "image": image,
        "command": ["sh", "-c", include_str!("start-postgres.sh")],
        "env": [
            {"name": "POD", "valueFrom": {"fieldRef": {"fieldPath": "metadata.name"}}},
            {"name": "PGDATA", "value": "/data/pgdata"},
            {"name": "PGHOST", "value": "/tmp"},
            {"name": "PGUSER", "value": "keto"},
            from_secret("PASSWORD", &name, "password"),
        ],
        "ports": [{"name": "postgres", "containerPort": POSTGRES_PORT}],
        "volumeMounts": [
            scratch,
            {"name": "scratch", "mountPath": "/etc/passwd", "subPath": "passwd", "readOnly": true},
            {"name": "data", "mountPath": "/data"},
        ],
        "readinessProbe": {"exec": {"command": ["pg_isready", "-q"]}, "periodSeconds": 2, "timeoutSeconds": 5, "failureThreshold": 5},
        // On SIGTERM PostgreSQL would wait for its clients, which never leave.
        "lifecycle": {"preStop": {"exec": {"command": ["pg_ctl", "stop", "-m", "fast"]}}},
        "terminationMessagePolicy": "FallbackToLogsOnError",
    }));
    let volumes = json!([{"name": "scratch", "emptyDir": {}}, {"name": "data", "persistentVolumeClaim": {"claimName": volume_claim::name(it)}}]);
    let mut template = it.template(
        Component::Postgres,
        fingerprint,
        json!({"initContainers": [passwd], "containers": [postgres], "volumes": volumes}),
    );
    template["metadata"]["annotations"]["kubectl.kubernetes.io/default-container"] = "postgres".into();
    let metadata = json!({"annotations": {TEMPLATE_ANNOTATION: hash(&template)}});
    let spec = json!({
        "replicas": 1,
        "serviceName": name,
        // With the ordered policy, a pod that never became ready is not replaced when its spec is mended.
        "podManagementPolicy": "Parallel",
        "selector": {"matchLabels": it.match_labels(Component::Postgres)},
        "template": template,
    });
    it.owned::<StatefulSet>(&name, Component::Postgres, json!({"metadata": metadata, "spec": spec}))
}
