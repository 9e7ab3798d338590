//! Finds Sites whose parent passes no rights down. The engine enforces that itself, so this affects only statuses.

use hashbrown::HashSet;
use thingward_engine::{BadParent, Kind, Source, lineage};

use super::{Catalog, Unsound, sets::SetsOf};
use crate::Spec;

/// For each Site, those that name it as their parent.
pub type Children = SetsOf<Source>;

pub fn parent_in(spec: &Result<Spec, Unsound>) -> Option<Source> {
    if let Ok(Spec::Site(spec)) = spec { spec.parent() } else { None }
}

impl Catalog {
    /// A Site, then each one above it, and any fault with its parent.
    pub(super) fn lineage_of(&self, site: Source) -> (Vec<Source>, Option<BadParent>) {
        let parent_of = |site: &Source| parent_in(&self.resource(site)?.spec).filter(|it| self.id_of(it).is_some());
        lineage(site, parent_of)
    }

    /// Returns the Sites beneath the changed ones, since their verdicts may have changed too.
    pub(super) fn sites_beneath<'a>(&self, changed: impl Iterator<Item = &'a Source>) -> Vec<Source> {
        let mut unvisited: Vec<&Source> = changed.filter(|source| source.kind == Kind::Site).collect();
        let mut seen: HashSet<&Source> = unvisited.iter().copied().collect();
        let mut beneath = Vec::new();
        while let Some(site) = unvisited.pop() {
            for child in self.children.get(site).filter(|child| seen.insert(child)) {
                beneath.push(child.clone());
                unvisited.push(child);
            }
        }
        beneath
    }
}
