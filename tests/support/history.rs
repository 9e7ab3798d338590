//! Concurrent writes and checks, judged against the promise: once a write has returned, nobody gives the old answer.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
    time::Duration,
};

use parking_lot::Mutex;
use tokio::{task::JoinSet, time::timeout};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};

use super::Api;

/// A right with one writer. Its count goes round: absent, being granted, present, being revoked.
pub struct Switch {
    pub tuple: String,
    count: AtomicU64,
}

impl Switch {
    /// Starts a change, and says whether it is a grant.
    pub fn begin(&self) -> bool {
        self.count.fetch_add(1, SeqCst).is_multiple_of(4)
    }

    pub fn end(&self) {
        self.count.fetch_add(1, SeqCst);
    }

    pub fn is_on(&self) -> bool {
        self.count.load(SeqCst) % 4 == 2
    }
}

#[derive(Default)]
pub struct Tally {
    pub writes: AtomicU64,
    /// Checks that no write overlapped, so that only one answer was right.
    pub judged: AtomicU64,
    pub unavailable: AtomicU64,
    pub wrong: Mutex<Vec<String>>,
}

#[derive(Default)]
pub struct History {
    pub tally: Arc<Tally>,
    pub switches: Vec<Arc<Switch>>,
    /// How often a check that fails is sent again before it counts as unavailable.
    retries: usize,
    stop: CancellationToken,
    tasks: JoinSet<()>,
}

/// Whether a call failed as it may: with UNAVAILABLE, or because its connection broke.
pub fn is_unavailable(status: &Status) -> bool {
    status.code() == Code::Unavailable || std::error::Error::source(status).is_some()
}

async fn check(api: &Api, tuple: &str, retries: usize) -> Result<bool, Status> {
    for _ in 0..retries {
        match api.check(tuple).await {
            Err(status) if is_unavailable(&status) => {}
            outcome => return outcome,
        }
    }
    api.check(tuple).await.inspect_err(|status| {
        if retries > 0 {
            eprintln!("{}: a check failed again: {status:?}", jiff::Timestamp::now());
        }
    })
}

impl History {
    pub fn retrying_once() -> Self {
        Self { retries: 1, ..Self::default() }
    }

    pub fn switch(&mut self, tuple: &str) -> Arc<Switch> {
        self.switches.push(Arc::new(Switch { tuple: tuple.into(), count: AtomicU64::new(0) }));
        self.switches.last().unwrap().clone()
    }

    /// A right that nobody changes.
    pub fn fixed(&mut self, tuple: &str, is_on: bool) {
        let switch = self.switch(tuple);
        if is_on {
            switch.begin();
            switch.end();
        }
    }

    /// Grants and revokes a new right in turn, repeating each write until it is acknowledged.
    pub fn write(&mut self, tuple: &str, through: &[Api]) {
        let switch = self.switch(tuple);
        let through = through.to_vec();
        let tally = self.tally.clone();
        let stop = self.stop.clone();
        let mut random = fastrand::Rng::with_seed(self.switches.len() as u64);
        self.tasks.spawn(async move {
            while !stop.is_cancelled() {
                let grants = switch.begin();
                let tuple = [&switch.tuple];
                let (grants, revocations) = if grants { (&tuple[..], &[][..]) } else { (&[][..], &tuple[..]) };
                while let Err(status) = through[random.usize(..through.len())].write(grants, revocations).await {
                    if !is_unavailable(&status) {
                        tally.wrong.lock().push(format!("a write failed with {status}"));
                    }
                    tokio::time::sleep(Duration::from_millis(50)).await;
                }
                switch.end();
                tally.writes.fetch_add(1, SeqCst);
                tokio::time::sleep(Duration::from_millis(random.u64(20..150))).await;
            }
        });
    }

    /// Grants new rights, each once, so that a later write cannot hide the loss of one.
    /// The list that it returns holds those that were acknowledged.
    pub fn write_once_each(&mut self, api: &Api) -> Arc<Mutex<Vec<String>>> {
        let acknowledged = Arc::<Mutex<Vec<String>>>::default();
        let list = acknowledged.clone();
        let api = api.clone();
        let stop = self.stop.clone();
        self.tasks.spawn(async move {
            while !stop.is_cancelled() {
                let tuple = format!("once-{}#read@u", list.lock().len());
                while api.grant(&tuple).await.is_err() {
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
                list.lock().push(tuple);
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        });
        acknowledged
    }

    /// Checks every right made so far, round and round.
    pub fn check(&mut self, api: &Api) {
        let switches = self.switches.clone();
        let api = api.strict();
        let tally = self.tally.clone();
        let stop = self.stop.clone();
        let retries = self.retries;
        self.tasks.spawn(async move {
            for switch in switches.iter().cycle().take_while(|_| !stop.is_cancelled()) {
                let before = switch.count.load(SeqCst);
                match timeout(Duration::from_secs(5), check(&api, &switch.tuple, retries)).await {
                    Ok(Ok(allowed)) if before % 2 == 0 && before == switch.count.load(SeqCst) => {
                        tally.judged.fetch_add(1, SeqCst);
                        if allowed != (before % 4 == 2) {
                            tally.wrong.lock().push(format!("{} said {allowed} for {}", api.address, switch.tuple));
                        }
                    }
                    Ok(Ok(_)) => {}
                    Ok(Err(status)) if !is_unavailable(&status) => {
                        tally.wrong.lock().push(format!("a check failed with {status}"))
                    }
                    _ => _ = tally.unavailable.fetch_add(1, SeqCst),
                }
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        });
    }

    /// Waits for this many more acknowledged writes.
    pub async fn after_writes(&self, more: u64) {
        let goal = self.tally.writes.load(SeqCst) + more;
        super::eventually("writes go on", async || self.tally.writes.load(SeqCst) >= goal).await;
    }

    /// Lets every write finish, and returns what was wrong.
    pub async fn finish(&mut self) -> Vec<String> {
        super::eventually("checks are judged", async || self.tally.judged.load(SeqCst) > 200).await;
        self.stop.cancel();
        timeout(Duration::from_secs(180), std::mem::take(&mut self.tasks).join_all())
            .await
            .expect("the last writes finish");
        println!(
            "{:?} writes, {:?} checks judged, {:?} unavailable",
            self.tally.writes, self.tally.judged, self.tally.unavailable
        );
        self.tally.wrong.lock().clone()
    }

    pub fn granted(&self) -> Vec<String> {
        self.switches.iter().filter(|switch| switch.is_on()).map(|switch| switch.tuple.clone()).collect()
    }
}
