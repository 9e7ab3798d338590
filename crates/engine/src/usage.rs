//! What was asked, how often, and when last.

pub mod reliance;
pub mod tally;

use crate::{Id, Malformed, Moment, Subject, Tuple};

/// The separator between the parts of a question. No name or id in them holds a control character.
const JOINT: char = '\t';
/// Stands for a token's groups if they are too many to keep. No external group can have this name.
const ANY_GROUP: &str = "\n";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Outcome {
    Allowed,
    Denied,
    /// The request would have been denied, and `Audit` let it through.
    Audited,
}

impl Outcome {
    const ALL: [Self; 3] = [Self::Allowed, Self::Denied, Self::Audited];

    fn letter(self) -> char {
        match self {
            Self::Allowed => 'a',
            Self::Denied => 'd',
            Self::Audited => 'w',
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Use {
    /// The outcome's letter, the subject, the action, the object, and each external group that a Group listed, with
    /// tabs between them. It is a stored format.
    pub question: Box<str>,
    pub count: u64,
    pub last: Moment,
}

impl Use {
    /// Validates a count that another process has sent.
    pub fn checked(self) -> Result<Self, Malformed> {
        let is_plain = |part: &str| part == ANY_GROUP || !part.contains(char::is_control);
        let is_whole = self.question.len() < 8192 && self.parts().count() >= 4 && self.parts().all(is_plain);
        if is_whole && self.count <= u32::MAX.into() { Ok(self) } else { Err(Malformed("this is no question".into())) }
    }

    fn parts(&self) -> impl Iterator<Item = &str> {
        self.question.split(JOINT)
    }

    pub fn outcome(&self) -> Outcome {
        Outcome::ALL.into_iter().find(|it| self.question.starts_with(it.letter())).unwrap_or(Outcome::Denied)
    }

    /// The subject, which may be empty, the action and the object. If no right was asked for, the last two are a method
    /// and a path, or the like.
    pub fn words(&self) -> [&str; 3] {
        let mut parts = self.parts().skip(1);
        [(); 3].map(|()| parts.next().unwrap_or_default())
    }

    pub fn right(&self) -> Option<Tuple> {
        let [subject, action, object] = self.words();
        Some(Tuple::new(&Id::of_group(object).ok()?, action.parse().ok()?, Subject::parse(subject).ok()?))
    }

    /// Whether the subject's groups were too many to record, so that it may have had any.
    pub fn may_have_had_any(&self) -> bool {
        self.external_groups().any(|name| name == ANY_GROUP)
    }

    /// Whether the subject's token may have had this group.
    pub fn may_have_had(&self, external_group: &str) -> bool {
        self.external_groups().any(|name| name == external_group || name == ANY_GROUP)
    }

    /// The subject's external groups that some Group listed. They are recorded only for an allowed question.
    pub fn external_groups(&self) -> impl Iterator<Item = &str> {
        self.parts().skip(4)
    }
}
