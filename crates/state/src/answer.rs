//! The table of questions. Each is answered by a function of an index and a time.

mod account;
mod delegations;
mod explain;
mod guardrails;
mod lookup;
pub mod names;
pub mod rights;
mod search;
mod sites;
mod summary;

use thingward_api::{
    browse,
    failure::Failure,
    internal::{self, answer::Kind as AnswerKind, question::Kind as QuestionKind},
    v1,
};
use thingward_engine::{Index, Moment};

/// A request that can be asked of a state. It ties the request to the type of its answer.
pub trait Question {
    type Answer;

    fn into_kind(self) -> QuestionKind;

    /// Returns `None` for the answer to another kind of question.
    fn answer_in(kind: AnswerKind) -> Option<Self::Answer>;
}

macro_rules! questions {
    ($($kind:ident: $request:ty => $answer:ty, by $function:path;)*) => {
        /// Answers a question as at a given time.
        pub fn answer(index: &Index, at: Moment, question: &QuestionKind) -> Result<AnswerKind, Failure> {
            match question {
                $(QuestionKind::$kind(request) => $function(index, at, request).map(AnswerKind::$kind),)*
            }
        }

        $(impl Question for $request {
            type Answer = $answer;

            fn into_kind(self) -> QuestionKind {
                QuestionKind::$kind(self)
            }

            fn answer_in(kind: AnswerKind) -> Option<$answer> {
                if let AnswerKind::$kind(answer) = kind { Some(answer) } else { None }
            }
        })*
    };
}

questions! {
    Check: v1::CheckRequest => v1::CheckResponse, by rights::check;
    Explain: v1::ExplainRequest => v1::ExplainResponse, by rights::explain;
    ExplainAttempt: v1::ExplainAttemptRequest => v1::ExplainAttemptResponse, by rights::explain_attempt;
    ListObjects: v1::ListObjectsRequest => v1::ListObjectsResponse, by rights::list_objects;
    ListSubjects: v1::ListSubjectsRequest => v1::ListSubjectsResponse, by rights::list_subjects;
    Resolve: internal::ResolveRequest => internal::ResolveResponse, by lookup::resolve;
    Lookup: internal::LookupRequest => internal::LookupResponse, by lookup::lookup;
    Summarize: browse::SummarizeRequest => browse::Summary, by summary::summarize;
    Describe: browse::DescribeRequest => browse::DescribeResponse, by names::describe;
    Contents: browse::ContentsRequest => browse::ContentsResponse, by names::contents;
    Search: browse::SearchRequest => browse::SearchResponse, by search::search;
    Account: browse::AccountRequest => browse::Account, by account::account;
    Guardrails: browse::GuardrailsRequest => browse::GuardrailsResponse, by guardrails::list;
    Delegations: browse::DelegationsRequest => browse::DelegationsResponse, by delegations::list;
    Sites: browse::SitesRequest => browse::SitesResponse, by sites::tree;
}
