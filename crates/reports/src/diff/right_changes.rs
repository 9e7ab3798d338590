//! Works out how one holder's rights change.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};
use thingward_engine::{Id, Right, Rights, Schedule};

use super::{
    site_classes::{NEW, OLD, SiteClasses},
    standing::{Assuming, Standing},
};
use crate::change::ChangeKind;

/// The object of a right.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Target {
    One(Id),
    /// All ids of this class of `SiteClasses`, apart from the exceptions.
    Class(usize),
    /// The holder itself, so that all devices that gain or lose `self` have the same change.
    Itself,
}

/// The changes to one holder's rights.
#[derive(Default)]
pub struct RightChanges {
    /// How each right changes. No list is empty.
    pub kinds: HashMap<(Right, Target), Vec<ChangeKind>>,
    /// The ids on which rights change differently than on the rest of their class.
    pub exceptions: BTreeSet<Id>,
}

/// One holder's rights on one side, with what each class inherits.
struct Inheritance<'a> {
    own: &'a Rights,
    inherited: HashMap<(Right, usize), Schedule>,
}

impl<'a> Inheritance<'a> {
    fn new(own: &'a Rights, site_classes: &SiteClasses, side: usize) -> Self {
        let mut inherited: HashMap<_, Schedule> = HashMap::new();
        for ((right, site), schedule) in own.iter().filter(|((right, _), _)| right.is_inherited()) {
            for &class in site_classes.beneath(side, site) {
                inherited.entry((right.clone(), class)).or_default().add_all(schedule);
            }
        }
        Self { own, inherited }
    }

    fn on(&self, right: &Right, id: Option<&Id>, class: Option<usize>) -> Schedule {
        let mut schedule = id.and_then(|id| self.own.get(&(right.clone(), id.clone()))).cloned().unwrap_or_default();
        if let Some(inherited) = class.and_then(|class| self.inherited.get(&(right.clone(), class))) {
            schedule.add_all(inherited);
        }
        schedule
    }
}

impl RightChanges {
    pub fn between([old, new]: &[Rights; 2], site_classes: &SiteClasses, standing: &Standing) -> Self {
        let sides = [(old, (OLD, Assuming::Nothing)), (new, (NEW, Assuming::Nothing))];
        Self::judged(sides, site_classes, standing, |[old, new]| ChangeKind::between(old, new))
    }

    /// The changes for those whom Guardrails and Delegations let through for another reason, where they differ from the
    /// holder's own. `possible` has what is granted to them.
    pub fn if_exempt([own, possible]: [&[Rights; 2]; 2], site_classes: &SiteClasses, standing: &Standing) -> Self {
        let [own, exempt] = [(own, Assuming::Nothing), (possible, Assuming::Exempt)]
            .map(|([old, new], it)| [(old, (OLD, it)), (new, (NEW, it))]);
        Self::judged([own[0], own[1], exempt[0], exempt[1]], site_classes, standing, |[old, new, old_if, new_if]| {
            let own = ChangeKind::between(old, new);
            ChangeKind::between(old_if, new_if).into_iter().filter(|kind| !own.contains(kind)).collect()
        })
    }

    /// Compares granted rights, each given with its side. `judge` turns one right's schedule in each, less what the
    /// Guardrails deny, into its changes.
    pub fn judged<const N: usize>(
        sides: [(&Rights, (usize, Assuming)); N],
        site_classes: &SiteClasses,
        standing: &Standing,
        judge: impl Fn(&[Schedule; N]) -> Vec<ChangeKind>,
    ) -> Self {
        let all = sides.map(|(own, (side, _))| Inheritance::new(own, site_classes, side));
        let kinds_of = |right: &Right, id: Option<&Id>, class| {
            judge(&std::array::from_fn(|number| {
                let (granted, (_, view @ (side, _))) = (all[number].on(right, id, class), sides[number]);
                match &*site_classes.guardrails(side, id, class) {
                    [] => granted,
                    guardrails => granted.without(&standing.denied(view, guardrails, right)),
                }
            }))
        };
        let mut changes = Self::default();
        let mut changing: HashMap<usize, Vec<&Right>> = HashMap::new();
        for (right, class) in HashSet::<_>::from_iter(all.iter().flat_map(|side| side.inherited.keys())) {
            if changes.note(right, Target::Class(*class), kinds_of(right, None, Some(*class))) {
                changing.entry(*class).or_default().push(right);
            }
        }
        let mut alone = Vec::new();
        for (right, id) in HashSet::<_>::from_iter(all.iter().flat_map(|side| side.own.keys())) {
            match right {
                Right::Action(_) => alone.push((right, id.clone())),
                Right::Oneself => _ = changes.note(right, Target::Itself, kinds_of(right, Some(id), None)),
            }
        }
        for (right, id) in &alone {
            let Some(class) = site_classes.class_of(id) else { continue };
            if kinds_of(right, Some(id), Some(class)) != changes.of(&((*right).clone(), Target::Class(class))) {
                changes.exceptions.insert(id.clone());
            }
        }
        alone.retain(|(_, id)| site_classes.class_of(id).is_none() || changes.exceptions.contains(id));
        for id in &changes.exceptions {
            let of_class = site_classes.class_of(id).and_then(|class| changing.get(&class));
            alone.extend(of_class.into_iter().flatten().map(|&right| (right, id.clone())));
        }
        for (right, id) in alone {
            let kinds = kinds_of(right, Some(&id), site_classes.class_of(&id));
            changes.note(right, Target::One(id), kinds);
        }
        changes
    }

    /// Records the changes to a right, and returns whether there are any.
    fn note(&mut self, right: &Right, target: Target, kinds: Vec<ChangeKind>) -> bool {
        let changes = !kinds.is_empty();
        if changes {
            self.kinds.insert((right.clone(), target), kinds);
        }
        changes
    }

    pub fn of(&self, right: &(Right, Target)) -> &[ChangeKind] {
        self.kinds.get(right).map_or(&[], Vec::as_slice)
    }

    pub fn retain(&mut self, is_kept: impl Fn(&(Right, Target), ChangeKind) -> bool) {
        self.kinds.retain(|right, kinds| {
            kinds.retain(|&kind| is_kept(right, kind));
            !kinds.is_empty()
        });
    }
}
