//! Turns waiting writes into one Keto transaction, which carries the next revision.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};

use super::{
    KetoStore,
    follower::Prompt,
    transaction::{Outcome, Transaction},
};
use crate::{
    model::{Action, Caller, Moment, Plan, Refusal, Write, plan},
    store::{Error, audit},
};

/// The most runtime writes that may be under way. More are refused at once.
const MOST_WAITING: usize = 256;
/// No further write joins a transaction that has this many rows. With the largest write on top it fits in 4 MiB.
const FULL: usize = 500;
/// How long a write may wait for its turn, and how long Keto may take over it.
const DEADLINE: Duration = Duration::from_secs(15);

pub struct Queue {
    jobs: mpsc::UnboundedSender<Job>,
    room: Arc<Semaphore>,
}

pub struct Job {
    write: Write,
    reply: oneshot::Sender<Result<u64, Error>>,
    since: Instant,
    revoked: u64,
    /// Our own writes take no place, so a flood of runtime writes cannot shut out a manifest's revocation.
    place: Option<OwnedSemaphorePermit>,
}

pub fn queue() -> (Queue, mpsc::UnboundedReceiver<Job>) {
    let (jobs, receiver) = mpsc::unbounded_channel();
    (Queue { jobs, room: Arc::new(Semaphore::new(MOST_WAITING)) }, receiver)
}

impl Queue {
    pub async fn submit(&self, write: Write) -> Result<u64, Error> {
        let place = match write.caller {
            Caller::Operator | Caller::Sidecar => None,
            _ => Some(self.room.clone().try_acquire_owned().map_err(|_| Error::Busy(MOST_WAITING))?),
        };
        let (reply, outcome) = oneshot::channel();
        let _ = self.jobs.send(Job { write, reply, since: Instant::now(), revoked: 0, place });
        let late = "the write did not get its turn in time, and is safe to send again";
        outcome.await.unwrap_or_else(|_| Err(Error::Unavailable(late.into())))
    }
}

/// The writes that share a transaction, and its net effect.
struct Batch {
    plans: Vec<Result<Plan, Refusal>>,
    transaction: Transaction,
}

pub async fn run(store: Arc<KetoStore>, mut arrivals: mpsc::UnboundedReceiver<Job>) {
    let (mut waiting, mut lost_races) = (VecDeque::new(), 0);
    loop {
        let first = if waiting.is_empty() { arrivals.recv().await } else { None };
        for job in first.into_iter().chain(std::iter::from_fn(|| arrivals.try_recv().ok())) {
            if job.place.is_some() { waiting.push_back(job) } else { waiting.push_front(job) }
        }
        store.peers.wait_for_turn(&store.id).await;
        let _writing = store.writing.lock().await;
        // Rows written past us take no revision, so only a fresh look shows them.
        if let Err(error) = store.catch_up().await {
            waiting.drain(..).for_each(|job| drop(job.reply.send(Err(error.clone()))));
            continue;
        }
        // A caller who has given up may have retried elsewhere, and that grant may since have been revoked.
        waiting.retain(|job| !job.reply.is_closed() && job.since.elapsed() < DEADLINE);
        let batch = assemble(&store, &waiting);
        let needless = |(job, plan): (&Job, &Result<Plan, _>)| {
            plan.as_ref().ok().is_none_or(|plan| matches!(job.write.action, Action::Repair) && plan.changes.is_empty())
        };
        if waiting.iter().zip(&batch.plans).all(needless) {
            for (plan, job) in batch.plans.into_iter().zip(std::iter::from_fn(|| waiting.pop_front())) {
                let _ = job.reply.send(plan.map(|_| 0).map_err(Error::from));
            }
            continue;
        }
        match batch.transaction.send(&store, DEADLINE).await {
            Outcome::Stored(revision) => {
                lost_races = 0;
                finish(&store, revision, batch.plans, &mut waiting);
            }
            Outcome::LostRace => {
                lost_races += 1;
                if lost_races % 3 == 2 {
                    let _ = store.prompts.send(Prompt::AskForTurn);
                }
            }
            Outcome::NoEffect(error) | Outcome::Unreachable(error) | Outcome::Unknown(error) => {
                tracing::warn!(error, "a write was not seen to be stored");
                store.doubt.notify_one();
                let error = "the write was not seen in the database, but may yet be stored, and is safe to send again";
                for (plan, job) in batch.plans.iter().zip(waiting.drain(..batch.plans.len())) {
                    plan.iter().for_each(|plan| audit::log(&job.write.caller, plan, "unknown"));
                    let _ = job.reply.send(Err(Error::Unavailable(error.into())));
                }
            }
        }
    }
}

/// Plans each write on the state that those before it leave, then puts the ledger back as it was.
fn assemble(store: &KetoStore, waiting: &VecDeque<Job>) -> Batch {
    let (mut state, now) = (store.state.write(), Moment::now());
    let mut batch = Batch { plans: Vec::new(), transaction: Transaction::next(store) };
    let mut undo = Vec::new();
    for job in waiting {
        let planned = plan(&state.ledger, state.term, &job.write, now);
        let changes = planned.as_ref().map_or(&[][..], |plan| &plan.changes);
        for (fact, present) in changes {
            if batch.transaction.rows.remove(fact).is_none() {
                batch.transaction.rows.insert(fact.clone(), *present);
            }
        }
        let last = batch.transaction.rows.len() >= FULL || batch.plans.len() + 1 == waiting.len();
        if !last {
            undo.extend(changes.iter().filter(|(fact, present)| state.ledger.set(fact, *present)).cloned());
        }
        batch.transaction.repairs += planned.as_ref().map_or(0, |plan| plan.repairs);
        batch.plans.push(planned);
        if last {
            break;
        }
    }
    for (fact, present) in undo.iter().rev() {
        state.ledger.set(fact, !present);
    }
    batch
}

/// Answers the callers once every replica knows, without holding up the next transaction.
fn finish(store: &Arc<KetoStore>, revision: u64, plans: Vec<Result<Plan, Refusal>>, waiting: &mut VecDeque<Job>) {
    let committed = Instant::now();
    let jobs: Vec<_> = waiting.drain(..plans.len()).collect();
    let mut replies = Vec::new();
    for (mut job, plan) in jobs.into_iter().zip(plans) {
        plan.iter().for_each(|plan| audit::log(&job.write.caller, plan, "stored"));
        job.revoked += plan.as_ref().map_or(0, |plan| plan.revoked);
        if plan.as_ref().is_ok_and(|plan| plan.unfinished) {
            // The caller had the right when the first part was stored, and that part may have removed it.
            job.write.needs.clear();
            waiting.push_back(Job { since: committed, ..job });
        } else {
            replies.push((plan.map(|_| job.revoked).map_err(Error::from), job));
        }
    }
    let store = store.clone();
    tokio::spawn(async move {
        store.spread(revision, committed).await;
        replies.into_iter().for_each(|(outcome, job)| drop(job.reply.send(outcome)));
    });
}
