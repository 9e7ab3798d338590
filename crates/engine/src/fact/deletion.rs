//! What stays of a resource that has been deleted.

use crate::{Id, Kind, Malformed, Moment, Source};

/// Separates the resource from the time in a row. It cannot be part of a name, since no resource's name has a colon.
const MARK: &str = ":deleted:";
/// A name is cut to this many bytes, so that with the mark and a time it is still as short as an id.
const LONGEST_NAME: usize = 230;

/// A record that a resource was deleted. For a User or a Thing, it suspends the id. For a Site, it keeps the id, and
/// the runtime grants on it, for when the Site is applied again. That of a Thing or a Site leaves its id in doubt.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Deletion {
    pub id: Id,
    pub source: Source,
    pub at: Moment,
}

impl Deletion {
    pub fn new(id: &Id, source: &Source, at: Moment) -> Self {
        let name = &source.name[..source.name.floor_char_boundary(LONGEST_NAME)];
        Self { id: id.clone(), source: Source::new(source.kind, name), at }
    }

    pub fn suspends(&self) -> bool {
        self.source.kind != Kind::Site
    }

    /// Parses a deletion from outside input, and refuses it unless it can be stored.
    pub fn parse(id: &str, source: &str, at: &str) -> Result<Self, Malformed> {
        let deletion = Self::new(&Id::of_entity(id)?, &source.parse()?, at.parse()?);
        let [object, label, subject] = deletion.to_texts();
        Self::from_texts(&object, &label, &subject)
            .ok_or_else(|| Malformed::new(source, "is not a resource whose deletion is recorded"))
    }

    /// The row's object, relation and subject. They are a stored format: see docs/internals/architecture.md.
    ///
    /// A deletion that suspends has the form of a manifest's suspension, so every release that knows those enforces it.
    pub fn to_texts(&self) -> [String; 3] {
        let label = if self.suspends() { "suspension" } else { "former-site" };
        [format!("{}{MARK}{}", self.source, self.at.0), label.into(), self.id.to_string()]
    }

    pub fn from_texts(object: &str, label: &str, subject: &str) -> Option<Self> {
        let (source, millis) = object.rsplit_once(MARK)?;
        let deletion = Self::new(&subject.parse().ok()?, &source.parse().ok()?, Moment(millis.parse().ok()?));
        let is_recorded = match deletion.source.kind {
            Kind::User | Kind::Thing | Kind::Site => true,
            Kind::Authorizer | Kind::Group | Kind::Policy | Kind::Role | Kind::Guardrail | Kind::Delegation => false,
        };
        // A row is deleted by its content, so a second spelling of one deletion could never be removed.
        (is_recorded && deletion.to_texts() == [object, label, subject]).then_some(deletion)
    }
}
