//! A scratch folder in which commands run, so that the paths they print are short and stable.

use std::{fs, path::PathBuf};

use tempfile::TempDir;

use super::{Ran, process::binary, run};

pub struct Folder(pub TempDir);

impl Folder {
    pub fn with<T: AsRef<[u8]>>(files: &[(&str, T)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        for (name, content) in files {
            folder.write(name, content);
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// With no other program on the PATH.
    pub fn run(&self, words: &str) -> Ran {
        self.run_with_path("/nonexistent", words)
    }

    pub fn run_with_path(&self, path: &str, words: &str) -> Ran {
        run(binary().env("PATH", path).current_dir(self.0.path()).args(words.split_whitespace()), b"")
    }
}
