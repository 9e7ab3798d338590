//! Those whom a Guardrail exempts, or to whom a Delegation is limited.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{Id, Subject};

/// Some ids, and the members of some groups. Only a manifest or an external group makes somebody a member here.
/// Its JSON is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Audience {
    pub ids: BTreeSet<Id>,
    pub groups: BTreeSet<Id>,
}

impl Audience {
    /// The ids, and then the members of each group.
    pub fn subjects(&self) -> impl Iterator<Item = Subject> {
        self.ids.iter().map(Subject::from).chain(self.groups.iter().map(Subject::members_of))
    }

    /// The ids, and then the id of each group.
    pub fn all_ids(&self) -> impl Iterator<Item = &Id> {
        self.ids.iter().chain(&self.groups)
    }

    pub fn is_nobody(&self) -> bool {
        self.ids.is_empty() && self.groups.is_empty()
    }
}

impl FromIterator<Subject> for Audience {
    fn from_iter<I: IntoIterator<Item = Subject>>(subjects: I) -> Self {
        let mut audience = Self::default();
        for Subject { id, relation } in subjects {
            if relation.is_some() { &mut audience.groups } else { &mut audience.ids }.insert(id);
        }
        audience
    }
}
