//! Two consumers of `Watch`, each of which keeps a table of who may do what.

use std::{process::Command, time::Duration};

use tempfile::TempDir;
use thingward_engine::Moment;

use super::{
    Api, Process, ROOT, TOKEN,
    api::bearing,
    life::{Table, table},
    proto::v1,
    run,
};

/// examples/readers.py, with a table that outlasts it.
pub struct Readers {
    folder: TempDir,
    process: Option<Process>,
}

impl Readers {
    pub fn follow(address: &str) -> Self {
        let mut readers = Self { folder: TempDir::new().unwrap(), process: None };
        readers.restart(address);
        readers
    }

    pub fn restart(&mut self, address: &str) {
        self.stop();
        let binaries = std::path::Path::new(env!("CARGO_BIN_EXE_thingward")).parent().unwrap();
        let mut command = Command::new("python3");
        command
            .arg(format!("{ROOT}/examples/readers.py"))
            .arg(self.folder.path().join("table"))
            .args(["--server", address]);
        command
            .env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()))
            .env("THINGWARD_TOKEN", TOKEN);
        self.process = Some(Process::start(std::os::unix::process::CommandExt::process_group(&mut command, 0)));
    }

    /// Kills its `thingward watch` too.
    pub fn stop(&mut self) {
        if let Some(process) = self.process.take() {
            run(Command::new("sh").args(["-c", &format!("kill -s KILL -- -{}", process.child.id())]), b"").ok();
        }
    }

    pub async fn come_to(&self, answers: &Table) {
        let expected = answers.iter().filter(|[_, action, _]| action == "read");
        let expected: String = expected.map(|[user, _, object]| format!("{user}|{object}\n")).collect();
        let mut query = Command::new("sqlite3");
        query.arg(self.folder.path().join("table")).arg("SELECT * FROM readers ORDER BY 1, 2");
        let agrees = async || {
            let ran = run(&mut query, b"");
            ran.code == 0 && ran.out == expected
        };
        super::within(60, &format!("the table is {expected}"), agrees).await;
    }
}

impl Drop for Readers {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Keeps the same table from the objects of each change, as a search index would.
pub async fn follow_by_object(api: &Api, cursor: &mut String, copy: &mut Table, until: Moment) {
    let mut changes =
        api.client().watch(bearing(TOKEN, v1::WatchRequest { cursor: cursor.clone() })).await.unwrap().into_inner();
    let mut last = Moment::DAWN;
    while last < until {
        let change = tokio::time::timeout(Duration::from_secs(60), changes.message()).await.unwrap().unwrap().unwrap();
        let time = change.time.parse().unwrap();
        assert!(last <= time, "{change:?}");
        let is_named = |row: &[String; 3]| change.all_objects || change.objects.contains(&row[2]);
        copy.retain(|row| !is_named(row));
        copy.extend(table(api).await.unwrap().into_iter().filter(is_named));
        (*cursor, last) = (change.cursor, time);
    }
}
