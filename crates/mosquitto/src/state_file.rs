//! The file from which a broker starts when it reaches no sidecar. It is a stored format.
//!
//! Each line is JSON. The first is a `Header`, then come rows, to be applied in order, and the last is the SHA-256 of all
//! the others.

#[cfg(test)]
mod tests;

use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Write},
    os::unix::fs::OpenOptionsExt,
    path::{self, Path, PathBuf},
    sync::mpsc,
    thread,
    time::Duration,
};

use ring::digest::{Context, SHA256};
use serde::{Deserialize, Serialize};
use thingward_engine::{Change, Direction, Fact, Index, Moment};
use thingward_link::replication::Row;

use crate::options::Options;

const FORMAT: u32 = 1;
/// No row is longer. The limit keeps a damaged file from being read as one line.
const LONGEST_LINE: u64 = 16 << 20;
const PART: usize = 2000;
const DAMAGED: &str = "it is damaged";

#[derive(Clone)]
pub struct StateFile {
    pub path: PathBuf,
    server: String,
    pub serve_stale_for: Duration,
}

/// Its times are in milliseconds since the Unix epoch.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Header {
    thingward_state: u32,
    server: String,
    written_at: i64,
    /// The end of the last lease.
    leased_until: i64,
}

/// The fields of a `Row`, in the order of replication.proto.
type Fields = (bool, bool, String, String, String, Option<String>);

pub struct Restored {
    pub index: Index,
    /// The time at which `serve_stale_for` runs out.
    pub good_until: Moment,
}

/// The next version of the file, which is written beside it.
pub struct Draft {
    file: BufWriter<File>,
    digest: Context,
    line: Vec<u8>,
}

impl StateFile {
    /// Returns `None` if the options name no file. An error says what to correct.
    pub fn of(options: &Options) -> Result<Option<Self>, String> {
        let Some(given) = &options.state_file else { return Ok(None) };
        let path = path::absolute(given).ok().filter(|path| path.parent().is_some_and(Path::is_dir) && !path.is_dir());
        let path =
            path.ok_or_else(|| format!("plugin_opt_state_file: {given:?} is not a file in a folder that exists"))?;
        Ok(Some(Self { path, server: options.address.url.clone(), serve_stale_for: options.serve_stale_for }))
    }

    /// Reads the file, or says why it must not be used at `now`.
    pub fn read(&self, now: Moment) -> Result<Restored, String> {
        // A file that we cannot write could not be emptied, and so may lack any removal.
        let file = File::options().read(true).write(true).open(&self.path).map_err(|error| error.to_string())?;
        let mut lines = Lines { file: BufReader::new(file), line: Vec::new(), digest: Context::new(&SHA256) };
        let good_until = self.check_header(lines.next()?, now)?;
        // One thread parses the rows while another builds the index, as a sidecar and a plugin share that work.
        let (parts, parsed) = mpsc::sync_channel::<Vec<Change<Fact>>>(2);
        thread::scope(|scope| {
            let parser = scope.spawn(move || parse_rows(lines, |part| _ = parts.send(part)));
            let mut index = Index::default();
            parsed.iter().flatten().for_each(|change| _ = index.apply(&change));
            parser.join().map_err(|_| DAMAGED)??;
            Ok(Restored { index, good_until })
        })
    }

    fn check_header(&self, line: &[u8], now: Moment) -> Result<Moment, String> {
        if line.is_empty() {
            return Err("it is empty".into());
        }
        let fields: serde_json::Value = serde_json::from_slice(line).map_err(|_| DAMAGED)?;
        if fields["thingwardState"].as_u64().is_some_and(|format| format > FORMAT.into()) {
            return Err("a later release wrote it".into());
        }
        let header = Header::deserialize(fields).map_err(|_| DAMAGED)?;
        let (written_at, good_until) =
            (Moment(header.written_at), Moment(header.leased_until).after(self.serve_stale_for));
        if header.server != self.server {
            Err(format!("it was made for the server {:?}", header.server))
        } else if now < written_at {
            Err(format!("it is from the future: it was written at {written_at}, and the clock says {now}"))
        } else if good_until <= now {
            Err(format!("it is too old: serve_stale_for ran out at {good_until}"))
        } else {
            Ok(good_until)
        }
    }

    fn draft_path(&self) -> PathBuf {
        self.path.with_added_extension("new")
    }

    /// Begins a draft of a state that may be answered from for the time `left`.
    pub fn draft(&self, now: Moment, left: Duration) -> io::Result<Draft> {
        self.discard_draft();
        let file = File::options().write(true).create_new(true).mode(0o600).open(self.draft_path())?;
        let mut draft = Draft { file: BufWriter::new(file), digest: Context::new(&SHA256), line: Vec::new() };
        draft.add_line(&Header {
            thingward_state: FORMAT,
            server: self.server.clone(),
            written_at: now.0,
            leased_until: now.after(left).before(self.serve_stale_for).0,
        })?;
        Ok(draft)
    }

    pub fn discard_draft(&self) {
        let _ = fs::remove_file(self.draft_path());
    }

    /// Puts a finished draft in the file's place.
    pub fn replace(&self) -> io::Result<()> {
        fs::rename(self.draft_path(), &self.path)?;
        File::open(self.path.parent().unwrap_or(&self.path))?.sync_all()
    }

    /// Cuts the file to nothing, which works on a full disk too.
    pub fn empty(&self) -> io::Result<()> {
        match File::options().write(true).truncate(true).open(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            opened => opened?.sync_all(),
        }
    }
}

struct Lines {
    file: BufReader<File>,
    line: Vec<u8>,
    /// The digest of all lines before `line`.
    digest: Context,
}

impl Lines {
    /// Returns the next line, which is empty at the end of the file.
    fn next(&mut self) -> Result<&[u8], String> {
        self.digest.update(&self.line);
        self.line.clear();
        self.file.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut self.line).map_err(|error| error.to_string())?;
        Ok(&self.line)
    }
}

/// Passes on the rows in parts, and fails unless the file then ends with their checksum.
fn parse_rows(mut lines: Lines, take: impl Fn(Vec<Change<Fact>>)) -> Result<(), String> {
    let mut part = Vec::new();
    while lines.next()?.starts_with(b"[") {
        let (is_removed, is_own, object, relation, subject, subject_relation): Fields =
            serde_json::from_slice(&lines.line).map_err(|_| DAMAGED)?;
        let change = Row { is_removed, is_own, object, relation, subject, subject_relation }.parse();
        part.push(change.map_err(|_| "it is damaged, or has a row of a later release")?);
        if part.len() == PART {
            take(std::mem::take(&mut part));
        }
    }
    take(part);
    let is_whole = lines.line == last_line(lines.digest.clone()).as_bytes() && lines.next()?.is_empty();
    if is_whole { Ok(()) } else { Err(DAMAGED.into()) }
}

impl Draft {
    pub fn add(&mut self, direction: Direction, fact: &Fact) -> io::Result<()> {
        let Row { is_removed, is_own, object, relation, subject, subject_relation } = Row::of(direction, fact);
        self.add_line::<Fields>(&(is_removed, is_own, object, relation, subject, subject_relation))
    }

    fn add_line<T: Serialize>(&mut self, value: &T) -> io::Result<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, value)?;
        self.line.push(b'\n');
        self.digest.update(&self.line);
        self.file.write_all(&self.line)
    }

    /// Returns once all of it is on the disk.
    pub fn finish(mut self) -> io::Result<()> {
        self.file.write_all(last_line(self.digest).as_bytes())?;
        self.file.into_inner()?.sync_all()
    }
}

fn last_line(digest: Context) -> String {
    format!("{{\"sha256\":\"{}\"}}\n", hex::encode(digest.finish()))
}
