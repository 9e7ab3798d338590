//! Describes stored facts and changed rights, one on each line.

use thingward_api::set_text;
use thingward_engine::{Declaration, Effect, Fact, Id, Index, Moment, Period, Relation, RowSubject, Tuple};
use thingward_reports::{
    change::{Change, ChangeKind, Holders, words::SELF},
    commit::Happening,
};
use thingward_state::names::named;

use crate::{
    listing::first_few,
    view::{Text, Tone},
    visit::Visit,
};

pub struct Lines<'a> {
    pub visit: &'a Visit<'a>,
    /// An index with the names of the ids.
    pub names: &'a Index,
    /// How many names a list has before it says how many more there are.
    pub most_names: usize,
}

fn during(period: Period) -> Text {
    let from = period.start().map(|from| Text::from(", from ") + from).unwrap_or_default();
    from + period.until.finite().map(|until| Text::from(", until ") + until).unwrap_or_default()
}

fn ending(ends: Moment) -> Text {
    ends.finite().map_or_else(|| "with no end".into(), |ends| Text::from("until ") + ends)
}

impl Lines<'_> {
    fn name(&self, id: &Id) -> Text {
        let mut named = named(self.names, Moment::DAWN, id);
        // The index has too few tuples to tell the kind of an id that has no resource.
        if named.resource.is_empty() {
            named.kind.clear();
        }
        self.visit.name(&named)
    }

    fn list(&self, ids: &[Id], name: impl Fn(&Id) -> Text) -> Text {
        first_few(ids.iter(), self.most_names, name)
    }

    fn holders(&self, holders: &Holders, ids: &[Id]) -> Text {
        let subjects = || self.list(ids, |id| self.name(id));
        match holders {
            Holders::Themselves => subjects(),
            Holders::Suspended => subjects() + ", once no longer suspended,",
            Holders::Set(relation) => self.visit.subject(subjects(), relation.word()),
            Holders::External => self.list(ids, |name| self.visit.sign_on_group(name.as_str())),
            Holders::IfExempt(holders) => {
                self.holders(holders, ids) + ", if the Guardrails and Delegations there let them through,"
            }
        }
    }

    pub fn change(&self, change: &Change) -> Text {
        let who = self.holders(&change.holders, &change.subjects);
        let what = if change.is_of_self() {
            SELF.into()
        } else if change.is_only(Relation::Member) {
            "membership of ".into()
        } else {
            Text::actions(&change.rights) + " on "
        };
        let instead = |old, new| Text::from(", ") + ending(new) + " instead of " + ending(old);
        let (tone, verb, when) = match change.kind {
            ChangeKind::Gain(period) => (Tone::Good, "gained", during(period)),
            ChangeKind::Loss(period) => (Tone::Bad, "lost", during(period)),
            ChangeKind::Longer { old, new } => (Tone::Good, "kept", instead(old, new)),
            ChangeKind::Shorter { old, new } => (Tone::Bad, "kept", instead(old, new)),
            ChangeKind::Kept(ends) => (Tone::Info, "kept", Text::from(", ") + ending(ends)),
        };
        let objects =
            if change.is_of_self() { Text::default() } else { self.list(&change.objects, |id| self.name(id)) };
        who + " " + Text::mark(tone, verb) + " " + what + objects + when
    }

    fn tuple(&self, Tuple { subject, relation, object }: &Tuple) -> Text {
        let who = self.visit.subject(self.name(&subject.id), &set_text(subject));
        let what = self.name(object);
        match relation {
            Relation::Member => who + " in " + what,
            Relation::Parent => what + " in " + who,
            Relation::Suspended => Text::from("The suspension of ") + what,
            Relation::Role(name) => who + " as " + self.visit.role(name) + " on " + what,
            action => who + " may " + Text::actions([action]) + " " + what,
        }
    }

    fn effect(&self, effect: &Effect) -> Text {
        match effect {
            Effect::Tuple(tuple, _) | Effect::Delegated(tuple, _) => self.tuple(tuple),
            Effect::Id(id) => self.name(id) + ", with the id " + Text::code(id.as_str()),
            Effect::Suspension(id) => Text::from("The suspension of ") + self.name(id),
            Effect::DisplayName(name) => format!("The display name “{}”", name.text).into(),
            Effect::ExternalMember(it) => self.visit.sign_on_group(&it.name) + " in " + self.name(&it.group),
            Effect::Owner { owner, .. } => Text::from("The owner ") + self.name(owner),
            Effect::Guarded(id) => Text::from("The guarding of ") + self.name(id),
            Effect::InDoubt(id) => Text::from("An invalid or contested claim to ") + self.name(id),
            // A commit describes these as edits.
            Effect::Role(_)
            | Effect::Guardrail(_)
            | Effect::Delegation(_)
            | Effect::Orphan(_)
            | Effect::Key(_)
            | Effect::Rules(_)
            | Effect::Settings(_)
            | Effect::Switch(_)
            | Effect::Keep(..) => "A setting".into(),
        }
    }

    pub fn fact(&self, happening: Happening, fact: &Fact) -> Text {
        let what = match fact {
            Fact::Tuple(tuple) => self.tuple(tuple),
            Fact::Grant(grant) => {
                let giver = grant.terms.giver_id().map(|giver| Text::from(", shared by ") + self.name(giver));
                self.tuple(&grant.tuple) + giver.unwrap_or_default()
            }
            Fact::Declared(Declaration { effect, .. }) => self.effect(effect),
            Fact::Deletion(it) if it.suspends() => Text::from("The suspension of the deleted id ") + self.name(&it.id),
            Fact::Deletion(it) => Text::from("The reservation of the deleted site's id ") + self.name(&it.id),
            Fact::Group(group) => self.name(&group.id) + format!(", a group named “{}”", group.name),
            Fact::Foreign(row) => {
                let (RowSubject::Id(subject) | RowSubject::Set { object: subject, .. }) = &row.subject;
                Text::from("A row that grants nothing: ")
                    + Text::code(format!("{}#{}@{subject}", row.object, row.relation))
            }
        };
        let mark = match happening {
            Happening::Added => Text::mark(Tone::Good, "Added"),
            Happening::Began => Text::mark(Tone::Good, "Began"),
            Happening::Removed => Text::mark(Tone::Bad, "Removed"),
            Happening::Expired => Text::mark(Tone::Bad, "Expired"),
        };
        let source = fact.source().map(|source| Text::from(", by ") + self.visit.bare_resource(&source.to_string()));
        mark + " " + what + during(fact.period()) + source.unwrap_or_default()
    }
}
