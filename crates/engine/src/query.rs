//! The questions that an index answers.
//!
//! Every answer about a plain id leaves out the grants that this id made itself, and a suspended id has no right.
//! Whatever is granted, a Guardrail can still deny it: see `clearance`. For the grants of delegates, see `delegated`.

mod browse;
mod claims;
pub mod clearance;
mod delegated;
mod delegated_lists;
pub mod expand;
pub mod external;
mod grants;
pub mod impact;
mod inherited;
mod leftovers;
mod listing;
mod membership;
pub mod near_miss;
pub mod overrides;
mod ownership;
pub mod page;
mod passing_on;
pub mod stored;
mod typed;
mod within;

use delegated_lists::Reached;
use external::Way;
use hashbrown::HashSet;

use crate::{
    Context, Id, Index, Moment, Relation, Subject, Tuple,
    graph::{
        Viewpoint,
        node::{Edge, Node, Tag, Toward},
    },
};

impl Index {
    pub fn allows<'a>(&self, question: &Tuple, context: impl Into<Context<'a>>) -> bool {
        let context = context.into();
        self.open_to(question, context.at).is_some() || self.literally_allows(question, context)
    }

    /// Like `allows`, but the grants of delegates do not count. It takes such a right to pass one on.
    pub(crate) fn allows_without_delegates(&self, question: &Tuple, at: Moment) -> bool {
        let is_granted = self.granted_way(question, at.into()).is_some();
        self.open_to(question, at).is_some() || is_granted && self.barrier(question, at.into()).is_none()
    }

    /// The sets whose members have a right: the relation's own set and, for an action, those of each Role that has it,
    /// on the object and on each site above. Every question about a right starts from these.
    pub(crate) fn granting_nodes(&self, relation: &Relation, object: &Id) -> Vec<Node> {
        if !self.may_be_inherited(relation) {
            return Vec::from_iter(self.graph.node(object, relation));
        }
        let Some(object) = self.graph.ids.find(object) else { return Vec::new() };
        let roles = self.roles_with(relation);
        let mut nodes = Vec::with_capacity(32);
        for place in self.sites.covering(object) {
            if relation.is_of_keto() {
                nodes.push(Node::new(place, Tag::of(relation)));
            }
            let bindings = self.graph.bindings.on(place).iter().filter(|&&(role, _)| roles.include(role));
            nodes.extend(bindings.map(|&(_, binding)| Node::new(binding, Tag::Binding)));
        }
        nodes
    }

    /// Whether a Role or a site could give this relation.
    fn may_be_inherited(&self, relation: &Relation) -> bool {
        let has_either = !self.sites.is_empty() || !self.graph.bindings.is_empty();
        matches!(relation, Relation::Custom(_)) || relation.is_action() && has_either
    }

    /// The number of tuples in the shortest path, not counting sites. `*` is an id like any other here, as in Keto.
    pub fn literal_distance(&self, question: &Tuple, at: Moment) -> Option<usize> {
        let context = at.into();
        let own = self.granted_way(question, context).map(|way| way.edges.len());
        let delegated =
            || Some(self.delegated_path(question, context).filter(|_| !self.is_suspended(&question.subject))?.len());
        own.or_else(delegated).filter(|_| self.barrier(question, context).is_none())
    }

    /// Like `allows`, but open registration counts only for `*` itself.
    pub(crate) fn literally_allows(&self, question: &Tuple, context: Context) -> bool {
        self.is_granted(question, context) && self.barrier(question, context).is_none()
    }

    /// Like `literally_allows`, as if there were no Guardrail.
    pub(crate) fn is_granted(&self, question: &Tuple, context: Context) -> bool {
        self.granted_way(question, context).is_some() || self.is_granted_by_a_delegate(question, context)
    }

    fn is_granted_by_a_delegate(&self, question: &Tuple, context: Context) -> bool {
        self.is_delegated(question, context) && !self.is_suspended(&question.subject)
    }

    /// A path of tuples that allows: from the object up through its sites, and by a shortest way on to the subject.
    /// It goes through an external group only if there is no other, and then `joined_by` explains its last tuple.
    /// It takes a delegate's grant only if the parent has none, and then `delegated_by` explains that.
    pub fn path<'a>(&self, question: &Tuple, context: impl Into<Context<'a>>) -> Option<Vec<Tuple>> {
        let context = context.into();
        match self.open_to(question, context.at) {
            Some(open) => Some(vec![self.graph.tuple(open)]),
            None => self.granted_path(question, context).filter(|_| self.barrier(question, context).is_none()),
        }
    }

    /// Like `path`, as if there were no Guardrail.
    pub fn granted_path(&self, question: &Tuple, context: Context) -> Option<Vec<Tuple>> {
        let from_grant = match self.granted_way(question, context) {
            Some(Way { edges, joined }) => {
                let by_token =
                    joined.map(|group| Tuple::new(self.graph.id(group), Relation::Member, question.subject.clone()));
                edges.into_iter().map(|edge| self.graph.tuple(edge)).chain(by_token).collect()
            }
            None if self.is_suspended(&question.subject) => return None,
            None => self.delegated_path(question, context)?,
        };
        let granted_on = &from_grant.first()?.object;
        let mut path = Vec::new();
        let mut place = &question.object;
        for site in self.sites_above(place) {
            if place == granted_on {
                break;
            }
            path.push(Tuple::placement(place, site));
            place = site;
        }
        path.extend(from_grant);
        Some(path)
    }

    /// Whether a check is granted by delegates alone.
    pub fn rests_on_a_delegate(&self, question: &Tuple, context: Context) -> bool {
        self.granted_way(question, context).is_none() && self.is_granted_by_a_delegate(question, context)
    }

    /// When a check that is allowed at `at` is next due to be denied, because its grants end or a Guardrail stops it.
    pub fn right_ends(&self, question: &Tuple, at: Moment) -> Option<Moment> {
        // The parent's grants and those of delegates may take over from each other.
        let next_end = |at: Moment| self.grants_end(question, at).or_else(|| self.delegated_grant_ends(question, at));
        let ends = std::iter::successors(next_end(at), |&end| next_end(end.finite()?)).last()?;
        let guardrails = self.guardrails_over(&question.object);
        let denied = self.clearance(&question.subject, at).denied_by(&guardrails, &question.relation);
        Some(denied.periods().first().map_or(ends, |first| first.from.min(ends))).filter(|&ends| at < ends)
    }

    /// When a right that the parent grants at `at` is next due to end, by whichever paths last longest.
    pub(crate) fn grants_end(&self, question: &Tuple, at: Moment) -> Option<Moment> {
        let starts = self.granting_nodes(&question.relation, &question.object);
        let subject = self.graph.subject_node(&question.subject)?;
        let mut view = Viewpoint { asker: question.subject.plain_id(), at };
        let mut ends = None;
        // Each round finds a path that takes over where the one before ends.
        while view.at != Moment::NEVER
            && let Some(path) = self.graph.path(&starts, subject, view)
        {
            view.at = path.into_iter().map(|edge| self.graph.ends(edge, view)).min()?;
            ends = Some(view.at);
        }
        ends
    }

    /// When a tuple that counts for `asker` at `at` stops doing so.
    pub fn tuple_ends(&self, tuple: &Tuple, asker: Option<&Id>, at: Moment) -> Moment {
        self.graph.edge(tuple).map_or(Moment::DAWN, |edge| self.graph.ends(edge, Viewpoint { asker, at }))
    }

    pub(crate) fn is_suspended(&self, subject: &Subject) -> bool {
        subject.plain_id().is_some_and(|id| self.directives.is_suspended(id))
    }

    /// A path by the parent's own tuples, as if there were no Guardrail.
    fn granted_way(&self, question: &Tuple, context: Context) -> Option<Way> {
        if self.is_suspended(&question.subject) {
            return None;
        }
        self.way(&self.granting_nodes(&question.relation, &question.object), &question.subject, context)
    }

    /// The edge of open registration, if that answers the question.
    fn open_to(&self, question: &Tuple, at: Moment) -> Option<Edge> {
        if question.is_about_registration() && !self.is_suspended(&question.subject) {
            self.open_registration(at)
        } else {
            None
        }
    }

    pub(crate) fn open_registration(&self, at: Moment) -> Option<Edge> {
        let edge = self.graph.edge(&Tuple::self_registration())?;
        (self.graph.contains(edge) && self.graph.counts(edge, Viewpoint { asker: None, at })).then_some(edge)
    }

    /// The plain ids that have `relation` on `object`, in no order.
    pub fn subjects(&self, relation: &Relation, object: &Id, at: Moment) -> Vec<&Id> {
        let starts = self.granting_nodes(relation, object);
        let mut givers = HashSet::new();
        let nodes =
            self.graph.reach(starts, Toward::Subjects, |edge| self.counts_for_any_but_giver(edge, at, &mut givers));
        let mut ids = Vec::new();
        for node in nodes.into_iter().filter(|node| node.is_plain()) {
            let id = self.graph.id(node);
            if self.has_right_once_reached(id, relation, object, at, &givers) {
                ids.push(id);
            }
        }
        let Reached { ids: mut others, sets, .. } = self.reached_by_delegates(relation, object, at);
        let in_sets = self.graph.reach(sets, Toward::Subjects, |edge| self.graph.counts_for_anybody(edge, at));
        others.extend(in_sets.into_iter().filter(|node| node.is_plain()).map(|node| self.graph.id(node)));
        if !others.is_empty() {
            ids.iter().for_each(|id| _ = others.remove(id));
            let holds = |id: &&Id| self.literally_allows(&Tuple::new(object, relation.clone(), *id), at.into());
            ids.extend(others.into_iter().filter(holds));
        }
        ids
    }

    /// Whether an id that a walk with `counts_for_any_but_giver` reached really has the right. A giver whom the walk
    /// met gets a full check.
    pub(crate) fn has_right_once_reached(
        &self,
        id: &Id,
        relation: &Relation,
        object: &Id,
        at: Moment,
        givers: &HashSet<&Id>,
    ) -> bool {
        if givers.contains(id) {
            self.literally_allows(&Tuple::new(object, relation.clone(), id), at.into())
        } else {
            !self.directives.is_suspended(id)
                && (self.guardrails.is_empty()
                    || self.barrier(&Tuple::new(object, relation.clone(), id), at.into()).is_none())
        }
    }

    /// Whether the edge counts for anybody. Adds the user for whom it may not count, if any, to `givers`.
    pub(crate) fn counts_for_any_but_giver<'a>(&'a self, edge: Edge, at: Moment, givers: &mut HashSet<&'a Id>) -> bool {
        let Some(limit) = self.graph.limits.get(&edge) else { return true };
        givers.extend(limit.giver());
        limit.counts(None, at)
    }

    /// Whether any plain id has the right, or would if it had not been deleted: deleting a person must not silence a
    /// device. It stops at the first holder, and looks at a set's own members before those of others.
    pub(crate) fn has_holder(&self, relation: &Relation, object: &Id, at: Moment) -> bool {
        let graph = &self.graph;
        let starts = self.granting_nodes(relation, object);
        let holds = |member| {
            let id = graph.id(member);
            !self.directives.is_suspended_apart_from_deletion(id) && self.way(&starts, &id.into(), at.into()).is_some()
        };
        let has_one = |set| graph.neighbours(set, Toward::Subjects, Tag::Plain.nodes()).any(holds);
        let sets_in = |set| graph.neighbours(set, Toward::Subjects, Node::SETS);
        if starts.iter().copied().any(has_one) {
            return true;
        }
        let mut unvisited = Vec::from_iter(starts.iter().copied().map(sets_in));
        let mut seen = HashSet::<Node>::from_iter(starts.iter().copied());
        while let Some(sets) = unvisited.last_mut() {
            match sets.find(|&set| seen.insert(set)) {
                Some(set) if has_one(set) => return true,
                Some(set) => unvisited.push(sets_in(set)),
                None => drop(unvisited.pop()),
            }
        }
        false
    }
}
