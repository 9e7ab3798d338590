//! `thingward test`.

use std::{path::PathBuf, sync::Arc};

use anyhow::{Context, Result, anyhow, bail};
use serde_json::json;

use super::{
    argument::Question,
    explain::Explanation,
    outcome::{Exit, Outcome},
    output::{Output, bad, good, lines, note},
    scope::Scope,
    target::Target,
};
use crate::{
    manifest::{self, Diagnostic, Node, Place},
    model::Malformed,
    resource::{FieldPath, conform},
};

/// Compare answers with a file of expected ones (exit 1 if any differs)
#[derive(clap::Args)]
#[command(after_help = "The file of cases is YAML:
  allowed:
    - user/bob read thing/pump-7
  denied:
    - user/bob write thing/pump-7

Example:
  thingward test -f manifests/ manifests/access.cases --junit report.xml")]
pub struct Args {
    /// The file of expected answers
    cases: PathBuf,
    /// Also write a JUnit XML report
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

struct Case {
    question: Question,
    expected: &'static str,
    place: Place,
    failure: Option<String>,
}

impl Args {
    pub async fn run(self, scope: &Scope) -> Outcome {
        let mut cases = self.read()?;
        let session = self.target.open(scope).await?;
        for case in &mut cases {
            case.failure = match Explanation::ask(&session, &case.question).await {
                Ok(explanation) if explanation.allowed() == (case.expected == "allowed") => None,
                Ok(explanation) => Some(explanation.text()),
                Err(error) if error.is::<tonic::Status>() => return Err(error),
                // A misspelt name must not pass for a denial.
                Err(error) => Some(format!("{error}\n")),
            };
        }
        let failed = cases.iter().filter(|case| case.failure.is_some()).count();
        if let Some(path) = &self.junit {
            std::fs::write(path, junit(&cases, failed)).with_context(|| format!("cannot write {path:?}"))?;
        }
        let failure = |Case { question, expected, place, failure }: &Case| {
            Some(format!("{} {place}: {question} should be {expected}, but\n{}", bad("FAIL"), failure.as_ref()?))
        };
        let summary = format!("{} passed, {failed} failed", cases.len() - failed);
        let summary = if failed == 0 { good(&summary) } else { bad(&summary) };
        let json = |Case { question, expected, place, failure }: &Case| json!({"case": question.to_string(), "expected": expected, "line": place.line(), "failure": failure});
        self.output.show(
            || lines(cases.iter().filter_map(failure).chain([summary])),
            || json!({"passed": cases.len() - failed, "failed": failed, "cases": cases.iter().map(json).collect::<Vec<_>>()}),
        )?;
        Ok(Exit::success_if(failed == 0))
    }

    fn read(&self) -> Result<Vec<Case>> {
        let file = Arc::new(manifest::read(&self.cases, 16).map_err(|error| anyhow!("{error}"))?);
        let list = json!({"type": "array", "items": {"type": "string"}});
        let schema = json!({"type": "object", "properties": {"allowed": list, "denied": list}});
        let mut cases = Vec::new();
        let mut problems = Vec::<Diagnostic>::new();
        let parsed = manifest::parse(&file, |document| {
            let mut value = document.to_json(&file, &mut problems);
            let misfits = if value.is_null() { Vec::new() } else { conform(&schema, &mut value, FieldPath::default()) };
            problems.extend(misfits.iter().map(|problem| document.report(&file, problem)));
            for expected in ["allowed", "denied"] {
                for item in document.get(expected).and_then(Node::items).unwrap_or_default() {
                    match item.text().map(question) {
                        Some(Ok(question)) => {
                            cases.push(Case { question, expected, place: item.place(&file), failure: None })
                        }
                        Some(Err(error)) => problems.push(item.place(&file).report(error.0)),
                        None => {}
                    }
                }
            }
        });
        problems.extend(parsed.err());
        for problem in &problems {
            note("error", &problem.to_string());
        }
        if !problems.is_empty() || cases.is_empty() {
            bail!("{} must list cases under `allowed:` or `denied:`, each as SUBJECT RELATION OBJECT", file.name);
        }
        Ok(cases)
    }
}

fn question(text: &str) -> Result<Question, Malformed> {
    match text.split_whitespace().collect::<Vec<_>>()[..] {
        [subject, relation, object] => {
            Ok(Question { subject: subject.parse()?, relation: relation.parse()?, object: object.parse()? })
        }
        _ => Err(Malformed::new(text, "should be three words: SUBJECT RELATION OBJECT")),
    }
}

fn junit(cases: &[Case], failed: usize) -> String {
    let escape =
        |text: &str| text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    let case = |Case { question, expected, place, failure }: &Case| {
        let name = escape(&format!("{question} is {expected}"));
        let file = escape(&manifest::printable(&place.file.name));
        let failure =
            failure.as_ref().map(|why| format!("<failure message=\"should be {expected}\">{}</failure>", escape(why)));
        let line = place.line();
        let failure = failure.unwrap_or_default();
        format!("  <testcase name=\"{name}\" classname=\"{file}\" file=\"{file}\" line=\"{line}\">{failure}</testcase>")
    };
    let total = cases.len();
    let cases = lines(cases.iter().map(case));
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <testsuite name=\"thingward\" tests=\"{total}\" failures=\"{failed}\" errors=\"0\">\n{cases}</testsuite>\n"
    )
}
