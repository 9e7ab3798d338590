//! The Guardrails of a random company, by brute force.

use std::collections::BTreeSet;

use thingward_engine::{Audience, Effect, Guardrail, Moment, Period};

use super::{ACTIONS, Company, GROUPS, Model, Origin, SITES, THINGS, USERS, id, places};

pub struct Rail {
    objects: Vec<&'static str>,
    /// Empty for all.
    actions: Vec<&'static str>,
    only: Vec<&'static str>,
    period: Period,
}

impl Rail {
    fn names_a_site(&self) -> bool {
        self.objects.iter().any(|object| SITES.contains(object))
    }
}

impl Model {
    pub fn lineage(&self, object: &'static str) -> Vec<&'static str> {
        std::iter::successors(Some(object), |id| self.passing_parent(id)).collect()
    }

    pub(super) fn covers(&self, rail: &Rail, object: &'static str) -> bool {
        let lineage = self.lineage(object);
        let top = lineage[lineage.len() - 1];
        let is_in_doubt = self.declared_places.contains_key(top)
            || self.runtime_places.contains_key(top)
            || lineage.iter().any(|id| self.in_doubt.contains(id))
            || self.deleted_things.contains(object)
            || self.former_sites.contains(object);
        lineage.iter().any(|id| rail.objects.contains(id)) || is_in_doubt && rail.names_a_site()
    }

    /// A user, and the groups that manifests and external groups make them a member of.
    pub(super) fn identities_by_manifest(
        &self,
        (user, external): (&'static str, &[&str]),
        at: Moment,
    ) -> BTreeSet<&'static str> {
        let mut identities = BTreeSet::from([user]);
        identities.extend(self.external.iter().filter(|(_, name)| external.contains(name)).map(|(group, _)| group));
        for _ in GROUPS {
            let declared =
                self.reasons.iter().filter(|it| matches!(it.origin, Origin::Policy(_)) && it.period.contains(at));
            let joined = declared.filter(|it| it.relation == "member" && identities.contains(it.subject));
            identities.extend(Vec::from_iter(joined.map(|it| it.object)));
        }
        identities
    }

    /// Whether a Guardrail denies a check.
    pub fn stops(&self, bearer: (&'static str, &[&str]), action: &str, object: &'static str, at: Moment) -> bool {
        let identities = self.identities_by_manifest(bearer, at);
        self.guardrails.values().any(|rail| {
            ACTIONS.contains(&action)
                && (rail.actions.is_empty() || rail.actions.contains(&action))
                && rail.period.contains(at)
                && self.covers(rail, object)
                && !rail.only.iter().any(|exempt| identities.contains(exempt))
        })
    }

    pub(super) fn declarations_of_guardrails(&self) -> Vec<(String, Effect)> {
        let mut all =
            Vec::from_iter(self.in_doubt.iter().map(|it| (format!("thing/bad-{it}"), Effect::InDoubt(id(it)))));
        for (name, rail) in &self.guardrails {
            let among = |all: &[&str]| rail.only.iter().filter(|it| all.contains(it)).map(|it| id(it)).collect();
            let guardrail = Guardrail {
                name: name.to_string(),
                actions: Some(&rail.actions)
                    .filter(|it| !it.is_empty())
                    .map(|all| all.iter().map(|it| it.parse().unwrap()).collect()),
                only: Audience { ids: among(&USERS), groups: among(&GROUPS) },
                covers_doubtful: rail.names_a_site(),
                message: String::new(),
                period: rail.period,
            };
            let effects =
                rail.objects.iter().map(|it| Effect::Guarded(id(it))).chain([Effect::Guardrail(guardrail.into())]);
            all.extend(effects.map(|effect| (format!("guardrail/{name}"), effect)));
        }
        all
    }
}

impl Company {
    /// Takes any sort of step, or edits a Guardrail. It keeps most ways up the tree whole, or all would be in doubt.
    pub fn guarded_step(&mut self) {
        let (name, place) = (self.pick(&["g0", "g1", "g2"]), self.pick(&Vec::from_iter(places())));
        match self.random.u8(..20) {
            0..=2 => return self.add_guardrail(name),
            3 => drop(self.model.guardrails.remove(name)),
            4 => self.model.in_doubt = self.some(&[place]).into_iter().collect(),
            5 | 6 => {
                let top = self.model.lineage(place).pop().unwrap();
                self.model.declared_places.remove(top);
            }
            _ => return self.any_step(),
        }
        self.declare();
    }

    pub fn add_guardrail(&mut self, name: &'static str) {
        let period = self.any_period(4);
        let mut objects = vec![self.pick(&Vec::from_iter(places()))];
        objects.extend(self.some(&THINGS).pop());
        let only = self.some(&[&USERS[..2], &GROUPS].concat());
        let rail = Rail { objects, actions: self.some(&ACTIONS), only, period };
        self.model.guardrails.insert(name, rail);
        self.declare();
    }
}
