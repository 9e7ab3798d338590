//! Keto's read API. Checks and lists come from the index, and Expand from Keto.

use prost::Message;
use tonic::{Request, Response};

use super::dialect::Dialect;
use crate::{
    model::{Ledger, MEMBERS, Moment, Row, Tuple, page},
    proto::{
        keto::{
            self as wire, check_service_server::CheckService, expand_service_server::ExpandService,
            namespaces_service_server::NamespacesService, read_service_server::ReadService,
            version_service_server::VersionService,
        },
        v1,
    },
    sidecar::{
        failure::Failure,
        grpc::{Handler, Reply},
        limits,
    },
};

const DEFAULT_PAGE: usize = 100;
const LARGEST_PAGE: usize = 5000;

fn allows(ledger: &Ledger, question: Option<&Tuple>, max_depth: i32, at: Moment) -> bool {
    let distance = question.and_then(|question| ledger.literal_distance(question, at));
    distance.is_some_and(|distance| max_depth <= 0 || distance <= max_depth as usize)
}

#[tonic::async_trait]
impl CheckService for Handler {
    async fn check(&self, request: Request<wire::CheckRequest>) -> Reply<wire::CheckResponse> {
        let dialect = Dialect::of(&request);
        let wire::CheckRequest { namespace, object, relation, subject, max_depth, tuple } = request.into_inner();
        let question =
            dialect.tuple(&tuple.unwrap_or(wire::RelationTuple { namespace, object, relation, subject }))?.ok();
        let answer = self.service.check(|ledger, at| [allows(ledger, question.as_ref(), max_depth, at)]).await?;
        Ok(answer.map(|[allowed]| wire::CheckResponse { allowed, ..Default::default() }).into())
    }

    async fn batch_check(&self, request: Request<wire::BatchCheckRequest>) -> Reply<wire::BatchCheckResponse> {
        let dialect = Dialect::of(&request);
        let wire::BatchCheckRequest { tuples, max_depth } = request.into_inner();
        limits::at_most(limits::LIST, tuples.len(), "checks")?;
        let questions: Vec<_> = tuples.iter().map(|tuple| dialect.tuple(tuple).map(Result::ok)).collect();
        let ask = |ledger: &Ledger, at| -> Vec<bool> {
            questions
                .iter()
                .map(|it| allows(ledger, it.as_ref().ok().and_then(Option::as_ref), max_depth, at))
                .collect()
        };
        let answer = self.service.check(ask).await?.map(|answers| {
            let result = |(allowed, question): (bool, &Result<_, Failure>)| wire::CheckResponseWithError {
                allowed,
                error: question.as_ref().err().map(Failure::to_string).unwrap_or_default(),
                ..Default::default()
            };
            wire::BatchCheckResponse { results: answers.into_iter().zip(&questions).map(result).collect() }
        });
        Ok(answer.into())
    }
}

#[tonic::async_trait]
impl ReadService for Handler {
    async fn list_relation_tuples(
        &self,
        request: Request<wire::ListRelationTuplesRequest>,
    ) -> Reply<wire::ListRelationTuplesResponse> {
        let dialect = Dialect::of(&request);
        let request = request.into_inner();
        let filter = dialect.filter(request.relation_query, request.query)?.ok();
        // Mainflux never sends the token back, and would ask for the first page forever.
        let whole = dialect == Dialect::Legacy && request.page_size <= 0;
        let size = limits::page_size(request.page_size.max(0) as usize, DEFAULT_PAGE, LARGEST_PAGE)?;
        let after = Some(request.page_token).filter(|token| !token.is_empty()).map(|token| {
            let tuple = hex::decode(token).ok().and_then(|bytes| v1::Tuple::decode(&bytes[..]).ok()?.to_stored().ok());
            tuple.ok_or_else(|| Failure::Invalid("page_token: this is not a token of ours".into()))
        });
        let after = after.transpose()?;
        let list = move |ledger: &Ledger, at| {
            let matches = filter.iter().flat_map(|filter| ledger.matching(filter, at));
            // No tuple takes fewer than 16 bytes, so a list that is cut here is refused below.
            page(matches, after.as_ref(), if whole { limits::REPLY / 16 } else { size })
        };
        let answer = self.service.scan(list).await?.map(|page| wire::ListRelationTuplesResponse {
            next_page_token: page
                .continues_after()
                .map(|last| hex::encode(v1::Tuple::from(last).encode_to_vec()))
                .unwrap_or_default(),
            relation_tuples: page.items.iter().map(|tuple| Row::from(tuple).into()).collect(),
        });
        limits::at_most(limits::REPLY, answer.value.encoded_len(), "bytes in the reply")?;
        Ok(answer.into())
    }
}

#[tonic::async_trait]
impl ExpandService for Handler {
    async fn expand(&self, request: Request<wire::ExpandRequest>) -> Reply<wire::ExpandResponse> {
        self.service.upstream()?.expand(request.into_inner()).await.map(Response::new)
    }
}

#[tonic::async_trait]
impl NamespacesService for Handler {
    async fn list_namespaces(&self, _: Request<wire::ListNamespacesRequest>) -> Reply<wire::ListNamespacesResponse> {
        Ok(Response::new(wire::ListNamespacesResponse { namespaces: vec![wire::Namespace { name: MEMBERS.into() }] }))
    }
}

#[tonic::async_trait]
impl VersionService for Handler {
    async fn get_version(&self, _: Request<wire::GetVersionRequest>) -> Reply<wire::GetVersionResponse> {
        Ok(Response::new(wire::GetVersionResponse { version: concat!("thingward ", env!("CARGO_PKG_VERSION")).into() }))
    }
}
