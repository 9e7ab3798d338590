//! The difference in effective access between two indexes, now and as their rights begin and end.

#[cfg(test)]
mod tests;

use hashbrown::{HashMap, HashSet};
use thingward_engine::{Account, Holder, Holding, Id, Index, Moment, Relation, Right, Rights, Scope, Tuple, rights_in};

use super::{
    affected,
    right_changes::{RightChanges, Target},
    site_classes::{NEW, OLD, SiteClasses},
    standing::{Assuming, Guardrails},
    tally::Tally,
};
use crate::change::{Change, ChangeKind, Holders};

/// What a holder is granted. `RightChanges` applies the Guardrails.
fn account(index: &Index, holder: &Holder, at: Moment) -> Account {
    index.account_as_granted(&Scope::HeldBy(holder.clone()), at)
}

fn is_everybody(holder: &Holder) -> bool {
    matches!(holder, Holder::Id(id) if id.as_str() == Id::EVERYBODY)
}

/// A holder's holdings, as if it were not suspended. Open registration is reported once, for everybody.
fn own_holdings(account: &Account) -> impl Iterator<Item = Holding<'_>> {
    possible_holdings(account).filter(|it| !it.is_outside_to())
}

/// Like `own_holdings`, with those that count only for somebody who is in a Delegation's `to` for another reason.
fn possible_holdings(account: &Account) -> impl Iterator<Item = Holding<'_>> {
    account.holdings().filter(|it| !is_everybody(it.grantee) || is_everybody(&it.member.holder))
}

fn rights_in_force(account: &Account) -> Rights {
    rights_in(own_holdings(account).filter(|it| !it.member.is_suspended))
}

/// Returns every change of access: new admins, then other gains, then losses, with the largest of each kind first.
pub fn changes(old: &Index, new: &Index, at: Moment) -> Vec<Change> {
    let open = Tuple::self_registration();
    let registering = (Right::Action(Relation::Create), Target::One(open.object.clone()));
    let is_open = [old, new].map(|index| index.allows(&open, at));
    let site_classes = SiteClasses::between([old, new]);
    let guardrails = Guardrails::of([old, new], at);
    let mut tally = Tally::new(&site_classes);
    // What changes for a group is listed only if it is not listed for any of its members. So the groups come first.
    let mut unshown: HashMap<Holder, RightChanges> = HashMap::new();
    for (holder, groups) in affected::between(old, new, &site_classes, at).into_iter().rev() {
        let accounts = [old, new].map(|index| account(index, &holder, at));
        let standing = guardrails.standing_of(&holder);
        let rights = accounts.each_ref().map(rights_in_force);
        let mut present = RightChanges::between(&rights, &site_classes, &standing);
        if standing.may_be_exempt() || accounts.iter().flat_map(Account::holdings).any(Holding::is_outside_to) {
            let possible =
                accounts.each_ref().map(|it| rights_in(possible_holdings(it).filter(|it| !it.member.is_suspended)));
            let (holders, subject) = Holders::of(&holder);
            tally.add(
                (Holders::IfExempt(holders.into()), subject),
                &RightChanges::if_exempt([&rights, &possible], &site_classes, &standing),
            );
        }
        omit_reported(&mut unshown, &groups, &present);
        match &holder {
            Holder::Id(id) => {
                let mut latent = RightChanges::default();
                if new.directives.is_suspended(id) {
                    let rights = accounts.each_ref().map(|account| rights_in(own_holdings(account)));
                    latent = RightChanges::between(&rights, &site_classes, &standing);
                    latent.retain(|right, kind| kind.widens() || present.of(right).is_empty());
                }
                if is_open.contains(&true) && !is_everybody(&holder) {
                    present.kinds.remove(&registering);
                    latent.kinds.remove(&registering);
                }
                tally.add(Holders::of(&holder), &present);
                tally.add((Holders::Suspended, id.clone()), &latent);
            }
            Holder::External(_) | Holder::Joiners(..) => {
                if is_open == [true, true] {
                    present.kinds.remove(&registering);
                }
                unshown.insert(holder, present);
            }
        }
    }
    for (holder, right_changes) in &unshown {
        tally.add(Holders::of(holder), right_changes);
    }
    tally.into_changes()
}

/// Removes from `unshown` the changes of `groups` that are already `reported` for one of their members.
fn omit_reported(unshown: &mut HashMap<Holder, RightChanges>, groups: &[Holder], reported: &RightChanges) {
    for group in groups {
        if let Some(of_group) = unshown.get_mut(group) {
            of_group.retain(|right, kind| reported.of(right).iter().all(|own| own.widens() != kind.widens()));
        }
    }
}

/// Returns the rights that the manifests take away but runtime grants keep. `declared` omits those grants.
pub fn kept(declared: [&Index; 2], whole: [&Index; 2], at: Moment) -> Vec<Change> {
    let site_classes = SiteClasses::between(whole);
    let guardrails = Guardrails::of(whole, at);
    let mut affected = affected::between(declared[OLD], declared[NEW], &site_classes, at);
    affected.extend(affected::between(whole[OLD], whole[NEW], &site_classes, at));
    let mut tally = Tally::new(&site_classes);
    let mut unshown: HashMap<Holder, RightChanges> = HashMap::new();
    for (holder, groups) in affected.into_iter().rev() {
        let [before, after] = declared.map(|index| rights_in_force(&account(index, &holder, at)));
        let accounts = whole.map(|index| account(index, &holder, at));
        let [taken, held] = [taken_away(&accounts), rights_in_force(&accounts[NEW])];
        let sides = [(&before, OLD), (&taken, OLD), (&after, NEW), (&held, NEW)]
            .map(|(rights, side)| (rights, (side, Assuming::Nothing)));
        let kept = RightChanges::judged(
            sides,
            &site_classes,
            &guardrails.standing_of(&holder),
            |[before, taken, after, held]| {
                let is_kept = [before, taken].iter().map(|it| it.without(after)).any(|lost| lost.without(held) != lost);
                Vec::from_iter(held.periods().last().filter(|_| is_kept).map(|last| ChangeKind::Kept(last.until)))
            },
        );
        omit_reported(&mut unshown, &groups, &kept);
        unshown.insert(holder, kept);
    }
    for (holder, right_changes) in &unshown {
        tally.add(Holders::of(holder), right_changes);
    }
    tally.into_changes()
}

/// The rights that some grant gave and no longer gives. A manifest can take one from a runtime grant too, as by an edit
/// of its Role, or from somebody who is in a group by a runtime grant.
fn taken_away([old, new]: &[Account; 2]) -> Rights {
    let mut staying = HashSet::new();
    for Holding { grantee, given, period, .. } in own_holdings(new) {
        staying.extend(given.rights.iter().map(|right| (grantee, &given.object, &given.role, right, period)));
    }
    let mut taken = Rights::new();
    for Holding { grantee, given, period, .. } in own_holdings(old).filter(|it| !it.member.is_suspended) {
        for right in given
            .rights
            .iter()
            .filter(|&right| !staying.contains(&(grantee, &given.object, &given.role, right, period)))
        {
            taken.entry((right.clone(), given.object.clone())).or_default().add(period);
        }
    }
    taken
}
