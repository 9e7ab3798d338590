//! `thingward export`, and the format that it writes.

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use serde::{Deserialize, Serialize};
use tonic::Status;

use super::{
    outcome::{Exit, Outcome},
    output,
    scope::Scope,
    target::{Server, Session},
};
use crate::proto::v1;

/// See "Stored formats" in docs/architecture.md.
pub const FORMAT: u32 = 1;

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Grant {
    pub object: String,
    pub relation: String,
    pub subject: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub subject_relation: String,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Group {
    pub id: String,
    pub name: String,
    pub owner: String,
}

/// Write every runtime grant and every group made at run time to standard output, as JSON
#[derive(clap::Args)]
#[command(after_help = "Example:\n  thingward export -n iot >grants.json")]
pub struct Args {
    /// The form of the result
    #[arg(short, long, value_name = "FORMAT", default_value = "json", value_parser = ["json"])]
    output: String,
    #[command(flatten)]
    server: Server,
}

/// Shown only on a terminal.
pub fn progress(verb: &'static str, total: Option<usize>) -> ProgressBar {
    let template =
        if total.is_some() { "{prefix} {wide_bar} {pos}/{len}, {eta} left" } else { "{prefix} {spinner} {pos}" };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(total.unwrap_or_default() as u64).with_style(style).with_prefix(verb)
}

/// One item a line, in order, so that two exports can be compared.
fn list<T: Ord + Serialize>(mut items: Vec<T>) -> serde_json::Result<String> {
    items.sort();
    let lines = items.iter().map(|item| Ok(format!("\n  {}", serde_json::to_string(item)?)));
    Ok(format!("[{}\n]", lines.collect::<serde_json::Result<Vec<_>>>()?.join(",")))
}

pub fn document(groups: Vec<Group>, grants: Vec<Grant>) -> Result<String> {
    let groups = list(groups)?;
    let grants = list(grants)?;
    Ok(format!("{{\"thingwardExport\": {FORMAT}, \"groups\": {groups}, \"grants\": {grants}}}\n"))
}

/// Everything that was granted at run time, as of one moment.
pub async fn fetch(session: &Session) -> Result<(Vec<Group>, Vec<Grant>), Status> {
    let mut chunks = session.connection.administration().export(v1::ExportRequest {}).await?.into_inner();
    let mut grants = Vec::new();
    let mut groups = Vec::new();
    let bar = progress("Exporting", None);
    while let Some(chunk) = chunks.message().await? {
        bar.inc((chunk.grants.len() + chunk.groups.len()) as u64);
        grants.extend(chunk.grants.into_iter().map(|v1::Tuple { subject, relation, object, subject_relation }| {
            Grant { object, relation, subject, subject_relation }
        }));
        groups.extend(chunk.groups.into_iter().map(|v1::Group { id, name, owner }| Group { id, name, owner }));
    }
    bar.finish_and_clear();
    Ok((groups, grants))
}

impl Args {
    pub async fn run(self, scope: &Scope) -> Outcome {
        let (groups, grants) = fetch(&self.server.connect_with_token(scope).await?).await?;
        output::print(&document(groups, grants)?)?;
        Ok(Exit::Success)
    }
}
