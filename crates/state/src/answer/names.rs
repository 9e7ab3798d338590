//! Says what ids are called, and where they are.

use hashbrown::HashSet;
use thingward_api::{
    browse::{ContentsRequest, ContentsResponse, DescribeRequest, DescribeResponse, Entity, Named},
    failure::Failure,
    limits,
};
use thingward_engine::{Account, Id, Index, Moment};

use super::{delegations, guardrails};

pub fn named(index: &Index, at: Moment, id: &Id) -> Named {
    Named {
        id: id.as_str().into(),
        resource: index.resource_of(id).map(|source| source.to_string()).unwrap_or_default(),
        kind: index.kind_of(id, at).map(|kind| kind.to_string()).unwrap_or_default(),
        display_name: index.directives.display_name(id).unwrap_or_default().into(),
    }
}

pub fn names_in(index: &Index, account: &Account) -> Vec<Named> {
    HashSet::<&Id>::from_iter(account.ids()).into_iter().map(|id| named(index, account.since, id)).collect()
}

pub fn describe(index: &Index, at: Moment, request: &DescribeRequest) -> Result<DescribeResponse, Failure> {
    limits::at_most(limits::LIST, request.ids.len(), "ids")?;
    Ok(DescribeResponse { entities: request.ids.iter().map(|id| entity(index, at, &Id::unchecked(id))).collect() })
}

fn entity(index: &Index, at: Moment, id: &Id) -> Entity {
    let directives = &index.directives;
    let at_run_time = || directives.is_suspended_at_run_time(id).then(|| "runtime".into());
    let deletion = directives.deletions.suspending(id).next();
    Entity {
        named: Some(named(index, at, id)),
        is_known: index.knows(id),
        sites: index.sites_above(id).into_iter().map(|site| named(index, at, site)).collect(),
        suspended_by: directives.suspender(id).map(ToString::to_string).or_else(at_run_time).unwrap_or_default(),
        deleted_resource: deletion.map(|it| it.source.to_string()).unwrap_or_default(),
        deleted_at: deletion.map(|it| it.at.to_string()).unwrap_or_default(),
        guardrails: index
            .guardrails_over(id)
            .into_iter()
            .filter(|it| it.period.rest(at).is_some())
            .map(|it| guardrails::over(index, at, it, id))
            .collect(),
        delegations: index.delegations_over(id).into_iter().map(|it| delegations::described(index, at, it)).collect(),
        external_groups: directives.listed_by(id).map(String::from).collect(),
    }
}

pub fn contents(index: &Index, _: Moment, request: &ContentsRequest) -> Result<ContentsResponse, Failure> {
    let most = limits::at_most(limits::PAGE, request.most as usize, "ids")?;
    let id = Id::unchecked(&request.id);
    let beneath = index.at_or_beneath(&id).skip(1).map(|id| id.as_str().into());
    let ids = Vec::from_iter([request.id.clone()].into_iter().chain(beneath).take(most + 1));
    Ok(ContentsResponse { ids: if ids.len() > most { Vec::new() } else { ids } })
}
