//! How Guardrails limit the grants of an account.
//!
//! A grant says which Guardrails bear on it, and a member says which exempt groups it is in. So an account stays as
//! small as it is without Guardrails, and each holding can still tell what is denied, and when.

use std::{cell::OnceCell, collections::BTreeMap, sync::Arc};

use hashbrown::{HashMap, HashSet};

use super::{Given, Holder, Member, Right};
use crate::{Audience, Clearance, Guardrail, Id, Index, Moment, Period, Subject};

/// A Guardrail, as it bears on one grant. It binds each of that grant's rights.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bound {
    pub guardrail: Arc<Guardrail>,
    /// The ids beneath the grant's object that it covers, each with all that is beneath that, in order. This is empty if
    /// it covers the object itself.
    pub beneath: Vec<Id>,
    /// The external groups whose people it exempts, in order.
    pub external_groups: Vec<Arc<str>>,
}

impl Bound {
    pub fn is_whole(&self) -> bool {
        self.beneath.is_empty()
    }

    pub(super) fn stops(&self, member: &Member, at: Moment) -> bool {
        self.guardrail.period.contains(at) && !member.is_in(&self.guardrail.only, at)
    }

    /// The times at which the answer of `stops` may change.
    pub(super) fn turns(&self, member: &Member) -> impl Iterator<Item = Moment> {
        let Guardrail { only, period, .. } = &*self.guardrail;
        member.turns_in(only).chain([period.from, period.until])
    }
}

impl Member {
    pub(super) fn is_in(&self, audience: &Audience, at: Moment) -> bool {
        matches!(&self.holder, Holder::Id(id) if audience.ids.contains(id))
            || self.periods_in_groups_of(audience).any(|period| period.contains(at))
    }

    /// The times at which the answer of `is_in` may change.
    pub(super) fn turns_in(&self, audience: &Audience) -> impl Iterator<Item = Moment> {
        self.periods_in_groups_of(audience).flat_map(|period| [period.from, period.until])
    }

    fn periods_in_groups_of(&self, audience: &Audience) -> impl Iterator<Item = Period> {
        self.exempt_as.iter().filter(|(group, _)| audience.groups.contains(group)).map(|&(_, period)| period)
    }
}

impl Holder {
    /// Whether somebody for whom this stands could be in an audience, for a reason that it does not tell.
    pub fn may_also_be_in(&self, audience: &Audience, has_external_groups: bool) -> bool {
        match self {
            Self::Id(_) => has_external_groups,
            Self::External(_) | Self::Joiners(..) => !audience.is_nobody(),
        }
    }
}

type Beneath<'a> = BTreeMap<&'a Arc<Guardrail>, Vec<Id>>;

/// Adds the Guardrails to grants and members.
pub(crate) struct Bounds<'a> {
    index: &'a Index,
    at: Moment,
    /// For each site, the ids beneath it that each Guardrail covers in their own right.
    beneath: OnceCell<HashMap<&'a Id, Beneath<'a>>>,
    /// The bounds of the objects that have been met.
    by_object: HashMap<Id, Vec<Arc<Bound>>>,
    wholes: HashMap<&'a str, Vec<Arc<Bound>>>,
    exempt_groups: HashSet<&'a Id>,
}

impl<'a> Bounds<'a> {
    pub fn new(index: &'a Index, at: Moment) -> Self {
        let exempt_groups = index.audiences().flat_map(|audience| &audience.groups).collect();
        Self { index, at, beneath: OnceCell::new(), by_object: HashMap::new(), wholes: HashMap::new(), exempt_groups }
    }

    /// Splits a grant into one for each set of its rights that the same Guardrails bind. In an account of all rights on
    /// `top`, a grant on a site above that is judged by what it gives on `top`.
    pub fn split(&mut self, given: Given, top: Option<&Id>) -> Vec<Given> {
        if self.index.guardrails.is_empty() {
            return vec![given];
        }
        let object = top.filter(|top| self.index.sites_above(top).contains(&&given.object)).unwrap_or(&given.object);
        let bounds = self.on(object);
        if bounds.is_empty() || given.rights.is_empty() {
            return vec![given];
        }
        let mut parts: Vec<Given> = Vec::new();
        for right in &given.rights {
            let binds = |bound: &&Arc<Bound>| match right {
                Right::Action(relation) => bound.guardrail.binds(relation),
                Right::Oneself => false,
            };
            let is_meanwhile = |bound: &&Arc<Bound>| !bound.guardrail.period.overlap(given.period).is_empty();
            let bounds = Vec::from_iter(bounds.iter().filter(binds).filter(is_meanwhile).cloned());
            match parts.iter_mut().find(|part| part.bounds == bounds) {
                Some(part) => part.rights.push(right.clone()),
                None => parts.push(Given { rights: vec![right.clone()], bounds, ..given.clone() }),
            }
        }
        parts
    }

    fn on(&mut self, object: &Id) -> Vec<Arc<Bound>> {
        if let Some(known) = self.by_object.get(object) {
            return known.clone();
        }
        let Self { index, at, .. } = *self;
        let over = index.guardrails_over(object);
        let is_to_come = |guardrail: &Guardrail| guardrail.period.rest(at).is_some();
        let mut bounds = Vec::from_iter(over.iter().filter(|it| is_to_come(it)).map(|it| self.whole(it)));
        if index.is_site(object) {
            let parts = self.beneath.get_or_init(|| beneath_each_site(index)).get(object).into_iter().flatten();
            let parts = parts.filter(|(guardrail, _)| is_to_come(guardrail) && !over.contains(guardrail));
            bounds.extend(parts.map(|(guardrail, ids)| Arc::new(bound(index, guardrail, ids.clone(), at))));
            self.by_object.insert(object.clone(), bounds.clone());
        }
        bounds
    }

    /// The bound of a Guardrail on an object that it covers. All such grants share one.
    fn whole(&mut self, guardrail: &'a Arc<Guardrail>) -> Arc<Bound> {
        let versions = self.wholes.entry(&guardrail.name).or_default();
        if let Some(known) = versions.iter().find(|known| known.guardrail == *guardrail) {
            return known.clone();
        }
        let new = Arc::new(bound(self.index, guardrail, Vec::new(), self.at));
        versions.push(new.clone());
        new
    }

    /// What `Member::exempt_as` is for a holder.
    pub fn exemptions_of(&self, holder: &Holder) -> Vec<(Id, Period)> {
        let mut exemptions = Vec::new();
        if self.exempt_groups.is_empty() {
            return exemptions;
        }
        let clearance = self.index.clearance_of(holder, self.at);
        for (&node, schedule) in clearance.groups().iter().filter(|(node, _)| node.is_group()) {
            let group = self.index.graph.id(node);
            if self.exempt_groups.contains(group) {
                exemptions.extend(schedule.periods().iter().map(|&period| (group.clone(), period)));
            }
        }
        exemptions.sort_unstable();
        exemptions
    }
}

fn bound(index: &Index, guardrail: &Arc<Guardrail>, beneath: Vec<Id>, at: Moment) -> Bound {
    let external_groups = index.external_groups_in(&guardrail.only, at).into_iter().map(Arc::from).collect();
    Bound { guardrail: guardrail.clone(), beneath, external_groups }
}

fn beneath_each_site(index: &Index) -> HashMap<&Id, Beneath<'_>> {
    let mut ids = Vec::from_iter(index.ids_with_own_guardrails());
    ids.sort_unstable();
    ids.dedup();
    let mut by_site: HashMap<&Id, Beneath> = HashMap::new();
    for id in ids {
        let sites = index.sites_above(id);
        let Some(nearest) = sites.first() else { continue };
        let inherited = index.guardrails_over(nearest);
        for guardrail in index.guardrails_over(id).into_iter().filter(|it| !inherited.contains(it)) {
            for site in &sites {
                by_site.entry(site).or_default().entry(guardrail).or_default().push(id.clone());
            }
        }
    }
    by_site
}

impl Index {
    /// How a holder stands with the Guardrails by itself, which for an id means with no external group.
    pub fn clearance_of(&self, holder: &Holder, at: Moment) -> Clearance<'_> {
        match holder {
            Holder::Id(id) => self.clearance(&id.into(), at),
            Holder::External(name) => self.clearance_of_external(name, at),
            Holder::Joiners(id, relation) => {
                self.clearance(&Subject { id: id.clone(), relation: Some(relation.clone()) }, at)
            }
        }
    }
}
