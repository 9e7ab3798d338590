//! The binary, from outside, with no server but its own `serve`. These need only Rust.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a test fails by panicking")]

mod adopt;
mod agreement;
mod backup;
mod creation;
mod files;
mod grpc;
mod http;
mod keto_api;
mod passing_on;
mod reading;
mod serve;
#[path = "../support/mod.rs"]
mod support;
mod taking_away;
mod transfer;
mod tutorial;

use std::fs;

use support::{Ran, process::binary, run};
use tempfile::TempDir;

/// A scratch folder in which commands run, so that the paths they print are short and stable.
struct Folder(TempDir);

impl Folder {
    fn with<T: AsRef<[u8]>>(files: &[(&str, T)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        for (name, content) in files {
            let path = folder.0.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
        }
        folder
    }

    fn run(&self, words: &str) -> Ran {
        run(binary().current_dir(self.0.path()).args(words.split_whitespace()), b"")
    }
}
