//! The account of a period: who held which right at any moment of it.
//!
//! The period is replayed. After each event, only the objects and the holders that it can have touched are looked at
//! again, and the times in which each grant and each membership lasted are kept.

mod spells;
mod touched;

use hashbrown::{HashMap, HashSet};
use spells::Spells;
use touched::Touched;

use super::playback::Playback;
use crate::{
    Account, Change, CommitTimestamp, Coverage, FactVersion, Given, Grantee, Holder, Id, Index, Member, Moment,
    Occasion, Period, Relation, Right, Scope,
    account::{bounds::Bounds, grants::Grants, members::Members},
    events,
};

/// The facts of a period, from its first moment to its last.
pub struct Recording {
    first: Moment,
    last: Moment,
    /// The facts that counted throughout, which are most.
    playback: Playback,
    changing: HashSet<FactVersion>,
}

impl Recording {
    pub fn new(first: Moment, last: Moment) -> Self {
        Self { first, last, playback: Playback::default(), changing: HashSet::new() }
    }

    /// Adds a version that was stored at some moment of the period. Adding it again does nothing.
    pub fn add(&mut self, version: FactVersion) {
        let is_throughout = [self.first, self.last].iter().all(|&at| version.holds_at(CommitTimestamp::end_of(at)));
        if is_throughout && version.fact.period() == Period::ALWAYS {
            self.playback.index.insert(&version.fact);
        } else {
            self.changing.insert(version);
        }
    }

    /// Returns the account of a scope, which must be `On` or `HeldBy`. It has no holding of a suspended id. With it
    /// comes an index that has the last name of each id.
    pub fn into_account(self, scope: &Scope, coverage: &Coverage) -> (Account, Index) {
        let Self { first, last, mut playback, changing } = self;
        let changing = Vec::from_iter(changing);
        let start = CommitTimestamp::end_of(first);
        for version in changing.iter().filter(|version| version.holds_at(start)) {
            playback.apply(&Change::add(version.fact.clone()));
        }
        let mut book = Book { scope, grants: Spells::new(), memberships: Spells::new() };
        book.update(&playback.index, Touched { is_everything: true, ..Touched::default() }, first);
        let mut events = events(&changing, (start, first), coverage).into_iter().filter(|it| it.at <= last).peekable();
        let mut changes = Vec::new();
        let mut is_gap_over = false;
        while let Some(event) = events.next() {
            if event.occasion != Occasion::Turn {
                event.changes.iter().for_each(|change| playback.apply(change));
            }
            is_gap_over |= event.occasion == Occasion::Gap;
            changes.extend(event.changes);
            // A moment is what it is after its last event.
            if events.peek().is_none_or(|next| next.at != event.at) {
                let mut touched = Touched::by(&playback.index, &std::mem::take(&mut changes), scope, event.at);
                touched.is_everything |= std::mem::take(&mut is_gap_over);
                book.update(&playback.index, touched, event.at);
            }
        }
        playback.index.add_last_names(&changing);
        (book.into_account(first), playback.index)
    }
}

struct Book<'a> {
    scope: &'a Scope,
    grants: Spells<Id, (Holder, Given)>,
    memberships: Spells<Holder, (Holder, Member)>,
}

impl Book<'_> {
    fn update(&mut self, index: &Index, Touched { mut objects, mut holders, is_everything }: Touched, at: Moment) {
        if is_everything {
            objects.extend(index.ids().chain(self.grants.open_keys()).cloned());
            holders.extend(self.memberships.open_keys().cloned());
            holders.extend(index.graph.subjects().map(|node| index.holder(node)));
            holders.extend(index.directives.external_members().map(|it| Holder::External(it.name.clone())));
            holders.extend(index.directives.delegated().map(|(tuple, ..)| Holder::from(&tuple.subject)));
            objects.extend(index.delegates_groups());
        }
        // Whether the scope's own id is a device can depend on anybody who has a right on it.
        match self.scope {
            Scope::HeldBy(holder) => {
                holders = HashSet::from_iter([holder.clone()]);
                objects.extend(holder.id().cloned());
            }
            Scope::On(id) => _ = objects.insert(id.clone()),
            Scope::Devices | Scope::OfRole(_) | Scope::DeclaredBy(_) | Scope::EndingBy(_) => {}
        }
        let mut grants = Grants::new(index, at);
        let mut bounds = Bounds::new(index, at);
        for object in objects {
            let found = match self.scope {
                Scope::On(top) if index.sites_above(top).contains(&&object) => grants.passed_down(&object),
                Scope::On(top) if object != *top && !index.sites_above(&object).contains(&top) => Vec::new(),
                _ => grants.on(&object),
            };
            let devices = found.iter().filter(|(_, given)| given.rights == [Right::Oneself]);
            holders.extend(devices.map(|(device, _)| device.clone()).filter(|_| matches!(self.scope, Scope::On(_))));
            let mut bounded = Vec::new();
            for (holder, given) in found {
                bounded.extend(bounds.split(given, self.scope.top()).into_iter().map(|part| (holder.clone(), part)));
            }
            self.grants.update(object, bounded, at);
        }
        let members = Members::new(index, at);
        for holder in holders {
            let mut found = members.memberships(&holder);
            if matches!(self.scope, Scope::HeldBy(_)) {
                found.extend(members.among_everybody(&holder));
            }
            found.retain(|(_, member)| !member.is_suspended);
            let exemptions = bounds.exemptions_of(&holder);
            found.iter_mut().for_each(|(_, member)| member.exempt_as.clone_from(&exemptions));
            self.memberships.update(holder, found, at);
        }
    }

    fn into_account(self, since: Moment) -> Account {
        let mut grantees: HashMap<Holder, Grantee> = HashMap::new();
        for (holder, given) in self.grants.into_items() {
            let is_open_to_others =
                given.object.as_str() == Id::USER && given.rights == [Right::Action(Relation::Create)];
            let is_stars_own = holder.id().is_some_and(|id| id.as_str() == Id::EVERYBODY) && !is_open_to_others;
            if !is_stars_own || matches!(self.scope, Scope::On(_)) || *self.scope == Scope::HeldBy(holder.clone()) {
                let new = |holder: &Holder| Grantee { holder: holder.clone(), grants: Vec::new(), members: Vec::new() };
                grantees.entry(holder).or_insert_with_key(new).grants.push(given);
            }
        }
        for (holder, member) in self.memberships.into_items() {
            if let Some(grantee) = grantees.get_mut(&holder) {
                grantee.members.push(member);
            }
        }
        Account::new(since, grantees.into_values().filter(|grantee| !grantee.members.is_empty()).collect())
    }
}
