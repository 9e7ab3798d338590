//! Builds an index from declarations and grants, and lists the ids that it knows.

use crate::{Declaration, Effect, Fact, Grant, Id, Index, Source, Subject, Tuple};

impl Index {
    /// Builds what a store would hold with these reasons. Expired tuples are present, but not honoured.
    pub fn of(declarations: impl IntoIterator<Item = Declaration>, grants: impl IntoIterator<Item = Grant>) -> Self {
        let mut index = Self::default();
        for declaration in declarations {
            if let Effect::Tuple(tuple, _) = &declaration.effect {
                index.insert(&Fact::Tuple(tuple.clone()));
            }
            index.insert(&Fact::Declared(declaration));
        }
        let settings = index.directives.settings().unwrap_or_default();
        for grant in grants.into_iter().filter(|grant| !settings.forbids(&grant.tuple)) {
            index.insert(&Fact::Tuple(grant.tuple.clone()));
            index.insert(&Fact::Grant(grant));
        }
        index
    }

    /// Builds an index in which each tuple is a plain grant.
    pub fn of_tuples<'a>(tuples: impl IntoIterator<Item = &'a Tuple>) -> Self {
        let mut index = Self::default();
        for tuple in tuples {
            index.insert(&Fact::Tuple(tuple.clone()));
        }
        index
    }

    /// Whether the id is reserved, or any resource, tuple, group or suspending deletion names it.
    pub fn knows(&self, id: &Id) -> bool {
        id.is_reserved()
            || self.graph.ids.find(id).is_some()
            || self.group(id).is_some()
            || self.directives.deletions.suspend(id)
            || self.delegates_group(id).is_some()
    }

    /// The delegate's Group that has this id, if it has a member or a grant.
    pub fn delegates_group(&self, id: &Id) -> Option<Source> {
        let source = Source::of_delegates_group(id)?;
        let has_grant = self.delegations.delegate(source.delegate()?)?.grants.contains_key(&Subject::members_of(id));
        (has_grant || self.sources.find(&source).is_some()).then_some(source)
    }

    /// The ids of the delegates' Groups that have a member, in no order.
    pub fn delegates_groups(&self) -> impl Iterator<Item = Id> {
        self.resources().filter_map(Source::id_as_delegates_group)
    }

    /// The resource to show for an id, whether it is the parent's or a delegate's. The name of a delegate's Group follows
    /// from its id, so it is known after the Group has gone too.
    pub fn resource_of(&self, id: &Id) -> Option<Source> {
        self.source_of(id)
            .cloned()
            .or_else(|| Source::of_delegates_group(id).filter(|_| self.graph.ids.find(id).is_none()))
    }

    /// The ids that resources and tuples name, in byte order.
    pub fn ids(&self) -> impl Iterator<Item = &Id> {
        self.graph.ids.starting_at(&Id::unchecked("")).map(|symbol| self.graph.ids.get(symbol))
    }
}
