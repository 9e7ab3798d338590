//! Callers that share one connection, each waiting for its reply.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::task::JoinSet;

use crate::{
    openfga, peers,
    report::percentile,
    support::{
        Api, Server,
        api::{CURRENT, deltas, keto_tuple},
        fleet::Fleet,
        proto::{
            keto,
            v1::{BatchCheckRequest, BatchCheckResponse, CheckRequest, CheckResponse},
        },
    },
    wire::Wire,
};

const CALLERS: usize = 32;
/// A sixth as long goes before it, to warm up.
const LENGTH: Duration = Duration::from_secs(3);

pub type Questions = Arc<Vec<(CheckRequest, bool)>>;

pub fn questions(fleet: Fleet) -> Questions {
    let mut random = fastrand::Rng::with_seed(1);
    let ask = |(subject, right, object, allowed): (_, &str, _, _)| {
        (CheckRequest { subject, relation: right.into(), object, ..Default::default() }, allowed)
    };
    Arc::new((0..320_000).map(|_| ask(fleet.question(&mut random))).collect())
}

#[derive(Clone, Copy)]
pub enum Call {
    Single,
    Batch,
    /// As `Single`, but the server knows nothing, so its answers are not compared.
    Empty,
    Keto,
    OpenFga(&'static openfga::Store),
    SpiceDb {
        consistent: bool,
    },
}

#[derive(Clone, Copy)]
pub struct Rate {
    pub per_second: f64,
    pub median_ms: f64,
    pub tail_ms: f64,
    /// Of all calls, those of the warm-up too.
    pub slowest_ms: f64,
}

impl Call {
    pub async fn connect(self, address: &str) -> Wire {
        let (method, authorization) = match self {
            Self::Single | Self::Empty => ("thingward.v1.Authorization/Check", None),
            Self::Batch => ("thingward.v1.Authorization/BatchCheck", None),
            Self::Keto => ("ory.keto.relation_tuples.v1alpha2.CheckService/Check", None),
            Self::OpenFga(_) => ("openfga.v1.OpenFGAService/Check", None),
            Self::SpiceDb { .. } => (
                "authzed.api.v1.PermissionsService/CheckPermission",
                Some(format!("Bearer {}", peers::KEY).parse().unwrap()),
            ),
        };
        Wire::connect(address, method, authorization).await
    }

    pub async fn ask(self, wire: &mut Wire, questions: &[(CheckRequest, bool)]) -> Vec<bool> {
        let first = &questions[0].0;
        match self {
            Self::Single | Self::Empty => vec![wire.call::<CheckResponse>(first).await.allowed],
            Self::Batch => {
                let checks = questions.iter().map(|question| question.0.clone()).collect();
                wire.call::<BatchCheckResponse>(&BatchCheckRequest { checks, ..Default::default() }).await.allowed
            }
            Self::Keto => {
                let tuple = Some(keto_tuple(&format!("{}#{}@{}", first.object, first.relation, first.subject)));
                vec![
                    wire.call::<keto::CheckResponse>(&keto::CheckRequest { tuple, ..Default::default() }).await.allowed,
                ]
            }
            // Its reply has the same first field as ours.
            Self::OpenFga(store) => vec![wire.call::<CheckResponse>(&store.check(first)).await.allowed],
            Self::SpiceDb { consistent } => vec![peers::spicedb_check(wire, first, consistent).await],
        }
    }
}

/// `round` chooses where in the questions to start, so that no cache has seen them before.
pub async fn measure(api: &Api, call: Call, questions: &Questions, round: usize) -> Rate {
    measure_for(LENGTH, api, call, questions, round).await
}

/// For each round, the single checks a second that each server answers of its questions.
pub async fn rates_by_round(contestants: &[(&Server, &Questions)], rounds: usize) -> Vec<Vec<f64>> {
    let mut rates = Vec::new();
    for round in 0..rounds {
        let mut of_round = Vec::new();
        for (server, questions) in contestants {
            of_round.push(measure(&server.api, Call::Single, questions, round).await.per_second);
        }
        rates.push(of_round);
    }
    rates
}

pub async fn measure_for(length: Duration, api: &Api, call: Call, questions: &Questions, round: usize) -> Rate {
    let start = Instant::now() + length / 6;
    let size = if matches!(call, Call::Batch) { 100 } else { 1 };
    let wire = call.connect(&api.address).await;
    let mut callers = JoinSet::new();
    for caller in 0..CALLERS {
        let mut wire = wire.clone();
        let questions = questions.clone();
        callers.spawn(async move {
            let mut times = Vec::new();
            let mut slowest = Duration::ZERO;
            let share = questions.len() / CALLERS;
            for next in questions[caller * share..][..share].chunks(size).cycle().skip(round * 1000 / size) {
                let sent = Instant::now();
                let answers = call.ask(&mut wire, next).await;
                assert!(
                    matches!(call, Call::Empty) || answers.into_iter().eq(next.iter().map(|it| it.1)),
                    "a wrong answer: {next:?}"
                );
                slowest = slowest.max(sent.elapsed());
                match Instant::now() {
                    now if now > start + length => break,
                    now if now > start => times.push((now - sent).as_secs_f64() * 1000.0),
                    _ => {}
                }
            }
            (times, slowest)
        });
    }
    let (times, slowest): (Vec<_>, Vec<_>) = callers.join_all().await.into_iter().unzip();
    let mut times = times.concat();
    let slowest_ms = slowest.into_iter().max().unwrap().as_secs_f64() * 1000.0;
    let per_second = (times.len() * size) as f64 / length.as_secs_f64();
    Rate { per_second, median_ms: percentile(&mut times, 0.5), tail_ms: percentile(&mut times, 0.99), slowest_ms }
}

/// The rate of a server too slow for all the callers, which would only wait on each other. Four ask, for ten seconds.
pub async fn measure_few(api: &Api, call: Call, questions: &Questions) -> f64 {
    let wire = call.connect(&api.address).await;
    let start = Instant::now();
    let caller = async |share: &[(CheckRequest, bool)]| {
        let mut wire = wire.clone();
        let mut answered = 0;
        for next in share.chunks(1).take_while(|_| start.elapsed() < Duration::from_secs(10)) {
            assert_eq!(call.ask(&mut wire, next).await, [next[0].1], "a wrong answer: {next:?}");
            answered += 1;
        }
        answered
    };
    let answered: u32 =
        futures::future::join_all(questions.chunks(questions.len() / 4).map(caller)).await.into_iter().sum();
    f64::from(answered) / start.elapsed().as_secs_f64()
}

pub async fn milliseconds(work: impl Future<Output = ()>) -> f64 {
    let start = Instant::now();
    work.await;
    start.elapsed().as_secs_f64() * 1000.0
}

/// The time of one insert into a Keto that has none of our triggers.
pub async fn bare_write(keto: &Api, tuple: &str) -> f64 {
    milliseconds(async { keto.transact(CURRENT, deltas(&[tuple], &[])).await.unwrap() }).await
}
