//! The Delegations of a random company, by brute force. Its delegates declare anything, as if no catalog held them back.

use std::collections::BTreeSet;

use thingward_engine::{Delegation, Effect, ExternalMember, Moment, Period, Relation, Subject, Tuple};

use super::{CREWS, Company, EXTERNAL, GROUPS, Model, ROLES, SITES, USERS, id, places};

const NAMESPACES: [&str; 3] = ["plant", "plant", "vendor"];

pub struct Mandate {
    namespace: &'static str,
    site: &'static str,
    roles: Vec<&'static str>,
    to: Option<Vec<&'static str>>,
    max_seconds: Option<u32>,
}

pub struct Delegated {
    namespace: &'static str,
    object: &'static str,
    role: &'static str,
    subject: &'static str,
    period: Period,
}

fn subject(name: &str) -> Subject {
    if USERS.contains(&name) { (&id(name)).into() } else { Subject::members_of(&id(name)) }
}

impl Model {
    fn crews_of(&self, (user, external): (&'static str, &[&str])) -> BTreeSet<&'static str> {
        let mut crews = BTreeSet::from_iter(
            self.crew_external.iter().filter(|(_, it)| external.contains(it)).map(|(crew, _)| *crew),
        );
        for _ in CREWS {
            let joined = self.crew_members.iter().filter(|(_, member)| *member == user || crews.contains(member));
            crews.extend(Vec::from_iter(joined.map(|(crew, _)| *crew)));
        }
        crews
    }

    pub(super) fn delegates_allow(
        &self,
        bearer: (&'static str, &[&str]),
        action: &str,
        object: &'static str,
        at: Moment,
    ) -> bool {
        let crews = self.crews_of(bearer);
        let reaches = |subject| {
            subject == bearer.0
                || crews.contains(subject)
                || GROUPS.contains(&subject) && self.would_allow(bearer, "member", subject, at)
        };
        let fits = |grant: &Delegated, mandate: &Mandate| {
            let Period { from, until } = grant.period;
            mandate.namespace == grant.namespace
                && self.sites.contains(mandate.site)
                && self.lineage(grant.object).contains(&mandate.site)
                && mandate.roles.contains(&grant.role)
                && mandate
                    .max_seconds
                    .is_none_or(|most| i128::from(until.0) - i128::from(from.0) <= i128::from(most) * 1000)
                && mandate
                    .to
                    .as_ref()
                    .is_none_or(|to| self.identities_by_manifest(bearer, at).iter().any(|it| to.contains(it)))
        };
        let allows = |grant: &Delegated| {
            grant.period.contains(at)
                && self.lineage(object).contains(&grant.object)
                && self.role_has(grant.role, action)
                && reaches(grant.subject)
                && self.delegations.values().any(|mandate| fits(grant, mandate))
        };
        action == "member" && crews.contains(object) || self.delegated.values().any(allows)
    }

    /// Whether a check is allowed, and would not be with no delegate.
    pub fn rests_on_a_delegate(
        &self,
        bearer: (&'static str, &[&str]),
        action: &str,
        object: &'static str,
        at: Moment,
    ) -> bool {
        self.allows_bearer(bearer, action, object, at) && !self.would_allow(bearer, action, object, at)
    }

    pub(super) fn declarations_of_delegations(&self) -> Vec<(String, Effect)> {
        let mut all = Vec::new();
        for (name, Mandate { namespace, site, roles, to, max_seconds }) in &self.delegations {
            let delegation = Delegation {
                name: name.to_string(),
                namespace: namespace.to_string(),
                site: id(site),
                roles: roles.iter().map(|role| role.to_string()).collect(),
                to: to.as_ref().map(|to| to.iter().map(|name| subject(name)).collect()),
                max_seconds: *max_seconds,
            };
            all.push((format!("delegation/{name}"), Effect::Delegation(delegation.into())));
        }
        for (name, grant) in &self.delegated {
            let tuple = Tuple::new(&id(grant.object), Relation::role(grant.role), subject(grant.subject));
            all.push((format!("policy/{}/{name}", grant.namespace), Effect::Delegated(tuple, grant.period)));
        }
        let source = |crew: &str| format!("group/{}", crew.replace(' ', "/"));
        for (crew, member) in &self.crew_members {
            all.push((
                source(crew),
                Effect::Delegated(Tuple::new(&id(crew), Relation::Member, subject(member)), Period::ALWAYS),
            ));
        }
        for (crew, name) in &self.crew_external {
            all.push((source(crew), Effect::ExternalMember(ExternalMember { group: id(crew), name: (*name).into() })));
        }
        all
    }
}

impl Company {
    /// Takes any sort of step, or edits a Delegation or what a delegate declares.
    pub fn delegated_step(&mut self) {
        let (name, crew) = (self.pick(&["d0", "d1", "d2"]), self.pick(&CREWS));
        match self.random.u8(..32) {
            0..=3 => {
                let to = self.random.bool().then(|| [self.some(&USERS[..2]), vec![self.pick(&GROUPS)]].concat());
                let roles = ROLES.into_iter().filter(|_| self.random.u8(..4) > 0).collect();
                let max_seconds = (self.random.u8(..5) == 0).then_some(2);
                let mandate =
                    Mandate { namespace: self.pick(&NAMESPACES), site: self.pick(&SITES), roles, to, max_seconds };
                self.model.delegations.insert(name, mandate);
            }
            4 => drop(self.model.delegations.remove(name)),
            5..=13 => (0..3).for_each(|_| self.edit_a_delegated_policy()),
            14 | 15 => {
                let members = self.some(&[&USERS[..], &CREWS].concat());
                self.model.crew_members.retain(|(other, _)| *other != crew);
                self.model.crew_members.extend(members.into_iter().map(|member| (crew, member)));
            }
            16 => self.model.crew_external = self.some(&EXTERNAL).into_iter().map(|name| (crew, name)).collect(),
            _ => return self.guarded_step(),
        }
        self.declare();
    }

    fn edit_a_delegated_policy(&mut self) {
        let namespace = self.pick(&NAMESPACES);
        let crews = if namespace == "plant" { &CREWS[..] } else { &[] };
        // Half of the grants are on a delegated site, or too few would be within bounds.
        let delegated = self.model.delegations.values().filter(|it| it.namespace == namespace).map(|it| it.site);
        let mut objects = Vec::from_iter(delegated);
        if objects.is_empty() || self.random.bool() {
            objects = Vec::from_iter(places());
        }
        let (object, role) = (self.pick(&objects), self.pick(&ROLES));
        let grant = Delegated {
            namespace,
            object,
            role,
            subject: self.pick(&[&USERS[..], &GROUPS, crews].concat()),
            period: self.any_period(3),
        };
        self.model.delegated.insert(format!("p{}", self.random.u8(..30)), grant);
    }
}
