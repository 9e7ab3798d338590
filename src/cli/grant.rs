//! `thingward grant`.

use serde_json::json;

use super::{
    argument::Question,
    outcome::{Exit, Outcome},
    output::Output,
    scope::Scope,
    target::Server,
};
use crate::proto::v1;

/// Make a runtime grant, which lasts until it is revoked
#[derive(clap::Args)]
#[command(after_help = "Examples:
  thingward grant user/bob read thing/pump-7 -n iot
  thingward grant '01MA8K48EKWMVMR0WVCWSC31JE#member' write thing/pump-7")]
pub struct Args {
    #[command(flatten)]
    right: Question,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    server: Server,
}

impl Args {
    pub async fn run(self, scope: &Scope) -> Outcome {
        let session = self.server.connect_with_token(scope).await?;
        let tuple = self.right.resolve(&session).await?;
        let request = v1::WriteRequest { grants: vec![(&tuple).into()], revocations: Vec::new() };
        session.connection.authorization().write(request).await?;
        self.output.show(|| format!("granted {tuple}\n"), || json!({"granted": tuple.to_string()}))?;
        Ok(Exit::Success)
    }
}
