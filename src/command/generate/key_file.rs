//! The file of new keys that `thingward generate --keys` writes.

use std::{fs::File, io, os::unix::fs::OpenOptionsExt, path::PathBuf};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::command::key::new_key;

/// It is made at the first `save`, so a spreadsheet that is refused leaves no file behind.
pub struct KeyFile {
    path: PathBuf,
    file: Option<File>,
    /// The id and the key of each row that has yet to be written.
    unsaved: Vec<[String; 2]>,
}

impl KeyFile {
    pub fn new(path: PathBuf) -> Self {
        Self { path, file: None, unsaved: vec![["id".into(), "key".into()]] }
    }

    /// Adds a new key's hash to the manifest of a User or a Thing, unless it has a key.
    pub fn give_key(&mut self, manifest: &mut Value) -> Result<()> {
        if manifest["spec"]["keys"].is_null() {
            let (key, hash) = new_key()?;
            let id = manifest["spec"]["id"].as_str().or(manifest["metadata"]["name"].as_str()).unwrap_or_default();
            self.unsaved.push([id.into(), key]);
            manifest["spec"]["keys"] = json!([{"sha256": hash.to_hex()}]);
        }
        Ok(())
    }

    pub fn save(&mut self) -> Result<()> {
        self.append().with_context(|| format!("cannot write the keys to a new file {}", self.path.display()))
    }

    fn append(&mut self) -> io::Result<()> {
        let file = match self.file.take() {
            Some(file) => file,
            // It never replaces a file, which may hold the only copy of earlier keys.
            None => File::options().write(true).create_new(true).mode(0o600).open(&self.path)?,
        };
        let mut writer = csv::Writer::from_writer(&file);
        // Programs read this file to set up devices, so an id gets no apostrophe as it does in a report.
        self.unsaved.drain(..).try_for_each(|row| writer.write_record(row))?;
        writer.flush()?;
        drop(writer);
        self.file.insert(file).sync_data()
    }
}
