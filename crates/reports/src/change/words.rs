//! Describes a change in a sentence.

use std::collections::BTreeSet;

use thingward_common::{count, printable};
use thingward_engine::{Id, Index, Kind, Moment, Period, Relation, Right, Source};

use super::{Change, ChangeKind, Holders};
use crate::question::argument::spelling;

const NAMES_SHOWN: usize = 3;
pub const SELF: &str = "the use of a device's own topics";

/// Describes changes, with the resource names from the states before and after them.
pub struct Words<'a> {
    pub old: &'a Index,
    pub new: &'a Index,
    /// Whether to list every name.
    pub all: bool,
    /// Marks up text that users wrote, such as names.
    pub quote: fn(&str) -> String,
}

impl Words<'_> {
    pub fn name(&self, id: &Id) -> String {
        let Some(source) = self.new.resource_of(id).or_else(|| self.old.resource_of(id)) else { return spelling(id) };
        let reused = match [self.old.id_of(&source), self.new.id_of(&source)] {
            // The id of a delegate's Group follows from its name.
            _ if source.delegate().is_some() => false,
            [Some(old), Some(new)] => old != new,
            // An index of history has every id that a resource has had.
            ids => ids == [None, None],
        };
        if reused { format!("{source} (id {id})") } else { source.to_string() }
    }

    /// Counts ids in words, with the sites apart: "2 sites and 40 things".
    pub fn tally<'a>(&self, ids: impl ExactSizeIterator<Item = &'a Id>, noun: &str) -> String {
        let total = ids.len();
        let source = |id| self.new.source_of(id).or(self.old.source_of(id));
        match ids.filter(|&id| source(id).is_some_and(|source| source.kind == Kind::Site)).count() {
            0 => count(total, noun),
            sites if sites == total => count(sites, "site"),
            sites => format!("{} and {}", count(sites, "site"), count(total - sites, noun)),
        }
    }

    fn list(&self, ids: &[Id], noun: &str, most_names: usize) -> String {
        let quoted = |name: &str| if name == Id::EVERYBODY { "everybody".into() } else { (self.quote)(name) };
        let listed = self.some_of(ids.iter().map(|id| self.name(id)).collect(), most_names, quoted);
        if ids.len() <= NAMES_SHOWN { listed } else { format!("{} ({listed})", self.tally(ids.iter(), noun)) }
    }

    fn external_groups(&self, names: &[Id], most_names: usize) -> String {
        let listed = self.some_of(names.iter().map(|name| printable(name.as_str())).collect(), most_names, self.quote);
        match names.len() {
            1 => format!("the external group {listed}"),
            total => format!("{total} external groups ({listed})"),
        }
    }

    fn some_of(&self, mut names: Vec<String>, most: usize, quote: impl Fn(&str) -> String) -> String {
        names.sort();
        let shown = if self.all { names.len() } else { most.min(names.len()) };
        let listed = Vec::from_iter(names[..shown].iter().map(|name| quote(name))).join(", ");
        if shown < names.len() { listed + ", ..." } else { listed }
    }

    fn holders(&self, change: &Change, holders: &Holders, most_names: usize) -> String {
        let names = || self.list(&change.subjects, subject_noun(change), most_names);
        match holders {
            Holders::Themselves => names(),
            Holders::Suspended => format!("{}, once no longer suspended,", names()),
            Holders::External => format!("people in {}", self.external_groups(&change.subjects, most_names)),
            Holders::Set(Relation::Member) => format!("any members of {}", names()),
            Holders::Set(relation) => format!("any who may {relation} {}", names()),
            Holders::IfExempt(holders) => {
                format!("{}, if also {},", self.holders(change, holders, most_names), self.conditions(change))
            }
        }
    }

    /// Names the Guardrails that bind a change's rights, and the Delegations that limit them, on the side on which they are held.
    fn conditions(&self, change: &Change) -> String {
        let index = if change.kind.widens() { self.new } else { self.old };
        let mut guardrails = BTreeSet::from_iter(change.objects.iter().flat_map(|id| index.guardrails_over(id)));
        guardrails
            .retain(|it| change.rights.iter().any(|right| matches!(right, Right::Action(action) if it.binds(action))));
        let delegations = change.objects.iter().flat_map(|id| index.delegations_over(id)).filter(|it| it.to.is_some());
        let named = |words, sources: BTreeSet<Source>| {
            let names = Vec::from_iter(sources.iter().map(Source::to_string));
            (!names.is_empty()).then(|| format!("{words} {}", self.some_of(names, NAMES_SHOWN, self.quote)))
        };
        let conditions = [
            named("exempt from", guardrails.iter().map(|it| it.source()).collect()),
            named("in the `to` of", delegations.map(|it| it.source()).collect()),
        ];
        Vec::from_iter(conditions.into_iter().flatten()).join(" and ")
    }

    pub fn change(&self, change: &Change) -> String {
        let most_names = if change.makes_admins() { change.subjects.len() } else { NAMES_SHOWN };
        let who = self.holders(change, &change.holders, most_names);
        let is_one = change.subjects.len() == 1
            && matches!(change.holders.unconditional(), Holders::Themselves | Holders::Suspended);
        let what = if change.is_of_self() {
            SELF.into()
        } else if change.is_about(Relation::Member, Id::AUTHORITIES) {
            "ADMIN rights".into()
        } else if change.is_about(Relation::Member, Id::USERS) {
            "the right to create things".into()
        } else if change.is_about(Relation::Create, Id::USER) {
            "the right to register users".into()
        } else {
            format!("{} {}", rights(change), self.list(&change.objects, object_noun(change), NAMES_SHOWN))
        };
        let (verb, when) = match change.kind {
            ChangeKind::Gain(period) => ("gain", during(period)),
            ChangeKind::Loss(period) => ("lose", during(period)),
            ChangeKind::Longer { old, new } => ("keep", format!(" {}, instead of {}", until(new), until(old))),
            ChangeKind::Shorter { old, new } => ("keep", format!(" only {}, instead of {}", until(new), until(old))),
            ChangeKind::Kept(ends) => ("keep", format!(" {}, through a runtime grant", until(ends))),
        };
        format!("{who} {verb}{} {what}{when}", if is_one { "s" } else { "" })
    }
}

fn during(period: Period) -> String {
    let from = period.start().map(|from| format!(" from {from}")).unwrap_or_default();
    from + &period.until.finite().map(|ends| format!(" until {ends}")).unwrap_or_default()
}

fn until(ends: Moment) -> String {
    ends.finite().map_or_else(|| "for ever".into(), |ends| format!("until {ends}"))
}

pub fn rights(change: &Change) -> String {
    if change.is_only(Relation::Member) {
        return "membership of".into();
    }
    format!("{} on", Vec::from_iter(change.rights.iter().map(Right::word)).join(", "))
}

pub fn subject_noun(change: &Change) -> &'static str {
    match change.holders.unconditional() {
        _ if change.is_of_self() => "device",
        Holders::Themselves | Holders::Suspended | Holders::IfExempt(_) => "user",
        Holders::Set(_) => "group",
        Holders::External => "external group",
    }
}

pub fn object_noun(change: &Change) -> &'static str {
    if change.is_only(Relation::Member) { "group" } else { "thing" }
}
