//! Keto's write API, on our write path.

use tonic::{Request, Response};

use super::dialect::{Dialect, Storable};
use crate::{
    model::{Action, Caller, Filter, Write},
    proto::keto::{self as wire, relation_tuple_delta::Action as Verb, write_service_server::WriteService},
    sidecar::{
        failure::Failure,
        grpc::{Handler, Reply},
        limits,
        service::Service,
    },
};

/// Returns the number of inserts.
pub async fn transact(
    service: &Service,
    dialect: Dialect,
    deltas: &[wire::RelationTupleDelta],
) -> Result<usize, Failure> {
    limits::at_most(limits::LIST, deltas.len(), "deltas")?;
    let mut grants = Vec::new();
    let mut revocations = Vec::new();
    for delta in deltas {
        let tuple = || dialect.tuple(&delta.relation_tuple.clone().unwrap_or_default());
        match delta.action() {
            Verb::Insert => grants.push(tuple()??.validated()?),
            Verb::Delete => revocations.extend(tuple()?.ok()),
            Verb::Unspecified => {}
        }
    }
    let inserts = grants.len();
    service.write(Write::by(Caller::KetoApi, Action::change(grants, revocations))).await?;
    Ok(inserts)
}

pub async fn delete_matching(service: &Service, filter: Storable<Filter>) -> Result<(), Failure> {
    let action = match filter {
        Ok(Filter { object: None, relation: None, subject: None }) => {
            let why = "this query would delete every tuple: name an object, a relation or a subject";
            return Err(Failure::Invalid(why.into()));
        }
        Ok(filter) => Action::RevokeMatching(filter),
        Err(_) => Action::change(Vec::new(), Vec::new()),
    };
    service.write(Write::by(Caller::KetoApi, action)).await?;
    Ok(())
}

#[tonic::async_trait]
impl WriteService for Handler {
    async fn transact_relation_tuples(
        &self,
        request: Request<wire::TransactRelationTuplesRequest>,
    ) -> Reply<wire::TransactRelationTuplesResponse> {
        let inserts = transact(&self.service, Dialect::of(&request), &request.get_ref().relation_tuple_deltas).await?;
        Ok(Response::new(wire::TransactRelationTuplesResponse { snaptokens: vec![String::new(); inserts] }))
    }

    async fn delete_relation_tuples(
        &self,
        request: Request<wire::DeleteRelationTuplesRequest>,
    ) -> Reply<wire::DeleteRelationTuplesResponse> {
        let dialect = Dialect::of(&request);
        let request = request.into_inner();
        delete_matching(&self.service, dialect.filter(request.relation_query, request.query)?).await?;
        Ok(Response::new(wire::DeleteRelationTuplesResponse {}))
    }
}
