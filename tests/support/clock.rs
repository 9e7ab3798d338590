//! A clock that a test can move. libfaketime shows it to one server, and to nothing else.

use std::{fs, os::unix::fs::PermissionsExt, process::Command};

use tempfile::TempDir;

use super::run;

pub struct Clock(TempDir);

impl Clock {
    pub fn new() -> Self {
        let clock = Self(TempDir::new().unwrap());
        fs::set_permissions(clock.0.path(), fs::Permissions::from_mode(0o755)).unwrap();
        clock.set("+0");
        clock
    }

    /// `offset` is from the true time, such as `-2d`.
    pub fn set(&self, offset: &str) {
        fs::write(self.0.path().join("next"), offset).unwrap();
        fs::rename(self.0.path().join("next"), self.0.path().join("offset")).unwrap();
    }

    pub fn environment(&self) -> Vec<(&'static str, String)> {
        let files = run(Command::new("dpkg").args(["--listfiles", "libfaketime"]), b"").ok();
        vec![
            ("LD_PRELOAD", files.lines().find(|file| file.ends_with("libfaketimeMT.so.1")).unwrap().into()),
            ("FAKETIME_TIMESTAMP_FILE", self.0.path().join("offset").display().to_string()),
            ("FAKETIME_NO_CACHE", "1".into()),
            ("FAKETIME_DONT_FAKE_MONOTONIC", "1".into()),
        ]
    }
}
