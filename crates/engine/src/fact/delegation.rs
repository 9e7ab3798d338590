//! What a Delegation lets another namespace grant, and what that namespace declares.

use std::{collections::BTreeSet, time::Duration};

use serde::{Deserialize, Serialize};

use crate::{Audience, Id, Kind, Moment, Period, Relation, Source, Subject, Tuple};

/// The bounds within which a delegate's grants count. Its JSON is a stored format. Delegations are ordered by name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Delegation {
    pub name: String,
    /// The delegate.
    pub namespace: String,
    pub site: Id,
    /// The names of the Roles that it may give.
    pub roles: BTreeSet<String>,
    /// The only ones who can gain by it, or `None` for anybody.
    pub to: Option<Audience>,
    pub max_seconds: Option<u32>,
}

impl Delegation {
    /// The most Delegations that one namespace may have.
    pub const MAX_DELEGATIONS: usize = 1000;

    /// The least Delegation with this name, for the start of a range.
    pub fn least_named(name: &str) -> Self {
        let (namespace, roles) = Default::default();
        Self { name: name.into(), namespace, site: Id::unchecked(""), roles, to: None, max_seconds: None }
    }

    pub fn source(&self) -> Source {
        Source::new(Kind::Delegation, &self.name)
    }

    /// The site, and the ids and groups in `to`.
    pub fn ids(&self) -> impl Iterator<Item = &Id> {
        [&self.site].into_iter().chain(self.to.iter().flat_map(Audience::all_ids))
    }

    pub fn max_duration(&self) -> Option<Duration> {
        self.max_seconds.map(|seconds| Duration::from_secs(seconds.into()))
    }

    pub fn lists(&self, role: &Relation) -> bool {
        role.role_name().is_some_and(|name| self.roles.contains(name))
    }

    /// Whether a grant for this period is short enough. With a limit, it needs both a start and an end.
    pub fn allows_period(&self, period: Period) -> bool {
        self.max_duration().is_none_or(|most| {
            period.start().is_some_and(|from| period.until != Moment::NEVER && period.until <= from.after(most))
        })
    }
}

/// The text of a delegate's tuple in its row: `OBJECT#RELATION#SUBJECT`, and `#member` if the subject is a group.
pub(super) fn tuple_text(Tuple { object, relation, subject }: &Tuple) -> String {
    let members = if subject.relation.is_some() { "#member" } else { "" };
    format!("{}#{relation}#{}{members}", object.as_str(), subject.id.as_str())
}

/// Parses a delegate's tuple. Returns `None` for one that this resource could not have declared.
pub(super) fn tuple_in(source: &Source, text: &str) -> Option<Tuple> {
    let (object, relation, subject) = match Vec::from_iter(text.split('#'))[..] {
        [object, relation, id] => (object, relation, Subject::from(&id.parse().ok()?)),
        [object, relation, group, "member"] => (object, relation, Subject::members_of(&Id::of_group(group).ok()?)),
        _ => return None,
    };
    let tuple = Tuple::new(&Id::of_group(object).ok()?, relation.parse().ok()?, subject);
    let namespace = source.delegate()?;
    let group_namespace = tuple.subject.id.as_delegates_group().map(|(namespace, _)| namespace);
    let is_sound = match source.id_as_delegates_group() {
        Some(group) => tuple.object == group && tuple.relation == Relation::Member && !tuple.subject.is_parents_group(),
        None => source.kind == Kind::Policy && tuple.relation.role_name().is_some() && Id::is_valid(object),
    };
    (is_sound && group_namespace.is_none_or(|theirs| theirs == namespace)).then_some(tuple)
}
