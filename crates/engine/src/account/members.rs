//! Who is in which group, and when. A path counts while each of its edges does.

use std::{cmp::Reverse, collections::BinaryHeap};

use hashbrown::{HashMap, HashSet};

use super::{Holder, Member};
use crate::{
    Id, Index, Moment, Period, Relation, Schedule,
    graph::node::{Node, Tag, Toward},
};

/// One way to a node. The greatest is followed first: that which lasts longest, and then the shortest. The last tie is
/// broken by an id, so that every replica names the same group.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Way<'a> {
    until: Moment,
    from: Reverse<Moment>,
    length: Reverse<u32>,
    /// The group next to the holder's end of the way.
    through: Reverse<Option<&'a Id>>,
    node: Node,
}

impl<'a> Way<'a> {
    fn start(node: Node, through: Option<&'a Id>) -> Self {
        Self { until: Moment::NEVER, from: Reverse(Moment::DAWN), length: Reverse(0), through: Reverse(through), node }
    }

    fn period(&self) -> Period {
        Period { from: self.from.0, until: self.until }
    }
}

pub(crate) struct Members<'a> {
    pub(super) index: &'a Index,
    at: Moment,
    /// The memberships of the users who have passed one on. What they gave does not count for them.
    of_givers: HashMap<&'a Id, Vec<(Holder, Member)>>,
}

impl<'a> Members<'a> {
    pub fn new(index: &'a Index, at: Moment) -> Self {
        Self { index, at, of_givers: HashMap::new() }
    }

    /// Everybody for whom a grant to `grantee` counts, with the grantee itself.
    pub fn of(&mut self, grantee: &Holder) -> Vec<Member> {
        let index = self.index;
        let set = match grantee {
            Holder::Joiners(id, Relation::Member) if index.delegates_group(id).is_some() => {
                return self.of_delegates_group(id);
            }
            Holder::Joiners(id, relation) => index.graph.node(id, relation),
            Holder::Id(_) | Holder::External(_) => None,
        };
        let Some(set) = set else { return vec![self.member(grantee.clone(), None, Period::ALWAYS)] };
        let mut givers = HashSet::new();
        let ways = self.walk([Way::start(set, None)], Toward::Subjects, None, &mut givers);
        let mut members = self.external_members(&ways);
        let mut givers_within = HashSet::new();
        for way in ways {
            let id = index.graph.id(way.node);
            if way.node.is_plain() && givers.contains(id) {
                givers_within.insert(id);
                continue;
            }
            members.push(self.member(index.holder(way.node), way.through.0, way.period()));
        }
        for giver in givers_within {
            if !self.of_givers.contains_key(giver) {
                self.of_givers.insert(giver, self.memberships(&Holder::Id(giver.clone())));
            }
            members.extend(self.of_givers[giver].iter().filter(|(set, _)| set == grantee).map(|(_, it)| it.clone()));
        }
        members
    }

    /// The external groups that the groups at the ends of some ways list.
    fn external_members(&self, ways: &[Way<'a>]) -> Vec<Member> {
        let to_groups = ways.iter().filter(|way| way.node.is_group());
        let mut ways =
            Vec::from_iter(to_groups.map(|way| Way { through: Reverse(Some(self.index.graph.id(way.node))), ..*way }));
        ways.sort_unstable();
        let mut reached: HashMap<&str, Schedule> = HashMap::new();
        let mut members = Vec::new();
        for way in ways.iter().rev() {
            let group = self.index.graph.id(way.node);
            for name in self.index.directives.listed_by(group) {
                if reached.entry(name).or_default().add(way.period()) {
                    members.push(self.member(Holder::External(name.into()), Some(group), way.period()));
                }
            }
        }
        members
    }

    /// Each grantee whose grants count for `holder`, with the holder as its member.
    pub fn memberships(&self, holder: &Holder) -> Vec<(Holder, Member)> {
        let graph = &self.index.graph;
        let (starts, asker) = match holder {
            Holder::Id(id) => {
                (Vec::from_iter(graph.subject_node(&id.into()).map(|node| Way::start(node, None))), Some(id))
            }
            Holder::External(name) => {
                (self.index.sets_listing(name).map(|set| Way::start(set, Some(graph.id(set)))).collect(), None)
            }
            Holder::Joiners(id, relation) => {
                (Vec::from_iter(graph.node(id, relation).map(|node| Way::start(node, None))), None)
            }
        };
        let ways = self.walk(starts, Toward::Objects, asker, &mut HashSet::new());
        let sets = ways.iter().filter(|way| way.through.0.is_some());
        let membership =
            |way: &Way| (self.index.holder(way.node), self.member(holder.clone(), way.through.0, way.period()));
        let mut memberships = Vec::from_iter(sets.map(membership));
        memberships.extend(self.memberships_with_delegates(holder));
        memberships.push((holder.clone(), self.member(holder.clone(), None, Period::ALWAYS)));
        memberships
    }

    /// The holder as one of `*`, which counts only for `Grants::for_everybody`. It is `None` for `*` itself.
    pub fn among_everybody(&self, holder: &Holder) -> Option<(Holder, Member)> {
        let everybody = Holder::Id(Id::unchecked(Id::EVERYBODY));
        (*holder != everybody).then(|| (everybody, self.member(holder.clone(), None, Period::ALWAYS)))
    }

    pub(super) fn member(&self, holder: Holder, through: Option<&Id>, period: Period) -> Member {
        let is_suspended = match &holder {
            Holder::Id(id) => self.index.directives.is_suspended(id),
            Holder::External(_) | Holder::Joiners(..) => false,
        };
        Member { holder, through: through.cloned(), period, is_suspended, exempt_as: Vec::new() }
    }

    /// Returns each way that reaches a node at a time at which no better way does. `givers` gets the users for whom an
    /// edge on the way may not count.
    fn walk(
        &self,
        starts: impl IntoIterator<Item = Way<'a>>,
        toward: Toward,
        asker: Option<&Id>,
        givers: &mut HashSet<&'a Id>,
    ) -> Vec<Way<'a>> {
        let graph = &self.index.graph;
        let mut unvisited = BinaryHeap::from_iter(starts);
        let mut reached: HashMap<Node, Schedule> = HashMap::new();
        let mut ways = Vec::new();
        while let Some(way) = unvisited.pop() {
            if !reached.entry(way.node).or_default().add(way.period()) {
                continue;
            }
            let mut follow = |far: Node| {
                let through = match toward {
                    Toward::Subjects => graph.id(way.node),
                    Toward::Objects => way.through.0.unwrap_or(graph.id(far)),
                };
                let onward = |Period { from, until }| Way {
                    until,
                    from: Reverse(from),
                    length: Reverse(way.length.0 + 1),
                    through: Reverse(Some(through)),
                    node: far,
                };
                let Some(limit) = graph.limits.get(&toward.edge(way.node, far)) else {
                    return unvisited.push(onward(way.period()));
                };
                givers.extend(limit.giver());
                unvisited.extend(limit.periods(asker, self.at).map(|own| onward(own.overlap(way.period()))));
            };
            match toward {
                Toward::Subjects if way.node.tag() == Tag::Plain => {}
                Toward::Subjects => graph.neighbours(way.node, toward, Node::ALL).for_each(follow),
                Toward::Objects => graph.for_each_onward(way.node, toward, &mut follow),
            }
            ways.push(way);
        }
        ways
    }
}

impl Index {
    /// The holder that the subject of an edge stands for.
    pub(crate) fn holder(&self, subject: Node) -> Holder {
        let id = self.graph.id(subject).clone();
        match self.graph.relation(subject) {
            Some(relation) => Holder::Joiners(id, relation),
            None => Holder::Id(id),
        }
    }
}
