//! `thingward diff`.

mod compare;
mod report;

use std::path::PathBuf;

use anyhow::ensure;
use clap::ValueEnum;
use report::Report;

use super::{
    outcome::{Exit, Outcome},
    output,
    scope::Scope,
};
use crate::{manifest::Input, model::Moment};

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Markdown,
    Json,
}

/// Show who gains and who loses which right between two sets of manifests (exit 1 if anybody does)
#[derive(clap::Args)]
#[command(after_help = "Examples:
  thingward diff old/ new/
  thingward diff /dev/null manifests/
  kubectl get thingward -o yaml | thingward diff - manifests/ -o markdown")]
pub struct Args {
    /// A file, a folder, or - for standard input. /dev/null stands for no manifests
    old: PathBuf,
    /// The same
    new: PathBuf,
    /// Compare access as at this RFC 3339 time, instead of now
    #[arg(long, value_name = "TIME")]
    at: Option<Moment>,
    /// List every change and name, however many there are
    #[arg(long)]
    all: bool,
    /// The form of the result
    #[arg(short, long, value_name = "FORMAT", default_value = "text")]
    output: Format,
}

impl Args {
    pub fn run(self, scope: &Scope) -> Outcome {
        ensure!(self.old.as_os_str() != "-" || self.new.as_os_str() != "-", "only one side can be standard input");
        let old = scope.manifests(&[Input::Either(self.old)])?.ledger();
        let new = scope.manifests(&[Input::Either(self.new)])?.ledger();
        let changes = compare::changes(&old, &new, self.at.unwrap_or_else(Moment::now));
        let report = Report { old: &old, new: &new, changes: &changes, all: self.all };
        match self.output {
            Format::Text => output::print(&report.text())?,
            Format::Markdown => output::print(&report.markdown())?,
            Format::Json => output::print_json(&report.json())?,
        }
        Ok(Exit::success_if(changes.is_empty()))
    }
}
