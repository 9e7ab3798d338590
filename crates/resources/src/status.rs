//! The status that all kinds share.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use thingward_engine::Kind;

use crate::BackupStatus;

/// The condition that says whether changes reach the pods. It is separate because Ready can show only one reason.
pub const SYNCED: &str = "Synced";

/// The state of the resource, as the operator last observed it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Status {
    /// The generation that this status describes, or -1 before the operator has seen any.
    pub observed_generation: i64,
    /// Exactly one of Ready, Reconciling and Stalled is true. Ready means that every replica enforces this generation.
    /// An Authorizer also has Synced, which is true while changes to manifests reach its pods. It has BackedUp with
    /// scheduled backups, BrokerInStep with mqtt.rabbitmq, Auditing while gateway.mode or mqtt.mode is Audit, and
    /// ConsoleClosed while the console's port admits nobody. A Delegation also has Accepted, which is true while its
    /// delegate's resources count.
    #[schemars(length(max = 8), extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,
    /// The id that this resource holds.
    pub id: Option<String>,
    /// The number of runtime grants that named this id or Role at the last resync, or absent if there were none. They
    /// remain when this resource is deleted.
    pub runtime_grants: Option<i64>,
    /// The number of Users that the group names or selects, including its owner.
    pub users: Option<i64>,
    /// The number of Things that the group names or selects.
    pub things: Option<i64>,
    /// The host and port to which clients connect.
    pub endpoint: Option<String>,
    /// The number of pods that run Keto and the sidecar, whether or not they are ready.
    pub replicas: Option<i64>,
    /// The label selector of the pods that answer checks, for use by an autoscaler.
    pub selector: Option<String>,
    /// The number of pods that are ready to answer checks.
    pub ready_replicas: Option<i64>,
    /// How checks are answered. Index means from memory alone. Keto means that each check first queries the database.
    pub checks: Option<String>,
    /// The state of the scheduled backups, if they are turned on.
    pub backup: Option<BackupStatus>,
}

impl Status {
    pub fn condition(&self, name: &str) -> Option<&Condition> {
        self.conditions.iter().find(|condition| condition.r#type == name)
    }

    pub fn fields_of(kind: Kind) -> &'static [&'static str] {
        match kind {
            Kind::Authorizer => &[
                "observedGeneration",
                "conditions",
                "endpoint",
                "replicas",
                "selector",
                "readyReplicas",
                "checks",
                "backup",
            ],
            Kind::User | Kind::Thing | Kind::Site => &["observedGeneration", "conditions", "id", "runtimeGrants"],
            Kind::Role => &["observedGeneration", "conditions", "runtimeGrants"],
            Kind::Group => &["observedGeneration", "conditions", "id", "runtimeGrants", "users", "things"],
            Kind::Policy | Kind::Guardrail | Kind::Delegation => &["observedGeneration", "conditions"],
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Condition {
    /// The name of the condition, such as Ready.
    pub r#type: String,
    /// Whether the condition holds: True or False.
    pub status: String,
    /// The reason for the status, as one CamelCase word.
    pub reason: String,
    /// An explanation of the status, which may say what to do about it.
    #[schemars(length(max = 4096))]
    pub message: String,
    /// The generation that this condition describes.
    pub observed_generation: i64,
    /// The time at which the condition's status last changed.
    #[schemars(extend("format" = "date-time"))]
    pub last_transition_time: String,
}
