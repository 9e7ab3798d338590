//! How a resource fares among the others.

use super::Catalog;
use crate::{
    model::{Id, Kind, Moment, Source},
    resource::Spec,
};

#[derive(Clone, Debug, PartialEq)]
pub struct Verdict {
    pub trouble: Option<Trouble>,
    /// How many users and things a Group has.
    pub members: Option<(usize, usize)>,
    pub until: Moment,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Trouble {
    #[error("it grants nothing, because it is invalid: {0}")]
    Invalid(String),
    #[error("it grants nothing, because {holder} already has the id {id}")]
    IdConflict { id: Id, holder: Source },
    #[error("a namespace has one Authorizer, and {0} is already here")]
    SecondAuthorizer(Source),
    #[error("it grants nothing, because it expands to more than the limit of {0} tuples: narrow it, or split it")]
    TooLarge(usize),
    /// The first few of the missing resources, and how many there are.
    #[error("the rest is granted, but these are missing or hold no id: {}", listed(.0, *.1))]
    Unresolved(Vec<Source>, usize),
}

fn listed(first: &[Source], total: usize) -> String {
    let names = first.iter().map(Source::to_string).collect::<Vec<_>>().join(", ");
    if total > first.len() { format!("{names} and {} more", total - first.len()) } else { names }
}

impl Catalog {
    pub fn verdict(&self, source: &Source) -> Option<Verdict> {
        let entry = self.entries.get(source)?;
        let expansion = &entry.expansion;
        let trouble = match (&entry.resource.spec, self.rival_of(source).cloned().zip(entry.wants.clone())) {
            (_, Some((holder, _))) if source.kind == Kind::Authorizer => Some(Trouble::SecondAuthorizer(holder)),
            (_, Some((holder, id))) => Some(Trouble::IdConflict { id, holder }),
            (Err(why), _) => Some(Trouble::Invalid(why.clone())),
            _ if expansion.size() > self.max_group_tuples => Some(Trouble::TooLarge(self.max_group_tuples)),
            _ if expansion.missing.is_empty() => None,
            _ => {
                Some(Trouble::Unresolved(expansion.missing.iter().take(5).cloned().collect(), expansion.missing.len()))
            }
        };
        Some(Verdict {
            trouble,
            members: (source.kind == Kind::Group).then_some((expansion.users, expansion.things)),
            until: if let Ok(Spec::Policy(spec)) = &entry.resource.spec { spec.until() } else { Moment::NEVER },
        })
    }
}
