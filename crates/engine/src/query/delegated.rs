//! Checks that rest on a delegate's grant.
//!
//! Such a grant counts only while one Delegation fits it whole: its object is at or beneath the site, its Role is
//! listed, it is short enough, and the asker is in `to`. All of that is decided here, at each check.

use std::sync::Arc;

use hashbrown::HashMap;

use crate::{
    Context, Delegation, Id, Index, Moment, Period, Relation, Source, Subject, Tuple,
    graph::{Viewpoint, node::Toward},
    index::delegations::{Delegate, RoleGrant},
};

/// A delegate's grant that reaches an asker, with a Delegation that fits it.
pub(crate) struct Fit<'a> {
    pub delegation: &'a Arc<Delegation>,
    pub object: &'a Id,
    /// The subject that the grant names: the asker, or a group that it is in.
    pub grantee: &'a Subject,
    pub grant: &'a RoleGrant,
}

/// The Groups of one delegate that somebody is in. Each has the Group through which they are in it, if they are not
/// directly.
pub(crate) type OwnGroups<'a> = HashMap<&'a Id, Option<&'a Id>>;

impl Delegate {
    /// The delegate's Groups that a subject is in, itself or by one of these external groups.
    pub(crate) fn groups_with<'b>(
        &self,
        subject: Option<&Subject>,
        external_groups: impl Iterator<Item = &'b str>,
    ) -> OwnGroups<'_> {
        let own = subject.and_then(|subject| self.groups_of.get(subject));
        let listing = external_groups.filter_map(|name| self.listing.get(name));
        let mut level = Vec::from_iter(own.into_iter().chain(listing).flatten().map(|group| (group, None)));
        let mut found = OwnGroups::new();
        while !level.is_empty() {
            // The order is that of arrival, so sorting makes every replica name the same path.
            level.sort_unstable();
            level.retain(|&(group, through)| found.try_insert(group, through).is_ok());
            let onward = |&(group, _): &(_, _)| {
                let wider = self.groups_of.get(&Subject::members_of(group)).into_iter().flatten();
                wider.map(move |wider| (wider, Some(group)))
            };
            level = level.iter().flat_map(onward).collect();
        }
        found
    }

    pub(crate) fn groups_of_asker(&self, asker: &Subject, context: Context) -> OwnGroups<'_> {
        let names = context.external_groups.names().filter(|_| asker.may_bear_a_token());
        self.groups_with(Some(asker), names.take_while(|_| !self.listing.is_empty()))
    }
}

impl Index {
    /// The Delegations whose site is among some places that `Sites::covering` gave, each with the places up to that site.
    pub(crate) fn delegations_along<'a, 'b>(
        &'a self,
        places: &'b [u32],
    ) -> impl Iterator<Item = (&'a Arc<Delegation>, &'b [u32])> + use<'a, 'b> {
        (0..places.len()).flat_map(move |last| {
            let delegations =
                self.delegations.on(places[last]).iter().filter(move |_| self.sites.contains(places[last]));
            delegations.map(move |delegation| (delegation, &places[..=last]))
        })
    }

    /// The Delegations whose site an id is at or beneath, nearest first.
    pub fn delegations_over(&self, id: &Id) -> Vec<&Arc<Delegation>> {
        self.delegations_along(&self.places_if_delegated(id)).map(|(delegation, _)| delegation).collect()
    }

    /// The id and the sites above it, or nothing if there is no Delegation at all.
    pub(crate) fn places_if_delegated(&self, id: &Id) -> Vec<u32> {
        let symbol = if self.delegations.is_empty() { None } else { self.graph.ids.find(id) };
        symbol.map(|symbol| self.sites.covering(symbol)).unwrap_or_default()
    }

    /// The Delegations that fit a delegate's grant of a Role, whoever asks.
    pub(crate) fn delegations_fitting(
        &self,
        object: &Id,
        role: &Relation,
        period: Period,
        source: &Source,
    ) -> Vec<&Arc<Delegation>> {
        let mut all = self.delegations_over(object);
        all.retain(|it| source.delegate() == Some(&it.namespace) && it.lists(role) && it.allows_period(period));
        all
    }

    /// The subjects by which a delegate's grants can reach an asker: itself, and its groups, the delegate's or the parent's.
    pub(crate) fn grantees_of(&self, delegate: &Delegate, asker: &Subject, context: Context) -> Vec<Subject> {
        let mut grantees = vec![asker.clone()];
        grantees.extend(delegate.groups_of_asker(asker, context).into_keys().map(Subject::members_of));
        if delegate.grants_to_parents_groups > 0 {
            let view = Viewpoint { asker: asker.plain_id(), at: context.at };
            let starts = self.graph.subject_node(asker).into_iter().chain(self.joined_sets(asker, context));
            let sets = self.sets_from(starts, Toward::Objects, |edge| self.graph.counts(edge, view));
            grantees.extend(
                sets.into_iter().filter(|set| set.is_group()).map(|set| Subject::members_of(self.graph.id(set))),
            );
        }
        grantees
    }

    /// Offers `visit` each delegated grant that allows a check, until it returns true. Returns whether it did.
    /// Suspension and Guardrails are left to the caller.
    fn any_fit<'a>(&'a self, question: &Tuple, context: Context, mut visit: impl FnMut(Fit<'a>) -> bool) -> bool {
        if !question.relation.is_action() {
            return false;
        }
        let places = self.places_if_delegated(&question.object);
        self.delegations_along(&places).any(|(delegation, within)| {
            let Some(delegate) = self.delegations.delegate(&delegation.namespace) else { return false };
            let counts = |grant: &&RoleGrant| {
                grant.period.contains(context.at)
                    && delegation.lists(&grant.role)
                    && delegation.allows_period(grant.period)
                    && self.is_among(&grant.role, self.roles_with(&question.relation))
                    && self.is_in_to(delegation, &question.subject, context)
            };
            let grantees = self.grantees_of(delegate, &question.subject, context);
            grantees.iter().filter_map(|it| delegate.grants.get_key_value(it)).any(|(grantee, held)| {
                let mut on_places = within.iter().filter_map(|&place| held.get_key_value(self.graph.ids.get(place)));
                on_places.any(|(object, grants)| {
                    grants.iter().filter(counts).any(|grant| visit(Fit { delegation, object, grantee, grant }))
                })
            })
        })
    }

    pub(crate) fn is_in_to(&self, delegation: &Delegation, asker: &Subject, context: Context) -> bool {
        delegation.to.as_ref().is_none_or(|to| self.clearance(asker, context).is_in(to))
    }

    /// Whether a delegate gives a right: by a Role, or as membership of one of its Groups.
    pub(super) fn is_delegated(&self, question: &Tuple, context: Context) -> bool {
        match question.relation {
            Relation::Member => self.path_into_delegates_group(&question.object, &question.subject, context).is_some(),
            _ => !self.delegations.is_empty() && self.any_fit(question, context, |_| true),
        }
    }

    /// Of the delegated grants that allow a check, the one that lasts longest. Every replica picks the same.
    pub(crate) fn best_fit(&self, question: &Tuple, context: Context) -> Option<Fit<'_>> {
        let mut all = Vec::new();
        self.any_fit(question, context, |fit| {
            all.push(fit);
            false
        });
        all.into_iter().min_by_key(|Fit { delegation, object, grantee, grant }| {
            (std::cmp::Reverse(grant.period.until), &grant.source, *object, *grantee, &grant.role, *delegation)
        })
    }

    /// The Delegation, the Policy and the period by which a delegate's grant allows a check, if `path` takes that grant.
    pub fn delegated_by(&self, question: &Tuple, context: Context) -> Option<(&Arc<Delegation>, &Source, Period)> {
        let Fit { delegation, grant, .. } =
            self.best_fit(question, context).filter(|_| self.rests_on_a_delegate(question, context))?;
        Some((delegation, &grant.source, grant.period))
    }

    /// The tuples from a delegate's grant, or from its Group, on to the subject.
    pub(super) fn delegated_path(&self, question: &Tuple, context: Context) -> Option<Vec<Tuple>> {
        let asker = &question.subject;
        if question.relation == Relation::Member {
            return self.path_into_delegates_group(&question.object, asker, context);
        }
        let Fit { object, grantee, grant, .. } = self.best_fit(question, context)?;
        let mut path = vec![Tuple::new(object, grant.role.clone(), grantee.clone())];
        if grantee != asker {
            let membership = Tuple::new(&grantee.id, Relation::Member, asker.clone());
            path.extend(self.granted_path(&membership, context)?);
        }
        Some(path)
    }

    fn path_into_delegates_group(&self, group: &Id, asker: &Subject, context: Context) -> Option<Vec<Tuple>> {
        let (namespace, _) = group.as_delegates_group()?;
        let groups = self.delegations.delegate(namespace)?.groups_of_asker(asker, context);
        let chain = std::iter::successors(Some(group), |group| *groups.get(group)?);
        let step = |group| {
            Some(Tuple::new(group, Relation::Member, groups.get(group)?.map_or(asker.clone(), Subject::members_of)))
        };
        chain.map(step).collect()
    }

    /// When one delegated grant that allows a check at `at` is due to stop doing so. Another may then take over.
    pub(super) fn delegated_grant_ends(&self, question: &Tuple, at: Moment) -> Option<Moment> {
        let Fit { delegation, grantee, grant, .. } = self.best_fit(question, at.into())?;
        let membership = Tuple::new(&grantee.id, Relation::Member, question.subject.clone());
        let in_group = if *grantee == question.subject { None } else { self.grants_end(&membership, at) };
        let in_to = self.leaves_to(delegation, &question.subject, at.into());
        Some(grant.period.until.min(in_to).min(in_group.unwrap_or(Moment::NEVER)))
    }

    /// When an asker who is in a Delegation's `to` is due to leave it.
    pub fn leaves_to(&self, delegation: &Delegation, asker: &Subject, context: Context) -> Moment {
        let times = delegation.to.as_ref().map(|to| self.clearance(asker, context).times_in(to));
        times.and_then(|times| times.period_at(context.at)).map_or(Moment::NEVER, |period| period.until)
    }
}
