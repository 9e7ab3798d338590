//! `thingward check`.

use serde_json::json;

use super::{
    argument::{Question, answer},
    outcome::{Exit, Outcome},
    output::{Output, lines, verdict},
    scope::Scope,
    target::Target,
};
use crate::proto::v1;

/// Say whether a subject has a right: allowed (exit 0) or denied (exit 1)
#[derive(clap::Args)]
#[command(after_help = "Examples:
  thingward check user/bob read thing/pump-7 -f manifests/
  thingward check user/bob read thing/pump-7 -n iot
  thingward check 5f0c1a52 member users --server http://127.0.0.1:4466")]
pub struct Args {
    #[command(flatten)]
    question: Question,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

impl Args {
    pub async fn run(self, scope: &Scope) -> Outcome {
        let session = self.target.open(scope).await?;
        let v1::Tuple { subject, relation, object, subject_relation } =
            (&self.question.resolve(&session).await?).into();
        let request = v1::CheckRequest { subject, relation, object, subject_relation };
        let allowed = answer(session.connection.authorization().check(request).await?).allowed;
        if !allowed {
            session.note_unknown(&[&self.question.subject, &self.question.object]).await;
        }
        self.output.show(|| lines([verdict(allowed)]), || json!({"allowed": allowed}))?;
        Ok(Exit::success_if(allowed))
    }
}
