//! Whether the rules allow an HTTP request or the use of an MQTT topic, and why.

pub mod attempt;
pub mod headers;
mod login;
pub mod record;
pub mod request;
pub mod topic;

use crate::{Context, Id, Index, Mode, RuleName, Tuple};

pub struct Decision {
    pub allowed: bool,
    /// The rule that decided.
    pub rule: Option<RuleName>,
    pub basis: Basis,
}

#[derive(Debug, PartialEq)]
pub enum Basis {
    /// The Authorizer has no rules of this sort.
    NoRules(&'static str),
    /// The attempt is denied for this reason, whatever rights the subject has.
    Refused(&'static str),
    /// The service could mistake a header for one that says who is asking. Not even `Audit` lets that through.
    Forged,
    /// A login with a key fails for this reason. Not even `Audit` lets that through.
    Login(&'static str),
    /// The rule asks for no right.
    Open(&'static str),
    /// A topic rule asks for no right. `id` is what the topic has for `{id}`.
    Admission { id: Option<Id>, why: &'static str },
    /// The rule asks for this right.
    Right(Tuple),
    /// The rule asks that the client be this thing.
    Oneself { thing: Id, why: &'static str },
    /// Connecting takes no right.
    Connection,
}

impl Decision {
    pub fn refusal(rule: Option<RuleName>, why: &'static str) -> Self {
        Self { allowed: false, rule, basis: Basis::Refused(why) }
    }

    pub(crate) fn without_rules(why: &'static str) -> Self {
        Self { allowed: false, rule: None, basis: Basis::NoRules(why) }
    }

    pub(crate) fn by_right(index: &Index, rule: RuleName, question: Tuple, context: Context) -> Self {
        Self { allowed: index.allows(&question, context), rule: Some(rule), basis: Basis::Right(question) }
    }

    /// The reason for the decision, or `None` if it came from checking a right or is an allowed connection.
    pub fn reason(&self) -> Option<&'static str> {
        match self.basis {
            Basis::NoRules(why)
            | Basis::Refused(why)
            | Basis::Login(why)
            | Basis::Open(why)
            | Basis::Admission { why, .. }
            | Basis::Oneself { why, .. } => Some(why),
            Basis::Forged => Some("a header could be taken for one that names the subject, or its groups"),
            Basis::Right(_) | Basis::Connection => None,
        }
    }

    /// Whether this is a denial that this mode lets through.
    pub fn is_waived_by(&self, mode: Mode) -> bool {
        match self.basis {
            Basis::Forged | Basis::Login(_) | Basis::NoRules(_) => false,
            Basis::Refused(_)
            | Basis::Open(_)
            | Basis::Admission { .. }
            | Basis::Right(_)
            | Basis::Oneself { .. }
            | Basis::Connection => mode == Mode::Audit && !self.allowed,
        }
    }

    /// The id that the rule is about.
    pub fn object(&self) -> Option<&Id> {
        if let Basis::Oneself { thing, .. } = &self.basis {
            return Some(thing);
        }
        self.question().map(|question| &question.object)
    }

    pub fn question(&self) -> Option<&Tuple> {
        match &self.basis {
            Basis::Right(question) => Some(question),
            Basis::NoRules(_)
            | Basis::Refused(_)
            | Basis::Forged
            | Basis::Login(_)
            | Basis::Open(_)
            | Basis::Admission { .. }
            | Basis::Oneself { .. }
            | Basis::Connection => None,
        }
    }
}

impl Index {
    /// Describes a rule in one line.
    pub fn rule_text(&self, name: RuleName) -> Option<String> {
        let rules = self.directives.rules();
        match name {
            RuleName::Route(position) => rules.routes().get(position).map(ToString::to_string),
            RuleName::Topic(position) => rules.topics().get(position).map(ToString::to_string),
        }
    }
}
