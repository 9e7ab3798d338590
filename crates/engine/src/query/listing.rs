//! Pages of long lists, in byte order, such that all the pages together cost about as much as the list is long.
//!
//! A page is found in one of two ways. A short list is gathered whole. For a long one, all ids are scanned in order
//! from where the last page ended, and each is tested. Nothing is kept between pages.

use std::{cmp::Reverse, collections::BinaryHeap};

use hashbrown::HashSet;

use super::{inherited, page::page};
use crate::{
    Context, Filter, Id, Index, Moment, Page, Relation, Subject, Tuple,
    graph::{
        Graph, Viewpoint,
        node::{Edge, Node, Nodes, Tag, Toward},
    },
};

/// The ids at the far end of some edges.
struct Fringe {
    sets: HashSet<Node>,
    toward: Toward,
    among: Nodes,
    /// About how many such edges there are.
    size: usize,
}

impl Fringe {
    fn new(graph: &Graph, candidates: impl IntoIterator<Item = Node>, toward: Toward, among: Nodes) -> Self {
        let mut sets = HashSet::new();
        let mut size = 0;
        for set in candidates {
            let degree = graph.degree(set, toward, among.clone());
            if degree > 0 {
                sets.insert(set);
                size += degree;
            }
        }
        Self { sets, toward, among, size }
    }
}

/// The id at which a page starts. It is the previous page's last, since a page of tuples may end within an id.
fn start(after: Option<&Id>) -> Id {
    after.cloned().unwrap_or_else(|| Id::unchecked(""))
}

impl Index {
    /// The symbols of the least `wanted` ids of a fringe, from `first` on, that pass `is_listed`. That test must fail
    /// for any symbol outside the fringe.
    fn least(&self, fringe: &Fringe, first: &Id, wanted: usize, is_listed: impl Fn(u32) -> bool) -> Vec<u32> {
        let ids = &self.graph.ids;
        let size = fringe.size;
        // With the list's ids spread evenly, a page takes `wanted * ids / size` tests, where gathering takes `size`.
        if size.saturating_mul(size) > wanted.saturating_mul(ids.count()) {
            // The spread may be uneven, so give up once this has cost as much as gathering does.
            let mut in_order = ids.starting_at(first);
            let found: Vec<_> = in_order.by_ref().take(size).filter(|&symbol| is_listed(symbol)).take(wanted).collect();
            if found.len() == wanted || in_order.next().is_none() {
                return found;
            }
        }
        let nodes = fringe.sets.iter().flat_map(|&set| self.graph.neighbours(set, fringe.toward, fringe.among.clone()));
        let entries = nodes.map(|node| (self.graph.id(node), node.symbol())).filter(|(id, _)| *id >= first);
        let mut candidates: BinaryHeap<_> = entries.map(Reverse).collect();
        let mut found = Vec::new();
        let mut previous = None;
        while found.len() < wanted
            && let Some(Reverse((_, symbol))) = candidates.pop()
        {
            if previous != Some(symbol) && is_listed(symbol) {
                found.push(symbol);
            }
            previous = Some(symbol);
        }
        found
    }

    /// Returns `starts` and the sets that lead on from them, along the edges that `follows` accepts.
    pub(crate) fn sets_from(
        &self,
        starts: impl IntoIterator<Item = Node>,
        toward: Toward,
        mut follows: impl FnMut(Edge) -> bool,
    ) -> HashSet<Node> {
        let mut stack = Vec::from_iter(starts);
        let mut sets = HashSet::from_iter(stack.iter().copied());
        while let Some(near) = stack.pop() {
            self.graph.for_each_onward(near, toward, |far| {
                if follows(toward.edge(near, far)) && sets.insert(far) {
                    stack.push(far);
                }
            });
        }
        sets
    }

    /// Whether an edge that counts joins one of `sets` to `far`.
    pub(super) fn is_joined(&self, sets: &HashSet<Node>, toward: Toward, far: Node, view: Viewpoint) -> bool {
        let counts = |near: Node| self.graph.counts(toward.edge(near, far), view);
        let back = toward.reversed();
        if sets.len() <= 2 || sets.len() < self.graph.degree(far, back, Node::ALL) {
            sets.iter().any(|&near| self.graph.joins(far, back, near) && counts(near))
        } else {
            self.graph.neighbours(far, back, Node::ALL).any(|near| sets.contains(&near) && counts(near))
        }
    }

    /// The ids for one page of a fringe. Invalid ids that other writers stored are left out: nobody can ask about them.
    fn id_page(&self, fringe: &Fringe, after: Option<&Id>, size: usize, is_listed: impl Fn(u32) -> bool) -> Vec<&Id> {
        let ids = &self.graph.ids;
        let is_shown = |symbol| is_listed(symbol) && Id::is_valid(ids.get(symbol).as_str());
        let symbols = self.least(fringe, &start(after), size + 2, is_shown);
        symbols.into_iter().map(|symbol| ids.get(symbol)).collect()
    }

    /// A page of `objects`.
    pub fn objects_page<'a>(
        &self,
        subject: &Subject,
        relation: &Relation,
        context: impl Into<Context<'a>>,
        after: Option<&Id>,
        size: usize,
    ) -> Page<&Id> {
        if self.is_suspended(subject) {
            return Page { items: Vec::new(), has_more: false };
        }
        let context @ Context { at, .. } = context.into();
        let view = Viewpoint { asker: subject.plain_id(), at };
        let joined = self.joined_sets(subject, context);
        let starts = self.graph.subject_node(subject).into_iter().chain(joined.iter().copied());
        let sets = self.sets_from(starts, Toward::Objects, |edge| self.graph.counts(edge, view));
        let clearance = self.clearance(subject, context);
        if self.may_be_inherited(relation) {
            let delegated = self.delegated_objects(subject, relation, context);
            return inherited::Search::new(self, sets, delegated, relation, view, clearance).page(after, size);
        }
        let tag = Tag::of(relation);
        let fringe = Fringe::new(&self.graph, sets, Toward::Objects, tag.nodes());
        let is_listed = |symbol| {
            self.is_joined(&fringe.sets, Toward::Objects, Node::new(symbol, tag), view)
                && clearance.passes_on(relation, symbol)
        };
        let mut ids = self.id_page(&fringe, after, size, is_listed);
        // No edge leads from the subject to these.
        let open = self.open_registration(at).map(|open| open.object);
        let others = joined.into_iter().chain(open).filter(|node| node.tag() == tag);
        ids.extend(others.map(|node| self.graph.id(node)));
        ids.sort();
        ids.dedup();
        Page::of_sorted(ids, |id| Some(*id) > after, size)
    }

    /// A page of `subjects`.
    pub fn subjects_page(
        &self,
        relation: &Relation,
        object: &Id,
        at: Moment,
        after: Option<&Id>,
        size: usize,
    ) -> Page<&Id> {
        let mut givers = HashSet::new();
        let delegated = self.reached_by_delegates(relation, object, at);
        let starts = self.granting_nodes(relation, object).into_iter().chain(delegated.sets.iter().copied());
        let sets =
            self.sets_from(starts, Toward::Subjects, |edge| self.counts_for_any_but_giver(edge, at, &mut givers));
        let fringe = Fringe::new(&self.graph, sets, Toward::Subjects, Tag::Plain.nodes());
        let is_allowed = |id: &Id| self.literally_allows(&Tuple::new(object, relation.clone(), id), at.into());
        let mut ids = self.id_page(&fringe, after, size, |symbol| {
            let id = self.graph.ids.get(symbol);
            let view = Viewpoint { asker: Some(id), at };
            self.is_joined(&fringe.sets, Toward::Subjects, Node::new(symbol, Tag::Plain), view)
                && if delegated.sets.is_empty() {
                    self.has_right_once_reached(id, relation, object, at, &givers)
                } else {
                    is_allowed(id)
                }
        });
        ids.extend(delegated.ids.into_iter().filter(|&id| Some(id) > after && is_allowed(id)).take(size + 1));
        ids.sort();
        ids.dedup();
        Page::of_sorted(ids, |id| Some(*id) > after, size)
    }

    /// A page of `in_force`.
    pub fn tuples_page(&self, filter: &Filter, at: Moment, after: Option<&Tuple>, size: usize) -> Page<Tuple> {
        let tags = filter.tags();
        let first_object = start(after.map(|after| &after.object));
        let mut tuples = Vec::new();
        match (&filter.object, &filter.subject) {
            (Some(_), Some(_)) => return page(self.in_force(filter, at), after, size),
            (None, Some(subject)) => {
                let Some(subject) = self.graph.subject_node(subject) else {
                    return page([], after, size);
                };
                let among = filter.relation.as_ref().map_or(Node::SETS, |relation| Tag::of(relation).nodes());
                let edges_of = |symbol| {
                    let edges = tags.iter().map(move |&it| Edge { object: Node::new(symbol, it), subject });
                    edges.filter(|&edge| self.graph.contains(edge) && self.is_in_force(edge, at))
                };
                let fringe = Fringe::new(&self.graph, [subject], Toward::Objects, among);
                let objects = self.least(&fringe, &first_object, size + 2, |symbol| edges_of(symbol).next().is_some());
                tuples.extend(objects.into_iter().flat_map(edges_of).map(|edge| self.graph.tuple(edge)));
            }
            (object, None) => {
                let symbols: Box<dyn Iterator<Item = u32>> = match object {
                    Some(object) if *object < first_object => Box::new(std::iter::empty()),
                    Some(object) => Box::new(self.graph.ids.find(object).into_iter()),
                    None => Box::new(self.graph.ids.starting_at(&first_object)),
                };
                for object in symbols.flat_map(|symbol| tags.iter().map(move |&it| Node::new(symbol, it))) {
                    if tuples.len() > size {
                        break;
                    }
                    tuples.extend(self.tuples_under(object, at, after, size + 1 - tuples.len()));
                }
            }
        }
        Page::of_sorted(tuples, |tuple| Some(tuple) > after, size)
    }

    /// Returns, in order, at least the first `wanted` tuples of one object and relation that come after `after`.
    fn tuples_under(&self, object: Node, at: Moment, after: Option<&Tuple>, wanted: usize) -> Vec<Tuple> {
        let is_wanted = |tuple: &Tuple| Some(tuple) > after;
        let degree = self.graph.degree(object, Toward::Subjects, Node::ALL);
        if degree <= wanted {
            let edges = self.graph.edges_at(object, Toward::Subjects).filter(|&edge| self.is_in_force(edge, at));
            let mut tuples: Vec<_> = edges.map(|edge| self.graph.tuple(edge)).filter(is_wanted).collect();
            tuples.sort_unstable();
            return tuples;
        }
        let here = (self.graph.id(object), self.graph.relation(object));
        let first_subject = match after.map(|after| (after, (&after.object, Some(after.relation.clone())).cmp(&here))) {
            Some((_, std::cmp::Ordering::Greater)) => return Vec::new(),
            Some((after, std::cmp::Ordering::Equal)) => after.subject.id.clone(),
            _ => start(None),
        };
        let edges_of = |symbol| {
            let tags = [Tag::Plain].into_iter().chain(Tag::OF_KETO);
            let edges = tags.map(move |tag| Edge { object, subject: Node::new(symbol, tag) });
            edges.filter(|&edge| self.graph.joins(edge.subject, Toward::Objects, object) && self.is_in_force(edge, at))
        };
        let fringe = Fringe::new(&self.graph, [object], Toward::Subjects, Node::ALL);
        let subjects = self.least(&fringe, &first_subject, wanted + 1, |symbol| edges_of(symbol).next().is_some());
        subjects.into_iter().flat_map(edges_of).map(|edge| self.graph.tuple(edge)).filter(is_wanted).collect()
    }
}
