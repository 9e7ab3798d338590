//! The grants on which allowed checks may have rested.
//!
//! Usage does not say by which path a check was allowed. So each path counts, among all the facts that have been stored
//! at any time since, with no regard to their periods. That can report an unused grant as used, but never the other way
//! round.

mod delegated;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use hashbrown::HashSet;

use crate::{
    Declaration, Delegation, Effect, ExternalMember, Fact, Grant, Id, Index, Kind, Moment, Relation, Role, Source,
    Subject, Tuple, Use,
    account::grants::Grants,
    decision::topic::Device,
    graph::node::{Edge, Node, Tag, Toward},
};

pub struct Reliance {
    /// The tuples, Roles, external groups and Guardrails that were stored at any time in the period, and the places.
    ever: Index,
    /// Each tuple that a Policy has declared.
    policies: Vec<(Source, Tuple)>,
    /// Each version of each Delegation.
    delegations: Vec<Arc<Delegation>>,
    edges: HashSet<Edge>,
    /// The tuples of delegates on which checks may have rested.
    delegated: HashSet<Tuple>,
    external_members: HashSet<ExternalMember>,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unused {
    Policy(Source),
    /// A Group's member, which is one id or another Group's members.
    Member(Source, Subject),
    /// A thing in a Group.
    Thing(Source, Id),
    ExternalGroup(Source, String),
    /// A User's `admin` field.
    Admin(Source),
    RuntimeGrant(Grant),
}

impl Reliance {
    /// Starts from `facts`: those that are stored, and those that have been removed since the first check that counts.
    pub fn among(facts: impl IntoIterator<Item = Fact>) -> Self {
        let mut ever = Index::default();
        let mut roles: BTreeMap<String, Role> = BTreeMap::new();
        let mut policies = Vec::new();
        let mut delegations = Vec::new();
        for fact in facts {
            if let Fact::Declared(Declaration { source, effect: Effect::Tuple(tuple, _) | Effect::Delegated(tuple, _) }) =
                &fact
                && source.kind == Kind::Policy
            {
                policies.push((source.clone(), tuple.clone()));
            }
            match &fact {
                Fact::Declared(Declaration { effect: Effect::Delegation(version), .. }) => {
                    delegations.push(version.clone())
                }
                Fact::Tuple(_)
                | Fact::Deletion(_)
                | Fact::Declared(Declaration {
                    effect:
                        Effect::ExternalMember(_)
                        | Effect::Guardrail(_)
                        | Effect::Guarded(_)
                        | Effect::InDoubt(_)
                        | Effect::Delegated(..),
                    ..
                }) => {
                    ever.insert(&fact);
                }
                Fact::Declared(Declaration { source, .. }) if source.kind == Kind::Site => _ = ever.insert(&fact),
                Fact::Declared(Declaration { effect: Effect::Role(version), .. }) => {
                    let role = roles.entry(version.name.clone()).or_insert_with(|| Role::clone(version));
                    role.actions.extend(version.actions.iter().cloned());
                    role.includes.extend(version.includes.iter().cloned());
                }
                Fact::Grant(_) | Fact::Declared(_) | Fact::Group(_) | Fact::Foreign(_) => {}
            }
        }
        for (name, role) in roles {
            ever.insert(&Fact::Declared(Declaration {
                source: Source::new(Kind::Role, &name),
                effect: Effect::Role(role.into()),
            }));
        }
        Self {
            ever,
            policies,
            delegations,
            edges: HashSet::new(),
            delegated: HashSet::new(),
            external_members: HashSet::new(),
        }
    }

    /// Marks as used every grant on which an allowed question may have rested.
    pub fn add(&mut self, allowed: &Use) {
        if let Some(question) = allowed.right() {
            self.rest_on(&question, joinable(&self.ever, allowed));
        }
    }

    fn rest_on(&mut self, question: &Tuple, joined: Vec<ExternalMember>) {
        let by_delegates = self.rest_on_delegates(question, &joined);
        let ever = &self.ever;
        let graph = &ever.graph;
        if question.is_about_registration() {
            self.edges.extend(graph.edge(&Tuple::self_registration()));
        }
        let groups = joined.iter().filter_map(|member| graph.node(&member.group, &Relation::Member));
        let within =
            ever.sets_from(graph.subject_node(&question.subject).into_iter().chain(groups), Toward::Objects, |_| true);
        let mut unvisited = granting_nodes(ever, question);
        unvisited.extend(by_delegates);
        // The check also rested on the memberships that let it through a Guardrail. Something that has moved has two
        // places here, and so is in doubt, and counts as having been beneath each.
        let binding = ever.guardrails_over(&question.object).into_iter().filter(|it| it.binds(&question.relation));
        unvisited.extend(binding.flat_map(|it| ever.groups_of(&it.only)));
        let mut on_a_path = HashSet::<Node>::from_iter(unvisited.iter().copied());
        while let Some(object) = unvisited.pop() {
            let subjects: Vec<Node> = if within.len() < graph.degree(object, Toward::Subjects, Node::ALL) {
                within.iter().copied().filter(|&subject| graph.contains(Edge { object, subject })).collect()
            } else {
                graph.neighbours(object, Toward::Subjects, Node::ALL).filter(|it| within.contains(it)).collect()
            };
            for subject in subjects {
                self.edges.insert(Edge { object, subject });
                if subject.is_set() && on_a_path.insert(subject) {
                    unvisited.push(subject);
                }
            }
        }
        let is_asked_about = |group: &Id| question.relation == Relation::Member && question.object == *group;
        let is_on_a_path = |group: &Id| graph.node(group, &Relation::Member).is_some_and(|it| on_a_path.contains(&it));
        self.external_members
            .extend(joined.into_iter().filter(|it| is_asked_about(&it.group) || is_on_a_path(&it.group)));
    }

    /// Marks as used the grants that make ids devices. A device's use of its own topics is not recorded, so each device
    /// is taken to be in use.
    pub fn keep_devices(&mut self, index: &Index, at: Moment) {
        let mut grants = Grants::new(index, at);
        let rules = index.directives.rules();
        for id in index.ids().filter(|id| rules.ask_to_be(id) && index.device(id) == Device::WhileHeld) {
            let keepers = grants.keepers(id).into_iter().filter(|(.., period)| period.contains(at));
            let rights = keepers.map(|(keeper, relation, period)| (period.until, Tuple::new(id, relation, &keeper)));
            if let Some((_, right)) = rights.max() {
                self.rest_on(&right, Vec::new());
            }
        }
    }

    fn is_used(&self, source: Option<&Source>, tuple: &Tuple) -> bool {
        if source.is_some_and(|source| source.delegate().is_some()) {
            return self.delegated.contains(tuple);
        }
        // A tuple with an invalid id counts as used, since questions about such text are not recorded in full.
        tuple.clone().validated().is_err() || self.ever.graph.edge(tuple).is_some_and(|edge| self.edges.contains(&edge))
    }

    /// The unused grants in force in `index` that could be taken away. An owner's rights and a User's own cannot be.
    pub fn unused(&self, index: &Index, at: Moment) -> BTreeSet<Unused> {
        let mut used: BTreeMap<Unused, bool> = BTreeMap::new();
        for Declaration { source, effect } in index.declarations() {
            let (item, is_used) = match effect {
                Effect::ExternalMember(member) => {
                    (Unused::ExternalGroup(source, member.name.to_string()), self.external_members.contains(&member))
                }
                Effect::Tuple(tuple, period) | Effect::Delegated(tuple, period) if period.contains(at) => {
                    let is_used = self.is_used(Some(&source), &tuple);
                    match source.kind {
                        Kind::Policy => (Unused::Policy(source), is_used),
                        Kind::Group if tuple.relation == Relation::Member => {
                            (Unused::Member(source, tuple.subject), is_used)
                        }
                        Kind::Group => (Unused::Thing(source, tuple.object), is_used),
                        Kind::User if tuple.is_about_admins() => (Unused::Admin(source), is_used),
                        Kind::Authorizer
                        | Kind::User
                        | Kind::Thing
                        | Kind::Role
                        | Kind::Site
                        | Kind::Guardrail
                        | Kind::Delegation => {
                            continue;
                        }
                    }
                }
                Effect::Settings(_)
                | Effect::Id(_)
                | Effect::Tuple(..)
                | Effect::Suspension(_)
                | Effect::Owner { .. }
                | Effect::Switch(_)
                | Effect::Rules(_)
                | Effect::Role(_)
                | Effect::Keep(..)
                | Effect::Orphan(_)
                | Effect::Key(_)
                | Effect::DisplayName(_)
                | Effect::Guardrail(_)
                | Effect::Guarded(_)
                | Effect::InDoubt(_)
                | Effect::Delegation(_)
                | Effect::Delegated(..) => continue,
            };
            *used.entry(item).or_default() |= is_used;
        }
        // A Policy may have been used for a tuple that it no longer declares.
        for (policy, _) in self.policies.iter().filter(|(policy, tuple)| self.is_used(Some(policy), tuple)) {
            used.remove(&Unused::Policy(policy.clone()));
        }
        let grants = index.runtime_grants(at).filter(|Grant { tuple, terms }| {
            let is_right = !matches!(tuple.relation, Relation::Parent | Relation::Suspended);
            is_right && terms.period.contains(at) && !self.is_used(None, tuple)
        });
        used.into_iter()
            .filter(|(_, is_used)| !is_used)
            .map(|(item, _)| item)
            .chain(grants.map(Unused::RuntimeGrant))
            .collect()
    }
}

fn joinable(ever: &Index, allowed: &Use) -> Vec<ExternalMember> {
    if allowed.may_have_had_any() {
        return ever.directives.external_members().cloned().collect();
    }
    let listing = |name| {
        ever.groups_listing(name).map(move |(group, _)| ExternalMember { group: group.clone(), name: name.into() })
    };
    allowed.external_groups().flat_map(listing).collect()
}

/// Like `Index::granting_nodes`, but over every site that the object has been in.
fn granting_nodes(ever: &Index, Tuple { object, relation, .. }: &Tuple) -> Vec<Node> {
    if !relation.is_action() {
        return Vec::from_iter(ever.graph.node(object, relation));
    }
    let roles = ever.roles_with(relation);
    let mut nodes = Vec::new();
    for place in ever.claimed_lineage(object) {
        nodes.extend(relation.is_of_keto().then(|| Node::new(place, Tag::of(relation))));
        let bindings = ever.graph.bindings.on(place).iter().filter(|&&(role, _)| roles.include(role));
        nodes.extend(bindings.map(|&(_, binding)| Node::new(binding, Tag::Binding)));
    }
    nodes
}
