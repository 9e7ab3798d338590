//! Finds the grants within a scope, with the rights that each gives.

use std::sync::Arc;

use hashbrown::HashMap;

use super::{Given, Holder, Mandate, Member, Origin, Right, Scope};
use crate::{
    Id, Index, Kind, Moment, Period, Relation, Source, Subject, Tuple,
    graph::node::{Edge, Node, Tag, Toward},
};

pub(crate) struct Grants<'a> {
    pub(super) index: &'a Index,
    pub(super) at: Moment,
    /// The name and the rights of each Role that has been met.
    roles: HashMap<Relation, (Arc<str>, Vec<Right>)>,
    /// The members of the grantees that have been looked at to see whether an id is a device.
    pub(super) members: HashMap<Holder, Vec<Member>>,
    /// The Delegations that have been met, by name.
    pub(super) mandates: HashMap<String, Arc<Mandate>>,
}

/// One reason for an edge.
type Reason = (Edge, Origin, Period);

impl<'a> Grants<'a> {
    pub fn new(index: &'a Index, at: Moment) -> Self {
        Self { index, at, roles: HashMap::new(), members: HashMap::new(), mandates: HashMap::new() }
    }

    /// Each grant in a scope, with its grantee.
    pub fn within(&mut self, scope: &Scope) -> Vec<(Holder, Given)> {
        let index = self.index;
        let graph = &index.graph;
        match scope {
            Scope::HeldBy(holder) => self.to(holder).into_iter().map(|given| (holder.clone(), given)).collect(),
            Scope::On(id) if id.as_delegates_group().is_some() => self.on(id),
            Scope::On(id) => {
                let mut grants = Vec::from_iter(index.sites_above(id).into_iter().flat_map(|it| self.passed_down(it)));
                grants.extend(index.at_or_beneath(id).flat_map(|object| self.on(object)));
                grants
            }
            Scope::Devices => index.ids().flat_map(|id| self.being(id)).collect(),
            Scope::OfRole(name) => {
                let role = Relation::role(name);
                let wanted = graph.bindings.roles.find(&role);
                let bindings = graph.bindings.all().filter(|&(role, _)| Some(role) == wanted);
                let mut grants =
                    self.of(bindings.flat_map(|(_, it)| graph.edges_at(Node::new(it, Tag::Binding), Toward::Subjects)));
                grants.extend(
                    self.of_delegates(index.directives.delegated().filter(|(tuple, ..)| tuple.relation == role)),
                );
                grants
            }
            Scope::DeclaredBy(source) if source.kind == Kind::Delegation || source.delegate().is_some() => {
                self.delegated_by(source)
            }
            Scope::DeclaredBy(source) => {
                let reason = |(edge, period)| (edge, Origin::Resource(source.clone()), period);
                self.merged(index.edges_declared_by(source).map(reason).collect())
            }
            Scope::EndingBy(end) => {
                let due = index.backlog.ending_after(self.at).take_while(|(ends, _)| ends <= end);
                let mut grants = self.of(due.map(|(_, edge)| edge));
                grants.extend(self.of_delegates(index.directives.delegated().filter(|(_, it, _)| it.until <= *end)));
                grants.retain(|(_, given)| given.period.until <= *end);
                grants
            }
        }
    }

    /// The grants that name a grantee.
    pub fn to(&mut self, grantee: &Holder) -> Vec<Given> {
        let grants = match grantee {
            Holder::Id(id) => {
                let mut grants = self.of(self.index.edges_of(id, &[Tag::Plain], Toward::Objects));
                grants.extend(self.being(id));
                grants.extend(self.delegated_to(&id.into()));
                grants
            }
            Holder::External(name) => {
                self.index.groups_listing(name).map(|(group, source)| listing(name, group, source)).collect()
            }
            Holder::Joiners(id, relation) => {
                let mut grants = self.of(self.index.edges_of(id, &[Tag::of(relation)], Toward::Objects));
                grants.extend(self.delegated_to(&Subject { id: id.clone(), relation: Some(relation.clone()) }));
                grants
            }
        };
        grants.into_iter().map(|(_, given)| given).collect()
    }

    /// The grants of open registration, which is all that `*` can give to others.
    pub fn for_everybody(&mut self) -> Vec<Given> {
        let graph = &self.index.graph;
        let open = graph.edge(&Tuple::self_registration()).filter(|&edge| graph.contains(edge));
        self.of(open).into_iter().map(|(_, given)| given).collect()
    }

    /// The grants on an id itself.
    pub fn on(&mut self, object: &Id) -> Vec<(Holder, Given)> {
        let index = self.index;
        let mut grants = self.of(index.granting_edges_on(object));
        for name in index.directives.listed_by(object) {
            let listings = index.groups_listing(name).filter(|(group, _)| *group == object);
            grants.extend(listings.map(|(group, source)| listing(name, group, source)));
        }
        grants.extend(self.of_delegates(index.directives.delegated_on(object)));
        grants.extend(self.being(object));
        grants
    }

    /// The grants on a site, with only the rights that hold beneath it.
    pub fn passed_down(&mut self, site: &Id) -> Vec<(Holder, Given)> {
        let mut grants = self.of(self.index.granting_edges_on(site));
        for (_, given) in &mut grants {
            given.rights.retain(Right::is_inherited);
        }
        grants.extend(self.of_delegates(self.index.directives.delegated_on(site)));
        grants
    }

    /// The declarations and runtime grants of some stored edges, unless they have ended.
    pub(super) fn of(&mut self, edges: impl IntoIterator<Item = Edge>) -> Vec<(Holder, Given)> {
        let mut reasons = Vec::new();
        for edge in edges {
            let provenance = self.index.provenance_of(edge);
            let granted = provenance.grants().iter().map(|terms| (Origin::Runtime(terms.giver.clone()), terms.period));
            let declared =
                provenance.declared_by.iter().map(|(source, period)| (Origin::Resource(source.clone()), *period));
            reasons.extend(
                declared.chain(granted).filter_map(|(origin, period)| Some((edge, origin, period.rest(self.at)?))),
            );
        }
        self.merged(reasons)
    }

    /// Turns reasons into grants. Those that differ only in their relation become one, but each Role stays apart.
    fn merged(&mut self, mut reasons: Vec<Reason>) -> Vec<(Holder, Given)> {
        let graph = &self.index.graph;
        reasons.retain(|(edge, ..)| !matches!(edge.object.tag(), Tag::Parent | Tag::Suspended));
        let ends = |edge: &Edge| {
            let role = Some(edge.object).filter(|node| node.tag() == Tag::Binding);
            (graph.id_symbol(edge.object), edge.subject, role)
        };
        reasons.sort_unstable_by(|a, b| (ends(&a.0), &a.1, a.2, a.0).cmp(&(ends(&b.0), &b.1, b.2, b.0)));
        let mut grants = Vec::new();
        for alike in reasons.chunk_by(|a, b| (ends(&a.0), &a.1, a.2) == (ends(&b.0), &b.1, b.2)) {
            let (edge, origin, period) = alike[0].clone();
            let mut given = Given::new(graph.id(edge.object), origin, period);
            for relation in alike.iter().filter_map(|(edge, ..)| graph.relation(edge.object)) {
                self.add_rights(relation, &mut given);
            }
            grants.push((self.index.holder(edge.subject), given));
        }
        grants
    }

    pub(super) fn add_rights(&mut self, relation: Relation, given: &mut Given) {
        let Some(name) = relation.role_name() else { return given.rights.push(Right::Action(relation)) };
        let actions = || self.index.roles.actions_of(name).into_iter().cloned().map(Right::Action).collect();
        let (role, rights) = self.roles.entry(relation.clone()).or_insert_with(|| (name.into(), actions()));
        given.role = Some(role.clone());
        given.rights.clone_from(rights);
    }
}

/// The membership that a Group gives to the people of an external group that it lists.
fn listing(name: &str, group: &Id, source: Source) -> (Holder, Given) {
    let given = Given {
        rights: vec![Right::Action(Relation::Member)],
        ..Given::new(group, Origin::Resource(source), Period::ALWAYS)
    };
    (Holder::External(name.into()), given)
}

impl Index {
    /// The stored edges that give a relation or a Role on an id.
    pub(super) fn granting_edges_on(&self, id: &Id) -> impl Iterator<Item = Edge> + use<'_> {
        let graph = &self.graph;
        let nodes = graph.ids.find(id).into_iter().flat_map(|id| {
            let roles = graph.bindings.on(id).iter().map(|&(_, binding)| Node::new(binding, Tag::Binding));
            Tag::OF_KETO.map(|tag| Node::new(id, tag)).into_iter().chain(roles)
        });
        nodes.flat_map(|node| graph.edges_at(node, Toward::Subjects))
    }
}
