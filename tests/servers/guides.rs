//! The guides that need no cluster, each in a network of its own, where port 4466 is free.

use std::{path::Path, process::Command};

use tempfile::TempDir;

use crate::support::{ROOT, docs::Walkthrough};

#[test]
fn each_runs_as_written() {
    for name in [
        "protect-an-api",
        "use-your-sign-on",
        "protect-a-broker",
        "remove-a-person",
        "answer-an-audit",
        "move-into-git",
        "connect-mainflux",
        "set-guardrails",
        "delegate-a-site",
    ] {
        let guide = Walkthrough::of(&format!("docs/guides/{name}.md"));
        assert!(guide.expected.len() >= 3, "{name}");
        let folder = TempDir::new().unwrap();
        // A guide that copies an example begins in the repository, and moves to a temporary folder by itself.
        let start = if guide.script.contains("mktemp") { Path::new(ROOT) } else { folder.path() };
        let mut shell = Command::new(format!("{ROOT}/tools/isolate.sh"));
        guide.assert_runs(
            shell.args(["timeout", "120", "sh"]).env("NO_PROXY", "*").env("TMPDIR", folder.path()).current_dir(start),
        );
    }
}
