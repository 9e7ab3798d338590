//! Reports the problems in manifests that are loaded to answer checks.

use anyhow::{Result, bail};
use thingward_common::{Note, count};

use super::Manifests;

impl Manifests {
    /// Returns the first few warnings and errors, each with its level.
    pub fn remarks(&self) -> Vec<(&'static str, String)> {
        const SHOWN: usize = 20;
        let mut remarks = Vec::new();
        for (level, problems) in [("warning", &self.warnings), ("warning", &self.ineffective), ("error", &self.errors)]
        {
            remarks.extend(problems.iter().take(SHOWN).map(|problem| (level, problem.to_string())));
            if problems.len() > SHOWN {
                remarks.push((level, format!("{} more: `thingward validate` lists them all", problems.len() - SHOWN)));
            }
        }
        remarks
    }

    /// Fails if there is any error, or if the manifests are a delegate's alone.
    pub fn usable(self) -> Result<Self> {
        if !self.errors.is_empty() {
            bail!("the manifests have {}", count(self.errors.len(), "error"));
        }
        if let Some(parent) = self.catalog.parent() {
            bail!(
                "these are a delegate's manifests, which give nothing alone: add those of its parent, and -n {parent}"
            );
        }
        Ok(self)
    }

    /// Reports the warnings and errors to `note`, and then fails if there is any error.
    pub fn reported(self, note: Note) -> Result<Self> {
        for (level, text) in self.remarks() {
            note(level, &text);
        }
        self.usable()
    }
}
