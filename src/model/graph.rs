//! Tuples as a compact graph, and the walks over it.

use std::collections::VecDeque;

use hashbrown::{HashMap, HashSet, hash_map::Entry};

use super::{Id, Moment, Relation, Subject, Tuple, adjacency::Adjacency, interner::Interner};

/// An id with a relation, or a plain id. Plain ids sort last, so the sets under a node are one short range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(u32);

/// From an object with its relation to a subject.
pub type Edge = (Node, Node);

impl Node {
    const PLAIN: u32 = 1 << 31;
    const LEAST: Self = Self(0);
    const GREATEST_SET: Self = Self(Self::PLAIN - 1);
    const GREATEST: Self = Self(u32::MAX);

    fn new(symbol: u32, relation: Option<Relation>) -> Self {
        Self(symbol << 3 | relation.map_or(Self::PLAIN, |relation| relation as u32))
    }

    fn symbol(self) -> u32 {
        (self.0 & !Self::PLAIN) >> 3
    }

    pub fn relation(self) -> Option<Relation> {
        (self.0 < Self::PLAIN).then(|| Relation::ALL[(self.0 & 7) as usize])
    }
}

#[derive(Clone, Copy)]
pub enum Toward {
    Subjects,
    Objects,
}

#[derive(Default)]
pub struct Graph {
    pub ids: Interner<Id>,
    forward: Adjacency<Edge>,
    backward: Adjacency<(Node, Node)>,
    len: usize,
    /// When an edge stops counting. Most never do.
    pub ends: HashMap<Edge, Moment>,
}

impl Graph {
    pub fn node(&self, id: &Id, relation: Option<Relation>) -> Option<Node> {
        Some(Node::new(self.ids.find(id)?, relation))
    }

    pub fn id(&self, node: Node) -> &Id {
        self.ids.get(node.symbol())
    }

    pub fn edge(&self, tuple: &Tuple) -> Option<Edge> {
        Some((self.node(&tuple.object, Some(tuple.relation))?, self.node(&tuple.subject.id, tuple.subject.relation)?))
    }

    pub fn tuple(&self, (object, subject): Edge) -> Tuple {
        let subject = Subject { id: self.id(subject).clone(), relation: subject.relation() };
        Tuple::new(self.id(object), Relation::ALL[(object.0 & 7) as usize], subject)
    }

    /// The tuple's edge, which keeps its meaning until it is released.
    pub fn retain(&mut self, tuple: &Tuple) -> Edge {
        let object = Node::new(self.ids.retain(&tuple.object), Some(tuple.relation));
        (object, Node::new(self.ids.retain(&tuple.subject.id), tuple.subject.relation))
    }

    pub fn release(&mut self, (object, subject): Edge) {
        self.ids.release(object.symbol());
        self.ids.release(subject.symbol());
    }

    /// Adds or removes an edge, and says whether that changed anything.
    pub fn set(&mut self, edge: Edge, present: bool) -> bool {
        let changed = self.forward.set(edge.0.symbol(), edge, present);
        if changed {
            self.backward.set(edge.1.symbol(), (edge.1, edge.0), present);
            self.len = if present { self.len + 1 } else { self.len - 1 };
        }
        changed
    }

    pub fn contains(&self, edge: Edge) -> bool {
        self.forward.contains(edge.0.symbol(), edge)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        self.forward.symbols().flat_map(|symbol| {
            self.forward.range(symbol, (Node::LEAST, Node::LEAST)..=(Node::GREATEST, Node::GREATEST))
        })
    }

    pub fn edges_at(&self, node: Node, toward: Toward) -> impl Iterator<Item = Edge> {
        let side = match toward {
            Toward::Subjects => &self.forward,
            Toward::Objects => &self.backward,
        };
        side.range(node.symbol(), (node, Node::LEAST)..=(node, Node::GREATEST)).map(move |(near, far)| match toward {
            Toward::Subjects => (near, far),
            Toward::Objects => (far, near),
        })
    }

    pub fn is_live(&self, edge: Edge, at: Moment) -> bool {
        self.ends.is_empty() || self.ends.get(&edge).is_none_or(|&end| at < end)
    }

    /// A shortest path from `start` down to `target`. Only sets are visited, however many plain members they have.
    pub fn path(&self, (start, target): Edge, at: Moment) -> Option<Vec<Edge>> {
        let mut parents: HashMap<Node, Node> = HashMap::new();
        let mut queue = VecDeque::new();
        let mut node = start;
        while !(self.contains((node, target)) && self.is_live((node, target), at)) {
            let sets = self.forward.range(node.symbol(), (node, Node::LEAST)..=(node, Node::GREATEST_SET));
            for edge in sets.filter(|&edge| edge.1 != start && self.is_live(edge, at)) {
                if let Entry::Vacant(slot) = parents.entry(edge.1) {
                    slot.insert(node);
                    queue.push_back(edge.1);
                }
            }
            node = queue.pop_front()?;
        }
        let mut path = vec![(node, target)];
        while let Some(&parent) = parents.get(&node) {
            path.push((parent, node));
            node = parent;
        }
        path.reverse();
        Some(path)
    }

    /// Every node at the far end of a path from `start`.
    pub fn reach(&self, start: Node, toward: Toward, at: Moment) -> HashSet<Node> {
        let mut seen = HashSet::new();
        let mut stack = vec![start];
        while let Some(node) = stack.pop() {
            for edge in self.edges_at(node, toward).filter(|&edge| self.is_live(edge, at)) {
                let far = match toward {
                    Toward::Subjects => edge.1,
                    Toward::Objects => edge.0,
                };
                if seen.insert(far) && far.relation().is_some() {
                    stack.push(far);
                }
            }
        }
        seen
    }
}
