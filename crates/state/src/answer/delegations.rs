//! Describes Delegations.

use thingward_api::{
    browse::{DelegationsRequest, DelegationsResponse},
    failure::Failure,
    v1,
};
use thingward_engine::{Delegation, Index, Misfit, Moment, Source};

pub fn described(index: &Index, at: Moment, delegation: &Delegation) -> v1::Delegation {
    v1::Delegation::of(delegation, delegation.to.iter().flat_map(|to| index.external_groups_in(to, at)))
}

pub fn list(index: &Index, at: Moment, _: &DelegationsRequest) -> Result<DelegationsResponse, Failure> {
    Ok(DelegationsResponse { delegations: index.delegations.all().map(|it| described(index, at, it)).collect() })
}

pub fn outside((policy, misfit): &(Source, Misfit)) -> v1::OutsideDelegation {
    let (bound, delegation, value) = match misfit {
        Misfit::Site(object) => ("site", None, object.as_str()),
        Misfit::Role(delegation, role) => ("role", Some(delegation), role.role_name().unwrap_or_default()),
        Misfit::Duration(delegation) => ("maxDuration", Some(delegation), ""),
        Misfit::To(delegation) => ("to", Some(delegation), ""),
    };
    let delegation = delegation.map(Source::to_string).unwrap_or_default();
    v1::OutsideDelegation { resource: policy.to_string(), bound: bound.into(), delegation, value: value.into() }
}
