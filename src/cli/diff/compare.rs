//! The difference in effective access between two ledgers.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::{HashMap, HashSet};

use crate::model::{Filter, Id, Ledger, Moment, Relation, Subject, Tuple};

/// Each subject gains, or loses, each relation on each object.
pub struct Change {
    pub gained: bool,
    pub subjects: Vec<Id>,
    pub relations: Vec<Relation>,
    pub objects: Vec<Id>,
}

impl Change {
    pub fn is_about(&self, relation: Relation, object: &str) -> bool {
        self.relations == [relation] && matches!(&self.objects[..], [only] if only.as_str() == object)
    }

    pub fn size(&self) -> usize {
        self.subjects.len() * self.relations.len() * self.objects.len()
    }
}

/// New admins come first, then the other gains, then the losses, the largest of a kind first.
pub fn changes(old: &Ledger, new: &Ledger, at: Moment) -> Vec<Change> {
    let open = Tuple::self_registration();
    let open_in_either = old.allows(&open, at) || new.allows(&open, at);
    let mut alike: HashMap<(bool, Vec<Relation>, Vec<Id>), Vec<Id>> = HashMap::new();
    for id in affected(old, new, at) {
        let subject = Subject::from(&id);
        // What everybody may do is said once, of everybody.
        let own = |right: &(Relation, &Id)| {
            subject.is_everybody() || !(open_in_either && *right == (open.relation, &open.object))
        };
        let [before, after] =
            [old, new].map(|it| it.rights(&subject, at).into_iter().filter(own).collect::<HashSet<_>>());
        for (gained, rights) in [(true, after.difference(&before)), (false, before.difference(&after))] {
            for (relations, objects) in by_relations(rights.copied()) {
                alike.entry((gained, relations, objects)).or_default().push(id.clone());
            }
        }
    }
    let change = |((gained, relations, objects), subjects)| Change { gained, subjects, relations, objects };
    let mut changes: Vec<Change> = alike.into_iter().map(change).collect();
    changes.sort_by_cached_key(|it| {
        let new_admins = it.gained && it.is_about(Relation::Member, Id::AUTHORITIES);
        let order = (!new_admins, !it.gained, it.relations.contains(&Relation::Member), it.relations.clone());
        (order, usize::MAX - it.size(), it.subjects.clone(), it.objects.clone())
    });
    changes
}

/// The ids under a tuple that only one side has. Nobody else's rights can differ.
fn affected(old: &Ledger, new: &Ledger, at: Moment) -> BTreeSet<Id> {
    let [before, after] = [old, new].map(|it| it.matching(&Filter::default(), at).collect::<HashSet<_>>());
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
        let alone = Id::RESERVED.contains(&object.as_str()).then_some(relation);
        by_object.entry((object, alone)).or_default().insert(relation);
    }
    let mut gathered: BTreeMap<_, Vec<Id>> = BTreeMap::new();
    for ((object, alone), relations) in by_object {
        gathered.entry((Vec::from_iter(relations), alone.map(|_| object))).or_default().push(object.clone());
    }
    gathered.into_iter().map(|((relations, _), objects)| (relations, objects)).collect()
}
