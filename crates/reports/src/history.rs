//! The history of one id: who gained and lost which right on it, and what it gained and lost.

pub mod cause;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use anyhow::{Result, ensure};
use thingward_api::records::{Part, Selection, Stamps};
use thingward_engine::{
    Cause, CommitTimestamp, Coverage, Declaration, Difference, Direction, Effect, Entry, Fact, FactVersion, HeldRight,
    Holder, Id, Index, Kind, Ledger, Malformed, Moment, Occasion, Party, Period, Replay, Right, Slice, Subject,
};

use crate::{
    change::{Change, ChangeKind, Holders, Order, words::Words},
    question::argument::Argument,
    records::Since,
    session::{
        Session,
        slices::{BATCH, Meaning, Span},
    },
};

/// What stands for a key in the place of an action. No action has a space.
const KEY: &str = "login key";

/// The recorded history of one id, or of each id that a name has had, from which its events are replayed.
pub struct Timeline {
    eras: Vec<Era>,
    /// An index of the resource that last stood for each id.
    pub names: Index,
    /// A sentence for each id that the name has meant, if there are several.
    pub notes: Vec<String>,
    /// A sentence for each gap in the record.
    pub missing: Vec<String>,
    since: Moment,
    coverage: Coverage,
    causes: HashMap<CommitTimestamp, Cause>,
}

/// The history of one of those ids.
struct Era {
    meaning: Meaning,
    subject: Subject,
    versions: Vec<FactVersion>,
}

/// The rights that were gained and lost at one time, and the cause.
pub struct TimelineEvent {
    /// The id whose history this is. A group stands for its members.
    pub subject: Subject,
    pub difference: Difference,
    /// Who wrote the change and why. It is empty unless the event is a write.
    pub cause: Cause,
}

/// One right, or one key, that was gained or lost.
pub struct Item<'a> {
    pub is_gain: bool,
    pub subject: Option<&'a Id>,
    pub external_group: Option<&'a str>,
    pub action: &'a str,
    pub object: &'a Id,
}

impl Item<'_> {
    /// Whether it is a gain or a loss, as programs are told.
    pub fn change(&self) -> &'static str {
        if self.is_gain { "gain" } else { "lose" }
    }
}

impl TimelineEvent {
    pub fn items(&self) -> impl Iterator<Item = Item<'_>> {
        let ours = &self.subject.id;
        let gained = self.difference.gained.iter().map(|held| (true, held));
        let all = gained.chain(self.difference.lost.iter().map(|held| (false, held)));
        let rights = all.map(move |(is_gain, HeldRight { party, right })| {
            let (subject, external_group, object) = match party {
                Party::Holder(Holder::Id(id) | Holder::Joiners(id, _)) => (Some(id), None, ours),
                Party::Holder(Holder::External(name)) => (None, Some(&**name), ours),
                Party::Object(id) => (Some(ours), None, id),
                Party::Itself => (Some(ours), None, ours),
            };
            Item { is_gain, subject, external_group, action: right.word(), object }
        });
        let key = move |&direction: &Direction| Item {
            is_gain: direction == Direction::Add,
            subject: Some(ours),
            external_group: None,
            action: KEY,
            object: ours,
        };
        rights.chain(self.difference.keys.iter().map(key))
    }

    /// The resources whose changes caused the event.
    pub fn resources(&self) -> Vec<String> {
        self.difference.whys.iter().filter_map(|why| Some(why.source.as_ref()?.to_string())).collect()
    }

    /// What sort of event it is, as programs are told.
    pub fn sort(&self) -> &'static str {
        match self.difference.occasion {
            Occasion::Entry(_) => "write",
            Occasion::Turn => "time",
            Occasion::Gap => "gap",
        }
    }
}

impl Session {
    pub async fn timeline(&self, argument: &Argument, since: Option<Since>) -> Result<Timeline> {
        let coverage = self.coverage(Ledger::History).await?.kept()?;
        let since = since.map_or(coverage.begins, |since| since.start(&coverage));
        ensure!(since <= coverage.now, Malformed(format!("{since} is yet to come")));
        let span = Span::between(since.max(coverage.begins), Moment::NEVER);
        let mut meanings = match argument {
            Argument::Id(id) | Argument::Members(id) => vec![Meaning::always(id)],
            Argument::Resource(source) => self.meanings(source).await?,
        };
        let notes = Meaning::in_words(argument, &meanings);
        meanings.retain(|meaning| span.first < meaning.span.last);
        let mut rules = HashSet::new();
        self.gather_rules(span, |version| _ = rules.insert(version)).await?;
        let mut eras = Vec::new();
        for meaning in meanings {
            let mut versions = rules.clone();
            self.gather(&mut Slice::around(&meaning.id), span, usize::MAX, |it| _ = versions.insert(it)).await?;
            let versions = Vec::from_iter(versions);
            eras.push(Era { subject: subject_of(&meaning.id, argument, &versions), meaning, versions });
        }
        // Ask again, since versions that were trimmed while we read are missing.
        let begins = self.coverage(Ledger::History).await?.kept()?.begins;
        let coverage = Coverage { begins, ..coverage };
        let versions = Vec::from_iter(eras.iter().flat_map(|era| &era.versions));
        let causes = self.causes(&versions, since.max(begins)).await?;
        Ok(Timeline {
            names: last_names(&versions),
            eras,
            notes,
            missing: coverage.missing(since),
            since,
            coverage,
            causes,
        })
    }

    /// Returns who made each write that began or ended one of the versions after `since`, and why.
    pub(crate) async fn causes(
        &self,
        versions: &[&FactVersion],
        since: Moment,
    ) -> Result<HashMap<CommitTimestamp, Cause>> {
        let stamps = versions.iter().flat_map(|version| [version.born, version.died]);
        let stamps = stamps.filter(|&stamp| CommitTimestamp::end_of(since) < stamp && stamp != CommitTimestamp::NEVER);
        let stamps = Vec::from_iter(BTreeSet::from_iter(stamps.map(|stamp| stamp.0)));
        let mut causes = HashMap::new();
        for stamps in stamps.chunks(BATCH) {
            let gather = |part: Part| {
                causes.extend(part.entries.into_iter().map(Entry::from).map(|entry| (entry.stamp, entry.cause)));
                Ok(())
            };
            self.each_part(Selection::EntriesAt(Stamps { stamps: stamps.into() }), gather).await?;
        }
        Ok(causes)
    }
}

/// Returns the id, or its members if it is a group's.
fn subject_of(id: &Id, argument: &Argument, versions: &[FactVersion]) -> Subject {
    let members = Subject::members_of(id);
    let is_group = match last_names(&Vec::from_iter(versions)).source_of(id) {
        Some(source) => source.kind == Kind::Group,
        None => {
            matches!(argument, Argument::Members(_))
                || id.as_delegates_group().is_some()
                || versions.iter().filter_map(|version| version.fact.tuple()).any(|tuple| tuple.subject == members)
        }
    };
    if is_group { members } else { id.into() }
}

/// Returns an index with the last resource, and the last display name, of each id.
fn last_names(versions: &[&FactVersion]) -> Index {
    let mut names = Index::default();
    names.add_last_names(versions.iter().copied());
    names
}

impl Timeline {
    /// The id that is meant now, or that was meant last.
    pub fn id(&self) -> Option<&Id> {
        self.eras.last().map(|era| &era.subject.id)
    }

    /// The first and the last moment that it covers.
    pub fn period(&self) -> [Moment; 2] {
        [self.since, self.coverage.now]
    }

    pub fn meanings(&self) -> impl Iterator<Item = &Meaning> {
        self.eras.iter().map(|era| &era.meaning)
    }

    /// Whether anything on record names the id.
    pub fn is_known(&self) -> bool {
        self.eras.iter().any(|Era { subject: Subject { id, .. }, versions, .. }| {
            let mut tuples = versions.iter().filter_map(|version| version.fact.any_tuple());
            self.names.source_of(id).is_some() || tuples.any(|tuple| tuple.object == *id || tuple.subject.id == *id)
        })
    }

    /// Replays the events, oldest first. Avoid collecting them: their size can be the things times the changes.
    pub fn events(&self) -> impl Iterator<Item = TimelineEvent> {
        self.eras.iter().flat_map(move |Era { meaning, subject, versions }| {
            let differences = Replay::differences(subject.clone(), versions, self.since, &self.coverage);
            differences.filter_map(move |difference| {
                let (stamp, cause) = match difference.occasion {
                    Occasion::Entry(stamp) => (stamp, self.causes.get(&stamp).cloned().unwrap_or_default()),
                    Occasion::Turn | Occasion::Gap => (CommitTimestamp::end_of(difference.at), Cause::default()),
                };
                let Span { first, last } = meaning.span;
                // The moment at which a name passes from one id to the next belongs to both.
                let is_meant = first <= stamp && stamp.moment() <= last.moment();
                is_meant.then(|| TimelineEvent { subject: subject.clone(), difference, cause })
            })
        })
    }

    /// Whether every name and reason that an event could have is ASCII.
    pub fn is_ascii(&self) -> bool {
        let has_ascii_names = |version: &FactVersion| match &version.fact {
            Fact::Declared(Declaration { effect: Effect::ExternalMember(member), .. }) => member.name.is_ascii(),
            fact => fact.tuple().is_none_or(|it| it.object.as_str().is_ascii() && it.subject.id.as_str().is_ascii()),
        };
        self.eras.iter().flat_map(|era| &era.versions).all(has_ascii_names)
            && self.causes.values().all(|it| it.by.is_ascii() && it.reason.is_ascii())
    }

    pub fn words(&self, all: bool) -> Words<'_> {
        Words { old: &self.names, new: &self.names, all, quote: str::to_owned }
    }
}

/// Describes each key that came or went in some events.
pub fn keys_in_words(events: &[TimelineEvent]) -> impl Iterator<Item = (Direction, &'static str)> {
    events.iter().flat_map(|event| &event.difference.keys).map(|&direction| match direction {
        Direction::Add => (direction, "a new key logs it in"),
        Direction::Remove => (direction, "a key no longer logs it in"),
    })
}

/// Merges what some events of one id gained and lost into as few changes as possible.
pub fn fold(events: &[TimelineEvent]) -> Vec<Change> {
    let mut by_party: BTreeMap<(ChangeKind, &Subject, &Party), BTreeSet<&Right>> = BTreeMap::new();
    for TimelineEvent { subject, difference, .. } in events {
        for (kind, rights) in [
            (ChangeKind::Gain(Period::ALWAYS), &difference.gained),
            (ChangeKind::Loss(Period::ALWAYS), &difference.lost),
        ] {
            for HeldRight { party, right } in rights {
                by_party.entry((kind, subject, party)).or_default().insert(right);
            }
        }
    }
    let mut changes: BTreeMap<_, Change> = BTreeMap::new();
    for ((kind, subject, party), rights) in by_party {
        let ours = vec![subject.id.clone()];
        let (holders, subjects, objects) = match party {
            Party::Holder(holder) => (Holders::of(holder).0, Vec::new(), ours),
            Party::Object(_) => (Holders::of(&subject.into()).0, ours, Vec::new()),
            Party::Itself => (Holders::Themselves, ours, Vec::new()),
        };
        // Each right on a reserved object has its own wording, so it is not grouped with others.
        let alone = matches!(party, Party::Object(id) if id.is_reserved()).then_some(party);
        let key = (kind, holders.clone(), objects.is_empty(), rights.clone(), alone);
        let rights = rights.into_iter().cloned().collect();
        let change = changes.entry(key).or_insert(Change { kind, holders, subjects, rights, objects, used: None });
        match party {
            Party::Holder(holder) => change.subjects.push(Holders::of(holder).1),
            Party::Object(id) => change.objects.push(id.clone()),
            Party::Itself => {}
        }
    }
    let mut changes = Vec::from_iter(changes.into_values());
    changes.sort_by_cached_key(Order::of);
    changes
}

/// Groups events into runs, since a large change is stored as many writes in quick succession. A run has only gains or
/// only losses unless it is a single event, so it never hides a right that came and went.
pub fn runs(events: impl Iterator<Item = TimelineEvent>) -> impl Iterator<Item = Vec<TimelineEvent>> {
    let mut events = events.peekable();
    std::iter::from_fn(move || {
        let mut run = vec![events.next()?];
        while let Some(next) = events.next_if(|next| run.last().is_some_and(|last| continues(last, next))) {
            run.push(next);
        }
        Some(run)
    })
}

fn continues(a: &TimelineEvent, b: &TimelineEvent) -> bool {
    const LARGE: usize = 50;
    let direction = |it: &TimelineEvent| [it.difference.gained.is_empty(), it.difference.lost.is_empty()];
    let is_close = b.difference.at.0 - a.difference.at.0 < 5000;
    let is_large = a.difference.gained.len() + a.difference.lost.len() >= LARGE;
    is_close
        && is_large
        && a.subject == b.subject
        && a.cause == b.cause
        && direction(a) == direction(b)
        && direction(a).contains(&true)
}
