//! Describes Guardrails.

use std::collections::BTreeMap;

use thingward_api::{
    browse::{GuardrailsRequest, GuardrailsResponse},
    failure::Failure,
    v1,
};
use thingward_engine::{Guardrail, Id, Index, Moment, page};

/// Describes a Guardrail as it bears on an id that it covers.
pub fn over(index: &Index, at: Moment, guardrail: &Guardrail, id: &Id) -> v1::Guardrail {
    let described = v1::Guardrail::of(guardrail, index.external_groups_in(&guardrail.only, at));
    v1::Guardrail { is_by_doubt: !index.is_named_by(guardrail, id), ..described }
}

pub fn list(index: &Index, at: Moment, request: &GuardrailsRequest) -> Result<GuardrailsResponse, Failure> {
    let is_wanted = |name: &str| request.name.is_empty() || request.name == name;
    let mut objects: BTreeMap<&str, Vec<&Id>> = BTreeMap::new();
    for (id, name) in index.guarded_ids().filter(|(_, name)| is_wanted(name)) {
        objects.entry(name).or_default().push(id);
    }
    let mut response = GuardrailsResponse { now: at.0, ..Default::default() };
    for guardrail in index.guardrails.all().filter(|guardrail| is_wanted(&guardrail.name)) {
        let all = objects.get(&*guardrail.name).map_or(&[][..], Vec::as_slice);
        let first = page(all, None, request.most_objects as usize).items;
        let objects = first.into_iter().map(|id| id.as_str().into()).collect();
        let described = v1::Guardrail::of(guardrail, index.external_groups_in(&guardrail.only, at));
        response.object_counts.insert(described.resource.clone(), all.len() as u64);
        response.covering_doubtful.extend(guardrail.covers_doubtful.then(|| described.resource.clone()));
        response.guardrails.push(v1::Guardrail { objects, ..described });
    }
    Ok(response)
}
