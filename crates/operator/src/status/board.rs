//! Collects the updates and reports that the status loop receives, and queues the resources that each may affect.

use std::{collections::BTreeSet, sync::LazyLock, time::Duration};

use hashbrown::HashMap;
use thingward_engine::{Kind, Moment, Source};

use super::{
    parent::{Parent, Standing},
    queue::Queue,
    view::View,
};
use crate::{
    namespace::{Known, Outcome, Update, Urgency, Version},
    report::{Sidecars, SyncReport, Workloads},
};

/// The longest wait for the next expiry, in case the wall clock is changed.
const LONGEST_WAIT: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Board {
    pub queue: Queue,
    /// Each resource whose declarations have changed, with the version of its last change. Only a report of that
    /// version or a later one removes it, so no resource becomes Ready on a report from before its change.
    unconfirmed: HashMap<Source, Version>,
    sidecars: Sidecars,
    workloads: Option<Workloads>,
    runtime_grants: Option<HashMap<String, u64>>,
    expiries: BTreeSet<(Moment, Source)>,
    /// The time at which each resource is listed in `expiries`.
    expiry_of: HashMap<Source, Moment>,
    /// The circumstances at the last `review`.
    circumstances: Circumstances,
    watch_fault: Option<String>,
    parent: Parent,
}

/// What every resource's status depends on.
#[derive(Default, PartialEq)]
struct Circumstances {
    is_listed: bool,
    authorizer_uid: Option<String>,
    is_compared: bool,
    has_fault: bool,
}

impl Board {
    pub fn take_update(&mut self, update: &Update) {
        for change in &update.declarations {
            self.unconfirmed.insert(change.item.source.clone(), update.version);
        }
        // What was kept for a delegate is removed with no change here, and its Delegation may be yet to be stored.
        for source in update.touched.iter().filter(|source| source.delegate().is_some()) {
            self.unconfirmed.insert(source.clone(), update.version);
        }
        for source in &update.observed {
            self.queue.push(source.clone(), Urgency::Ordinary);
        }
        for source in &update.touched {
            self.queue.push(source.clone(), update.urgency);
        }
    }

    pub fn take_outcome(&mut self, outcome: Outcome) {
        self.queue.push(outcome.source.clone(), Urgency::Ordinary);
        self.parent.outcomes.insert(outcome.source.clone(), outcome);
    }

    pub fn take_standing(&mut self, known: &Known, standing: Standing) {
        let before = std::mem::replace(&mut self.parent.standing, standing);
        if before != standing {
            known.objects.keys().for_each(|source| self.queue.push(source.clone(), Urgency::Ordinary));
            self.parent.outcomes.retain(|_, _| before != Standing::Delegated);
        }
    }

    pub fn take_workloads(&mut self, known: &Known, workloads: Option<Workloads>) {
        self.workloads = workloads;
        self.queue_authorizer(known);
    }

    pub fn take_report(&mut self, known: &mut Known, report: SyncReport) {
        match report {
            SyncReport::Sidecars(sidecars) => {
                self.sidecars = sidecars;
                self.queue_authorizer(known);
            }
            SyncReport::Stored { version, sources, urgency } => {
                for source in sources {
                    self.confirm(source, version, urgency);
                }
            }
            SyncReport::StoredExcept { version, sources } => {
                let is_stored = |delegate: &str| sources.iter().all(|source| source.delegate() != Some(delegate));
                for (delegate, _) in
                    known.withdrawing.extract_if(|delegate, since| *since <= version && is_stored(delegate))
                {
                    known.catalog.delegations_to(&delegate).for_each(|it| self.queue.push(it.clone(), Urgency::Urgent));
                }
                let mut earlier = std::mem::take(&mut self.unconfirmed);
                for source in sources {
                    let changed_at = earlier.remove(&source).unwrap_or(version);
                    self.unconfirmed.insert(source, changed_at);
                }
                for (source, changed_at) in earlier {
                    self.unconfirmed.insert(source.clone(), changed_at);
                    self.confirm(source, version, Urgency::Ordinary);
                }
            }
            SyncReport::RuntimeGrants(counts) => {
                for (source, object) in &known.objects {
                    if object.status.runtime_grants != counts.get(&object.uid).map(|&count| count as i64) {
                        self.queue.push(source.clone(), Urgency::Ordinary);
                    }
                }
                self.runtime_grants = Some(counts);
            }
        }
    }

    fn confirm(&mut self, source: Source, stored_at: Version, urgency: Urgency) {
        if self.unconfirmed.get(&source).is_some_and(|&changed_at| changed_at <= stored_at) {
            self.unconfirmed.remove(&source);
            let urgency = if source.kind == Kind::Authorizer { Urgency::Urgent } else { urgency };
            self.queue.push(source, urgency);
        }
    }

    /// Queues the resources that are affected by a change of circumstances, or whose period has begun or ended.
    pub fn review(&mut self, known: &Known, now: Moment) {
        let link = &self.sidecars_served(known).link;
        let circumstances = Circumstances {
            is_listed: known.is_listed,
            authorizer_uid: known.authorizer().map(|(_, object)| object.uid.clone()),
            is_compared: link.stage().is_some(),
            has_fault: link.fault().is_some(),
        };
        if circumstances != self.circumstances {
            self.circumstances = circumstances;
            for source in known.objects.keys().chain(known.delegates.values().flat_map(|link| link.generations.keys()))
            {
                self.queue.push(source.clone(), Urgency::Ordinary);
            }
            self.queue_authorizer(known);
        }
        if known.watch_fault != self.watch_fault {
            self.watch_fault = known.watch_fault.clone();
            self.queue_authorizer(known);
        }
        while self.expiries.first().is_some_and(|(until, _)| *until <= now)
            && let Some((_, source)) = self.expiries.pop_first()
        {
            self.queue.push(source, Urgency::Urgent);
        }
    }

    /// Returns the last report on the sidecars, or a blank one if that report was about a replaced Authorizer.
    fn sidecars_served(&self, known: &Known) -> &Sidecars {
        static UNKNOWN: LazyLock<Sidecars> = LazyLock::new(Sidecars::default);
        match known.authorizer() {
            Some((_, object)) if object.uid == self.sidecars.authorizer_uid => &self.sidecars,
            _ => &UNKNOWN,
        }
    }

    fn queue_authorizer(&mut self, known: &Known) {
        if let Some(source) = known.catalog.authorizer() {
            self.queue.push(source.clone(), Urgency::Urgent);
        }
    }

    /// Pops the next resource to look at, and schedules it again for when its period begins or ends.
    pub fn next(&mut self, known: &Known, now: Moment) -> Option<Source> {
        let source = self.queue.pop()?;
        if let Some(until) = self.expiry_of.remove(&source) {
            self.expiries.remove(&(until, source.clone()));
        }
        let Some(verdict) = known.catalog.verdict(&source) else {
            self.unconfirmed.remove(&source);
            self.parent.outcomes.remove(&source);
            return Some(source);
        };
        let turns = [verdict.period.start(), verdict.period.until.finite()];
        if let Some(until) = turns.into_iter().flatten().filter(|turn| now < *turn).min() {
            self.expiries.insert((until, source.clone()));
            self.expiry_of.insert(source.clone(), until);
        }
        Some(source)
    }

    pub fn until_next_expiry(&self) -> Duration {
        let Some((until, _)) = self.expiries.first() else { return LONGEST_WAIT };
        let millis = (until.0 - Moment::now().0).max(0);
        Duration::from_millis(millis as u64).min(LONGEST_WAIT)
    }

    pub fn view<'a>(&'a self, known: &'a Known, namespace: &'a str, now: Moment) -> View<'a> {
        View {
            namespace,
            known,
            sidecars: self.sidecars_served(known),
            workloads: self.workloads.as_ref(),
            unconfirmed: &self.unconfirmed,
            runtime_grants: self.runtime_grants.as_ref(),
            parent: &self.parent,
            now,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use thingward_engine::{Change, Declaration, Effect};

    #[test]
    fn a_report_from_before_a_change_does_not_confirm_it() {
        let source: Source = "user/u".parse().unwrap();
        let change = Change::add(Declaration { source: source.clone(), effect: Effect::Id("u".parse().unwrap()) });
        let stored = |version| SyncReport::Stored { version, sources: vec![source.clone()], urgency: Urgency::Urgent };
        let all_stored = |version| SyncReport::StoredExcept { version, sources: Vec::new() };
        for report in [&stored as &dyn Fn(Version) -> SyncReport, &all_stored] {
            let mut board = Board::default();
            board.take_update(&Update { version: 2, declarations: vec![change.clone()], ..Update::default() });
            board.take_report(&mut Known::default(), report(1));
            assert!(board.unconfirmed.contains_key(&source));
            board.take_report(&mut Known::default(), report(2));
            assert_eq!((board.unconfirmed.len(), board.queue.pop()), (0, Some(source.clone())));
        }
    }
}
