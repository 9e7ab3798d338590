//! The grants and the Groups of delegates, as an account has them.

use std::sync::Arc;

use hashbrown::HashSet;

use super::{Given, Holder, Mandate, Member, Origin, Right, grants::Grants, members::Members};
use crate::{Delegation, Id, Kind, Period, Relation, Source, Subject, Tuple};

type Declared<'a> = (&'a Tuple, Period, &'a Source);

impl Grants<'_> {
    /// The grants that some tuples of delegates make, unless they have ended.
    pub(super) fn of_delegates<'b>(&mut self, tuples: impl Iterator<Item = Declared<'b>>) -> Vec<(Holder, Given)> {
        let at = self.at;
        let mut grants = self.as_declared(tuples.filter(|(_, period, _)| period.rest(at).is_some()));
        grants.iter_mut().for_each(|(_, given)| given.period = given.period.rest(at).unwrap_or(given.period));
        grants
    }

    /// The grants that some tuples of delegates make, with their whole periods. One that fits no Delegation makes none.
    fn as_declared<'b>(&mut self, tuples: impl Iterator<Item = Declared<'b>>) -> Vec<(Holder, Given)> {
        let mut grants = Vec::new();
        for (Tuple { object, relation, subject }, period, source) in tuples {
            let mut given = Given::new(object, Origin::Resource(source.clone()), period);
            self.add_rights(relation.clone(), &mut given);
            if *relation == Relation::Member {
                grants.push((subject.into(), given));
                continue;
            }
            for delegation in self.index.delegations_fitting(object, relation, period, source) {
                grants.push((subject.into(), Given { mandate: Some(self.mandate(delegation)), ..given.clone() }));
            }
        }
        grants
    }

    fn mandate(&mut self, delegation: &Arc<Delegation>) -> Arc<Mandate> {
        let Self { index, at, mandates, .. } = self;
        let new = || {
            let names = delegation.to.iter().flat_map(|to| index.external_groups_in(to, *at));
            Arc::new(Mandate { delegation: delegation.clone(), external_groups: names.map(Arc::from).collect() })
        };
        mandates.entry_ref(&*delegation.name).or_insert_with(new).clone()
    }

    /// The Delegations whose site is above an id, is the id itself, or is beneath it.
    pub(super) fn mandates_reaching(&mut self, id: &Id) -> Vec<Arc<Mandate>> {
        let index = self.index;
        let beneath = index.delegations.all().filter(|it| index.sites_above(&it.site).contains(&id));
        index.delegations_over(id).into_iter().chain(beneath).map(|it| self.mandate(it)).collect()
    }

    /// What delegates give to a subject by name.
    pub(super) fn delegated_to(&mut self, subject: &Subject) -> Vec<(Holder, Given)> {
        let mut tuples = Vec::new();
        for delegate in self.index.delegations.delegates() {
            for (object, grants) in delegate.grants.get(subject).into_iter().flatten() {
                let tuple = |role: &Relation| Tuple::new(object, role.clone(), subject.clone());
                tuples.extend(grants.iter().map(|grant| (tuple(&grant.role), grant.period, grant.source.clone())));
            }
            for group in delegate.groups_of.get(subject).into_iter().flatten() {
                let tuple = Tuple::new(group, Relation::Member, subject.clone());
                tuples.extend(Source::of_delegates_group(group).map(|source| (tuple, Period::ALWAYS, source)));
            }
        }
        self.of_delegates(tuples.iter().map(|(tuple, period, source)| (tuple, *period, source)))
    }

    /// What a delegate's resource gives, including what has expired, or what is given under a Delegation.
    pub(super) fn delegated_by(&mut self, source: &Source) -> Vec<(Holder, Given)> {
        let index = self.index;
        if source.kind != Kind::Delegation {
            return self.as_declared(index.directives.delegated().filter(|(.., declarer)| *declarer == source));
        }
        let Some(delegation) = index.delegations.get(&source.name) else { return Vec::new() };
        let of_delegate = index.directives.delegated().filter(|(.., it)| it.delegate() == Some(&delegation.namespace));
        let mut grants = self.of_delegates(of_delegate);
        grants.retain(|(_, given)| given.mandate.as_ref().is_some_and(|it| it.delegation == *delegation));
        grants
    }

    /// The most that a Delegation lets its delegate give to anybody: each of its Roles on its site, for ever.
    pub(super) fn most_under(&mut self, delegation: &Delegation) -> Given {
        let roles = &self.index.roles;
        let actions = delegation.roles.iter().flat_map(|name| roles.actions_of(name)).cloned().map(Right::Action);
        let rights = std::collections::BTreeSet::from_iter(actions).into_iter().collect();
        Given { rights, ..Given::new(&delegation.site, Origin::Resource(delegation.source()), Period::ALWAYS) }
    }
}

impl Members<'_> {
    /// Everybody for whom a grant to a delegate's Group counts, with that Group itself.
    pub(super) fn of_delegates_group(&self, group: &Id) -> Vec<Member> {
        let directives = &self.index.directives;
        let itself = Holder::Joiners(group.clone(), Relation::Member);
        let mut seen = HashSet::<Holder>::from([itself.clone()]);
        let mut members = vec![self.member(itself, None, Period::ALWAYS)];
        for group in self.index.delegates_groups_within(vec![group.clone()]) {
            let named = directives.delegated_on(&group).map(|(tuple, ..)| Holder::from(&tuple.subject));
            let holders = named.chain(directives.listed_by(&group).map(|name| Holder::External(name.into())));
            let new = holders.filter(|holder| seen.insert(holder.clone()));
            members.extend(new.map(|holder| self.member(holder, Some(&group), Period::ALWAYS)));
        }
        members
    }

    /// Each Group of a delegate whose grants count for `holder`, with the holder as its member.
    pub(super) fn memberships_with_delegates(&self, holder: &Holder) -> Vec<(Holder, Member)> {
        let (subject, name) = match holder {
            Holder::Id(id) => (Some(id.into()), None),
            Holder::Joiners(id, relation) => (Some(Subject { id: id.clone(), relation: Some(relation.clone()) }), None),
            Holder::External(name) => (None, Some(&**name)),
        };
        let mut memberships = Vec::new();
        for delegate in self.index.delegations.delegates() {
            let groups = delegate.groups_with(subject.as_ref(), name.into_iter());
            for &group in groups.keys().filter(|group| holder.id() != Some(**group)) {
                let nearest = std::iter::successors(Some(group), |group| groups[group]).last();
                let grantee = Holder::Joiners(group.clone(), Relation::Member);
                memberships.push((grantee, self.member(holder.clone(), nearest, Period::ALWAYS)));
            }
        }
        memberships
    }
}
