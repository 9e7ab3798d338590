//! The difference in effective access between two ledgers.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use hashbrown::{HashMap, HashSet};

use crate::model::{Filter, Id, Ledger, Moment, Relation, Subject, Tuple};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Way {
    Gain,
    Loss,
}

/// Each subject gains, or loses, each relation on each object.
pub struct Change {
    pub way: Way,
    pub subjects: Vec<Id>,
    pub relations: Vec<Relation>,
    pub objects: Vec<Id>,
}

impl Change {
    pub fn is_about(&self, relation: Relation, object: &str) -> bool {
        self.relations == [relation] && matches!(&self.objects[..], [only] if only.as_str() == object)
    }

    pub fn makes_admins(&self) -> bool {
        self.way == Way::Gain && self.is_about(Relation::Member, Id::AUTHORITIES)
    }

    pub fn size(&self) -> usize {
        self.subjects.len() * self.relations.len() * self.objects.len()
    }
}

/// Changes are listed in the order of these fields, where false comes before true.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Order {
    makes_no_admin: bool,
    way: Way,
    is_membership: bool,
    relations: Vec<Relation>,
    size: Reverse<usize>,
    subjects: Vec<Id>,
    objects: Vec<Id>,
}

impl Order {
    fn of(change: &Change) -> Self {
        Self {
            makes_no_admin: !change.makes_admins(),
            way: change.way,
            is_membership: change.relations.contains(&Relation::Member),
            relations: change.relations.clone(),
            size: Reverse(change.size()),
            subjects: change.subjects.clone(),
            objects: change.objects.clone(),
        }
    }
}

/// New admins come first, then the other gains, then the losses, the largest of a kind first.
pub fn changes(old: &Ledger, new: &Ledger, at: Moment) -> Vec<Change> {
    let open = Tuple::self_registration();
    let open_in_either = old.allows(&open, at) || new.allows(&open, at);
    let mut alike: HashMap<(Way, Vec<Relation>, Vec<Id>), Vec<Id>> = HashMap::new();
    for id in affected(old, new, at) {
        let subject = Subject::from(&id);
        // What everybody may do is said once, of everybody.
        let own = |right: &(Relation, &Id)| {
            subject.is_everybody() || !(open_in_either && *right == (open.relation, &open.object))
        };
        let [before, after] =
            [old, new].map(|it| it.rights(&subject, at).into_iter().filter(own).collect::<HashSet<_>>());
        for (way, rights) in [(Way::Gain, after.difference(&before)), (Way::Loss, before.difference(&after))] {
            for (relations, objects) in by_relations(rights.copied()) {
                alike.entry((way, relations, objects)).or_default().push(id.clone());
            }
        }
    }
    let change = |((way, relations, objects), subjects)| Change { way, subjects, relations, objects };
    let mut changes: Vec<Change> = alike.into_iter().map(change).collect();
    changes.sort_by_cached_key(Order::of);
    changes
}

/// The ids under a tuple that only one side has. Nobody else's rights can differ.
fn affected(old: &Ledger, new: &Ledger, at: Moment) -> BTreeSet<Id> {
    let [before, after] = [old, new].map(|it| it.in_force(&Filter::default(), at).collect::<HashSet<_>>());
    let subjects: HashSet<_> = before.symmetric_difference(&after).map(|tuple| &tuple.subject).collect();
    let ids = subjects.into_iter().flat_map(|Subject { id, relation }| match *relation {
        None => vec![id],
        Some(relation) => [old.subjects(relation, id, at), new.subjects(relation, id, at)].concat(),
    });
    ids.cloned().collect()
}

/// Gathers the objects that have the same relations. Each reserved object stands alone.
fn by_relations<'a>(rights: impl Iterator<Item = (Relation, &'a Id)>) -> Vec<(Vec<Relation>, Vec<Id>)> {
    let mut by_object: BTreeMap<(&Id, Option<Relation>), BTreeSet<Relation>> = BTreeMap::new();
    for (relation, object) in rights {
        let alone = if Id::RESERVED.contains(&object.as_str()) { Some(relation) } else { None };
        by_object.entry((object, alone)).or_default().insert(relation);
    }
    let mut gathered: BTreeMap<_, Vec<Id>> = BTreeMap::new();
    for ((object, alone), relations) in by_object {
        gathered.entry((Vec::from_iter(relations), alone.map(|_| object))).or_default().push(object.clone());
    }
    gathered.into_iter().map(|((relations, _), objects)| (relations, objects)).collect()
}
