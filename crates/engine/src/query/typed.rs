//! Questions from clients that give each id a type, where tuples have none.
//!
//! An id has exactly one type. So a user whose name is a device's id does not get that device's rights.

use hashbrown::HashSet;

use super::page::page;
use crate::{
    Context, Filter, Id, Index, Kind, Moment, Page, Relation, Subject, Tuple,
    graph::{
        Viewpoint,
        node::{Edge, Toward},
    },
    index::directives::unanimous,
};

/// The fewest ids to read at a time, since a page of one type may lie behind many ids of another.
const LEAST_READ: usize = 1000;

impl Index {
    pub(crate) fn declared_kind(&self, id: &Id) -> Option<Kind> {
        unanimous(self.sources_of(id).map(|source| source.kind))
    }

    /// Whether the id is of this kind. An id that resources of two kinds share is of neither.
    pub fn is_of_kind(&self, id: &Id, kind: Kind, at: Moment) -> bool {
        match self.source_of(id) {
            Some(_) => self.declared_kind(id) == Some(kind),
            None => self.implied_kind(id, at).unwrap_or(Kind::User) == kind,
        }
    }

    /// The kind that the tuples suggest for an id that no resource has.
    pub fn implied_kind(&self, id: &Id, at: Moment) -> Option<Kind> {
        let has_tuple = |object: &Id, relation, subject| {
            let filter = Filter { object: Some(object.clone()), relation: Some(relation), subject };
            self.matching(&filter, at).next().is_some()
        };
        if has_tuple(&Id::unchecked(Id::USERS), Relation::Member, Some(id.into())) {
            Some(Kind::User)
        } else if self.is_group(id, at) {
            Some(Kind::Group)
        } else if Relation::ON_THING.into_iter().any(|relation| has_tuple(id, relation, None))
            || self.has_place_or_role(id, at)
        {
            Some(Kind::Thing)
        } else {
            None
        }
    }

    /// Returns the subject for a typed id, or `None` if it is of another kind or reserved. A group means its members.
    pub fn subject_of_kind(&self, kind: Kind, id: &Id, at: Moment) -> Option<Subject> {
        if !self.is_of_kind(id, kind, at) {
            return None;
        }
        match kind {
            Kind::Group => Some(Subject::members_of(id)),
            _ if id.is_reserved() => None,
            Kind::Authorizer
            | Kind::User
            | Kind::Thing
            | Kind::Policy
            | Kind::Role
            | Kind::Site
            | Kind::Guardrail
            | Kind::Delegation => Some(id.into()),
        }
    }

    pub fn objects_of_kind(
        &self,
        kind: Kind,
        (subject, relation): (&Subject, &Relation),
        context: Context,
        after: Option<&Id>,
        size: usize,
    ) -> Page<&Id> {
        let read = |after: Option<&Id>, size| self.objects_page(subject, relation, context, after, size);
        narrowed(read, |id| self.is_of_kind(id, kind, context.at), after, size)
    }

    /// Like `objects_page`, but leaves out Sites, for a client that knows nothing of them.
    pub fn objects_but_sites(
        &self,
        (subject, relation): (&Subject, &Relation),
        at: Moment,
        after: Option<&Id>,
        size: usize,
    ) -> Page<&Id> {
        let read = |after: Option<&Id>, size| self.objects_page(subject, relation, at, after, size);
        narrowed(read, |id| self.declared_kind(id) != Some(Kind::Site), after, size)
    }

    pub fn subjects_of_kind(
        &self,
        kind: Kind,
        (relation, object): (&Relation, &Id),
        at: Moment,
        after: Option<&Id>,
        size: usize,
    ) -> Page<&Id> {
        let is_listed = |id: &Id| self.subject_of_kind(kind, id, at).is_some();
        if kind == Kind::Group {
            let groups = self.groups_with(relation, object, at);
            return page(groups.filter(|&id| Some(id) > after && is_listed(id)), None, size);
        }
        narrowed(|after, size| self.subjects_page(relation, object, at, after, size), is_listed, after, size)
    }

    /// The ids whose members have the right as a whole.
    fn groups_with(&self, relation: &Relation, object: &Id, at: Moment) -> impl Iterator<Item = &Id> {
        let passes = move |id: &&Id| self.clearance(&Subject::members_of(id), at).passes(relation, object);
        let follows = move |edge: Edge| edge.subject.is_set() && self.graph.counts(edge, Viewpoint { asker: None, at });
        let sets = self.graph.reach(self.granting_nodes(relation, object), Toward::Subjects, follows).into_iter();
        let mut groups =
            HashSet::<&Id>::from_iter(sets.filter(|set| set.is_group()).map(|set| self.graph.id(set)).filter(passes));
        let delegated = self.reached_by_delegates(relation, object, at).sets;
        let delegated = self.sets_from(delegated, Toward::Subjects, follows).into_iter().filter(|set| set.is_group());
        let holds = |id: &&Id| self.allows(&Tuple::new(object, relation.clone(), Subject::members_of(id)), at);
        groups.extend(delegated.map(|set| self.graph.id(set)).filter(holds));
        groups.into_iter()
    }
}

/// A page of the items of another paged list that pass a test.
pub(super) fn narrowed<'a>(
    read: impl Fn(Option<&Id>, usize) -> Page<&'a Id>,
    is_listed: impl Fn(&Id) -> bool,
    after: Option<&Id>,
    size: usize,
) -> Page<&'a Id> {
    let mut found = Vec::new();
    let mut after = after.cloned();
    loop {
        let part = read(after.as_ref(), size.max(LEAST_READ));
        after = part.continues_after().map(|&last| last.clone());
        found.extend(part.items.into_iter().filter(|id| is_listed(id)));
        if found.len() > size || after.is_none() {
            return Page::of_sorted(found, |_| true, size);
        }
    }
}
