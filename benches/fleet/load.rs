//! Callers that share one connection, each waiting for its reply.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::task::JoinSet;

use crate::{
    peers,
    report::percentile,
    support::{
        Api,
        api::deltas,
        fleet::Fleet,
        proto::v1::{BatchCheckRequest, CheckRequest},
    },
};

const CALLERS: usize = 32;
const WARM_UP: Duration = Duration::from_millis(500);
const LENGTH: Duration = Duration::from_secs(3);

pub type Questions = Arc<Vec<(CheckRequest, bool)>>;

pub fn questions(fleet: Fleet) -> Questions {
    let mut random = fastrand::Rng::with_seed(1);
    let ask = |(subject, right, object, allowed): (_, &str, _, _)| {
        (CheckRequest { subject, relation: right.into(), object, ..Default::default() }, allowed)
    };
    Arc::new((0..320_000).map(|_| ask(fleet.question(&mut random))).collect())
}

#[derive(Clone, Copy, PartialEq)]
pub enum Call {
    Single,
    Batch,
    /// As `Single`, but the server knows nothing, so its answers are not compared.
    Empty,
    Keto,
    SpiceDb {
        consistent: bool,
    },
}

#[derive(Clone, Copy)]
pub struct Rate {
    pub per_second: f64,
    pub median_ms: f64,
    pub tail_ms: f64,
}

pub async fn ask(api: &Api, call: Call, questions: &[(CheckRequest, bool)]) -> Vec<bool> {
    let first = &questions[0].0;
    match call {
        Call::Single | Call::Empty => vec![api.client().check(first.clone()).await.unwrap().get_ref().allowed],
        Call::Batch => {
            let checks = questions.iter().map(|question| question.0.clone()).collect();
            api.client().batch_check(BatchCheckRequest { checks }).await.unwrap().into_inner().allowed
        }
        Call::Keto => {
            vec![api.keto_check(&format!("{}#{}@{}", first.object, first.relation, first.subject)).await.unwrap()]
        }
        Call::SpiceDb { consistent } => vec![peers::spicedb_check(api, first, consistent).await],
    }
}

/// `round` chooses where in the questions to start, so that no cache has seen them before.
pub async fn measure(api: &Api, call: Call, questions: &Questions, round: usize) -> Rate {
    let (start, size) = (Instant::now() + WARM_UP, if call == Call::Batch { 100 } else { 1 });
    let mut callers = JoinSet::new();
    for caller in 0..CALLERS {
        let (api, questions) = (api.clone(), questions.clone());
        callers.spawn(async move {
            let (mut times, share) = (Vec::new(), questions.len() / CALLERS);
            for next in questions[caller * share..][..share].chunks(size).cycle().skip(round * 1000 / size) {
                let sent = Instant::now();
                let answers = ask(&api, call, next).await;
                assert!(
                    call == Call::Empty || answers.into_iter().eq(next.iter().map(|it| it.1)),
                    "a wrong answer: {next:?}"
                );
                match Instant::now() {
                    now if now > start + LENGTH => break,
                    now if now > start => times.push((now - sent).as_secs_f64() * 1000.0),
                    _ => {}
                }
            }
            times
        });
    }
    let mut times = callers.join_all().await.concat();
    let per_second = (times.len() * size) as f64 / LENGTH.as_secs_f64();
    Rate { per_second, median_ms: percentile(&mut times, 0.5), tail_ms: percentile(&mut times, 0.99) }
}

pub async fn milliseconds(work: impl Future<Output = ()>) -> f64 {
    let start = Instant::now();
    work.await;
    start.elapsed().as_secs_f64() * 1000.0
}

/// The time of one insert into a Keto that has none of our triggers.
pub async fn bare_write(keto: &Api, tuple: &str) -> f64 {
    milliseconds(async { keto.transact(crate::support::api::CURRENT, deltas(&[tuple], &[])).await.unwrap() }).await
}
