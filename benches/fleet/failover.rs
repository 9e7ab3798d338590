//! How long checks are unavailable at a failover, beyond the time that PostgreSQL itself is away.

use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use crate::{
    checks::filled,
    report::{self, Target::AtMost, target},
    support::{
        Api, eventually,
        fleet::Fleet,
        pair::{Failure, Pair},
    },
};

/// How long after the failure the standby is promoted, in each round. They fall at different points of our own waits.
const PROMOTED_AFTER_MS: [u64; 5] = [0, 900, 2100, 3300, 6500];

#[derive(Default)]
struct Observed {
    failed: usize,
    slowest: Duration,
    /// The answer that ended the longest time without one.
    resumed: Option<Instant>,
    longest_gap: Duration,
}

/// Asks every 5 ms, and compares each answer with the formula.
async fn observe(api: Api, fleet: Fleet, stop: CancellationToken) -> Observed {
    let mut observed = Observed::default();
    let mut last_answer = Instant::now();
    let mut random = fastrand::Rng::with_seed(1);
    while !stop.is_cancelled() {
        let (user, right, thing, allowed) = fleet.question(&mut random);
        let asked = Instant::now();
        let answer = api.check(&format!("{thing}#{right}@{user}")).await;
        observed.slowest = observed.slowest.max(asked.elapsed());
        match answer {
            Ok(answer) => {
                assert_eq!(answer, allowed);
                if last_answer.elapsed() > observed.longest_gap {
                    observed.longest_gap = last_answer.elapsed();
                    observed.resumed = Some(Instant::now());
                }
                last_answer = Instant::now();
            }
            Err(_) => observed.failed += 1,
        }
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    observed
}

struct Round {
    /// Seconds from the promotion until checks were answered again, and until a write returned.
    checks_beyond: f64,
    writes_beyond: f64,
    with_stale: Observed,
}

async fn round(failure: Failure, promoted_after: Duration) -> Round {
    let fleet = Fleet { things: 10_000 };
    let mut pair = Pair::on(filled(&fleet.tuples()).await.postgres).await;
    let strict = pair.stack.first_sidecar().await;
    let lenient = pair.sidecar(&["--serve-stale-for=5m"]).await;
    let stop = CancellationToken::new();
    let [of_strict, of_lenient] =
        [&strict, &lenient].map(|it| tokio::spawn(observe(it.api.strict(), fleet, stop.clone())));

    pair.fail_primary(failure);
    tokio::time::sleep(promoted_after).await;
    pair.standby.promote();
    let promoted = Instant::now();
    eventually("a write returns", async || strict.api.grant("probe#read@writer").await.is_ok()).await;
    let writes_beyond = promoted.elapsed().as_secs_f64();
    for sidecar in [&strict, &lenient] {
        eventually("it has a lease", async || sidecar.metric("thingward_lease_held").await == 1.0).await;
    }
    stop.cancel();
    let resumed = of_strict.await.unwrap().resumed.unwrap();
    let checks_beyond = resumed.saturating_duration_since(promoted).as_secs_f64();
    Round { checks_beyond, writes_beyond, with_stale: of_lenient.await.unwrap() }
}

pub async fn run() {
    let mut results = Vec::new();
    for failure in [Failure::Killed, Failure::Frozen, Failure::CutOff, Failure::SwitchedOver] {
        let mut rounds = Vec::new();
        for delay in PROMOTED_AFTER_MS {
            rounds.push(round(failure, Duration::from_millis(delay)).await);
        }
        results.push((failure, rounds));
    }
    report::targets_heading();
    for (failure, rounds) in &results {
        let measure = format!("{failure:?}: checks unavailable after the promotion, s");
        target(&measure, AtMost(2.0), rounds.iter().map(|round| round.checks_beyond));
    }
    let all = || results.iter().flat_map(|(_, rounds)| rounds);
    let failed: usize = all().map(|round| round.with_stale.failed).sum();
    target("Checks that failed with serveStaleFor, in all rounds", AtMost(0.0), [failed as f64]);

    report::heading(
        "Other figures",
        &["Failure", "First write after the promotion, s", "Slowest check with serveStaleFor, ms"],
    );
    for (failure, rounds) in &results {
        let write = report::median(rounds.iter().map(|round| round.writes_beyond));
        let slowest = rounds.iter().map(|round| round.with_stale.slowest).max().unwrap();
        println!("| {failure:?} | {write:.1} | {} |", slowest.as_millis());
    }
}
