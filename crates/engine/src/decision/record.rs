//! A line of the decision log. docs/reference/security.md says what each field means.

use serde::{Deserialize, Serialize};

use crate::{Context, Decision, DecisionLog, Index, Moment, RuleName, Tuple};

/// The most characters that are logged of a text that a client chose.
const LONGEST_TEXT: usize = 512;

/// Who asked what. It must never hold a token or a query string.
pub struct Asked<'a> {
    /// The API that was asked.
    pub via: &'static str,
    pub subject: Option<&'a str>,
    pub action: &'a str,
    pub target: &'a str,
}

/// The fields that only a gateway's request has.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct RequestDetails {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<String>,
    /// Whether the issuer left the subject's groups out of the token.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub groups_left_out: bool,
    /// Why some or all of the token's groups did not count.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups_ignored: Option<String>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Record {
    timestamp: String,
    /// Always `decision`. As in the other logs, this field distinguishes the sorts of line.
    target: String,
    via: String,
    /// The remote replica that decided.
    #[serde(skip_serializing_if = "Option::is_none")]
    replica: Option<String>,
    subject: Option<String>,
    action: String,
    on: String,
    allowed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    rule: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    right: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    granted_by: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    external_group: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    /// The Delegation under which a delegate's grant allowed it.
    #[serde(skip_serializing_if = "Option::is_none")]
    delegation: Option<String>,
    /// The Guardrail that denied what a right allows.
    #[serde(skip_serializing_if = "Option::is_none")]
    guardrail: Option<String>,
    /// Whether this is a denial that `Audit` let through.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub audited: bool,
    #[serde(flatten)]
    details: RequestDetails,
}

impl DecisionLog {
    pub fn wants(self, allowed: bool) -> bool {
        match self {
            Self::None => false,
            Self::Denials => !allowed,
            Self::All => true,
        }
    }
}

/// A limit on how many lines are logged in each second.
pub struct Budget {
    lines_a_second: usize,
    since: Moment,
    spent: usize,
}

impl Budget {
    pub fn new(lines_a_second: usize) -> Self {
        Self { lines_a_second, since: Moment::DAWN, spent: 0 }
    }

    /// Counts one more line if there is room for it, and returns whether there was.
    pub fn spend(&mut self, now: Moment) -> bool {
        if now.0.abs_diff(self.since.0) >= 1000 {
            self.since = now;
            self.spent = 0;
        }
        let has_room = self.spent < self.lines_a_second;
        self.spent += usize::from(has_room);
        has_room
    }
}

/// Truncates a text and replaces its control characters, since JSON leaves some that a terminal would act on.
fn shown(text: &str) -> String {
    text.chars().take(LONGEST_TEXT).map(|it| if it.is_control() { char::REPLACEMENT_CHARACTER } else { it }).collect()
}

impl Record {
    fn of(asked: &Asked, at: Moment) -> Self {
        Self {
            timestamp: at.to_string(),
            target: "decision".into(),
            via: asked.via.into(),
            subject: asked.subject.map(shown),
            action: shown(asked.action),
            on: shown(asked.target),
            ..Self::default()
        }
    }

    /// The record of a direct check, which involves no route or topic rule.
    pub fn of_check(via: &'static str, index: &Index, context: Context, question: &Tuple, allowed: bool) -> Self {
        let subject = question.subject.to_string();
        let asked =
            Asked { via, subject: Some(&subject), action: question.relation.word(), target: question.object.as_str() };
        let mut record = Self { allowed, ..Self::of(&asked, context.at) };
        record.add_right(index, context, question);
        record
    }

    pub fn of_decision(asked: &Asked, index: &Index, context: Context, decision: &Decision) -> Self {
        let rule = decision.rule.as_ref().map(RuleName::to_string);
        let reason = decision.reason().map(String::from);
        let mut record = Self { allowed: decision.allowed, rule, reason, ..Self::of(asked, context.at) };
        if let Some(question) = decision.question() {
            record.add_right(index, context, question);
        } else if decision.allowed {
            record
                .granted_by
                .extend(decision.object().and_then(|thing| index.source_of(thing)).map(ToString::to_string));
        }
        record
    }

    pub fn with(self, details: RequestDetails) -> Self {
        Self { details: RequestDetails { host: details.host.as_deref().map(shown), ..details }, ..self }
    }

    /// Parses a record that a remote replica has sent. Whatever it holds, it cannot pass for another sort of line.
    pub fn from_replica(json: &str, replica: &str) -> Option<Self> {
        let record: Self = serde_json::from_str(json).ok()?;
        let is_printable = !serde_json::json!(record).to_string().contains(char::is_control);
        is_printable.then(|| Self { target: "decision".into(), replica: Some(shown(replica)), ..record })
    }

    fn add_right(&mut self, index: &Index, context: Context, question: &Tuple) {
        self.right = Some(question.to_string());
        if !self.allowed {
            let overriding = index.overriding(question, context);
            self.guardrail = overriding.map(|guardrail| guardrail.source().to_string());
            self.reason = overriding.map(|guardrail| shown(&guardrail.denial()));
            return;
        }
        let delegated = index.delegated_by(question, context);
        self.delegation = delegated.map(|(delegation, ..)| delegation.source().to_string());
        for tuple in index.path(question, context).unwrap_or_default() {
            let provenance = index.provenance(&tuple);
            let mut declarer = provenance.declarers_in_force(context.at).next().map(|(source, _)| source.clone());
            if let Some((name, source)) = index.joined_by(&tuple, context) {
                self.external_group = Some(shown(name));
                declarer = Some(source);
            } else if let Some((_, policy, _)) = delegated.filter(|_| tuple.relation.role_name().is_some()) {
                declarer = Some(policy.clone());
            }
            let declarer = declarer.or_else(|| index.delegates_group(&tuple.object));
            let grantor = declarer.map_or_else(|| "runtime".into(), |source| source.to_string());
            if self.granted_by.last() != Some(&grantor) {
                self.granted_by.push(grantor);
            }
        }
    }
}
