//! Proves that nobody can ever do something, or finds a check that would allow it.
//!
//! A Guardrail that covers a site covers all that is beneath it. So if a grant allows anything, it does so on its own
//! object, and no other need be tried.
//!
//! All that a Delegation could grant counts as granted, so what its delegate does grant is never looked at.

mod trial;

use std::{collections::BTreeSet, rc::Rc, sync::Arc};

use hashbrown::{HashMap, HashSet};
use trial::Trial;

use super::{Given, Holder, Member, bounds::Bounds, grants::Grants, members::Members};
use crate::{Context, Delegation, Id, Index, Moment, Period, Relation, Subject, Tuple, graph::node::Tag};

/// What must not be allowed, now or later.
pub struct Never {
    /// Whom this is about, or `None` for anybody. A group stands for each of its members.
    pub who: Option<Subject>,
    pub except: Vec<Subject>,
    pub actions: Vec<Relation>,
    /// Whether it takes all of the actions on one object at one time, and not just one of them.
    pub is_together: bool,
    pub reach: Reach,
}

/// The objects that a `Never` is about.
pub enum Reach {
    Everything,
    /// A site, and all that is beneath it.
    Within(Id),
    Only(Id),
}

/// A counter-example: a check of each of these actions is allowed.
#[derive(Debug, PartialEq)]
pub struct Breach {
    pub holder: Holder,
    pub actions: Vec<Relation>,
    pub object: Id,
    pub at: Moment,
}

/// What one holder is a member of.
struct Person {
    holder: Holder,
    /// Each grantee whose grants count for it. There are none if it is suspended.
    memberships: Vec<(Holder, Member)>,
    exempt_as: Vec<(Id, Period)>,
    /// Whether a Guardrail exempts it by its id.
    is_named: bool,
}

/// Judges any number of cases on one state, and keeps what it has worked out for the next.
pub struct Prover<'a> {
    index: &'a Index,
    at: Moment,
    members: Members<'a>,
    grants: Grants<'a>,
    bounds: Bounds<'a>,
    exempt_ids: HashSet<&'a Id>,
    people: HashMap<Holder, Rc<Person>>,
    everybody: Option<Rc<[Rc<Person>]>>,
    given_to: HashMap<Holder, Rc<[Given]>>,
    /// The most that delegates could give to each grantee.
    delegable: HashMap<Holder, Vec<Given>>,
}

/// The grantee that stands for those whom manifests and external groups make members of a group. No id has a `#`.
fn members_by_manifest(group: &Id) -> Holder {
    Holder::Joiners(Id::unchecked(&format!("{group}#declared")), Relation::Member)
}

impl<'a> Prover<'a> {
    pub fn new(index: &'a Index, at: Moment) -> Self {
        let mut grants = Grants::new(index, at);
        let mut delegable: HashMap<Holder, Vec<Given>> = HashMap::new();
        for delegation in index.delegations.all().filter(|delegation| index.is_site(&delegation.site)) {
            let grantees = match &delegation.to {
                Some(to) => Vec::from_iter(
                    to.ids.iter().cloned().map(Holder::Id).chain(to.groups.iter().map(members_by_manifest)),
                ),
                None => vec![Holder::Id(Id::unchecked(Id::EVERYBODY))],
            };
            let most = grants.most_under(delegation);
            grantees.into_iter().for_each(|grantee| delegable.entry(grantee).or_default().push(most.clone()));
        }
        Self {
            index,
            at,
            members: Members::new(index, at),
            grants,
            delegable,
            bounds: Bounds::new(index, at),
            exempt_ids: index.guardrails.all().flat_map(|guardrail| &guardrail.only.ids).collect(),
            people: HashMap::new(),
            everybody: None,
            given_to: HashMap::new(),
        }
    }

    /// Finds a breach by an id, by the people of one external group, or by whoever joins a group, in that order.
    pub fn breach(&mut self, never: &Never) -> Option<Breach> {
        let suspects = self.suspects(never);
        let mut trial = Trial::new(self, never);
        suspects.iter().find_map(|person| trial.breach_by(&[person]))
    }

    /// Finds a breach by a holder who is also in an external group, with that group. Nobody may be in both.
    pub fn breach_with_external_group(&mut self, never: &Never) -> Option<(Breach, Holder)> {
        let names = BTreeSet::from_iter(self.index.directives.external_members().map(|it| it.name.clone()));
        let mut groups = Vec::from_iter(names.into_iter().map(|name| self.person(Holder::External(name))));
        let suspects = self.suspects(never);
        let mut trial = Trial::new(self, never);
        groups.retain(|group| trial.could_help(group));
        if groups.is_empty() {
            return None;
        }
        let is_external = |person: &&Rc<Person>| matches!(person.holder, Holder::External(_));
        let mut ordered = Vec::from_iter(suspects.iter().filter(is_external));
        ordered.extend(suspects.iter().filter(|it| matches!(it.holder, Holder::Id(_)) && !it.memberships.is_empty()));
        trial.retain_distinct(&mut ordered);
        let mut pairs = ordered.into_iter().flat_map(|person| groups.iter().map(move |group| (person, group)));
        pairs.find_map(|(person, group)| Some((trial.breach_by(&[person, group])?, group.holder.clone())))
    }

    /// The Delegations under which a delegate could give a check's subject that right.
    pub fn delegations_able_to_allow(&self, question: &Tuple, context: Context) -> Vec<&'a Arc<Delegation>> {
        let index = self.index;
        let has_action = |name: &String| index.roles.actions_of(name).contains(&question.relation);
        let mut all = index.delegations_over(&question.object);
        all.retain(|it| it.roles.iter().any(has_action) && index.is_in_to(it, &question.subject, context));
        all
    }

    /// The holders that a case is about at any time, in order.
    fn suspects(&mut self, never: &Never) -> Rc<[Rc<Person>]> {
        let index = self.index;
        let holders = match (&never.who, &self.everybody) {
            (None, Some(everybody)) => return everybody.clone(),
            (None, None) => {
                let granting =
                    index.graph.edges().filter(|edge| !matches!(edge.object.tag(), Tag::Parent | Tag::Suspended));
                let subjects = HashSet::<_>::from_iter(granting.map(|edge| edge.subject));
                let external = index.directives.external_members().map(|it| Holder::External(it.name.clone()));
                let in_to = index.delegations.all().flat_map(|delegation| match &delegation.to {
                    Some(to) => Vec::from_iter(to.subjects()),
                    None => vec![Subject::from(&Id::unchecked(Id::SOMEBODY))],
                });
                let in_to = in_to.map(|subject| Holder::from(&subject));
                BTreeSet::from_iter(subjects.into_iter().map(|node| index.holder(node)).chain(external).chain(in_to))
            }
            (Some(who), _) => self.members.of(&who.into()).into_iter().map(|member| member.holder).collect(),
        };
        let suspects: Rc<[_]> = holders.into_iter().filter(can_be_asked_about).map(|it| self.person(it)).collect();
        if never.who.is_none() {
            self.everybody = Some(suspects.clone());
        }
        suspects
    }

    fn person(&mut self, holder: Holder) -> Rc<Person> {
        let Self { members, bounds, exempt_ids, people, .. } = self;
        let person = |holder: &Holder| {
            let mut memberships = members.memberships(holder);
            memberships.extend(members.among_everybody(holder));
            let exempt_as = bounds.exemptions_of(holder);
            let declared = |(group, period): &(Id, Period)| {
                (members_by_manifest(group), members.member(holder.clone(), None, *period))
            };
            memberships.extend(exempt_as.iter().map(declared));
            memberships.retain(|(_, member)| !member.is_suspended);
            memberships.sort_unstable();
            let is_named = matches!(holder, Holder::Id(id) if exempt_ids.contains(id));
            Rc::new(Person { holder: holder.clone(), memberships, exempt_as, is_named })
        };
        people.entry(holder).or_insert_with_key(person).clone()
    }

    fn given_to(&mut self, grantee: &Holder) -> Rc<[Given]> {
        let Self { grants, given_to, delegable, .. } = self;
        let find = || {
            let own = match grantee {
                Holder::Id(id) if id.as_str() == Id::EVERYBODY => grants.for_everybody(),
                grantee => grants.to(grantee),
            };
            let own = own.into_iter().filter(|given| given.mandate.is_none());
            own.chain(delegable.remove(grantee).unwrap_or_default()).collect()
        };
        given_to.entry(grantee.clone()).or_insert_with(find).clone()
    }
}

/// Other writers may have stored subjects that no check can name.
fn can_be_asked_about(holder: &Holder) -> bool {
    match holder {
        Holder::Id(id) => Id::is_valid(id.as_str()),
        Holder::Joiners(id, relation) => Id::is_valid(id.as_str()) && Relation::DECLARABLE.contains(relation),
        Holder::External(_) => true,
    }
}
