//! Keeps what is served in step with the files.

use std::{
    fs,
    path::PathBuf,
    thread,
    time::{Duration, Instant, SystemTime},
};

use crate::{
    cli::{
        output,
        scope::{Scope, remarks, usable},
    },
    manifest::{self, IfEmpty, Input, VolumeCopies},
    store::MemoryStore,
};

/// What made a load fail can pass with no change that `stamps` sees, as when a permission is mended.
const RETRY_AFTER: Duration = Duration::from_secs(1);

type Stamps = Vec<(PathBuf, Option<(u64, SystemTime)>)>;

pub fn inputs(paths: &[PathBuf]) -> Vec<Input> {
    paths.iter().cloned().map(Input::Volume).collect()
}

/// Looking at the files, unlike events from the kernel, also follows swapped links and network file systems.
pub fn stamps(paths: &[PathBuf]) -> Stamps {
    let stamp = |file: PathBuf| {
        let changed = fs::metadata(&file).ok().and_then(|it| Some((it.len(), it.modified().ok()?)));
        (file.canonicalize().unwrap_or(file), changed)
    };
    paths.iter().flat_map(|path| manifest::find(path, VolumeCopies::Skip).files).map(stamp).collect()
}

struct Failure {
    stamps: Stamps,
    retry_at: Instant,
    /// So that the same is not said again at each try.
    said: Vec<(&'static str, String)>,
}

pub fn follow(store: &MemoryStore, scope: &Scope, paths: &[PathBuf], mut loaded: Stamps) {
    let mut last_seen = loaded.clone();
    let mut failure: Option<Failure> = None;
    loop {
        let started = Instant::now();
        let now = stamps(paths);
        let pause = Duration::from_millis(150).max(10 * started.elapsed());
        let is_due = match &failure {
            Some(failure) => now != failure.stamps || failure.retry_at <= started,
            None => now != loaded,
        };
        // Only files that have stopped changing are read, so that half a save is not served.
        if is_due && now == last_seen {
            failure = load(store, scope, paths, &now, failure.as_ref()).err();
            if failure.is_none() {
                loaded = now.clone();
            }
        }
        last_seen = now;
        thread::sleep(pause);
    }
}

/// What has been removed grants nothing, even if it was the last file, or has left a link behind.
fn load(
    store: &MemoryStore,
    scope: &Scope,
    paths: &[PathBuf],
    stamps: &Stamps,
    earlier: Option<&Failure>,
) -> Result<(), Failure> {
    let started = Instant::now();
    let manifests = scope.load(&inputs(paths), IfEmpty::Accept);
    let said = remarks(&manifests);
    let is_news = earlier.is_none_or(|earlier| earlier.said != said);
    if is_news {
        for (level, text) in &said {
            output::note(level, text);
        }
    }
    let resources = manifests.places.len();
    if let Err(error) = usable(manifests).and_then(|it| Ok(store.declare_only(it.catalog.declarations())?)) {
        if is_news {
            tracing::error!("{error}: keeping the last good state");
        }
        let retry_at = Instant::now() + RETRY_AFTER.max(10 * started.elapsed());
        return Err(Failure { stamps: stamps.clone(), retry_at, said });
    }
    tracing::info!(resources, "reloaded the manifests");
    Ok(())
}
