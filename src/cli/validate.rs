//! `thingward validate`.

use std::path::PathBuf;

use serde_json::json;

use super::{
    outcome::{Exit, Outcome},
    output::{Output, bad, count, good, lines, note},
    scope::Scope,
};
use crate::manifest::{Diagnostic, Manifests};

/// Report every problem in a set of manifests, with its file and line (exit 1 if there is any)
#[derive(clap::Args)]
#[command(after_help = "Examples:
  thingward validate -f manifests/
  kustomize build overlays/prod | thingward validate -f -")]
pub struct Args {
    /// A file, a folder, or - for standard input. May be repeated
    #[arg(short = 'f', long = "filename", value_name = "PATH", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub fn run(self, scope: &Scope) -> Outcome {
        let Manifests { places, errors, unresolved, warnings, .. } =
            Manifests::load(&self.files, scope.namespace.as_deref());
        for warning in &warnings {
            note("warning", &warning.to_string());
        }
        let mut problems = [errors, unresolved].concat();
        problems.sort_by(Diagnostic::by_place);
        let summary = match problems.len() {
            0 => good(&format!("{}, no problems", count(places.len(), "resource"))),
            found => bad(&count(found, "problem")),
        };
        let text = || lines(problems.iter().map(Diagnostic::to_string).chain([summary]));
        let listed = || problems.iter().map(Diagnostic::to_json).collect::<Vec<_>>();
        self.output.show(text, || json!({"resources": places.len(), "problems": listed()}))?;
        Ok(Exit::success_if(problems.is_empty()))
    }
}
