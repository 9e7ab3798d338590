//! Starts the outbox afresh from a listing of what is stored.

use hashbrown::HashSet;
use thingward_engine::{Change, Declaration, Direction, Kind};

use super::{BATCH, End, Lane, Outbox, Refilled};

/// Whether a listing is from the database that we have been writing to.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    SameDatabase,
    OtherDatabase,
}

impl Outbox {
    /// Recomputes the pending changes from what Keto really holds. Returns the amount of drift, which is the number of
    /// differences that were not already pending. That is 0 for another database. What is stored for a delegate that
    /// `is_awaited` stays.
    pub fn rebuild(
        &mut self,
        declared: impl Iterator<Item = Declaration>,
        mut stored: HashSet<Declaration>,
        origin: Origin,
        is_awaited: impl Fn(&str) -> bool,
    ) -> usize {
        let was_pending = std::mem::take(&mut self.pending);
        self.clear();
        let mut missing = Vec::new();
        for declaration in declared.chain(self.kept.iter().chain(self.delegates.kept()).cloned()) {
            if !stored.remove(&declaration) {
                missing.push(declaration);
            }
        }
        for declaration in
            stored.extract_if(|it| it.source.delegate().is_some_and(&is_awaited) && !was_pending.contains_key(it))
        {
            self.keep_for_delegate(declaration);
        }
        let is_small = missing.iter().filter(|it| it.source.delegate().is_none()).count() <= BATCH;
        let refilled = Refilled::by(missing.iter());
        let mut drifted = 0;
        for change in stored.into_iter().map(Change::remove).chain(missing.into_iter().map(Change::add)) {
            let old_lane = was_pending.get(&change.item).map(|pending| pending.lane);
            let has_drifted = origin == Origin::SameDatabase && old_lane.is_none();
            let was_being_restored = origin == Origin::SameDatabase && old_lane == Some(Lane::Restoration);
            let goes_first = matches!(change.item.source.kind, Kind::Authorizer | Kind::Delegation);
            let other_lane = match change.direction {
                Direction::Remove => Lane::Edit,
                Direction::Add if has_drifted || was_being_restored => Lane::Restoration,
                Direction::Add if is_small || goes_first => Lane::Edit,
                Direction::Add => Lane::Bulk,
            };
            let lane = refilled.lane_of(&change, other_lane);
            let end = if goes_first { End::Front } else { End::for_kind(change.item.source.kind, lane) };
            self.make_pending(change, lane, end);
            if has_drifted {
                drifted += 1;
            }
        }
        drifted
    }
}
