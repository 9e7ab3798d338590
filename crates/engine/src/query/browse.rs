//! What the console needs to know, apart from rights.

use crate::{Id, Index, Kind, Moment, Relation, Source, Tuple};

impl Index {
    /// The kind of the id's resource, or else the kind that the tuples suggest.
    pub fn kind_of(&self, id: &Id, at: Moment) -> Option<Kind> {
        match self.resource_of(id) {
            Some(source) => Some(source.kind),
            None if id.is_reserved() => None,
            None => self.implied_kind(id, at).or(Some(Kind::User)),
        }
    }

    /// The site that passes its rights down to an id directly.
    pub fn site_of(&self, id: &Id) -> Option<&Id> {
        Some(self.graph.ids.get(self.sites.passing_parent(self.graph.ids.find(id)?)?))
    }

    /// The ids that are directly in a site, and not in a site beneath it.
    pub fn directly_in<'a>(&'a self, site: &Id) -> impl Iterator<Item = &'a Id> + use<'a> {
        let children = self.graph.ids.find(site).into_iter().flat_map(|site| self.children(site));
        children.map(|child| self.graph.ids.get(child))
    }

    /// The right that a viewer of the console needs. Returns `None` if there is no console, or no such Group.
    pub fn right_to_view(&self, person: &Id) -> Option<Tuple> {
        let viewers = Source::new(Kind::Group, &self.directives.rules().console.as_ref()?.viewers);
        Some(Tuple::new(self.id_of(&viewers)?, Relation::Member, person))
    }
}
