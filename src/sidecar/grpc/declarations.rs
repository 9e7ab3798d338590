//! `thingward.operator.v1.Declarations`.

use std::sync::Arc;

use tonic::{Request, Response};

use super::{Chunks, Reply, admit, chunks, stream};
use crate::{
    model::{Action, Caller, Id, Ledger, Moment, Write},
    proto::operator::{self as wire, declarations_server::Declarations},
    sidecar::{
        Service,
        failure::{Failure, each},
        limits,
    },
    store::{Store, keto::KetoStore},
};

#[derive(Clone)]
pub struct Declarer(pub Arc<Service>, pub Arc<KetoStore>);

#[tonic::async_trait]
impl Declarations for Declarer {
    type ListDeclarationsStream = Chunks<wire::ListDeclarationsResponse>;

    async fn get_state(&self, request: Request<wire::GetStateRequest>) -> Reply<wire::GetStateResponse> {
        admit(&self.0.secrets.operator, request)?;
        self.0.read(|_, _| ()).await?.fresh()?;
        self.0.metrics.synced();
        let (leased, state) = (self.1.vitals().leased, self.1.state());
        Ok(Response::new(wire::GetStateResponse {
            term: state.term,
            digest: state.ledger.digest().0.into(),
            repairs: state.repairs,
            leased,
            tidy: !state.ledger.needs_repair(Moment::now()),
        }))
    }

    async fn claim_term(&self, request: Request<wire::ClaimTermRequest>) -> Reply<wire::ClaimTermResponse> {
        self.1.start_term(admit(&self.0.secrets.operator, request)?.term).await.map_err(Failure::from)?;
        Ok(Response::new(wire::ClaimTermResponse {}))
    }

    async fn declare(&self, request: Request<wire::DeclareRequest>) -> Reply<wire::DeclareResponse> {
        let wire::DeclareRequest { term, removals, additions, restoring } = admit(&self.0.secrets.operator, request)?;
        limits::at_most(limits::LIST, removals.len() + additions.len(), "declarations")?;
        let removals = each("removals", &removals, wire::Declaration::parse)?;
        let additions = each("additions", &additions, wire::Declaration::parse)?;
        self.0.write(Write::by(Caller::Operator, Action::Declare { term, removals, additions, restoring })).await?;
        Ok(Response::new(wire::DeclareResponse {}))
    }

    async fn list_declarations(
        &self,
        request: Request<wire::ListDeclarationsRequest>,
    ) -> Reply<Self::ListDeclarationsStream> {
        admit(&self.0.secrets.operator, request)?;
        let all = self.0.scan(|ledger, _| ledger.declarations().collect()).await?.fresh()?;
        Ok(Response::new(stream(chunks(all, |some| wire::ListDeclarationsResponse {
            declarations: some.iter().map(Into::into).collect(),
        }))))
    }

    async fn announce_restart(
        &self,
        request: Request<wire::AnnounceRestartRequest>,
    ) -> Reply<wire::AnnounceRestartResponse> {
        admit(&self.0.secrets.operator, request)?;
        self.1.announce_restart().await.map_err(Failure::from)?;
        Ok(Response::new(wire::AnnounceRestartResponse {}))
    }

    async fn count_grants(&self, request: Request<wire::CountGrantsRequest>) -> Reply<wire::CountGrantsResponse> {
        let ids = admit(&self.0.secrets.operator, request)?.ids;
        limits::at_most(limits::LIST, ids.len(), "ids")?;
        let count = move |ledger: &Ledger, _| {
            ids.iter().map(|id| ledger.runtime_tuples_of(&Id::unchecked(id)).count() as u64).collect()
        };
        Ok(Response::new(wire::CountGrantsResponse { counts: self.0.scan(count).await?.fresh()? }))
    }
}
