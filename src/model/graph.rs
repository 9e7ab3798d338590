//! Tuples as a compact graph, and the walks over it.

use std::collections::VecDeque;

use hashbrown::{HashMap, HashSet, hash_map::Entry};

use super::{Id, Moment, Relation, Subject, Tuple, adjacency::Adjacency, interner::Interner, provenance::Limit};

/// An id with a relation, or a plain id, packed so that an edge takes eight bytes.
///
/// The top bit marks a plain id, the lowest three hold the relation, and those between hold the id's symbol. So plain
/// ids sort last, and the sets under a node are one short range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(u32);

/// A tuple: from an object with its relation to a subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Edge {
    pub object: Node,
    pub subject: Node,
}

impl Node {
    const PLAIN: u32 = 1 << 31;
    const RELATION_BITS: u32 = 3;
    pub const LEAST: Self = Self(0);
    const GREATEST_SET: Self = Self(Self::PLAIN - 1);
    const GREATEST: Self = Self(u32::MAX);

    fn new(symbol: u32, relation: Option<Relation>) -> Self {
        let shifted = symbol << Self::RELATION_BITS;
        match relation {
            Some(relation) => Self(shifted | relation as u32),
            None => Self(shifted | Self::PLAIN),
        }
    }

    fn symbol(self) -> u32 {
        (self.0 & !Self::PLAIN) >> Self::RELATION_BITS
    }

    pub fn relation(self) -> Option<Relation> {
        if self.0 & Self::PLAIN == 0 { Some(self.relation_of_set()) } else { None }
    }

    fn relation_of_set(self) -> Relation {
        let mask = (1 << Self::RELATION_BITS) - 1;
        Relation::ALL[(self.0 & mask) as usize]
    }
}

impl Edge {
    pub fn relation(self) -> Relation {
        self.object.relation_of_set()
    }
}

#[derive(Clone, Copy)]
pub enum Toward {
    Subjects,
    Objects,
}

/// For whom, and when, an edge is to count.
#[derive(Clone, Copy)]
pub struct Viewpoint<'a> {
    /// With nobody in particular, an edge counts if it does for anybody.
    pub asker: Option<&'a Id>,
    pub at: Moment,
}

#[derive(Default)]
pub struct Graph {
    pub ids: Interner<Id>,
    /// Under each object's symbol, its edges as (object, subject).
    forward: Adjacency<(Node, Node)>,
    /// Under each subject's symbol, its edges as (subject, object).
    backward: Adjacency<(Node, Node)>,
    len: usize,
    /// The edges that do not count for everybody and for ever. Most do.
    pub limits: HashMap<Edge, Limit>,
}

impl Graph {
    pub fn node(&self, id: &Id, relation: Option<Relation>) -> Option<Node> {
        Some(Node::new(self.ids.find(id)?, relation))
    }

    pub fn id(&self, node: Node) -> &Id {
        self.ids.get(node.symbol())
    }

    /// The edge that stands for a tuple, stored or not, if both its ids are known.
    pub fn edge(&self, tuple: &Tuple) -> Option<Edge> {
        let object = self.node(&tuple.object, Some(tuple.relation))?;
        let subject = self.node(&tuple.subject.id, tuple.subject.relation)?;
        Some(Edge { object, subject })
    }

    pub fn tuple(&self, edge: Edge) -> Tuple {
        let subject = Subject { id: self.id(edge.subject).clone(), relation: edge.subject.relation() };
        Tuple::new(self.id(edge.object), edge.relation(), subject)
    }

    /// The tuple's edge, which keeps its meaning until it is released.
    pub fn retain(&mut self, tuple: &Tuple) -> Edge {
        let object = Node::new(self.ids.retain(&tuple.object), Some(tuple.relation));
        let subject = Node::new(self.ids.retain(&tuple.subject.id), tuple.subject.relation);
        Edge { object, subject }
    }

    pub fn release(&mut self, edge: Edge) {
        self.ids.release(edge.object.symbol());
        self.ids.release(edge.subject.symbol());
    }

    /// Says whether the edge is new.
    pub fn insert(&mut self, Edge { object, subject }: Edge) -> bool {
        let is_new = self.forward.insert(object.symbol(), (object, subject));
        if is_new {
            self.backward.insert(subject.symbol(), (subject, object));
            self.len += 1;
        }
        is_new
    }

    /// Says whether the edge was there.
    pub fn remove(&mut self, Edge { object, subject }: Edge) -> bool {
        let was_there = self.forward.remove(object.symbol(), (object, subject));
        if was_there {
            self.backward.remove(subject.symbol(), (subject, object));
            self.len -= 1;
        }
        was_there
    }

    pub fn contains(&self, Edge { object, subject }: Edge) -> bool {
        self.forward.contains(object.symbol(), (object, subject))
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        let everything = (Node::LEAST, Node::LEAST)..=(Node::GREATEST, Node::GREATEST);
        let pairs = self.forward.symbols().flat_map(move |symbol| self.forward.range(symbol, everything.clone()));
        pairs.map(|(object, subject)| Edge { object, subject })
    }

    pub fn edges_at(&self, node: Node, toward: Toward) -> impl Iterator<Item = Edge> {
        let side = match toward {
            Toward::Subjects => &self.forward,
            Toward::Objects => &self.backward,
        };
        side.range(node.symbol(), (node, Node::LEAST)..=(node, Node::GREATEST)).map(move |(near, far)| match toward {
            Toward::Subjects => Edge { object: near, subject: far },
            Toward::Objects => Edge { object: far, subject: near },
        })
    }

    /// The edges from `object` to sets, however many plain members it has.
    fn edges_to_sets(&self, object: Node) -> impl Iterator<Item = Edge> {
        let pairs = self.forward.range(object.symbol(), (object, Node::LEAST)..=(object, Node::GREATEST_SET));
        pairs.map(|(object, subject)| Edge { object, subject })
    }

    pub fn ends(&self, edge: Edge, asker: Option<&Id>) -> Moment {
        self.limits.get(&edge).map_or(Moment::NEVER, |limit| limit.ends_for(asker))
    }

    pub fn counts(&self, edge: Edge, view: Viewpoint) -> bool {
        self.limits.is_empty() || view.at < self.ends(edge, view.asker)
    }

    /// A shortest path from the question's object down to its subject, found breadth first.
    pub fn path(&self, question: Edge, view: Viewpoint) -> Option<Vec<Edge>> {
        let mut parents: HashMap<Node, Node> = HashMap::new();
        let mut queue = VecDeque::new();
        let mut node = question.object;
        loop {
            let last_step = Edge { object: node, subject: question.subject };
            if self.contains(last_step) && self.counts(last_step, view) {
                return Some(path_ending_in(last_step, &parents));
            }
            for edge in self.edges_to_sets(node) {
                if edge.subject != question.object
                    && self.counts(edge, view)
                    && let Entry::Vacant(slot) = parents.entry(edge.subject)
                {
                    slot.insert(node);
                    queue.push_back(edge.subject);
                }
            }
            node = queue.pop_front()?;
        }
    }

    /// Every node at the far end of a path from `start`, along the edges that `follows` accepts.
    pub fn reach(&self, start: Node, toward: Toward, mut follows: impl FnMut(Edge) -> bool) -> HashSet<Node> {
        let mut seen = HashSet::new();
        let mut stack = vec![start];
        while let Some(node) = stack.pop() {
            for edge in self.edges_at(node, toward).filter(|&edge| follows(edge)) {
                let far = match toward {
                    Toward::Subjects => edge.subject,
                    Toward::Objects => edge.object,
                };
                if seen.insert(far) && far.relation().is_some() {
                    stack.push(far);
                }
            }
        }
        seen
    }
}

fn path_ending_in(last_step: Edge, parents: &HashMap<Node, Node>) -> Vec<Edge> {
    let mut path = vec![last_step];
    let mut node = last_step.object;
    while let Some(&parent) = parents.get(&node) {
        path.push(Edge { object: parent, subject: node });
        node = parent;
    }
    path.reverse();
    path
}
