//! Finds what changes about Guardrails. A diff lists first whatever makes one protect less.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use thingward_api::v1;
use thingward_engine::{Audience, Guardrail, Holder, Id, Index, Kind, Moment, Relation, Source};

use super::{
    edit::Edit,
    openings::{Opening, Sort},
};
use crate::{
    guardrail::{in_words, some_of},
    question::{argument::name_in, external},
};

/// Describes each Guardrail that is added, edited or removed, apart from its objects.
pub fn edits(old: &Index, new: &Index) -> Vec<Edit> {
    let words = |index: &Index, guardrail: &Guardrail| {
        in_words(&v1::Guardrail::of(guardrail, [""; 0]), |id| name_in(index, &Id::unchecked(id)))
    };
    let mut edits = Vec::new();
    for guardrail in new.guardrails.all().filter(|it| !old.guardrails.named(&it.name).contains(it)) {
        let verb = if old.guardrails.named(&guardrail.name).is_empty() { "is added, and" } else { "now" };
        edits.push(Edit::Described { source: guardrail.source(), words: format!("{verb} {}", words(new, guardrail)) });
    }
    let removed = old.guardrails.all().filter(|it| new.guardrails.named(&it.name).is_empty());
    edits.extend(removed.map(|it| Edit::Described { source: it.source(), words: "is removed".into() }));
    edits
}

/// Lists the objects that each Guardrail gains.
pub fn newly_covered(old: &Index, new: &Index) -> Vec<Edit> {
    let before = BTreeSet::from_iter(old.guarded_ids());
    let mut added: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for (id, guardrail) in new.guarded_ids().filter(|it| !before.contains(it)) {
        added.entry(guardrail).or_default().push(name_in(new, id));
    }
    let edit = |(guardrail, names)| Edit::Described {
        source: Source::new(Kind::Guardrail, guardrail),
        words: format!("now covers {}", some_of(names)),
    };
    added.into_iter().map(edit).collect()
}

pub fn openings(old: &Index, new: &Index, at: Moment) -> Vec<Opening> {
    let mut leavers = leavers(old, new);
    let mut newly_exempt = HashMap::new();
    let mut openings = Vec::new();
    for before in old.guardrails.all().filter(|guardrail| guardrail.period.rest(at).is_some()) {
        let mut add = |words| openings.push(Opening { sort: Sort::Guardrail, source: before.source(), words });
        let Some(after) = new.guardrails.named(&before.name).first() else {
            add(("it is LIFTED", String::new(), ""));
            continue;
        };
        match (&before.actions, &after.actions) {
            (None, Some(left)) => add(("it now denies only ", Relation::list(left), "")),
            (Some(was), Some(is)) if !was.is_subset(is) => {
                add(("it no longer denies ", Relation::list(was.difference(is)), ""))
            }
            (_, None) | (Some(_), Some(_)) => {}
        }
        if before.period.from.max(at) < after.period.from {
            add(("it now does not begin until ", after.period.from.to_string(), ""));
        }
        if after.period.until < before.period.until {
            add(("it now ends at ", after.period.until.to_string(), ""));
        }
        let exempt = newly_exempt
            .entry([before, after].map(|it| &it.only))
            .or_insert_with_key(|&audiences| newcomers([old, new], audiences, at));
        if !exempt.is_empty() {
            add(("it now exempts ", some_of(exempt.clone()), ""));
        }
        if let Some(names) = leavers.remove(&*before.name) {
            add(("it no longer covers ", some_of(names), ""));
        }
    }
    openings
}

/// Names those who are now in an audience at some time at which they were not.
pub fn newcomers([old, new]: [&Index; 2], [before, after]: [&Audience; 2], at: Moment) -> Vec<String> {
    let groups = after.groups.iter().map(|group| Holder::Joiners(group.clone(), Relation::Member));
    let members = groups.flat_map(|group| new.members(&group, at)).map(|member| member.holder);
    let holders = BTreeSet::from_iter(after.ids.iter().cloned().map(Holder::Id).chain(members));
    let has_gained = |holder: &Holder| {
        let was = old.clearance_of(holder, at).times_in(before);
        !new.clearance_of(holder, at).times_in(after).without(&was).is_empty()
    };
    let words = |holder| match holder {
        Holder::Id(id) | Holder::Joiners(id, _) => name_in(new, &id),
        Holder::External(group) => format!("the {}", external::in_words(&group)),
    };
    holders.into_iter().filter(has_gained).map(words).collect()
}

/// For each Guardrail, names the ids that it covered and does not now. A site stands for those that leave with it.
fn leavers<'a>(old: &'a Index, new: &Index) -> HashMap<&'a str, Vec<String>> {
    let mut leavers: HashMap<&str, Vec<String>> = HashMap::new();
    if old.guardrails.is_empty() {
        return leavers;
    }
    let left_by = |id: &Id| {
        let staying = new.guardrails_over(id);
        let names = old.guardrails_over(id).into_iter().map(|guardrail| &*guardrail.name);
        Vec::from_iter(names.filter(|name| staying.iter().all(|it| it.name != *name)))
    };
    for id in BTreeSet::from_iter(old.ids().chain(old.ids_with_own_guardrails())) {
        let with_site = |name: &&str| old.site_of(id).is_some_and(|site| left_by(site).contains(name));
        for guardrail in left_by(id).into_iter().filter(|name| !with_site(name)) {
            leavers
                .entry(guardrail)
                .or_default()
                .push(name_in(if new.source_of(id).is_some() { new } else { old }, id));
        }
    }
    leavers
}
