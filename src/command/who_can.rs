//! `thingward who-can`.

use serde_json::{Value, json};
use thingward_api::v1;
use thingward_common::{lines, printable};
use thingward_engine::Relation;
use thingward_reports::{
    question::{argument::Argument, external},
    table::{self, Cell},
};

use crate::{
    exit::{CommandResult, Exit},
    output::{self, ReportFormat, note},
    scope::Scope,
    target::Target,
};

/// List the ids and external groups that have a right on an object, by any path
#[derive(clap::Args)]
#[command(after_help = "Examples:
  thingward who-can write thing/pump-7 -f manifests/
  thingward who-can member authorities")]
pub struct Args {
    /// A Role's action, or member, read, write, delete or create
    #[arg(value_parser = Relation::askable)]
    relation: Relation,
    /// thing/NAME, site/NAME, group/NAME, or an id
    object: Argument,
    /// The form of the result
    #[arg(short, long, value_name = "FORMAT", default_value = "text")]
    output: ReportFormat,
    #[command(flatten)]
    target: Target,
}

impl Args {
    pub async fn run(self, scope: &Scope) -> CommandResult {
        let session = self.target.open(scope).await?;
        let object = session.id(&self.object).await?;
        session.note_unknown(&[&self.object]).await;
        let v1::ListSubjectsResponse {
            subjects,
            external_groups,
            external_group_count,
            combining_guardrails,
            combining_delegations,
            ..
        } = session.all_subjects(&self.relation, &object).await?;
        if !combining_guardrails.is_empty() {
            let guardrails = printable(&combining_guardrails.join(", "));
            note(
                "note",
                &format!(
                    "others may be exempt from {guardrails} by one group and have the right by another: `thingward review` lists those as conditional"
                ),
            );
        }
        if !combining_delegations.is_empty() {
            let delegations = printable(&combining_delegations.join(", "));
            let how = "by one group and be given the right by another: `thingward review` lists those as conditional";
            note("note", &format!("others may be in the `to` of {delegations} {how}"));
        }
        let more = external_group_count.saturating_sub(external_groups.len() as u64);
        match self.output {
            ReportFormat::Text => {
                let groups = external_groups.iter().map(|name| external::in_words(name));
                let rest = (more > 0).then(|| format!("and {more} more external groups"));
                output::print(&lines(groups.chain(rest).chain(subjects.iter().map(|id| printable(id)))))?;
            }
            ReportFormat::Json => {
                let groups = external_groups.iter().map(|name| json!({"externalGroup": name}));
                let rest = (more > 0).then(|| json!({"moreExternalGroups": more}));
                output::print_json(&Value::from_iter(groups.chain(rest).chain(subjects.into_iter().map(Value::from))))?;
            }
            ReportFormat::Csv => {
                let groups = external_groups.iter().map(|name| ["", name]);
                let rows = groups.chain(subjects.iter().map(|id| [id, ""])).map(|row| row.map(Cell::text).into());
                output::print(&table::csv(&["subject", "externalGroup"], rows)?)?;
                if more > 0 {
                    note(
                        "warning",
                        &format!("{more} more external groups have the right: `thingward review` lists all"),
                    );
                }
            }
        }
        Ok(Exit::Success)
    }
}
