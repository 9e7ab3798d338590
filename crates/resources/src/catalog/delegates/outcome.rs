//! Works out what one resource of a delegate declares, and what of it is left out.
//!
//! The messages reach the delegate. So none may differ between a Thing or a Site that is outside its Delegations and one
//! that does not exist.

use std::collections::BTreeSet;

use hashbrown::HashSet;
use thingward_engine::{Effect, ExternalMember, Id, Kind, Period, Relation, Source, Subject, Tuple};

use super::{Delegate, problems_of_form};
use crate::{
    Catalog, FieldPath, Problem, Spec,
    catalog::delegations::{Allowance, Location, some_of},
    spec::{group::GroupSpec, policy::PolicySpec, target::Target},
};

#[derive(Default)]
pub struct Outcome {
    pub effects: HashSet<Effect>,
    pub is_over_quota: bool,
    /// The parts that are out of bounds.
    pub outside: Vec<Problem>,
    /// The Users, Groups and Roles that it names, and that do not exist or hold no id.
    pub missing: Vec<(FieldPath, Source)>,
    /// How many Users a Group has.
    pub users: usize,
    /// The resources that it names, the parent's and its own.
    pub named: Vec<Source>,
}

/// The positions, among a delegate's allowances, of those that fit some grant.
type Fitting = Vec<usize>;

enum Place {
    /// It has this id, and is in the site of each of these allowances.
    Within(Id, Fitting),
    /// It is a Thing that is placed at run time. A grant on it is declared, and counts while it is in the site.
    Unknown(Id),
    Outside,
}

struct Expander<'a> {
    catalog: &'a Catalog,
    namespace: &'a str,
    delegate: &'a Delegate,
    allowances: Vec<Allowance<'a>>,
    outcome: Outcome,
}

fn entry(list: &str, index: usize) -> FieldPath {
    FieldPath::of(&["spec", list]).index(index)
}

impl Catalog {
    pub(super) fn outcome_of(&self, source: &Source) -> Outcome {
        let expand = || {
            let namespace = source.delegate()?;
            let delegate = self.delegates.by_namespace.get(namespace)?;
            let (spec, parent) = (self.spec(source)?, delegate.parent.as_deref()?);
            if matches!(source.kind, Kind::Policy | Kind::Group) && !delegate.quota.admits(source) {
                return Some(Outcome { is_over_quota: true, ..Outcome::default() });
            }
            let outcome = Outcome { outside: problems_of_form(source, spec, parent), ..Outcome::default() };
            let mut expander =
                Expander { catalog: self, namespace, delegate, allowances: self.allowances(namespace), outcome };
            match spec {
                Spec::Policy(spec) => expander.policy(spec, parent),
                Spec::Group(spec) => expander.group(&source.id_as_delegates_group()?, spec),
                _ => {}
            }
            Some(expander.outcome)
        };
        expand().unwrap_or_default()
    }
}

impl Expander<'_> {
    fn leave_out(&mut self, path: FieldPath, why: String) {
        self.outcome.outside.push(Problem::new(path, why));
    }

    fn all(&self) -> Fitting {
        (0..self.allowances.len()).collect()
    }

    fn policy(&mut self, spec: &PolicySpec, parent: &str) {
        let period = spec.period();
        let roles = self.roles(spec, period);
        let mut grants = Vec::new();
        let mut fittings = BTreeSet::new();
        for (index, object) in spec.objects.iter().enumerate() {
            let Some(Target::Resource(named @ Source { kind: Kind::Thing | Kind::Site, .. })) = object.target() else {
                continue;
            };
            let path = entry("objects", index);
            match self.place(&path, &named) {
                Place::Outside => {}
                Place::Unknown(id) => grants.extend(roles.iter().map(|(role, _)| (id.clone(), role))),
                Place::Within(id, covering) => {
                    for (role, listing) in &roles {
                        let fitting = Fitting::from_iter(listing.iter().copied().filter(|it| covering.contains(it)));
                        if fitting.is_empty() {
                            self.leave_out(
                                path.clone(),
                                format!("no one Delegation fits all of {role}, {named} and these times"),
                            );
                        } else {
                            grants.push((id.clone(), role));
                            fittings.insert(fitting);
                        }
                    }
                }
            }
        }
        for (index, subject) in spec.subjects.iter().enumerate().filter(|(_, it)| it.is_sound_for_delegate_of(parent)) {
            let path = entry("subjects", index);
            let subject = match subject.target_anywhere() {
                Some(Target::Resource(group)) if group.kind == Kind::Group && subject.namespace.is_none() => {
                    self.own_group(path, &group)
                }
                Some(target) => self.parents_subject(path, target, &fittings),
                None => None,
            };
            let tuples = subject
                .iter()
                .flat_map(|it| grants.iter().map(|(object, role)| Tuple::new(object, (*role).clone(), it.clone())));
            self.outcome.effects.extend(tuples.map(|tuple| Effect::Delegated(tuple, period)));
        }
    }

    /// Each Role of a Policy that may be given for its period, with the allowances under which it may.
    fn roles(&mut self, spec: &PolicySpec, period: Period) -> Vec<(Relation, Fitting)> {
        let mut roles = Vec::new();
        for (index, name) in spec.roles.iter().enumerate() {
            let (role, named) = (Relation::role(&name.0), Source::new(Kind::Role, &name.0));
            let mut fitting = self.all();
            fitting.retain(|&it| self.allowances[it].delegation.lists(&role));
            let longest = fitting.iter().map(|&it| self.allowances[it].spec).max_by_key(|it| it.max_duration());
            fitting.retain(|&it| self.allowances[it].delegation.allows_period(period));
            match longest.map(|it| it.max_duration.as_deref().unwrap_or_default()) {
                None => self.leave_out(entry("roles", index), format!("no Delegation lists {role}")),
                Some(length) if fitting.is_empty() => {
                    self.leave_out(
                        entry("roles", index),
                        format!("{role} needs notBefore and expiresAt, at most {length} apart"),
                    );
                }
                Some(_) if !self.catalog.roles.is_admitted(&named) => {
                    self.outcome.missing.push((entry("roles", index), named.clone()))
                }
                Some(_) => roles.push((role, fitting)),
            }
            self.outcome.named.push(named);
        }
        roles
    }

    /// Locates a Thing or a Site, and reports it unless the manifests put it in the site of some allowance.
    fn place(&mut self, path: &FieldPath, named: &Source) -> Place {
        self.outcome.named.push(named.clone());
        let place = match (self.catalog.id_of(named), self.catalog.locate(named)) {
            (None, _) => Place::Outside,
            (Some(id), Location::Unplaced) => Place::Unknown(id.clone()),
            (Some(id), Location::Under(sites)) => {
                let mut covering = self.all();
                covering.retain(|&it| sites.contains(&self.allowances[it].spec.site()));
                if covering.is_empty() { Place::Outside } else { Place::Within(id.clone(), covering) }
            }
        };
        if !matches!(place, Place::Within(..)) {
            self.leave_out(path.clone(), format!("the parent's manifests have no {named} in a delegated site"));
        }
        place
    }

    fn own_group(&mut self, path: FieldPath, named: &Source) -> Option<Subject> {
        let group = named.in_delegate(self.namespace);
        self.outcome.named.push(group.clone());
        if self.delegate.quota.admits(&group) && self.catalog.spec(&group).is_some() {
            return group.id_as_delegates_group().map(|id| Subject::members_of(&id));
        }
        self.outcome.missing.push((path, group));
        None
    }

    /// Resolves a subject among the parent's names. `fittings` has the allowances of each grant that it is to get.
    ///
    /// One that is not in `to` is reported but still declared, since the engine knows better who is.
    fn parents_subject(&mut self, path: FieldPath, target: Target, fittings: &BTreeSet<Fitting>) -> Option<Subject> {
        let shown = target.to_string();
        let subject = match target {
            Target::Id(id) => Subject::from(&id),
            Target::Resource(thing) if thing.kind == Kind::Thing => match self.place(&path, &thing) {
                Place::Within(id, _) => Subject::from(&id),
                Place::Unknown(_) | Place::Outside => return None,
            },
            Target::Resource(named) => {
                self.outcome.named.push(named.clone());
                let subject = self.catalog.resolve(Some(Target::Resource(named.clone())));
                self.outcome.missing.extend(subject.is_none().then(|| (path.clone(), named)));
                subject?
            }
        };
        let Some(id) = subject.plain_id() else { return Some(subject) };
        let is_outside =
            |fitting: &&Fitting| !fitting.iter().any(|&it| self.catalog.may_be_in_to(&self.allowances[it], id));
        if let Some(fitting) = fittings.iter().find(is_outside) {
            let delegations = some_of(fitting.iter().map(|&it| self.allowances[it].delegation.source().to_string()));
            self.leave_out(path, format!("{shown} is not in the `to` of {delegations}"));
        }
        Some(subject)
    }

    fn group(&mut self, id: &Id, spec: &GroupSpec) {
        if self.allowances.is_empty() {
            return self.leave_out(FieldPath::of(&["spec"]), "no Delegation is in force".into());
        }
        let fittings = BTreeSet::from([self.all()]);
        let mut members = HashSet::new();
        for (index, name) in spec.users.iter().enumerate() {
            let user = Target::Resource(Source::new(Kind::User, &name.0));
            members.extend(self.parents_subject(entry("users", index), user, &fittings));
        }
        self.outcome.users = members.len();
        for (index, name) in spec.shared_with.iter().enumerate() {
            members.extend(self.own_group(entry("sharedWith", index), &Source::new(Kind::Group, &name.0)));
        }
        let effects = &mut self.outcome.effects;
        effects.extend(
            members.into_iter().map(|it| Effect::Delegated(Tuple::new(id, Relation::Member, it), Period::ALWAYS)),
        );
        let listed =
            |name: &String| Effect::ExternalMember(ExternalMember { group: id.clone(), name: name.as_str().into() });
        effects.extend(spec.external_groups.iter().map(listed));
    }
}
