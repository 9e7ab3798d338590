//! The inputs from which a status is computed.

use hashbrown::HashMap;
use thingward_engine::{Moment, Source};

use super::parent::Parent;
use crate::{
    namespace::{Known, Version},
    report::{Sidecars, Workloads},
};

pub struct View<'a> {
    pub namespace: &'a str,
    pub known: &'a Known,
    /// The sidecars of the Authorizer that is served.
    pub sidecars: &'a Sidecars,
    pub workloads: Option<&'a Workloads>,
    /// The resources with a declaration that is not known to be stored.
    pub unconfirmed: &'a HashMap<Source, Version>,
    /// The number of runtime grants by resource uid, or `None` until they have been counted.
    pub runtime_grants: Option<&'a HashMap<String, u64>>,
    /// What this namespace knows of its parent, if it is a delegate.
    pub parent: &'a Parent,
    pub now: Moment,
}
