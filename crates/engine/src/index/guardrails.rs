//! The declared Guardrails, and which of them cover an id.

use std::{collections::BTreeSet, sync::Arc};

use hashbrown::HashMap;

use super::directives::{count_down, unlist};
use crate::{Declaration, Effect, Guardrail, Id, Index, Kind};

/// Each declaration of an id holds one use of its symbol.
#[derive(Default)]
pub struct Guardrails {
    /// The versions of each Guardrail, of which there are two while one replaces another. Each binds. No list is empty.
    versions: HashMap<Arc<str>, Vec<Arc<Guardrail>>>,
    /// The keys of `versions`, in order. A check looks up several names, which a tree would make slow.
    names: BTreeSet<Arc<str>>,
    /// For each id, the names of the Guardrails that have it for an object. No list is empty.
    naming: HashMap<u32, Vec<Arc<str>>>,
    /// How many resources put each id in doubt. No count is zero.
    in_doubt: HashMap<u32, u32>,
}

impl Guardrails {
    pub fn is_empty(&self) -> bool {
        self.versions.is_empty()
    }

    /// All Guardrails, ordered by name.
    pub fn all(&self) -> impl Iterator<Item = &Arc<Guardrail>> {
        self.names.iter().flat_map(|name| self.named(name))
    }

    pub fn named(&self, name: &str) -> &[Arc<Guardrail>] {
        self.versions.get(name).map_or(&[], Vec::as_slice)
    }

    fn on(&self, id: u32) -> impl Iterator<Item = &Arc<Guardrail>> {
        self.naming.get(&id).into_iter().flatten().flat_map(|name| self.named(name))
    }

    fn of_doubtful(&self) -> impl Iterator<Item = &Arc<Guardrail>> {
        self.all().filter(|guardrail| guardrail.covers_doubtful)
    }
}

impl Index {
    /// Takes in a declaration that bears on Guardrails, which must be new.
    pub(super) fn add_to_guardrails(&mut self, Declaration { source, effect }: &Declaration) {
        let Guardrails { versions, names, naming, in_doubt } = &mut self.guardrails;
        match effect {
            Effect::Guardrail(guardrail) => {
                versions.entry(source.name.clone()).or_default().push(guardrail.clone());
                names.insert(source.name.clone());
            }
            Effect::Guarded(id) => naming.entry(self.graph.ids.retain(id)).or_default().push(source.name.clone()),
            Effect::InDoubt(id) => *in_doubt.entry(self.graph.ids.retain(id)).or_default() += 1,
            _ => {}
        }
    }

    /// Undoes `add_to_guardrails`.
    pub(super) fn remove_from_guardrails(&mut self, Declaration { source, effect }: &Declaration) {
        let Guardrails { versions, names, naming, in_doubt } = &mut self.guardrails;
        match effect {
            Effect::Guardrail(guardrail) => {
                unlist(versions, &source.name, guardrail);
                if !versions.contains_key(&source.name) {
                    names.remove(&source.name);
                }
            }
            Effect::Guarded(id) => {
                let Some(id) = self.graph.ids.find(id) else { return };
                unlist(naming, &id, &source.name);
                self.graph.ids.release(id);
            }
            Effect::InDoubt(id) => {
                let Some(id) = self.graph.ids.find(id) else { return };
                count_down(in_doubt, id);
                self.graph.ids.release(id);
            }
            _ => {}
        }
    }

    /// The Guardrails that cover an id, whatever their actions and times. They are in order, and each comes once.
    pub fn guardrails_over(&self, id: &Id) -> Vec<&Arc<Guardrail>> {
        if self.guardrails.is_empty() {
            return Vec::new();
        }
        let mut guardrails: Vec<_> = match self.graph.ids.find(id) {
            Some(symbol) => self.guardrails_along(&self.sites.covering(symbol)).collect(),
            None => self.guardrails.of_doubtful().filter(|_| self.has_lost_its_place(id)).collect(),
        };
        guardrails.sort_unstable();
        guardrails.dedup();
        guardrails
    }

    /// Like `guardrails_over`, for the first of some places that `Sites::covering` gave. One may come several times.
    pub(crate) fn guardrails_along<'a, 'b>(
        &'a self,
        places: &'b [u32],
    ) -> impl Iterator<Item = &'a Arc<Guardrail>> + use<'a, 'b> {
        let of_doubtful = self.is_doubtful(places).then(|| self.guardrails.of_doubtful());
        places.iter().flat_map(|&place| self.guardrails.on(place)).chain(of_doubtful.into_iter().flatten())
    }

    /// Whether a Guardrail has an id for an object, or a site above it. Any other that it covers is in doubt.
    pub fn is_named_by(&self, guardrail: &Guardrail, id: &Id) -> bool {
        let places = self.graph.ids.find(id).map(|id| self.sites.covering(id)).unwrap_or_default();
        places.into_iter().flat_map(|place| self.guardrails.on(place)).any(|it| it.name == guardrail.name)
    }

    /// Whether it is not known where an id belongs: its way up the tree is broken, or its resource is unsound or gone.
    fn is_doubtful(&self, places: &[u32]) -> bool {
        let (Some(&id), Some(&top)) = (places.first(), places.last()) else { return false };
        let in_doubt = &self.guardrails.in_doubt;
        self.sites.claims_a_parent(top)
            || !in_doubt.is_empty() && places.iter().any(|place| in_doubt.contains_key(place))
            || self.has_lost_its_place(self.graph.ids.get(id))
    }

    /// Whether a Thing or a Site with this id has been deleted, and no other has taken its place.
    fn has_lost_its_place(&self, id: &Id) -> bool {
        self.directives.deletions.have_displaced(id)
            && self.sources_of(id).all(|source| !matches!(source.kind, Kind::Thing | Kind::Site))
    }

    /// The ids that a Guardrail may cover although it does not cover the site that they are in. They are in no order.
    pub fn ids_with_own_guardrails(&self) -> impl Iterator<Item = &Id> {
        let symbols = self.guardrails.naming.keys().chain(self.guardrails.in_doubt.keys());
        symbols.map(|&symbol| self.graph.ids.get(symbol)).chain(self.directives.deletions.displaced_ids())
    }

    /// Each id that a Guardrail names or selects, with that Guardrail's name. They are in no order.
    pub fn guarded_ids(&self) -> impl Iterator<Item = (&Id, &str)> {
        let naming = self.guardrails.naming.iter();
        naming.flat_map(move |(&id, names)| names.iter().map(move |name| (self.graph.ids.get(id), &**name)))
    }
}
