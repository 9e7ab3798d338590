//! What all our pods and containers have in common.

use serde_json::{Value, json};

use super::{Blueprint, Component, FINGERPRINT_ANNOTATION, POSTGRES_PORT, overlay};
use crate::resource::{Resources, Workload};

/// Where the Secret of an external database is mounted, for a URL that names certificate files.
const DATABASE_FILES: &str = "/etc/thingward/database";
const DATABASE_CA: &str = "/etc/thingward/database-ca";

/// Meets restricted Pod Security, unless the user's own security context says otherwise.
pub fn container(workload: &Workload, resources: Option<&Resources>, [cpu, memory]: [&str; 2], own: Value) -> Value {
    let resources = resources.map_or_else(|| json!({"requests": {"cpu": cpu, "memory": memory}}), |given| json!(given));
    let mut container = json!({
        "resources": resources,
        "securityContext": {"allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true, "capabilities": {"drop": ["ALL"]}},
    });
    overlay(&mut container, own);
    overlay(&mut container["securityContext"], json!(workload.security_context));
    container
}

pub fn mount(name: &str, path: &str) -> Value {
    json!({"name": name, "mountPath": path, "readOnly": true})
}

pub fn secret_volume(name: &str, secret: &str) -> Value {
    json!({"name": name, "secret": {"secretName": secret}})
}

/// Holds only one key of the Secret, which may have a private key beside it.
pub fn secret_key_volume(name: &str, secret: &str, key: &str) -> Value {
    json!({"name": name, "secret": {"secretName": secret, "items": [{"key": key, "path": key}]}})
}

pub fn from_secret(variable: &str, secret: &str, key: &str) -> Value {
    json!({"name": variable, "valueFrom": {"secretKeyRef": {"name": secret, "key": key}}})
}

impl Blueprint<'_> {
    pub(super) fn template(&self, component: Component, fingerprint: &str, own: Value) -> Value {
        let (workload, user) = match component {
            Component::Keto | Component::Migration | Component::Backup => (&self.spec.keto, 65532),
            Component::Postgres | Component::VersionCheck => (&self.spec.postgres.workload, 999),
        };
        let identity = match &workload.pod_security_context {
            Some(given) => json!(given),
            None => json!({"runAsUser": user, "runAsGroup": user, "fsGroup": user}),
        };
        let secure = json!({"runAsNonRoot": true, "seccompProfile": {"type": "RuntimeDefault"}, "fsGroupChangePolicy": "OnRootMismatch"});
        let mut template = json!({
            "metadata": {"labels": self.labels(component)},
            "spec": {"automountServiceAccountToken": false, "enableServiceLinks": false, "securityContext": secure},
        });
        overlay(&mut template["spec"], own);
        let spec = json!({
            "securityContext": identity,
            "nodeSelector": workload.node_selector,
            "tolerations": workload.tolerations,
            "affinity": workload.affinity,
            "topologySpreadConstraints": workload.topology_spread_constraints,
            "priorityClassName": workload.priority_class_name,
            "serviceAccountName": workload.service_account_name.as_ref().map(|name| &name.0),
            "imagePullSecrets": workload.image_pull_secrets,
        });
        overlay(
            &mut template,
            json!({"metadata": {"annotations": workload.pod_annotations, "labels": workload.pod_labels}, "spec": spec}),
        );
        if matches!(component, Component::Migration | Component::VersionCheck | Component::Backup) {
            let jobs = &self.spec.jobs;
            overlay(&mut template["metadata"], json!({"annotations": jobs.pod_annotations, "labels": jobs.pod_labels}));
        }
        template["metadata"]["annotations"][FINGERPRINT_ANNOTATION] = fingerprint.into();
        template
    }

    fn database_env(&self) -> Vec<Value> {
        if let Some((secret, key)) = self.spec.external_database() {
            let mut env = vec![from_secret("DSN", secret, key)];
            if let Some((_, key)) = self.spec.database_ca() {
                env.push(json!({"name": "PGSSLROOTCERT", "value": format!("{DATABASE_CA}/{key}")}));
                env.push(json!({"name": "PGSSLMODE", "value": "verify-full"}));
            }
            return env;
        }
        let postgres = self.name_of(Component::Postgres);
        let url = format!(
            "postgres://keto:$(PASSWORD)@{postgres}:{POSTGRES_PORT}/keto?sslmode=disable&max_conns=5&max_idle_conns=2"
        );
        vec![from_secret("PASSWORD", &postgres, "password"), json!({"name": "DSN", "value": url})]
    }

    fn database_mounts(&self) -> impl Iterator<Item = Value> {
        let files = self.spec.external_database().map(|_| mount("database", DATABASE_FILES));
        files.into_iter().chain(self.spec.database_ca().map(|_| mount("database-ca", DATABASE_CA)))
    }

    /// The volumes that `keto_container` and `own_container` mount.
    pub(super) fn shared_volumes(&self) -> Vec<Value> {
        let config = json!({"name": "config", "configMap": {"name": self.name_of(Component::Keto)}});
        [config]
            .into_iter()
            .chain(self.spec.external_database().map(|(secret, _)| secret_volume("database", secret)))
            .chain(self.spec.database_ca().map(|(secret, key)| secret_key_volume("database-ca", secret, key)))
            .collect()
    }

    pub(super) fn keto_container(&self, name: &str, args: &[&str]) -> Value {
        let args = [args, &["--config", "/etc/keto/keto.json"]].concat();
        let mounts: Vec<_> = [mount("config", "/etc/keto")].into_iter().chain(self.database_mounts()).collect();
        let own = json!({"name": name, "image": self.keto_image(), "args": args, "env": self.database_env(), "volumeMounts": mounts});
        container(&self.spec.keto, self.spec.keto.resources.as_ref(), ["50m", "64Mi"], own)
    }

    /// A container of our image that uses the database.
    pub(super) fn own_container(&self, name: &str, mut args: Vec<String>, mut mounts: Vec<Value>) -> Value {
        args.push(format!("--namespace={}", self.namespace));
        mounts.extend(self.database_mounts());
        self.thingward_container(name, args, mounts, self.database_env())
    }

    pub(super) fn thingward_container(
        &self,
        name: &str,
        args: Vec<String>,
        mounts: Vec<Value>,
        mut env: Vec<Value>,
    ) -> Value {
        env.extend(self.spec.sidecar.env.iter().flatten().map(|variable| json!(variable)));
        let own = json!({
            "name": name,
            "image": self.config.image,
            "imagePullPolicy": self.config.image_pull_policy,
            "args": args,
            "env": env,
            "volumeMounts": Some(mounts).filter(|mounts| !mounts.is_empty()),
            "terminationMessagePolicy": "FallbackToLogsOnError",
        });
        container(&self.spec.keto, self.spec.sidecar.resources.as_ref(), ["50m", "64Mi"], own)
    }
}
