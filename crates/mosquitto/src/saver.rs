//! The thread that keeps the state file in step with the replica.
//!
//! A file that lacks a change could bring a lost right back at the next start. So it is replaced in time, or else emptied.

use std::{
    io,
    sync::{
        Arc,
        mpsc::{self, RecvTimeoutError},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use thingward_engine::{Direction, FactCursor, Moment};

use crate::{
    replica::{Replica, Severity},
    state_file::{Draft, StateFile},
};

const POLL: Duration = Duration::from_millis(100);
/// The pause between two attempts to write, which spares the disk.
const REST: Duration = Duration::from_secs(1);
/// How long the file may lack a change before it is emptied. That leaves a second of the five that are promised.
const MOST_BEHIND: Duration = Duration::from_secs(4);
/// How many times in `serve_stale_for` the file is written though nothing has changed, to bring its times up to date.
const REFRESHES: u32 = 100;
/// How many facts are read at once. The broker may have to wait for that, behind the follower.
const PART: usize = 200;

/// A handle to the saver's thread. Dropping it saves the last changes, and ends the thread.
pub struct Thread {
    stop: mpsc::Sender<()>,
    handle: Option<JoinHandle<()>>,
}

struct Saver {
    file: StateFile,
    replica: Arc<Replica>,
    /// The version of the state that the file has, or `None` if the file has been emptied.
    saved: Option<u64>,
    /// The last time at which the file was known to lack no change.
    current_at: Instant,
    attempted_at: Option<Instant>,
    /// The failures that have been logged since the last success.
    failures: Vec<String>,
}

impl Thread {
    pub fn start(file: StateFile, replica: Arc<Replica>) -> Result<Self, String> {
        let (stop, stopped) = mpsc::channel();
        // Until a sidecar has been heard, the file lacks no change that we know of.
        let mut saver = Saver {
            file,
            replica,
            saved: Some(0),
            current_at: Instant::now(),
            attempted_at: None,
            failures: Vec::new(),
        };
        let save = move || {
            while stopped.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                if saver.attempted_at.is_none_or(|at| at.elapsed() >= REST) {
                    saver.step();
                }
            }
            saver.step();
        };
        let handle = thread::Builder::new().name("thingward-saver".into()).spawn(save);
        Ok(Self { stop, handle: Some(handle.map_err(|error| error.to_string())?) })
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        let _ = self.handle.take().map(JoinHandle::join);
    }
}

impl Saver {
    fn step(&mut self) {
        let now = Instant::now();
        let (version, answers_until) = match self.replica.last_known() {
            Some(state) => (Some(state.version), state.answers_until),
            None => (None, None),
        };
        let is_current = self.saved == version;
        if is_current {
            self.current_at = now;
        }
        let needs_refresh = self.attempted_at.is_none_or(|at| at + self.file.serve_stale_for / REFRESHES <= now);
        match answers_until {
            Some(until) if until <= now => self.empty(),
            Some(_) if !is_current || needs_refresh => self.save(),
            None if !is_current => self.empty(),
            Some(_) | None => {}
        }
    }

    fn save(&mut self) {
        let (file, replica) = (self.file.clone(), self.replica.clone());
        let (running, ended) = mpsc::channel();
        // The draft has a thread of its own, so that a slow disk cannot keep us from emptying the file.
        let writer = thread::Builder::new().spawn(move || {
            let _is_running: mpsc::Sender<()> = running;
            write_draft(&file, &replica)
        });
        let drafted = writer.and_then(|writer| {
            while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                self.empty_if_behind_for(MOST_BEHIND);
            }
            writer.join().unwrap_or_else(|_| Err(io::Error::other("its writer has failed")))
        });
        match drafted.and_then(|drafted| drafted.map_or(Ok(()), |drafted| self.put_in_place(drafted))) {
            // The next attempt comes only after the rest.
            Ok(()) => self.empty_if_behind_for(MOST_BEHIND - REST),
            Err(error) => {
                self.file.discard_draft();
                self.complain(Severity::Warning, format!("cannot write the state file: {error}"));
                self.empty_if_behind_for(Duration::ZERO);
            }
        }
        self.attempted_at = Some(Instant::now());
    }

    fn put_in_place(&mut self, (version, read_at): (u64, Instant)) -> io::Result<()> {
        self.file.replace()?;
        (self.saved, self.current_at) = (Some(version), read_at);
        self.replica.set_file_stuck(false);
        if !std::mem::take(&mut self.failures).is_empty() {
            self.replica.outbox.say(Severity::Notice, "the state file is written again".into());
        }
        Ok(())
    }

    fn empty_if_behind_for(&mut self, length: Duration) {
        let now = Instant::now();
        if self.saved == self.replica.last_known().map(|state| state.version) {
            self.current_at = now;
        } else if self.current_at + length <= now {
            self.empty();
        }
    }

    fn empty(&mut self) {
        if self.saved.is_none() {
            return;
        }
        let outcome = self.file.empty();
        self.replica.set_file_stuck(outcome.is_err());
        match outcome {
            Ok(()) => {
                self.saved = None;
                let text = "the state file is out of date and has been emptied, so the next start needs a sidecar";
                self.replica.outbox.say(Severity::Warning, text.into());
            }
            Err(error) => self.complain(
                Severity::Error,
                format!("the state file is out of date and cannot be emptied, so nothing is allowed: {error}"),
            ),
        }
    }

    /// Logs a failure, unless it has been logged since the last success.
    fn complain(&mut self, severity: Severity, text: String) {
        if !self.failures.contains(&text) {
            self.failures.push(text.clone());
            self.replica.outbox.say(severity, text);
        }
    }
}

/// Copies the state a part at a time, followed by the changes that came meanwhile. Returns the version that the draft
/// adds up to and the time at which that was current, or `None` if the index was replaced meanwhile.
fn write_draft(file: &StateFile, replica: &Replica) -> io::Result<Option<(u64, Instant)>> {
    let Some((cursor, answers_until)) = replica.start_journal() else { return Ok(None) };
    let draft = copy(file, replica, cursor, answers_until);
    let read_at = Instant::now();
    let Some((changes, version)) = replica.end_journal() else { return Ok(None) };
    let mut draft = draft?;
    changes.iter().try_for_each(|change| draft.add(change.direction, &change.item))?;
    draft.finish()?;
    Ok(Some((version, read_at)))
}

fn copy(file: &StateFile, replica: &Replica, mut cursor: FactCursor, answers_until: Instant) -> io::Result<Draft> {
    let mut draft = file.draft(Moment::now(), answers_until.saturating_duration_since(Instant::now()))?;
    let next_part = || {
        let state = replica.last_known().filter(|state| cursor.is_of(&state.index))?;
        cursor.next_part(&state.index, PART)
    };
    std::iter::from_fn(next_part).flatten().try_for_each(|fact| draft.add(Direction::Add, &fact))?;
    Ok(draft)
}
