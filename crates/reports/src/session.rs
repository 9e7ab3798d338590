//! The state that a command or a page asks about.

pub mod ledgers;
mod past;
pub mod slices;

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use anyhow::Result;
use futures::TryStreamExt;
use thingward_api::{
    browse::{DescribeRequest, Entity},
    internal::CopyRequest,
    limits, v1,
};
use thingward_common::Note;
use thingward_engine::{Id, Index, Malformed, Moment, Relation, Source};
use thingward_resources::manifest::{Manifests, Place};
use thingward_state::{Question, Snapshot, StateCopy, StateReader};
use tonic::Status;

/// Turns the error of a report into the status of a call.
pub fn status_of(error: anyhow::Error) -> Status {
    match error.downcast::<Status>() {
        Ok(status) => status,
        Err(error) if error.is::<Malformed>() => Status::invalid_argument(error.to_string()),
        Err(error) if error.is::<ledgers::TurnedOff>() => Status::failed_precondition(error.to_string()),
        Err(error) => Status::unavailable(format!("{error:#}")),
    }
}

/// A state to ask about, and a way to warn whoever asks.
pub struct Session {
    pub reader: Arc<dyn StateReader>,
    /// Where each resource is written, if the answers come from files.
    pub places: Arc<HashMap<Source, Place>>,
    /// How many resources in the files are in other namespaces.
    pub in_other_namespaces: usize,
    pub note: Note,
    /// The time for which it answers, or `None` for the present.
    pub at: Option<Moment>,
    /// The index of what the files declare, if the answers come from files.
    pub(crate) files: Option<Arc<Index>>,
    is_stale: AtomicBool,
}

impl Session {
    pub fn new(reader: impl StateReader + 'static, note: Note) -> Self {
        Self {
            reader: Arc::new(reader),
            places: Arc::default(),
            in_other_namespaces: 0,
            note,
            at: None,
            files: None,
            is_stale: false.into(),
        }
    }

    /// Opens a session that answers from manifests as at `at`, or with `None` as at the time of each question.
    pub fn of_files(manifests: Manifests, at: Option<Moment>, note: Note) -> Self {
        let index = Arc::new(manifests.index());
        let Manifests { catalog, places, in_other_namespaces, .. } = manifests;
        // Freeing the catalog piece by piece would take longer than answering.
        std::mem::forget(catalog);
        Self {
            places: places.into(),
            in_other_namespaces,
            files: Some(index.clone()),
            at,
            ..Self::new(Snapshot { index, at }, note)
        }
    }

    /// Returns a session of the same state, with `is_stale` reset.
    pub fn renewed(&self) -> Self {
        Self {
            reader: self.reader.clone(),
            places: self.places.clone(),
            files: self.files.clone(),
            is_stale: false.into(),
            ..*self
        }
    }

    pub fn is_of_files(&self) -> bool {
        self.files.is_some()
    }

    /// Whether any answer so far was given under `serveStaleFor`.
    pub fn is_stale(&self) -> bool {
        self.is_stale.load(Relaxed)
    }

    pub async fn ask<Q: Question>(&self, question: Q) -> Result<Q::Answer, Status> {
        let answer = self.reader.ask(question.into_kind()).await?;
        self.warn_if(answer.is_stale);
        answer.kind.and_then(Q::answer_in).ok_or_else(|| Status::internal("the server answered another question"))
    }

    pub async fn describe(&self, ids: &[String]) -> Result<Vec<Entity>, Status> {
        let mut entities = Vec::new();
        for ids in ids.chunks(limits::LIST) {
            entities.extend(self.ask(DescribeRequest { ids: ids.into() }).await?.entities);
        }
        Ok(entities)
    }

    pub async fn entity(&self, id: &Id) -> Result<Entity, Status> {
        Ok(self.describe(&[id.as_str().into()]).await?.pop().unwrap_or_default())
    }

    /// Fetches every page of the ids that have a right, so that part of the list is never taken for the whole.
    pub async fn all_subjects(&self, relation: &Relation, object: &Id) -> Result<v1::ListSubjectsResponse, Status> {
        let request = v1::ListSubjectsRequest {
            relation: relation.to_string(),
            object: object.as_str().into(),
            page_size: limits::PAGE as u32,
            page_token: String::new(),
        };
        let mut all = self.ask(request.clone()).await?;
        while !all.next_page_token.is_empty() {
            let page = self.ask(v1::ListSubjectsRequest { page_token: all.next_page_token, ..request.clone() }).await?;
            all.subjects.extend(page.subjects);
            all.next_page_token = page.next_page_token;
        }
        Ok(all)
    }

    /// Copies the requested parts of the state.
    pub async fn copy(&self, request: CopyRequest) -> Result<StateCopy> {
        let mut parts = self.reader.copy(request).await?;
        let mut copy = StateCopy::empty(Moment::now());
        while let Some(part) = parts.try_next().await? {
            self.warn_if(part.is_stale);
            copy.add(&part)?;
        }
        Ok(copy)
    }

    /// Warns if this is the session's first stale answer.
    fn warn_if(&self, is_stale: bool) {
        if is_stale && !self.is_stale.swap(true, Relaxed) {
            (self.note)("warning", "the database is unreachable, so this answer may be out of date");
        }
    }
}
