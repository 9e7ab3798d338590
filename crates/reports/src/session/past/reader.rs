//! Reads an earlier time from history.
//!
//! Most questions are about one or two ids, and are answered from the slice of history that bears on those. Any other
//! question has everything that was stored at the time read once.

use std::sync::Arc;

use anyhow::Result;
use futures::lock::Mutex;
use thingward_api::{
    internal::{Answer, Contents, CopyRequest},
    records::{Coverage, Part, Selection},
};
use thingward_engine::{CommitTimestamp, Id, Index, Keys, Kind, Ledger, METHODS, Moment, Slice, Source};
use thingward_state::{AnswerKind, Parts, QuestionKind, Snapshot, StateReader, answer};
use tonic::{Status, async_trait};

use crate::session::{
    Session,
    slices::{MOST_KEYS, Span},
    status_of,
};

/// The labels of the rows that answers depend on, and that are filed under no key.
const UNFILED: [&str; 3] = ["group", "history", "usage"];

pub struct Past {
    present: Session,
    at: Moment,
    /// What has been read. It is taken out during a reading, so that one which is cancelled leaves nothing half done.
    read: Mutex<Option<Read>>,
}

enum Read {
    Part(Box<(Index, Slice)>),
    Whole(Arc<Index>),
}

impl Past {
    pub fn new(present: Session, at: Moment) -> Self {
        Self { present, at, read: Mutex::new(None) }
    }

    fn span(&self) -> Span {
        Span::between(self.at, self.at)
    }

    /// Fails unless history covers the time. Call it after a reading too, since the time may have been trimmed since.
    pub async fn check(&self) -> Result<()> {
        Ok(self.present.coverage(Ledger::History).await?.kept()?.check(self.at)?)
    }

    async fn whole(&self, read: &mut Option<Read>) -> Result<Arc<Index>> {
        if let Some(Read::Whole(index)) = read {
            return Ok(index.clone());
        }
        *read = None;
        let mut index = Index::default();
        let alive = Selection::AliveAt(CommitTimestamp::end_of(self.at).0);
        self.present.each_version(alive, |version| _ = index.insert(&version.fact)).await?;
        self.check().await?;
        let index = Arc::new(index);
        *read = Some(Read::Whole(index.clone()));
        Ok(index)
    }

    async fn answer(&self, question: &QuestionKind) -> Result<AnswerKind> {
        let mut read = self.read.lock().await;
        if !matches!(*read, Some(Read::Whole(_))) {
            let mut part = match read.take() {
                Some(Read::Part(part)) => part,
                Some(Read::Whole(_)) | None => self.first_part().await?,
            };
            if let Some(answer) = self.answer_from(&mut part, question).await? {
                *read = Some(Read::Part(part));
                return Ok(answer?);
            }
        }
        Ok(answer(&*self.whole(&mut read).await?, self.at, question).map_err(Status::from)?)
    }

    async fn first_part(&self) -> Result<Box<(Index, Slice)>> {
        let mut index = Index::default();
        let labels = [&UNFILED[..], &Keys::RULES].concat();
        self.present.gather_labelled(&labels, self.span(), |version| _ = index.insert(&version.fact)).await?;
        Ok(Box::new((index, Slice::default())))
    }

    /// Reads what a question needs, and then what its answer shows that it needs, until nothing is left to read.
    /// Returns `None` if no part of the state is enough.
    async fn answer_from(
        &self,
        (index, slice): &mut (Index, Slice),
        question: &QuestionKind,
    ) -> Result<Option<Result<AnswerKind, Status>>> {
        if !want_for(question, slice) {
            return Ok(None);
        }
        loop {
            if slice.wants_more() {
                if !self.present.gather(slice, self.span(), MOST_KEYS, |it| _ = index.insert(&it.fact)).await? {
                    return Ok(None);
                }
                self.check().await?;
            }
            let answer = answer(index, self.at, question).map_err(Status::from);
            let is_enough = answer.as_ref().map_or(true, |answer| want_after(question, answer, slice));
            if !slice.wants_more() {
                return Ok(is_enough.then_some(answer));
            }
        }
    }
}

/// Adds what a question reads to a slice. Returns false if that may be anything.
fn want_for(question: &QuestionKind, slice: &mut Slice) -> bool {
    let mut want_right = |subject: &str, object: &str, external_groups: &[String]| {
        slice.want_about(&Id::unchecked(subject));
        slice.want_holders_of(&Id::unchecked(object));
        external_groups.is_empty()
    };
    match question {
        QuestionKind::Check(it) => return want_right(&it.subject, &it.object, &it.external_groups),
        QuestionKind::Explain(it) => return want_right(&it.subject, &it.object, &it.external_groups),
        QuestionKind::ListSubjects(it) => return want_right("", &it.object, &[]),
        // One route decides a request, and the answer names its object. Several rules may decide a topic.
        QuestionKind::ExplainAttempt(it) => {
            return want_right(&it.subject, "", &it.external_groups) && METHODS.contains(&it.verb.as_str());
        }
        QuestionKind::Account(it) => return it.parse().is_ok_and(|scope| slice.want(&scope)),
        QuestionKind::Summarize(it) => return !it.with_totals,
        QuestionKind::Lookup(it) if !it.external_group.is_empty() => return false,
        QuestionKind::Lookup(it) => slice.want_about(&Id::unchecked(&it.id)),
        QuestionKind::Describe(it) => it.ids.iter().for_each(|id| slice.want_about(&Id::unchecked(id))),
        QuestionKind::Resolve(it) => {
            it.resources.iter().filter_map(|name| name.parse::<Source>().ok()).for_each(|it| slice.want_ids_of(&it));
        }
        QuestionKind::Delegations(_) => {}
        QuestionKind::ListObjects(_)
        | QuestionKind::Guardrails(_)
        | QuestionKind::Search(_)
        | QuestionKind::Sites(_)
        | QuestionKind::Contents(_) => {
            return false;
        }
    }
    true
}

/// Adds what an answer may still depend on to a slice. Returns false if no slice can settle it.
fn want_after(question: &QuestionKind, answer: &AnswerKind, slice: &mut Slice) -> bool {
    let mut want_all_about = |id: &str| {
        slice.want_holders_of(&Id::unchecked(id));
        slice.want_held_by(&Id::unchecked(id));
    };
    match (question, answer) {
        (_, AnswerKind::ExplainAttempt(decision)) => slice.want_holders_of(&Id::unchecked(&decision.object)),
        // Only the tuples can tell whether an id with no resource is known, and of what kind it is.
        (QuestionKind::Lookup(request), AnswerKind::Lookup(reply)) if request.role.is_empty() && !reply.known => {
            want_all_about(&request.id);
            return false;
        }
        (_, AnswerKind::Describe(reply)) => {
            let named = reply.entities.iter().filter_map(|entity| entity.named.as_ref());
            named
                .filter(|it| it.resource.is_empty() || it.kind == Kind::Group.as_str())
                .for_each(|it| want_all_about(&it.id));
        }
        _ => {}
    }
    true
}

#[async_trait]
impl StateReader for Past {
    async fn ask(&self, question: QuestionKind) -> Result<Answer, Status> {
        Ok(Answer { kind: Some(self.answer(&question).await.map_err(status_of)?), is_stale: false })
    }

    async fn copy(&self, request: CopyRequest) -> Result<Parts<Contents>, Status> {
        let index = self.whole(&mut *self.read.lock().await).await.map_err(status_of)?;
        Snapshot { index, at: Some(self.at) }.copy(request).await
    }

    async fn cover(&self, ledger: Ledger) -> Result<Coverage, Status> {
        self.present.reader.cover(ledger).await
    }

    async fn list_records(&self, selection: Selection) -> Result<Parts<Part>, Status> {
        self.present.reader.list_records(selection).await
    }
}
