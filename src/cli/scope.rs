//! The flags that choose a namespace and a cluster, for every command.

use std::path::PathBuf;

use anyhow::{Result, bail};

use super::output;
use crate::manifest::Manifests;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Namespace and cluster")]
pub struct Scope {
    /// The namespace, on a cluster or among files that hold several
    #[arg(short, long, global = true)]
    pub namespace: Option<String>,
    /// The kube context to use instead of the current one
    #[arg(long, global = true)]
    pub context: Option<String>,
    /// The kubeconfig file to use instead of the usual one
    #[arg(long, global = true, value_name = "FILE")]
    pub kubeconfig: Option<PathBuf>,
}

impl Scope {
    /// Loads manifests to answer from. Errors end the command, and missing references are warned of.
    pub fn manifests(&self, paths: &[PathBuf]) -> Result<Manifests> {
        const SHOWN: usize = 20;
        let manifests = Manifests::load(paths, self.namespace.as_deref());
        for (level, problems) in
            [("warning", &manifests.warnings), ("warning", &manifests.unresolved), ("error", &manifests.errors)]
        {
            for problem in problems.iter().take(SHOWN) {
                output::note(level, &problem.to_string());
            }
            if problems.len() > SHOWN {
                output::note(level, &format!("{} more: `thingward validate` lists them all", problems.len() - SHOWN));
            }
        }
        if !manifests.errors.is_empty() {
            bail!("the manifests have {}", output::count(manifests.errors.len(), "error"));
        }
        Ok(manifests)
    }
}
