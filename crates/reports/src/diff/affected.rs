//! Finds the holders whose rights can differ between two states, so that no others need be compared.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashSet;
use thingward_engine::{Holder, Id, Index, Moment, Relation, Schedule, Scope, Tuple};

use super::site_classes::SiteClasses;

/// Each holder whose rights can differ, with the groups of it that are among those too.
pub type Affected = BTreeMap<Holder, Vec<Holder>>;

pub fn between(old: &Index, new: &Index, site_classes: &SiteClasses, at: Moment) -> Affected {
    let mut affected = Affected::new();
    for grantee in grantees(old, new, site_classes, at) {
        let members = [old, new].into_iter().flat_map(|index| index.members(&grantee, at));
        for member in HashSet::<Holder>::from_iter(members.map(|member| member.holder)) {
            match member {
                Holder::Id(_) | Holder::External(_) if member != grantee => {
                    affected.entry(member).or_default().push(grantee.clone());
                }
                // A group within the grantee is spoken for by the grantee.
                Holder::Id(_) | Holder::External(_) | Holder::Joiners(..) => {}
            }
        }
        affected.entry(grantee).or_default();
    }
    affected
}

/// The grantees of the grants that have changed or now give something else, and the ids that are suspended.
fn grantees(old: &Index, new: &Index, site_classes: &SiteClasses, at: Moment) -> BTreeSet<Holder> {
    let has_audiences = old.has_audiences() || new.has_audiences();
    let [before, after] = [old, new].map(|index| -> HashSet<(Tuple, _)> {
        let terms = |tuple: &Tuple| {
            // To a Guardrail or a Delegation it matters when a manifest makes somebody a member.
            let provenance = (has_audiences && tuple.relation == Relation::Member).then(|| index.provenance(tuple));
            let declared = provenance.into_iter().flat_map(|it| it.declared_by).map(|(_, period)| period);
            (index.limit_of(tuple).cloned(), Schedule::from_iter(declared))
        };
        index.granting_tuples(at).map(|tuple| (tuple.clone(), terms(&tuple))).collect()
    });
    let roles = old.roles.all().chain(new.roles.all()).map(|role| role.name.as_str());
    let edited: HashSet<_> = roles.filter(|name| old.roles.actions_of(name) != new.roles.actions_of(name)).collect();
    let reaches_otherwise =
        |id: &Id| site_classes.changed_sites.contains(id) || old.guardrails_over(id) != new.guardrails_over(id);
    let gives_otherwise = |(tuple, _): &&(Tuple, _)| {
        reaches_otherwise(&tuple.object) || tuple.relation.role_name().is_some_and(|it| edited.contains(it))
    };
    let tuples = before.symmetric_difference(&after).chain(after.iter().filter(gives_otherwise));
    let mut grantees = BTreeSet::from_iter(tuples.map(|(tuple, _)| Holder::from(&tuple.subject)));

    let [before, after] = [old, new].map(|index| HashSet::<_>::from_iter(index.grants_of_delegates(at)));
    let grants =
        before.symmetric_difference(&after).chain(after.iter().filter(|(_, given)| reaches_otherwise(&given.object)));
    grantees.extend(grants.map(|(grantee, _)| grantee.clone()));

    let [before, after] = [old, new].map(|index| HashSet::<_>::from_iter(index.directives.external_members()));
    grantees.extend(before.symmetric_difference(&after).map(|member| Holder::External(member.name.clone())));

    let [before, after] = [old, new].map(|index| {
        let devices = index.account_as_granted(&Scope::Devices, at);
        HashSet::<_>::from_iter(devices.holdings().map(|it| (it.member.holder.clone(), it.period)))
    });
    grantees.extend(before.symmetric_difference(&after).map(|(device, _)| device.clone()));

    grantees.extend(old.directives.suspended_ids().chain(new.directives.suspended_ids()).cloned().map(Holder::Id));
    grantees
}
