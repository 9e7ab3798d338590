//! A small random company, and what happens to it. Beside the engine it keeps a plain model, which answers by brute force.

// The path holds also where this file is included by its own.
#[path = "company/delegations.rs"]
mod delegations;
#[path = "company/guardrails.rs"]
mod guardrails;

use std::collections::{BTreeMap, BTreeSet};

use delegations::{Delegated, Mandate};
use fastrand::Rng;
use guardrails::Rail;
use thingward_engine::{
    Caller, Declaration, Effect, ExternalMember, Grant, Id, Index, Moment, Need, Operation, Period, Relation, Role,
    Schedule, Settings, Terms, Tuple, Write, plan,
};

pub const USERS: [&str; 4] = ["ann", "bob", "cy", "dee"];
pub const GROUPS: [&str; 2] = ["fitters", "staff"];
/// The Groups of the delegate `plant`.
pub const CREWS: [&str; 2] = ["plant day", "plant night"];
/// Their names are no ids, whatever they look like.
pub const EXTERNAL: [&str; 4] = ["Oslo fitters", "fitters", "ann", "users"];
pub const SITES: [&str; 5] = ["s0", "s1", "s2", "s3", "s4"];
pub const THINGS: [&str; 4] = ["t0", "t1", "t2", "t3"];
pub const ROLES: [&str; 4] = ["r0", "r1", "r2", "r3"];
pub const ACTIONS: [&str; 4] = ["read", "write", "reboot", "tune"];
pub const TIMES: [i64; 5] = [1000, 2000, 3000, 4000, 5000];

#[derive(Clone, PartialEq)]
pub enum Origin {
    Policy(String),
    Platform,
    Giver(&'static str),
}

/// One reason for a membership, a right or a Role.
#[derive(Clone)]
pub struct Reason {
    pub object: &'static str,
    /// `member`, an action, or `role/` and a name.
    pub relation: String,
    /// A user, or a group, which stands for its members.
    pub subject: &'static str,
    pub period: Period,
    pub origin: Origin,
}

impl Reason {
    /// Whether port 4467 or 8180 could have put it on this object.
    fn is_claim_on(&self, object: &str) -> bool {
        let could_be_theirs = match self.origin {
            Origin::Policy(_) => false,
            Origin::Platform => self.period == Period::ALWAYS,
            Origin::Giver(_) => true,
        };
        could_be_theirs && self.object == object && !self.relation.starts_with("role/")
    }

    fn tuple(&self) -> Tuple {
        let Self { object, relation, subject, .. } = self;
        let subject = if GROUPS.contains(subject) { format!("({subject}#member)") } else { subject.to_string() };
        format!("{object}#{relation}@{subject}").parse().unwrap()
    }
}

#[derive(Default)]
pub struct Model {
    /// The actions that each lists, and the Roles that it includes.
    pub roles: BTreeMap<&'static str, (Vec<&'static str>, Vec<&'static str>)>,
    pub sites: BTreeSet<&'static str>,
    /// The Sites that are deleted, and have left claims on their ids.
    pub former_sites: BTreeSet<&'static str>,
    pub declared_places: BTreeMap<&'static str, &'static str>,
    pub runtime_places: BTreeMap<&'static str, &'static str>,
    pub reasons: Vec<Reason>,
    /// The users that have a manifest, each with whether it has `deletionPolicy: Orphan`.
    pub declared_users: BTreeMap<&'static str, bool>,
    pub deleted_users: BTreeSet<&'static str>,
    pub suspended_by_manifest: BTreeSet<&'static str>,
    pub suspended_at_run_time: BTreeSet<&'static str>,
    /// Each group, with an external group that it lists.
    pub external: BTreeSet<(&'static str, &'static str)>,
    /// Whether the Authorizer has a topic rule with `self`.
    pub has_self_rule: bool,
    pub declared_things: BTreeSet<&'static str>,
    pub deleted_things: BTreeSet<&'static str>,
    pub guardrails: BTreeMap<&'static str, Rail>,
    /// The ids that an invalid Thing asks for.
    pub in_doubt: BTreeSet<&'static str>,
    pub delegations: BTreeMap<&'static str, Mandate>,
    /// By the name of its Policy.
    pub delegated: BTreeMap<String, Delegated>,
    /// Each of `CREWS`, with a user or another of those.
    pub crew_members: BTreeSet<(&'static str, &'static str)>,
    pub crew_external: BTreeSet<(&'static str, &'static str)>,
}

impl Model {
    fn parent(&self, id: &str) -> Option<&'static str> {
        self.declared_places.get(id).or(self.runtime_places.get(id)).copied().filter(|it| self.sites.contains(it))
    }

    /// The parent, unless it is missing or the id is on a cycle.
    pub fn passing_parent(&self, id: &str) -> Option<&'static str> {
        let mut above = std::iter::successors(self.parent(id), |site| self.parent(site)).take(SITES.len());
        if above.any(|site| site == id) { None } else { self.parent(id) }
    }

    pub fn role_has(&self, role: &str, action: &str) -> bool {
        let mut names = BTreeSet::from([role]);
        for _ in ROLES {
            let included = names.iter().filter_map(|name| self.roles.get(name)).flat_map(|(_, includes)| includes);
            names.extend(Vec::from_iter(included.copied()));
        }
        names.iter().filter_map(|name| self.roles.get(name)).any(|(actions, _)| actions.contains(&action))
    }

    pub fn is_suspended(&self, user: &str) -> bool {
        [&self.suspended_by_manifest, &self.suspended_at_run_time, &self.deleted_users]
            .iter()
            .any(|it| it.contains(user))
    }

    fn apply_user(&mut self, user: &'static str, is_orphan: bool) {
        self.declared_users.insert(user, is_orphan);
        self.deleted_users.remove(user);
    }

    fn delete_user(&mut self, user: &'static str) {
        let was_suspended = self.suspended_by_manifest.remove(user);
        if self.declared_users.remove(user) == Some(false) || was_suspended {
            self.deleted_users.insert(user);
        }
    }

    pub fn allows(&self, user: &'static str, action: &str, object: &'static str, at: Moment) -> bool {
        self.allows_bearer((user, &[]), action, object, at)
    }

    /// Whether a thing may use its own topics.
    pub fn is_device(&self, thing: &'static str, at: Moment) -> bool {
        let keeps_it = |user: &&'static str| {
            !self.suspended_by_manifest.contains(user)
                && !self.suspended_at_run_time.contains(user)
                && ["read", "write"].iter().any(|action| self.would_allow((user, &[]), action, thing, at))
        };
        let is_thing =
            self.declared_things.contains(thing) || self.parent(thing).is_some() || USERS.iter().any(keeps_it);
        self.has_self_rule && is_thing && !self.deleted_things.contains(thing)
    }

    /// For a user with some external groups.
    pub fn allows_bearer(
        &self,
        bearer: (&'static str, &[&str]),
        action: &str,
        object: &'static str,
        at: Moment,
    ) -> bool {
        self.grants(bearer, action, object, at) && !self.stops(bearer, action, object, at)
    }

    /// As if there were no Guardrail.
    pub fn grants(&self, bearer: (&'static str, &[&str]), action: &str, object: &'static str, at: Moment) -> bool {
        !self.is_suspended(bearer.0)
            && (self.would_allow(bearer, action, object, at) || self.delegates_allow(bearer, action, object, at))
    }

    /// As if the user were not suspended, and there were no delegate.
    fn would_allow(
        &self,
        (user, external): (&'static str, &[&str]),
        action: &str,
        object: &'static str,
        at: Moment,
    ) -> bool {
        let counts = |reason: &&Reason| reason.period.contains(at) && reason.origin != Origin::Giver(user);
        let reasons = Vec::from_iter(self.reasons.iter().filter(counts));
        let mut identities = BTreeSet::from([user]);
        identities.extend(self.external.iter().filter(|(_, name)| external.contains(name)).map(|(group, _)| group));
        for _ in GROUPS {
            let joined = reasons.iter().filter(|it| it.relation == "member" && identities.contains(it.subject));
            identities.extend(Vec::from_iter(joined.map(|it| it.object)));
        }
        let places = Vec::from_iter(std::iter::successors(Some(object), |id| self.passing_parent(id)));
        let gives = |relation: &str| match relation.strip_prefix("role/") {
            Some(role) => self.role_has(role, action),
            None => relation == action,
        };
        let allows =
            |it: &&Reason| places.contains(&it.object) && identities.contains(it.subject) && gives(&it.relation);
        let is_member = action == "member" && GROUPS.contains(&object) && identities.contains(object);
        is_member || reasons.iter().any(allows)
    }

    fn apply_site(&mut self, site: &'static str) {
        if self.sites.insert(site) && !self.former_sites.remove(site) {
            self.reasons.retain(|it| !it.is_claim_on(site));
        }
    }

    fn delete_site(&mut self, site: &'static str, now: Moment) {
        let is_guarded = self.guardrails.values().any(|rail| self.covers(rail, site));
        let has_claims = self.reasons.iter().any(|it| it.is_claim_on(site) && now < it.period.until);
        if self.sites.remove(site) && (is_guarded || has_claims) {
            self.former_sites.insert(site);
        }
        self.declared_places.remove(site);
    }

    fn declarations(&self) -> BTreeSet<Declaration> {
        let mut all = vec![("authorizer/a".to_owned(), Effect::Settings(Settings::default()))];
        for (name, (actions, includes)) in &self.roles {
            let actions = actions.iter().map(|action| action.parse().unwrap()).collect();
            let role =
                Role { name: name.to_string(), actions, includes: includes.iter().map(|it| it.to_string()).collect() };
            all.push((format!("role/{name}"), Effect::Role(role.into())));
        }
        if self.has_self_rule {
            let rules =
                r#"{"decisionLog": "None", "mqtt": {"topics": [{"filter": "things/{id}", "publish": "self"}]}}"#;
            all.push(("authorizer/a".into(), Effect::Rules(serde_json::from_str(rules).unwrap())));
        }
        all.extend(self.declared_things.iter().map(|thing| (format!("thing/{thing}"), Effect::Id(id(thing)))));
        all.extend(self.sites.iter().map(|site| (format!("site/{site}"), Effect::Id(id(site)))));
        for (child, site) in &self.declared_places {
            let kind = if SITES.contains(child) { "site" } else { "thing" };
            all.push((
                format!("{kind}/{child}"),
                Effect::Tuple(Tuple::placement(&id(child), &id(site)), Period::ALWAYS),
            ));
        }
        for (user, is_orphan) in &self.declared_users {
            let effects = [Effect::Id(id(user))].into_iter().chain(is_orphan.then(|| Effect::Orphan(id(user))));
            all.extend(effects.map(|effect| (format!("user/{user}"), effect)));
        }
        all.extend(
            self.suspended_by_manifest.iter().map(|user| (format!("user/{user}"), Effect::Suspension(id(user)))),
        );
        for (group, name) in &self.external {
            let member = ExternalMember { group: id(group), name: (*name).into() };
            all.extend(
                [Effect::Id(id(group)), Effect::ExternalMember(member)].map(|it| (format!("group/{group}"), it)),
            );
        }
        for reason in &self.reasons {
            if let Origin::Policy(name) = &reason.origin {
                all.push((format!("policy/{name}"), Effect::Tuple(reason.tuple(), reason.period)));
            }
        }
        all.extend(self.declarations_of_guardrails());
        all.extend(self.declarations_of_delegations());
        all.into_iter().map(|(source, effect)| Declaration { source: source.parse().unwrap(), effect }).collect()
    }
}

pub fn id(text: &str) -> Id {
    Id::of_group(text).unwrap()
}

pub fn places() -> impl Iterator<Item = &'static str> {
    SITES.into_iter().chain(THINGS)
}

pub struct Company {
    pub model: Model,
    pub index: Index,
    pub now: Moment,
    random: Rng,
}

impl Company {
    pub fn new(seed: u64) -> Self {
        let model = Model { sites: SITES.into(), ..Model::default() };
        let index = Index::of(model.declarations(), []);
        let mut company = Self { model, index, now: Moment(TIMES[0]), random: Rng::with_seed(seed) };
        for _ in 0..80 {
            company.edit_a_manifest();
        }
        company
    }

    /// This moment, and each later one at which anything may begin or end.
    pub fn times(&self) -> impl Iterator<Item = Moment> {
        TIMES.into_iter().map(Moment).filter(|at| *at >= self.now)
    }

    fn pick(&mut self, among: &[&'static str]) -> &'static str {
        among[self.random.usize(..among.len())]
    }

    fn some(&mut self, among: &[&'static str]) -> Vec<&'static str> {
        among.iter().copied().filter(|_| self.random.u8(..3) == 0).collect()
    }

    fn any_reason(&mut self, origin: Origin) -> Reason {
        let subject = self.pick(&[&USERS[..], &GROUPS].concat());
        let place = self.pick(&Vec::from_iter(places()));
        let (object, relation) = match self.random.u8(..6) {
            0 | 1 => (self.pick(&GROUPS), "member".into()),
            2 => (place, self.pick(&ACTIONS[..2]).into()),
            _ => (place, format!("role/{}", self.pick(&ROLES))),
        };
        Reason { object, relation, subject, period: self.any_period(4), origin }
    }

    /// It has a start one time in `rarity`, and an end as often.
    fn any_period(&mut self, rarity: u8) -> Period {
        let mut moment =
            |usually| if self.random.u8(..rarity) == 0 { Moment(TIMES[self.random.usize(..5)]) } else { usually };
        Period { from: moment(Moment::DAWN), until: moment(Moment::NEVER) }
    }

    /// Says whether the engine took it.
    fn write(&mut self, write: &Write) -> bool {
        let Ok(plan) = plan(&self.index, 0, write, self.now) else { return false };
        for change in &plan.changes {
            assert!(self.index.apply(change), "{change:?} changes nothing");
        }
        true
    }

    fn as_platform(&mut self, operation: Operation) -> bool {
        self.write(&Write::by(Caller::PlatformToken, operation))
    }

    pub fn step(&mut self) {
        match self.random.u8(..20) {
            0..=7 => self.edit_a_manifest(),
            8..=10 => self.grant(),
            11..=13 => self.move_a_thing(),
            14..=16 => self.share(),
            17 => self.revoke_all(),
            18 => self.suspend_or_resume(),
            _ => {
                self.now = Moment((self.now.0 + 1000).min(TIMES[3]));
                assert!(self.write(&Write::by(Caller::Sidecar, Operation::Repair)));
            }
        }
    }

    fn edit_a_manifest(&mut self) {
        let role = self.pick(&ROLES);
        let site = self.pick(&SITES);
        let place = self.pick(&Vec::from_iter(places()));
        let user = self.pick(&USERS);
        let policy = Origin::Policy(format!("p{}", self.random.u8(..40)));
        match self.random.u8(..25) {
            0..=4 => {
                let listed = (self.some(&ACTIONS), self.some(&ROLES));
                self.model.roles.insert(role, listed);
            }
            5 => drop(self.model.roles.remove(role)),
            6..=11 => {
                if SITES.contains(&place) {
                    self.model.apply_site(place);
                }
                self.model.declared_places.insert(place, site);
                self.model.runtime_places.remove(place);
            }
            12 | 13 => drop(self.model.declared_places.remove(place)),
            14 => self.model.delete_site(site, self.now),
            15 => {
                self.model.apply_user(user, self.random.bool());
                self.model.suspended_by_manifest = self.some(&[user]).into_iter().collect();
            }
            24 => self.model.delete_user(user),
            _ => {
                let reason = self.any_reason(policy.clone());
                self.model.reasons.retain(|it| it.origin != policy);
                self.model.reasons.push(reason);
            }
        }
        self.declare();
    }

    /// Has each group list some of the external groups.
    pub fn edit_external_groups(&mut self) {
        let listed = GROUPS.map(|group| self.some(&EXTERNAL).into_iter().map(move |name| (group, name)));
        self.model.external = listed.into_iter().flatten().collect();
        self.declare();
    }

    /// Adds or removes the rule with `self`, or a Thing.
    pub fn edit_devices(&mut self) {
        let thing = self.pick(&THINGS);
        let model = &mut self.model;
        if !model.has_self_rule || self.random.u8(..8) == 0 {
            model.has_self_rule ^= true;
        } else if model.declared_things.remove(thing) {
            model.deleted_things.insert(thing);
        } else {
            model.declared_things.insert(thing);
            model.deleted_things.remove(thing);
        }
        self.declare();
    }

    /// Takes any sort of step, including those that `step` leaves out.
    pub fn any_step(&mut self) {
        match self.random.u8(..16) {
            0 => self.edit_external_groups(),
            1 | 2 => self.edit_devices(),
            3 => self.share_and_lose(),
            _ => self.step(),
        }
    }

    fn declare(&mut self) {
        let stored = BTreeSet::from_iter(self.index.declarations());
        let wanted = self.model.declarations();
        let removals = stored.difference(&wanted).cloned().collect();
        let additions = wanted.difference(&stored).cloned().collect();
        let operation = Operation::Declare { fencing_token: 0, removals, additions, restoring: false };
        assert!(self.write(&Write::by(Caller::Operator, operation)));
    }

    /// Grants add up. Those that cover all time together are one plain grant.
    fn remember(&mut self, mut reason: Reason) {
        let is_alike = |it: &&Reason| it.origin == reason.origin && it.tuple() == reason.tuple();
        let earlier = self.model.reasons.iter().filter(is_alike).filter(|it| self.now < it.period.until);
        if Schedule::from_iter(earlier.chain([&reason]).map(|it| it.period)).periods() == [Period::ALWAYS] {
            reason.period = Period::ALWAYS;
            self.model.reasons.retain(|it| it.origin != reason.origin || it.tuple() != reason.tuple());
        }
        self.model.reasons.push(reason);
    }

    fn grant(&mut self) {
        let reason = self.any_reason(Origin::Platform);
        if reason.period.rest(self.now).is_some() {
            let grants = vec![Grant { tuple: reason.tuple(), terms: Terms { giver: None, period: reason.period } }];
            let is_granted = self.as_platform(Operation::Change { grants, revocations: vec![], groups: vec![] });
            // A group that lists an external one has a manifest, which alone gives it members.
            assert_eq!(is_granted, self.model.external.iter().all(|(group, _)| *group != reason.object));
            if is_granted {
                self.remember(reason);
            }
        }
    }

    fn move_a_thing(&mut self) {
        let thing = self.pick(&THINGS);
        let site = self.pick(&SITES);
        let is_moved = self.as_platform(Operation::change(vec![Tuple::placement(&id(thing), &id(site))], vec![]));
        assert_eq!(is_moved, !self.model.declared_places.contains_key(thing));
        if is_moved {
            self.model.runtime_places.insert(thing, site);
        }
    }

    fn share(&mut self) {
        let giver = self.pick(&USERS);
        let object = self.pick(&Vec::from_iter(places()));
        let subject = self.pick(&[&USERS[..], &GROUPS].concat());
        self.pass_on(giver, object, subject);
    }

    /// A user gets a thing, passes it on to a group, and loses it again. Chance alone seldom brings that about.
    pub fn share_and_lose(&mut self) {
        let [giver, thing, group] = [&USERS[..], &THINGS, &GROUPS].map(|among| self.pick(among));
        let own = Reason {
            object: thing,
            relation: "read".into(),
            subject: giver,
            period: Period::ALWAYS,
            origin: Origin::Platform,
        };
        assert!(self.as_platform(Operation::change(vec![own.tuple()], vec![])));
        self.remember(own);
        self.pass_on(giver, thing, group);
        self.revoke_all_of(giver);
    }

    /// A user passes `read` on, for as long as their own is due to last.
    fn pass_on(&mut self, giver: &'static str, object: &'static str, subject: &'static str) {
        let has_own = |at| self.model.would_allow((giver, &[]), "read", object, at);
        let until = self.times().find(|at| !has_own(*at)).unwrap_or(Moment::NEVER);
        let may_share = has_own(self.now) && self.model.allows(giver, "read", object, self.now);
        let reason = Reason {
            object,
            relation: "read".into(),
            subject,
            period: Period::until(until),
            origin: Origin::Giver(giver),
        };
        let needs = vec![Need::Right(Relation::Read, id(object))];
        let is_shared = self.write(&Write::by_user(id(giver), needs, Operation::change(vec![reason.tuple()], vec![])));
        let is_site = self.model.sites.contains(object) || self.model.former_sites.contains(object);
        assert_eq!(is_shared, may_share && !is_site);
        if is_shared {
            self.remember(reason);
        }
    }

    fn revoke_all(&mut self) {
        let name = self.pick(&[&USERS[..], &SITES, &THINGS, &ROLES].concat());
        self.revoke_all_of(name);
    }

    fn revoke_all_of(&mut self, name: &'static str) {
        let role = format!("role/{name}");
        let is_role = ROLES.contains(&name);
        assert!(self.as_platform(if is_role {
            Operation::RevokeRole(role.parse().unwrap())
        } else {
            Operation::RevokeAll(id(name))
        }));
        let names_it = |it: &Reason| it.object == name || it.subject == name || it.relation == role;
        self.model.reasons.retain(|it| matches!(it.origin, Origin::Policy(_)) || !names_it(it));
        self.model.former_sites.remove(name);
        self.model.runtime_places.retain(|thing, site| *thing != name && *site != name);
    }

    fn suspend_or_resume(&mut self) {
        let suspended = self.model.suspended_at_run_time.first().or(self.model.deleted_users.first());
        let user = suspended.copied().unwrap_or(self.pick(&USERS));
        let tuples = vec![Tuple::suspension(&id(user))];
        let was_deleted = self.model.deleted_users.remove(user);
        if self.model.suspended_at_run_time.remove(user) || was_deleted {
            assert!(self.as_platform(Operation::change(vec![], tuples)));
        } else {
            assert!(self.as_platform(Operation::change(tuples, vec![])));
            self.model.suspended_at_run_time.insert(user);
        }
    }
}
