//! The Authorizer kind.

use std::{collections::BTreeMap, time::Duration};

use k8s_openapi::api::{core::v1::EnvVar, networking::v1::NetworkPolicyPeer};
use schemars::{JsonSchema, Schema};
use serde::Deserialize;
use thingward_engine::{DecisionLog, Ledger, Rules, RuntimeGrants, SelfRegistration, Settings, Switch, duration};

use super::{
    console::Console,
    gateway::Gateway,
    mqtt::Mqtt,
    secret_key::SecretKey,
    workload::{PodLabels, borrowed},
};
use crate::{
    Backup, Problem, Quantity, Resources, Workload,
    schema::{Name, NamespaceName, RULES, patterns, rule},
};

pub const DEFAULT_REPLICAS: i32 = 2;
pub const SERVICE_NAME_PATTERN: &str = "^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$";
pub const SERVICE_NAME: &str =
    "metadata.name also names the Service: use at most 40 lower-case letters, digits and '-', starting with a letter";
const NEEDS_RUNTIME: &str = "must be Allow with selfRegistration: Runtime or with platform, which write at run time";
const PARENT_ALONE: &str = "an Authorizer with a parent runs no pods, and takes no other field";
const EXTERNAL: &str = "external takes the place of image and storage: give one or the other";
/// The variables that `sidecar.env` may not set, because Keto and the sidecar must use the same database.
const OWN_VARIABLES: [&str; 4] = ["DSN", "PASSWORD", "PGSSLMODE", "PGSSLROOTCERT"];
const OWN_VARIABLE: &str = "the operator sets DSN, PASSWORD, PGSSLMODE and PGSSLROOTCERT: use postgres.external";

/// An Authorizer turns Thingward on for its namespace. It runs the pods that answer access checks, and their database.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[schemars(transform = fields_fit)]
pub struct AuthorizerSpec {
    /// Who may register a new user. Enabled, the default, lets anybody register. Disabled lets only admins create
    /// users. Runtime lets the platform open and close registration through the API.
    pub self_registration: SelfRegistration,
    /// Whether rights may be granted through the APIs. Allow, the default, permits that. Deny refuses every runtime
    /// write except a suspension. Prune does the same, and also removes the existing runtime grants.
    pub runtime_grants: RuntimeGrants,
    /// The number of pods that answer checks. Defaults to 2.
    #[schemars(range(min = 1, max = 50))]
    pub replicas: Option<i32>,
    /// How long a replica may keep answering from memory while the database is unreachable, such as 30s or 5m. During
    /// that time it may allow access that has been revoked. Defaults to 0s.
    #[schemars(length(min = 2, max = 32), pattern(patterns::DURATION))]
    pub serve_stale_for: Option<String>,
    /// Settings for the pods that run Keto and the sidecar. The migration and backup Jobs use them too.
    pub keto: Workload,
    /// Settings for the sidecar's container, which runs the operator's image.
    pub sidecar: Sidecar,
    /// Extra annotations and labels for the pods of the Jobs that the operator runs.
    pub jobs: Jobs,
    /// Settings for the PostgreSQL server that the operator runs, or an external database to use instead.
    pub postgres: Postgres,
    /// Schedules exports of the runtime grants, which exist only in the database. Off by default.
    pub backup: Option<Backup>,
    /// Settings for the Service in front of the sidecars.
    pub service: Service,
    /// Your own Secret with the platform's API tokens, one per line. The key defaults to platform. If this is omitted,
    /// the operator generates a token.
    pub tokens: Option<SecretKey>,
    /// Turns on TLS for ports 4466, 8180 and 8280.
    pub tls: Option<Tls>,
    /// The NetworkPolicy peers that may connect to ports 4466 and 8180. Defaults to all pods in this namespace. The
    /// operator may always connect to port 4466.
    #[schemars(length(min = 1), transform = borrowed)]
    pub clients: Option<Vec<NetworkPolicyPeer>>,
    /// Whether the operator creates NetworkPolicies. Defaults to true. If it is false, `clients` and the `from` fields
    /// have no effect, and your own policies must protect port 4467.
    pub network_policies: Option<bool>,
    /// Compatibility with the IoT platform Mainflux. Ports 4467 and 8180 are closed unless they are opened here.
    pub platform: Option<Platform>,
    /// The rules for HTTP gateways such as Envoy, nginx and Traefik, which check each request on port 4466.
    pub gateway: Option<Gateway>,
    /// The rules for MQTT brokers such as Mosquitto, RabbitMQ and EMQX, which say what right each topic requires.
    pub mqtt: Option<Mqtt>,
    /// Which checks the sidecars log: None, Denials or All. Defaults to None.
    pub decision_log: DecisionLog,
    /// Records every change of rights, so that you can ask who could do what in the past, and why. Off by default.
    pub history: Option<Kept>,
    /// Records how often and when each check was last made, to find denials and unused access. Off by default.
    pub usage: Option<Kept>,
    /// Serves the web console, which shows who may do what and why, on port 8280. Off by default.
    pub console: Option<Console>,
    /// Makes this namespace a delegate of another, whose Delegations say what it may grant. The Authorizer then runs no
    /// pods and takes no other field. This cannot be added, changed or removed later.
    pub parent: Option<Parent>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
pub struct Parent {
    /// The namespace of the Authorizer that answers the checks.
    pub namespace: NamespaceName,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
pub struct Kept {
    /// How long records are kept, such as 90d or 12h. Older records are deleted.
    #[schemars(length(max = 5), pattern(patterns::KEEP))]
    pub keep: String,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
pub struct Sidecar {
    /// The container's resource requests and limits. They replace the default requests of 50m CPU and 64Mi memory.
    pub resources: Option<Resources>,
    /// Extra environment variables for every container that runs the operator's image, including those of Jobs. DSN,
    /// PASSWORD, PGSSLMODE and PGSSLROOTCERT cannot be set.
    #[schemars(transform = borrowed, transform = no_own_variables)]
    pub env: Option<Vec<EnvVar>>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Jobs {
    /// Annotations that are merged over podAnnotations of keto or postgres, such as to keep a mesh's proxy out.
    pub pod_annotations: Option<BTreeMap<String, String>>,
    /// Labels that are merged over podLabels of keto or postgres.
    pub pod_labels: Option<PodLabels>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Service {
    /// Annotations for the Service.
    pub annotations: Option<BTreeMap<String, String>>,
    /// The appProtocol of port 4466, such as grpc or kubernetes.io/h2c.
    #[schemars(length(min = 1, max = 317))]
    pub app_protocol: Option<String>,
    /// Whether to add the Service NAME-headless, which resolves to each ready pod, for clients that balance their own
    /// calls. Defaults to false.
    pub headless: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[schemars(transform = one_database)]
pub struct Postgres {
    /// The database's persistent volume. It is kept when the Authorizer is deleted.
    pub storage: Option<Storage>,
    /// A Secret with the URL of your own PostgreSQL database, which is used instead of one that the operator runs. The
    /// key defaults to dsn. It cannot be combined with image or storage.
    pub external: Option<External>,
    #[serde(flatten)]
    pub workload: Workload,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
pub struct External {
    #[serde(flatten)]
    pub url: SecretKey,
    /// A Secret with the CA certificate that signed the server's certificate. The key defaults to ca.crt. It implies
    /// sslrootcert and sslmode=verify-full, unless the URL sets those.
    pub ca: Option<SecretKey>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Storage {
    /// The size of the volume. Defaults to 10Gi. It can grow if its StorageClass allows that, but cannot shrink.
    pub size: Option<Quantity>,
    /// The name of the StorageClass. Defaults to the cluster's default class, and cannot be changed.
    #[schemars(length(max = 253))]
    pub class_name: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Tls {
    /// The name of a Secret with tls.crt, tls.key and ca.crt. The certificate must be valid for NAME.NAMESPACE.svc.
    pub secret_name: Name,
    /// The name of a Secret with the operator's client certificate, in tls.crt and tls.key. Setting it turns on mutual
    /// TLS, so that every client needs a certificate signed by ca.crt.
    pub client_secret_name: Option<Name>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Platform {
    /// Opens Keto's write API on port 4467. The port takes no credentials, so the peers in `from` can read every tuple.
    /// What they can write depends on `only`.
    pub keto_writes: Option<KetoWrites>,
    /// Opens port 8180, which serves Mainflux's HTTP routes for policies and groups.
    pub http: Option<Http>,
    /// Whether Mainflux's list of shared things includes those accessible through groups. Defaults to false.
    #[serde(default)]
    pub list_through_groups: bool,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
pub struct KetoWrites {
    /// The NetworkPolicy peers that may connect to port 4467.
    #[schemars(length(min = 1), transform = borrowed)]
    pub from: Vec<NetworkPolicyPeer>,
    /// Which writes the port accepts. Creation, the default, accepts only what Mainflux writes when it starts and when
    /// it creates a user, thing or channel. Anything accepts any runtime grant or revocation, except on a Site.
    #[serde(default)]
    pub only: Only,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
pub enum Only {
    Anything,
    #[default]
    Creation,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Http {
    /// A Secret with the key that signs the platform's login tokens. The Secret's key defaults to secret.
    pub signing_key: SecretKey,
}

/// The CEL rule that the name is valid for a Service. It belongs at the resource's root, where the name is visible.
pub fn name_rule() -> serde_json::Value {
    rule(&format!("self.metadata.name.matches('{SERVICE_NAME_PATTERN}')"), "", SERVICE_NAME)
}

fn fields_fit(schema: &mut Schema) {
    let cel = "!has(self.runtimeGrants) || self.runtimeGrants == 'Allow' \
               || !has(self.platform) && !(has(self.selfRegistration) && self.selfRegistration == 'Runtime')";
    let fields = schema.get("properties").and_then(|it| it.as_object()).into_iter().flat_map(|it| it.keys());
    let absent = |field: &String| match field.as_str() {
        "parent" => None,
        // The API server fills this in. Our own CEL reads it as unsigned, and so needs the cast.
        "replicas" => Some(format!("(!has(self.replicas) || int(self.replicas) == {DEFAULT_REPLICAS})")),
        _ => Some(format!("!has(self.{field})")),
    };
    let alone = format!("!has(self.parent) || {}", Vec::from_iter(fields.filter_map(absent)).join(" && "));
    schema.insert(
        RULES.into(),
        vec![rule(cel, ".runtimeGrants", NEEDS_RUNTIME), rule(&alone, ".parent", PARENT_ALONE)].into(),
    );
}

fn one_database(schema: &mut Schema) {
    let cel = "!has(self.external) || !has(self.image) && !has(self.storage)";
    schema.insert(RULES.into(), vec![rule(cel, ".external", EXTERNAL)].into());
}

fn no_own_variables(schema: &mut Schema) {
    let cel = format!("!self.exists(variable, variable.name in {OWN_VARIABLES:?})");
    schema.insert(RULES.into(), vec![rule(&cel, "", OWN_VARIABLE)].into());
}

impl AuthorizerSpec {
    /// The spec by which a namespace agrees to be a delegate of `parent`.
    pub fn of_delegate(parent: &str) -> Self {
        Self { parent: Some(Parent { namespace: NamespaceName(parent.into()) }), ..Self::default() }
    }

    pub fn settings(&self) -> Settings {
        Settings { self_registration: self.self_registration, runtime_grants: self.runtime_grants }
    }

    /// Reports rules that are too large: the operator replaces them in one call, which must hold both the old and the
    /// new. Rules that earlier releases could express always fit.
    pub fn oversized_rules(&self) -> Option<Problem> {
        const MOST_KIB: usize = 400;
        let rules = self.rules();
        let is_too_large = rules.need_format_3() && serde_json::json!(rules).to_string().len() > MOST_KIB << 10;
        let message = format!("the rules for gateways and brokers are past the limit of {MOST_KIB} KiB");
        is_too_large.then(|| Problem::at(&["spec"], message))
    }

    pub fn rules(&self) -> Rules {
        Rules {
            gateway: self.gateway.as_ref().map(Gateway::to_engine),
            mqtt: self.mqtt.as_ref().map(Mqtt::to_engine),
            decision_log: self.decision_log,
            console: self.console.as_ref().map(Console::to_engine),
        }
    }

    /// Returns each ledger that is turned on, with its retention period.
    pub fn ledgers(&self) -> impl Iterator<Item = (Ledger, Duration)> {
        let kept = Ledger::ALL.into_iter().zip([&self.history, &self.usage]);
        kept.filter_map(|(ledger, kept)| Some((ledger, duration(&kept.as_ref()?.keep).ok()?)))
    }

    pub fn switches(&self) -> Vec<Switch> {
        let mut switches = Vec::new();
        let Some(platform) = &self.platform else { return switches };
        if platform.keto_writes.as_ref().is_some_and(|writes| writes.only == Only::Creation) {
            switches.push(Switch::OnlyCreation);
        }
        if platform.list_through_groups {
            switches.push(Switch::ListThroughGroups);
        }
        switches
    }

    pub fn replicas(&self) -> i32 {
        self.replicas.unwrap_or(DEFAULT_REPLICAS)
    }

    pub fn has_network_policies(&self) -> bool {
        self.network_policies.unwrap_or(true)
    }

    pub fn keto_writers(&self) -> Option<&[NetworkPolicyPeer]> {
        Some(&self.platform.as_ref()?.keto_writes.as_ref()?.from)
    }

    /// Returns the name and key of the user's own Secret with the platform's tokens.
    pub fn platform_tokens(&self) -> Option<(&str, &str)> {
        Some(self.tokens.as_ref()?.name_and_key("platform"))
    }

    /// Returns the name and key of the Secret that signs the platform's login tokens.
    pub fn signing_key(&self) -> Option<(&str, &str)> {
        Some(self.platform.as_ref()?.http.as_ref()?.signing_key.name_and_key("secret"))
    }

    /// Returns the name and key of the Secret with an external database's URL.
    pub fn external_database(&self) -> Option<(&str, &str)> {
        Some(self.postgres.external.as_ref()?.url.name_and_key("dsn"))
    }

    /// Returns the name and key of the Secret with an external database's CA certificate.
    pub fn database_ca(&self) -> Option<(&str, &str)> {
        Some(self.postgres.external.as_ref()?.ca.as_ref()?.name_and_key("ca.crt"))
    }
}
