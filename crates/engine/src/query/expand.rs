//! The tree of who has a relation on an object, as Keto's Expand gives it.

use std::collections::BTreeSet;

use hashbrown::HashSet;

use crate::{
    Id, Index, Moment, Subject, Tuple,
    graph::{
        Viewpoint,
        node::{Node, Toward},
    },
};

pub struct Tree {
    pub subject: Subject,
    /// Empty for a plain id, an empty set, a set that is expanded elsewhere, or one at the depth that was asked for.
    pub children: Vec<Tree>,
}

#[derive(Debug, thiserror::Error)]
#[error("the tree is deeper than the limit of {MAX_DEPTH} levels: give a max depth")]
pub struct TooDeep;

/// The deepest tree that is returned. Each level takes room on the stack, here and in every client.
const MAX_DEPTH: usize = 200;

struct Walk<'a> {
    index: &'a Index,
    /// The ids that have the right at the root. No other is shown, whichever set it is in.
    holders: HashSet<&'a Id>,
    expanded: HashSet<Subject>,
    depth: Option<usize>,
    at: Moment,
}

impl Index {
    /// Builds the tree under `root`, which is level 1. Returns `None` for a set with no tuple under it.
    pub fn expand(&self, root: &Subject, depth: Option<usize>, at: Moment) -> Result<Option<Tree>, TooDeep> {
        let Some(relation) = &root.relation else { return Ok(Some(Tree { subject: root.clone(), children: vec![] })) };
        let holders = self.subjects(relation, &root.id, at).into_iter().collect();
        let mut walk = Walk { index: self, holders, expanded: HashSet::new(), depth, at };
        // Whoever has the right by a Role or a site stands directly under the root.
        let starts = self.granting_nodes(relation, &root.id);
        // So does whoever has it by delegates alone, since Keto's tree cannot say that only some members of a set do.
        let is_delegated = |id: &&Id| self.rests_on_a_delegate(&Tuple::new(&root.id, relation.clone(), *id), at.into());
        let may_be_delegated = !self.delegations_over(&root.id).is_empty();
        let delegated =
            BTreeSet::from_iter(walk.holders.iter().copied().filter(|_| may_be_delegated).filter(is_delegated));
        if walk.under(&starts).is_empty() && delegated.is_empty() {
            return Ok(None);
        }
        let mut tree = walk.tree(root.clone(), &starts, 1)?;
        if depth != Some(1) {
            tree.children.extend(delegated.into_iter().map(|id| Tree { subject: id.into(), children: Vec::new() }));
        }
        Ok(Some(tree))
    }
}

impl Walk<'_> {
    fn under(&self, sets: &[Node]) -> Vec<Subject> {
        let graph = &self.index.graph;
        let edges = sets.iter().flat_map(|&set| graph.edges_at(set, Toward::Subjects));
        let counting = edges.filter(|&edge| graph.counts(edge, Viewpoint { asker: None, at: self.at }));
        let mut subjects: Vec<_> = counting.map(|edge| graph.tuple(edge).subject).collect();
        subjects.retain(|subject| subject.plain_id().is_none_or(|id| self.holders.contains(id)));
        subjects.sort();
        subjects.dedup();
        subjects
    }

    fn tree(&mut self, subject: Subject, sets: &[Node], level: usize) -> Result<Tree, TooDeep> {
        if level > MAX_DEPTH {
            return Err(TooDeep);
        }
        let mut children = Vec::new();
        if subject.relation.is_some() && self.depth != Some(level) && self.expanded.insert(subject.clone()) {
            for child in self.under(sets) {
                let node = self.index.graph.subject_node(&child);
                children.push(self.tree(child, node.as_slice(), level + 1)?);
            }
        }
        Ok(Tree { subject, children })
    }
}
