//! Tuples as a compact graph.

mod adjacency;
mod bindings;
mod ids;
pub mod interner;
pub mod node;
mod search;
mod sorted;

use std::collections::BTreeSet;

use adjacency::Adjacency;
use bindings::Bindings;
use hashbrown::{HashMap, HashSet};
use ids::Ids;
use node::{Edge, Node, Nodes, Tag, Toward};

use crate::{Id, Moment, Relation, Subject, Tuple, fact::provenance::Limit};

/// For whom, and when, an edge is to count.
#[derive(Clone, Copy)]
pub struct Viewpoint<'a> {
    /// The subject who asks. With `None`, an edge counts if it does for anybody.
    pub asker: Option<&'a Id>,
    pub at: Moment,
}

#[derive(Default)]
pub struct Graph {
    pub ids: Ids,
    pub bindings: Bindings,
    /// Under each object's symbol, its edges as (object, subject). A binding shares its list with the id of the same
    /// symbol.
    forward: Adjacency<(Node, Node)>,
    /// Under each subject's symbol, its edges as (subject, object).
    backward: Adjacency<(Node, Node)>,
    len: usize,
    /// The subjects that are sets of another relation than `member`. Most graphs have none.
    unusual_sets: BTreeSet<Node>,
    /// For each set at either end of an edge from a group to a set, how many such edges it has. A search learns here,
    /// in one step, that a group leads no further.
    nested: HashMap<Node, u32>,
    /// The edges that do not count for everybody and for ever. Most do.
    pub limits: HashMap<Edge, Limit>,
}

impl Graph {
    pub fn node(&self, id: &Id, relation: &Relation) -> Option<Node> {
        let id = self.ids.find(id)?;
        match Tag::of(relation) {
            Tag::Binding => Some(Node::new(self.bindings.find(id, relation)?, Tag::Binding)),
            tag => Some(Node::new(id, tag)),
        }
    }

    pub fn subject_node(&self, subject: &Subject) -> Option<Node> {
        match &subject.relation {
            Some(relation) => self.node(&subject.id, relation),
            None => Some(Node::new(self.ids.find(&subject.id)?, Tag::Plain)),
        }
    }

    pub fn id_symbol(&self, node: Node) -> u32 {
        if node.tag() == Tag::Binding { self.bindings.get(node.symbol()).object } else { node.symbol() }
    }

    pub fn id(&self, node: Node) -> &Id {
        self.ids.get(self.id_symbol(node))
    }

    /// Returns the node's relation, or `None` for a plain id.
    pub fn relation(&self, node: Node) -> Option<Relation> {
        match node.tag() {
            Tag::Binding => Some(self.bindings.roles.get(self.bindings.get(node.symbol()).role).clone()),
            tag => tag.relation(),
        }
    }

    /// The edge that stands for a tuple, stored or not, if both its ends are known.
    pub fn edge(&self, tuple: &Tuple) -> Option<Edge> {
        Some(Edge { object: self.node(&tuple.object, &tuple.relation)?, subject: self.subject_node(&tuple.subject)? })
    }

    pub fn tuple(&self, Edge { object, subject }: Edge) -> Tuple {
        let subject = Subject { id: self.id(subject).clone(), relation: self.relation(subject) };
        // No edge has a plain id for its object.
        Tuple::new(self.id(object), self.relation(object).unwrap_or(Relation::Access), subject)
    }

    /// Interns the tuple and returns its edge, which keeps its meaning until it is released.
    pub fn retain(&mut self, tuple: &Tuple) -> Edge {
        let object = self.retain_node(&tuple.object, Some(&tuple.relation));
        Edge { object, subject: self.retain_node(&tuple.subject.id, tuple.subject.relation.as_ref()) }
    }

    fn retain_node(&mut self, id: &Id, relation: Option<&Relation>) -> Node {
        let id = self.ids.retain(id);
        let Some(relation) = relation else { return Node::new(id, Tag::Plain) };
        match Tag::of(relation) {
            Tag::Binding => Node::new(self.bindings.retain(id, relation), Tag::Binding),
            tag => Node::new(id, tag),
        }
    }

    pub fn release(&mut self, edge: Edge) {
        for node in [edge.object, edge.subject] {
            self.ids.release(self.id_symbol(node));
            if node.tag() == Tag::Binding {
                self.bindings.release(node.symbol());
            }
        }
    }

    /// Returns whether the edge is new.
    pub fn insert(&mut self, edge: Edge) -> bool {
        let Edge { object, subject } = edge;
        let is_new = self.forward.insert(object.symbol(), (object, subject));
        if is_new {
            self.backward.insert(subject.symbol(), (subject, object));
            self.len += 1;
            if Node::SETS_BUT_MEMBERS.contains(&subject) {
                self.unusual_sets.insert(subject);
            }
            if edge.is_nesting() {
                for end in [object, subject] {
                    *self.nested.entry(end).or_default() += 1;
                }
            }
        }
        is_new
    }

    /// Returns whether the edge was there.
    pub fn remove(&mut self, edge: Edge) -> bool {
        let Edge { object, subject } = edge;
        let was_there = self.forward.remove(object.symbol(), (object, subject));
        if was_there {
            self.backward.remove(subject.symbol(), (subject, object));
            self.len -= 1;
            if Node::SETS_BUT_MEMBERS.contains(&subject) && self.degree(subject, Toward::Objects, Node::ALL) == 0 {
                self.unusual_sets.remove(&subject);
            }
            if edge.is_nesting() {
                self.forget_nesting(object);
                self.forget_nesting(subject);
            }
        }
        was_there
    }

    fn forget_nesting(&mut self, end: Node) {
        if let Some(count) = self.nested.get_mut(&end) {
            *count -= 1;
            if *count == 0 {
                self.nested.remove(&end);
            }
        }
    }

    pub fn contains(&self, Edge { object, subject }: Edge) -> bool {
        self.forward.contains(object.symbol(), (object, subject))
    }

    /// Like `contains`, but searches the list of `near`, which is quicker if that is the shorter one.
    pub fn joins(&self, near: Node, toward: Toward, far: Node) -> bool {
        self.side(toward).contains(near.symbol(), (near, far))
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        self.edges_from(Edge::LEAST)
    }

    /// The edges from `first` on, which need not be stored. They are ordered by their objects' symbols, so changes to
    /// other edges do not move them.
    pub fn edges_from(&self, first: Edge) -> impl Iterator<Item = Edge> {
        let of_symbol = move |symbol| {
            let start = if symbol == first.object.symbol() { first } else { Edge::LEAST };
            self.forward.range(symbol, (start.object, start.subject)..=(Node::GREATEST, Node::GREATEST))
        };
        let pairs = (first.object.symbol()..self.forward.symbols().end).flat_map(of_symbol);
        pairs.map(|(object, subject)| Edge { object, subject })
    }

    /// Each node that is the subject of an edge, once for each such edge.
    pub fn subjects(&self) -> impl Iterator<Item = Node> {
        self.edges().map(|edge| edge.subject)
    }

    /// Whether any subject is a set of another relation than `member`.
    pub fn has_unusual_sets(&self) -> bool {
        !self.unusual_sets.is_empty()
    }

    fn side(&self, toward: Toward) -> &Adjacency<(Node, Node)> {
        match toward {
            Toward::Subjects => &self.forward,
            Toward::Objects => &self.backward,
        }
    }

    /// The node's neighbours in one direction that fall in the range `among`, in order.
    pub fn neighbours(&self, node: Node, toward: Toward, among: Nodes) -> impl Iterator<Item = Node> {
        self.side(toward).range(node.symbol(), (node, *among.start())..=(node, *among.end())).map(|(_, far)| far)
    }

    /// Estimates how many nodes `neighbours` yields. It is zero only if there are none.
    pub fn degree(&self, node: Node, toward: Toward, among: Nodes) -> usize {
        self.side(toward).estimate(node.symbol(), (node, *among.start())..=(node, *among.end()))
    }

    pub fn edges_at(&self, node: Node, toward: Toward) -> impl Iterator<Item = Edge> {
        self.neighbours(node, toward, Node::ALL).map(move |far| toward.edge(node, far))
    }

    /// Visits, in order, the neighbours through which a path may go on. However many plain members or things the node
    /// has, they cost nothing.
    pub fn for_each_onward(&self, node: Node, toward: Toward, mut visit: impl FnMut(Node)) {
        if let Toward::Subjects = toward {
            return self.neighbours(node, toward, Node::SETS).for_each(visit);
        }
        self.neighbours(node, toward, Tag::Member.nodes()).for_each(&mut visit);
        if self.unusual_sets.is_empty() {
            return;
        }
        if self.unusual_sets.len() < self.degree(node, toward, Node::SETS_BUT_MEMBERS) {
            self.unusual_sets.iter().copied().filter(|&set| self.contains(toward.edge(node, set))).for_each(visit);
        } else {
            let others = self.neighbours(node, toward, Node::SETS_BUT_MEMBERS);
            others.filter(|set| self.unusual_sets.contains(set)).for_each(visit);
        }
    }

    /// Estimates how many steps `for_each_onward` takes. It is zero only if that visits nothing.
    pub fn onward_degree(&self, node: Node, toward: Toward) -> usize {
        let is_flat_group = node.is_group() && !self.nested.contains_key(&node);
        if let Toward::Subjects = toward {
            return if is_flat_group { 0 } else { self.degree(node, toward, Node::SETS) };
        }
        let groups = if is_flat_group { 0 } else { self.degree(node, toward, Tag::Member.nodes()) };
        if self.unusual_sets.is_empty() {
            return groups;
        }
        groups + self.unusual_sets.len().min(self.degree(node, toward, Node::SETS_BUT_MEMBERS))
    }

    /// The first moment, from the viewpoint's on, at which the edge does not count.
    pub fn ends(&self, edge: Edge, view: Viewpoint) -> Moment {
        self.limits.get(&edge).map_or(Moment::NEVER, |limit| limit.ends(view.asker, view.at))
    }

    pub fn counts(&self, edge: Edge, view: Viewpoint) -> bool {
        self.limits.is_empty() || self.limits.get(&edge).is_none_or(|limit| limit.counts(view.asker, view.at))
    }

    pub fn counts_for_anybody(&self, edge: Edge, at: Moment) -> bool {
        self.counts(edge, Viewpoint { asker: None, at })
    }

    pub fn counts_now_or_later(&self, edge: Edge, view: Viewpoint) -> bool {
        self.limits.get(&edge).is_none_or(|limit| limit.periods(view.asker, view.at).next().is_some())
    }

    /// Whether the edge counts for anybody, at `at` or later.
    pub fn lasts(&self, edge: Edge, at: Moment) -> bool {
        self.counts_now_or_later(edge, Viewpoint { asker: None, at })
    }

    /// Every node at the far end of a path from one of `starts`, along the edges that `follows` accepts.
    pub fn reach(
        &self,
        starts: impl IntoIterator<Item = Node>,
        toward: Toward,
        mut follows: impl FnMut(Edge) -> bool,
    ) -> HashSet<Node> {
        let mut seen = HashSet::new();
        let mut stack = Vec::from_iter(starts);
        while let Some(node) = stack.pop() {
            for far in self.neighbours(node, toward, Node::ALL) {
                if follows(toward.edge(node, far)) && seen.insert(far) && far.is_set() {
                    stack.push(far);
                }
            }
        }
        seen
    }
}
