//! The thread that follows a sidecar, and moves to another when that one fails or leaves.
//!
//! It loads from the new sidecar into a second index while the old one still gives leases, so the plugin keeps
//! answering during a move.

mod stream;

use std::{
    cell::Cell,
    panic::AssertUnwindSafe,
    sync::Arc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use futures::{FutureExt, future::OptionFuture};
use stream::{Event, Fault, Stream};
use thingward_engine::{Index, Moment};
use thingward_link::backoff::Backoff;
use tokio::{task::spawn_blocking, time::sleep};
use tokio_util::sync::CancellationToken;

use crate::{
    options::Options,
    replica::{Replica, Severity},
    state_file::{Restored, StateFile},
};

/// How long to wait after data that the plugin does not understand. Each attempt costs the sidecar a whole copy.
const REST_AFTER_MISUNDERSTANDING: Duration = Duration::from_secs(5);

/// A handle to the follower's thread. Dropping it ends the thread.
pub struct Thread {
    stop: CancellationToken,
    handle: Option<JoinHandle<()>>,
}

struct Follower {
    options: Options,
    /// The state file, until the first attempt to reach a sidecar has ended.
    state_file: Cell<Option<StateFile>>,
    replica: Arc<Replica>,
    /// Whether a second sidecar is sending its copy.
    is_moving: Cell<bool>,
    /// The end of the last lease under which the replica has answered.
    lease_ends: Cell<Option<Instant>>,
}

/// A stream that has just sent its first usable lease, and the index that was loaded from it.
struct Loaded {
    stream: Stream,
    index: Index,
    lease_ends: Instant,
}

impl Thread {
    /// Starts the thread, without waiting for a sidecar. An error says what to correct in the options.
    pub fn start(options: Options, state_file: Option<StateFile>, replica: Arc<Replica>) -> Result<Self, String> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| error.to_string())?;
        options.bearer()?;
        runtime.block_on(async { options.address.channel() }).map_err(|error| error.to_string())?;
        let stop = CancellationToken::new();
        let stopped = stop.clone();
        let follow = move || {
            let follower = Follower {
                options,
                state_file: Cell::new(state_file),
                replica,
                is_moving: Cell::default(),
                lease_ends: Cell::default(),
            };
            runtime.block_on(follower.run(stopped));
            runtime.shutdown_background();
        };
        let handle = thread::Builder::new().name("thingward".into()).spawn(follow);
        Ok(Self { stop, handle: Some(handle.map_err(|error| error.to_string())?) })
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        self.stop.cancel();
        let _ = self.handle.take().map(JoinHandle::join);
    }
}

impl Follower {
    async fn run(self, stop: CancellationToken) {
        while AssertUnwindSafe(self.follow(&stop)).catch_unwind().await.is_err() {
            self.replica.stop_answering();
            self.say(Severity::Error, "the follower failed, and starts again".into());
            stop.run_until_cancelled(sleep(Duration::from_secs(1))).await;
        }
    }

    async fn follow(&self, stop: &CancellationToken) {
        let mut current: Option<Stream> = None;
        let mut search = None;
        loop {
            if current.as_ref().is_some_and(Stream::is_sound) {
                search = None;
                self.is_moving.set(false);
            } else if search.is_none() {
                search = Some(Box::pin(self.find()));
            }
            let step = OptionFuture::from(current.as_mut().map(|stream| self.step(stream)));
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                Some(outcome) = step => {
                    if let Err(fault) = outcome {
                        self.give_up(current.take(), &fault);
                    }
                }
                Some(Loaded { stream, index, lease_ends }) = OptionFuture::from(search.as_mut()) => {
                    search = None;
                    self.say(Severity::Notice, format!("following a sidecar, with {} tuples", index.tuple_count()));
                    let old_index = self.replica.replace(index, Some(lease_ends + self.options.serve_stale_for));
                    self.lease_ends.set(Some(lease_ends));
                    spawn_blocking(move || drop(old_index));
                    current.replace(stream).map(|old| tokio::spawn(old.say_goodbye()));
                }
            }
        }
        self.replica.stop_answering();
        // With no goodbye, the sidecar notes a gap in usage.
        if let Some(mut stream) = current
            && stream.report_the_rest(&self.replica.outbox).await
        {
            stream.say_goodbye().await;
        }
    }

    /// Handles the next event of the stream that is in use. Cancelling it loses no event.
    async fn step(&self, stream: &mut Stream) -> Result<(), Fault> {
        match stream.next(self.is_moving.get()).await? {
            Event::Changes { sequence, changes } => {
                self.replica.apply(&changes);
                stream.acknowledge(sequence);
            }
            Event::Lease { ends } => {
                self.replica.answer_until(ends + self.options.serve_stale_for);
                self.lease_ends.set(self.lease_ends.get().max(Some(ends)));
            }
            Event::Renewing => stream.report(&self.replica.outbox),
            Event::Leaving => {}
        }
        Ok(())
    }

    fn give_up(&self, stream: Option<Stream>, fault: &Fault) {
        self.say(Severity::Warning, format!("lost the sidecar: {fault}"));
        // After any other fault the last lease still holds, and the sidecar goes on counting it.
        if let Fault::Misunderstood(_) = fault {
            self.replica.stop_answering();
            stream.map(|stream| tokio::spawn(stream.say_goodbye()));
        }
    }

    async fn find(&self) -> Loaded {
        let mut backoff = Backoff::up_to(Duration::from_millis(500));
        let mut last_said = String::new();
        loop {
            let outcome = self.load().await;
            self.is_moving.set(false);
            let state_file = self.state_file.take();
            let fault = match outcome {
                Ok(loaded) => return loaded,
                Err(fault) => fault,
            };
            let text = format!("cannot follow a sidecar: {fault}");
            if text != last_said {
                self.say(Severity::Warning, text.clone());
                last_said = text;
            }
            if let Fault::Misunderstood(_) = fault {
                self.replica.stop_answering();
                sleep(REST_AFTER_MISUNDERSTANDING).await;
            } else if let Some(file) = state_file {
                self.restore(&file);
            }
            backoff.wait().await;
        }
    }

    /// Answers from the state file. That is never done while a sidecar could be asked, since the file may be hours old.
    fn restore(&self, file: &StateFile) {
        let (start, now) = (Instant::now(), Moment::now());
        match file.read(now) {
            Ok(Restored { index, good_until }) => {
                let text =
                    format!("starting from the state file, with {} tuples, until {good_until}", index.tuple_count());
                self.say(Severity::Warning, text);
                self.replica.restore(index, start + Duration::from_millis(good_until.0.abs_diff(now.0)));
            }
            Err(why) => self.say(Severity::Warning, format!("the state file {:?} is not used: {why}", file.path)),
        }
    }

    async fn load(&self) -> Result<Loaded, Fault> {
        let mut stream = Stream::open(&self.options).await?;
        self.is_moving.set(true);
        let mut index = Index::default();
        loop {
            match stream.next(false).await? {
                Event::Changes { sequence, changes } => {
                    for change in &changes {
                        index.apply(change);
                    }
                    stream.acknowledge(sequence);
                    // The stream that is in use gets its turn.
                    tokio::task::yield_now().await;
                }
                Event::Lease { ends } => {
                    // Moving to a stream that is no better would start the next search at once, and each costs a
                    // sidecar that is already behind a whole copy.
                    let now = Instant::now();
                    let is_better = stream.is_sound() || self.lease_ends.get().is_none_or(|current| current <= now);
                    if is_better && now < ends + self.options.serve_stale_for {
                        return Ok(Loaded { stream, index, lease_ends: ends });
                    }
                }
                Event::Renewing => stream.check_heartbeat()?,
                Event::Leaving => return Err(Fault::Lost("it is stopping".into())),
            }
        }
    }

    fn say(&self, severity: Severity, text: String) {
        self.replica.outbox.say(severity, text);
    }
}
