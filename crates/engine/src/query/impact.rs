//! Finds the subjects and objects whose answers a change to some facts may have affected.
//!
//! It is asked of the index after the change, and follows each edge whether or not that counts. That is enough: of the
//! changed edges on a path, the one nearest to the subject still leads to it, and so does the one nearest to the
//! object.

use std::collections::BTreeSet;

use hashbrown::HashSet;

use crate::{
    Declaration, Effect, Fact, Id, Index, Kind, Relation, Subject,
    graph::node::{Node, Tag, Toward},
};

#[derive(Default)]
pub struct Holders {
    pub ids: BTreeSet<Id>,
    pub external_groups: BTreeSet<String>,
}

/// The impact of changes on an index. Each method returns `None` if the answer is "any", or is longer than `most`.
pub struct Impact<'a> {
    pub index: &'a Index,
    pub most: usize,
}

/// How a fact can affect answers.
enum Bearing<'a> {
    Grants {
        object: &'a Id,
        relation: &'a Relation,
        subject: &'a Subject,
    },
    /// The fact says what kind an id is, or which site it is in.
    Places {
        id: &'a Id,
        site: Option<&'a Id>,
    },
    /// The fact says that Guardrails cover an id.
    Guards(&'a Id),
    Suspends(&'a Id),
    /// The fact suspends the id of a Thing, and leaves it in doubt.
    DeletesThing(&'a Id),
    Lists {
        group: &'a Id,
        name: &'a str,
    },
    Anything,
    Nothing,
}

fn bearing(fact: &Fact) -> Bearing<'_> {
    if let Some(tuple) = fact.any_tuple() {
        return match &tuple.relation {
            Relation::Parent => Bearing::Places { id: &tuple.object, site: Some(&tuple.subject.id) },
            Relation::Suspended => Bearing::Suspends(&tuple.object),
            relation => Bearing::Grants { object: &tuple.object, relation, subject: &tuple.subject },
        };
    }
    let effect = match fact {
        Fact::Declared(Declaration { effect, .. }) => effect,
        Fact::Deletion(deletion) if deletion.source.kind == Kind::Thing => return Bearing::DeletesThing(&deletion.id),
        Fact::Deletion(deletion) if deletion.suspends() => return Bearing::Suspends(&deletion.id),
        Fact::Deletion(deletion) => return Bearing::Guards(&deletion.id),
        Fact::Tuple(_) | Fact::Grant(_) | Fact::Group(_) | Fact::Foreign(_) => {
            return Bearing::Nothing;
        }
    };
    match effect {
        Effect::Id(id) => Bearing::Places { id, site: None },
        Effect::Suspension(id) => Bearing::Suspends(id),
        Effect::ExternalMember(member) => Bearing::Lists { group: &member.group, name: &member.name },
        Effect::Guarded(id) | Effect::InDoubt(id) => Bearing::Guards(id),
        Effect::Role(_) | Effect::Rules(_) | Effect::Guardrail(_) | Effect::Delegation(_) => Bearing::Anything,
        Effect::Tuple(..)
        | Effect::Delegated(..)
        | Effect::Settings(_)
        | Effect::Owner { .. }
        | Effect::Switch(_)
        | Effect::Keep(..)
        | Effect::Orphan(_)
        | Effect::Key(_)
        | Effect::DisplayName(_) => Bearing::Nothing,
    }
}

impl Index {
    /// The symbols of an id and of each site that any stored tuple puts above it.
    pub(crate) fn claimed_lineage(&self, id: &Id) -> Vec<u32> {
        let mut found = Vec::from_iter(self.graph.ids.find(id));
        let mut seen = HashSet::<u32>::from_iter(found.clone());
        let mut next = 0;
        while let Some(&place) = found.get(next) {
            let parents = self.graph.neighbours(Node::new(place, Tag::Parent), Toward::Subjects, Node::ALL);
            found.extend(parents.map(Node::symbol).filter(|&site| seen.insert(site)));
            next += 1;
        }
        found
    }

    pub(crate) fn claimed_children(&self, id: &Id) -> impl Iterator<Item = Node> {
        let site = self.graph.subject_node(&id.into());
        site.into_iter().flat_map(|site| self.graph.neighbours(site, Toward::Objects, Tag::Parent.nodes()))
    }

    /// The delegates' Groups that a group is in, and the objects of delegates' grants to it or to those.
    fn delegated_to_members_of<'a>(&'a self, group: &Id) -> impl Iterator<Item = &'a Id> + use<'a> {
        let members = Subject::members_of(group);
        self.delegations.delegates().flat_map(move |delegate| {
            let wider = Vec::from_iter(delegate.groups_with(Some(&members), [].into_iter()).into_keys());
            let grantees =
                Vec::from_iter(wider.iter().map(|group| Subject::members_of(group)).chain([members.clone()]));
            let held = grantees.into_iter().filter_map(|grantee| delegate.grants.get(&grantee));
            held.flat_map(|held| held.keys()).chain(wider)
        })
    }

    /// The nodes for read, write, delete and each Role on a thing or a site.
    fn action_nodes(&self, place: u32) -> impl Iterator<Item = Node> {
        let roles = self.graph.bindings.on(place).iter().map(|&(_, binding)| Node::new(binding, Tag::Binding));
        [Tag::Read, Tag::Write, Tag::Delete].map(|tag| Node::new(place, tag)).into_iter().chain(roles)
    }
}

impl Impact<'_> {
    pub fn subjects<'f>(&self, facts: impl IntoIterator<Item = &'f Fact>) -> Option<Holders> {
        let Self { index, most } = *self;
        let mut holders = Holders::default();
        let mut unvisited = Vec::new();
        let is_guarded = !index.guardrails.is_empty();
        let rights_on = |id| index.claimed_lineage(id).into_iter().flat_map(|place| index.action_nodes(place));
        // The subjects of delegates' grants and Groups, which are not in the graph.
        let mut delegated: Vec<&Subject> = Vec::new();
        let delegated_over = |id| {
            let places = index.claimed_lineage(id).into_iter().map(|place| index.graph.ids.get(place));
            places.flat_map(|place| index.directives.delegated_on(place)).map(|(tuple, ..)| &tuple.subject)
        };
        for fact in facts {
            match bearing(fact) {
                Bearing::Grants { subject, .. } if subject.id.as_delegates_group().is_some() => delegated.push(subject),
                Bearing::Places { id, site } => delegated.extend([id].into_iter().chain(site).flat_map(delegated_over)),
                Bearing::Guards(id) | Bearing::DeletesThing(id) if is_guarded => delegated.extend(delegated_over(id)),
                _ => {}
            }
            match bearing(fact) {
                Bearing::Guards(_) if !is_guarded => {}
                Bearing::DeletesThing(id) => {
                    holders.ids.insert(id.clone());
                    unvisited.extend(rights_on(id).filter(|_| is_guarded));
                }
                Bearing::Grants { subject, .. } if subject.is_everybody() => return None,
                Bearing::Grants { subject: Subject { id, relation: None }, .. } | Bearing::Suspends(id) => {
                    holders.ids.insert(id.clone());
                }
                Bearing::Grants { subject, .. } => unvisited.extend(index.graph.subject_node(subject)),
                Bearing::Places { id, .. } | Bearing::Guards(id) if index.claimed_children(id).next().is_some() => {
                    return None;
                }
                Bearing::Guards(id) => unvisited.extend(rights_on(id)),
                Bearing::Places { id, site } => {
                    let above = site.map_or_else(|| index.claimed_lineage(id), |site| index.claimed_lineage(site));
                    let above = above.into_iter().filter(|&place| index.graph.ids.get(place) != id);
                    unvisited.extend(above.flat_map(|place| index.action_nodes(place)));
                    unvisited.extend(rights_on(id).filter(|_| is_guarded));
                }
                Bearing::Lists { name, .. } => drop(holders.external_groups.insert(name.into())),
                Bearing::Anything => return None,
                Bearing::Nothing => {}
            }
        }
        unvisited.extend(delegated.iter().filter_map(|subject| index.graph.subject_node(subject)));
        let groups = delegated.into_iter().filter(|it| it.id.as_delegates_group().is_some()).map(|it| it.id.clone());
        for group in index.delegates_groups_within(groups.collect()) {
            holders
                .ids
                .extend(index.directives.delegated_on(&group).filter_map(|(it, ..)| it.subject.plain_id()).cloned());
            holders.external_groups.extend(index.directives.listed_by(&group).map(String::from));
        }
        let mut seen = HashSet::new();
        while let Some(node) = unvisited.pop() {
            let id = index.graph.id(node);
            if node.is_plain() {
                holders.ids.insert(id.clone());
            } else if seen.insert(node) {
                if node.is_group() {
                    holders.external_groups.extend(index.directives.listed_by(id).map(String::from));
                }
                unvisited.extend(index.graph.neighbours(node, Toward::Subjects, Node::ALL));
            }
            if holders.ids.len() > most {
                return None;
            }
        }
        (holders.ids.len() + holders.external_groups.len() <= most).then_some(holders)
    }

    pub fn objects<'f>(&self, facts: impl IntoIterator<Item = &'f Fact>) -> Option<BTreeSet<Id>> {
        let Self { index, most } = *self;
        let graph = &index.graph;
        let mut objects = BTreeSet::new();
        let mut unvisited = Vec::new();
        for fact in facts {
            let (object, relation) = match bearing(fact) {
                Bearing::Grants { object, relation, .. } => (object, relation),
                Bearing::Lists { group, .. } => (group, &Relation::Member),
                Bearing::Guards(_) if index.guardrails.is_empty() => continue,
                Bearing::Places { id, site: None }
                    if index.claimed_lineage(id).len() < 2
                        && index.claimed_children(id).next().is_none()
                        && index.guardrails.is_empty() =>
                {
                    continue;
                }
                Bearing::Places { id, .. } | Bearing::Guards(id) => (id, &Relation::Parent),
                Bearing::Suspends(_) | Bearing::DeletesThing(_) | Bearing::Anything => return None,
                Bearing::Nothing => continue,
            };
            objects.insert(object.clone());
            // The node of a Role may have gone with its last grant.
            unvisited.extend(graph.node(object, if relation.is_of_keto() { relation } else { &Relation::Parent }));
        }
        // Whoever joins or leaves a group gains or loses what delegates give it.
        let place_of = |id: &Id| graph.node(id, &Relation::Parent);
        for object in Vec::from_iter(
            objects
                .iter()
                .filter(|id| id.as_delegates_group().is_some())
                .flat_map(|group| index.delegated_to_members_of(group)),
        ) {
            unvisited.extend(place_of(object));
            objects.insert(object.clone());
        }
        let mut seen = HashSet::new();
        while let Some(node) = unvisited.pop() {
            if !seen.insert(node) {
                continue;
            }
            objects.insert(graph.id(node).clone());
            if objects.len() > most {
                return None;
            }
            if node.is_set() {
                unvisited.extend(graph.neighbours(node, Toward::Objects, Node::ALL));
            }
            if node.is_group() {
                unvisited.extend(index.delegated_to_members_of(graph.id(node)).filter_map(place_of));
            } else {
                unvisited.extend(index.claimed_children(graph.id(node)));
            }
        }
        // Whoever joins or leaves the group of an audience gains or loses on all that its Guardrail or Delegation covers.
        let is_about_audience = index.audiences().flat_map(|it| &it.groups).any(|group| objects.contains(group));
        (objects.len() <= most && !is_about_audience).then_some(objects)
    }
}
