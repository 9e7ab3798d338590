//! The messages that the loops send each other.

use hashbrown::HashMap;
use jiff::Timestamp;
use thingward_api::internal::Broker;
use thingward_engine::Source;

use crate::{
    namespace::{Urgency, Version},
    reason::Progress,
};

/// The report that the workloads loop sends after each round.
#[derive(Clone)]
pub struct Workloads {
    /// The uid of the Authorizer that the round was for.
    pub uid: String,
    pub generation: i64,
    pub replicas: i64,
    pub ready_replicas: i64,
    /// Why the workloads are not yet as the spec asks.
    pub obstacle: Option<Progress>,
    /// How many times an obstacle has cleared. After each, there may be new pods on another database.
    pub rollouts: u64,
    /// The state of the backups, if the spec schedules any.
    pub backups: Option<Backups>,
}

#[derive(Clone, Default, PartialEq)]
pub struct Backups {
    pub last_schedule: Option<Timestamp>,
    pub last_success: Option<Timestamp>,
    /// What went wrong since the last success.
    pub fault: Option<String>,
}

/// A report from the sync loop. Reports arrive in order.
pub enum SyncReport {
    Sidecars(Sidecars),
    /// Everything that these resources declared at `version` is stored.
    Stored {
        version: Version,
        sources: Vec<Source>,
        urgency: Urgency,
    },
    /// Everything that was declared at `version` is stored, except the declarations of these resources.
    StoredExcept {
        version: Version,
        sources: Vec<Source>,
    },
    /// The number of runtime grants that name each resource, by its uid. Resources with none are left out.
    RuntimeGrants(HashMap<String, u64>),
}

/// What the sync loop knows of one Authorizer's sidecars.
#[derive(Clone, Default, PartialEq)]
pub struct Sidecars {
    pub authorizer_uid: String,
    pub link: Link,
    /// How checks are answered, or `None` until that is known.
    pub checks: Option<Checks>,
    /// The value of `Workloads::rollouts` just before the last comparison.
    pub rollouts: u64,
    /// The state of the MQTT broker, as seen by the replica that the operator calls.
    pub broker: Option<Broker>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Checks {
    FromMemory,
    /// The replica has no lease, and asks the database before each answer.
    ThroughDatabase,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Link {
    /// The database has not been compared with the manifests yet.
    #[default]
    Connecting,
    /// The database has not been compared yet, and calls have been failing for a while.
    Unreachable {
        cause: String,
    },
    Up(Stage),
    /// The database has been compared, but calls have since been failing for a while.
    Lost {
        cause: String,
        stage: Stage,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// The database was found to differ from the manifests, and has not been updated yet.
    CatchingUp,
    /// The sidecars may have something left to repair, or it is not known yet how checks are answered.
    Settling,
    InStep,
}

impl Link {
    /// Returns the stage, or `None` until the database has been compared with the manifests.
    pub fn stage(&self) -> Option<Stage> {
        match self {
            Self::Connecting | Self::Unreachable { .. } => None,
            Self::Up(stage) | Self::Lost { stage, .. } => Some(*stage),
        }
    }

    pub fn fault(&self) -> Option<&str> {
        match self {
            Self::Connecting | Self::Up(_) => None,
            Self::Unreachable { cause } | Self::Lost { cause, .. } => Some(cause),
        }
    }

    /// Moves to `stage`. A fault stays until `recover`, since sidecars that can be compared may still refuse writes.
    pub fn reach(&mut self, stage: Stage) {
        *self = match self.fault() {
            Some(cause) => Self::Lost { cause: cause.into(), stage },
            None => Self::Up(stage),
        };
    }

    pub fn fail(&mut self, cause: String) {
        *self = match self.stage() {
            Some(stage) => Self::Lost { cause, stage },
            None => Self::Unreachable { cause },
        };
    }

    pub fn recover(&mut self) {
        *self = self.stage().map_or(Self::Connecting, Self::Up);
    }
}
