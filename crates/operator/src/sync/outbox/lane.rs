//! Which queue a change waits in.

use hashbrown::HashSet;
use thingward_engine::{Change, Declaration, Delegation, Direction, Effect, Id, Period, Relation, Role, Tuple};

/// The queues, in the order in which they are served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lane {
    /// A change that takes a right away, and can lift no Guardrail.
    Revocation,
    /// An addition that makes a Guardrail cover more.
    Restriction,
    /// A new Guardrail, behind the new members of the groups that it exempts.
    Exemption,
    /// The removal of a placement in a site. That may lift a Guardrail, and so waits for the new ones.
    Unplacement,
    /// The removal of a placement in a site, of a Role or of a Delegation, that an addition replaces.
    Replacement,
    /// A new placement, which may bring a thing under a Guardrail, and so goes ahead of grants.
    Placement,
    Edit,
    /// A declaration that was stored, and has been lost.
    Restoration,
    /// The placements of a bulk. Where there are Guardrails, they go ahead of edits too.
    BulkPlacement,
    Bulk,
    /// Any change of a delegate's. Each delegate has its own queues.
    Delegated,
}

fn is_revocation(change: &Change<Declaration>) -> bool {
    match change.direction {
        Direction::Add => change.item.effect.is_prohibition(),
        Direction::Remove => match &change.item.effect {
            // A sidecar reads a deletion policy when the resource's id is removed, so the policy must go after that.
            Effect::Orphan(_) => false,
            // Renaming a whole fleet must not hold up a revocation.
            Effect::DisplayName(_) => false,
            effect => !effect.is_prohibition(),
        },
    }
}

/// Returns the slot of a placement, a Role or a Delegation, of which only one can count: the least effect that could replace it.
pub fn slot_of(effect: &Effect) -> Option<Effect> {
    match effect {
        Effect::Tuple(tuple, _) if tuple.relation == Relation::Parent => {
            Some(Effect::Tuple(Tuple::placement(&tuple.object, &Id::unchecked("")), Period::LEAST))
        }
        Effect::Role(role) => Some(Effect::Role(Role { name: role.name.clone(), ..Role::default() }.into())),
        Effect::Delegation(delegation) => Some(Effect::Delegation(Delegation::least_named(&delegation.name).into())),
        Effect::Tuple(..)
        | Effect::Delegated(..)
        | Effect::Settings(_)
        | Effect::Id(_)
        | Effect::Suspension(_)
        | Effect::Owner { .. }
        | Effect::Switch(_)
        | Effect::Rules(_)
        | Effect::ExternalMember(_)
        | Effect::Keep(..)
        | Effect::Orphan(_)
        | Effect::Key(_)
        | Effect::DisplayName(_)
        | Effect::Guardrail(_)
        | Effect::Guarded(_)
        | Effect::InDoubt(_) => None,
    }
}

/// The slots, as in `slot_of`, that a set of additions fills.
pub struct Refilled(HashSet<Effect>);

impl Refilled {
    pub fn by<'a>(additions: impl Iterator<Item = &'a Declaration>) -> Self {
        Self(additions.filter_map(|addition| slot_of(&addition.effect)).collect())
    }

    /// Returns the lane for a change. `usual` is that of an addition that only grants.
    pub fn lane_of(&self, change: &Change<Declaration>, usual: Lane) -> Lane {
        if change.item.source.delegate().is_some() {
            return Lane::Delegated;
        }
        let effect = &change.item.effect;
        let is_placement = matches!(effect, Effect::Tuple(tuple, _) if tuple.relation == Relation::Parent);
        if !is_revocation(change) {
            return match usual {
                Lane::Edit if is_placement => Lane::Placement,
                Lane::Bulk if is_placement => Lane::BulkPlacement,
                usual => usual,
            };
        }
        match effect {
            Effect::Guardrail(_) | Effect::Guarded(_) | Effect::InDoubt(_) => Lane::Restriction,
            _ if slot_of(effect).is_some_and(|slot| self.0.contains(&slot)) => Lane::Replacement,
            _ if is_placement => Lane::Unplacement,
            _ => Lane::Revocation,
        }
    }
}
