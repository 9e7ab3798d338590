//! The service `State`, through which the command line reads. It checks the token, and leaves the rest to `LiveState`.

use axum::Router;
use thingward_api::{
    failure::required,
    internal::{
        Answer, Contents, CopyRequest, Question,
        state_server::{State, StateServer},
    },
    records::{CoverRequest, Coverage, ListRequest, Part},
};
use thingward_engine::Ledger;
use thingward_state::{QuestionKind, StateReader};
use tonic::{Request, Response};

use super::{copy, live_state::LiveState};
use crate::grpc::{self, Chunks, Reply, admit_reader};

pub fn routes(state: LiveState) -> Router {
    grpc::routes_for_operator(&state.service.clone(), StateServer::new(Handler(state)))
}

struct Handler(LiveState);

/// Whether a question needs a token: those that show settings or list ids do. As in `thingward.v1`, checks do not.
fn needs_token(question: &QuestionKind) -> bool {
    match question {
        QuestionKind::Check(_)
        | QuestionKind::Explain(_)
        | QuestionKind::ExplainAttempt(_)
        | QuestionKind::ListObjects(_)
        | QuestionKind::ListSubjects(_)
        | QuestionKind::Resolve(_)
        | QuestionKind::Lookup(_) => false,
        QuestionKind::Summarize(_)
        | QuestionKind::Describe(_)
        | QuestionKind::Search(_)
        | QuestionKind::Account(_)
        | QuestionKind::Contents(_)
        | QuestionKind::Guardrails(_)
        | QuestionKind::Delegations(_)
        | QuestionKind::Sites(_) => true,
    }
}

#[tonic::async_trait]
impl State for Handler {
    type CopyStream = Chunks<Contents>;
    type ListRecordsStream = Chunks<Part>;

    async fn ask(&self, mut request: Request<Question>) -> Reply<Answer> {
        let question = required("kind", request.get_mut().kind.take())?;
        if needs_token(&question) {
            admit_reader(&self.0.service, request)?;
        }
        Ok(Response::new(self.0.ask(question).await?))
    }

    async fn copy(&self, request: Request<CopyRequest>) -> Reply<Self::CopyStream> {
        let service = &self.0.service;
        if grpc::is_from_operator(service, &request) {
            return Ok(Response::new(copy::for_operator(service, request.into_inner()).await?));
        }
        Ok(Response::new(self.0.copy(admit_reader(service, request)?).await?))
    }

    async fn cover(&self, request: Request<CoverRequest>) -> Reply<Coverage> {
        let request = admit_reader(&self.0.service, request)?;
        Ok(Response::new(self.0.cover(required("ledger", Ledger::named(&request.ledger))?).await?))
    }

    async fn list_records(&self, request: Request<ListRequest>) -> Reply<Self::ListRecordsStream> {
        let request = admit_reader(&self.0.service, request)?;
        Ok(Response::new(self.0.list_records(required("selection", request.selection)?).await?))
    }
}
