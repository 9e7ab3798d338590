//! Counts questions in bounded memory, until they are stored.

mod tallied;

use std::fmt::Write;

use hashbrown::HashMap;
pub use tallied::Tallied;
use tallied::{is_stray, summary};

use super::{ANY_GROUP, JOINT};
use crate::{Asked, Context, Decision, Id, Index, Moment, Outcome, Period, Subject, Tuple, Use};

/// The byte budgets for allowed questions, stray allowed ones, denials and stray denials. None crowds out another.
const ROOM: [usize; 4] = [16 << 20, 8 << 20, 4 << 20, 4 << 20];
/// The bytes that an entry takes besides its text, in a table that has just grown.
const OVERHEAD: usize = 80;
/// The most characters that are kept of a text that a client chose.
const LONGEST_PART: usize = 300;
const MOST_GROUP_BYTES: usize = 1024;

pub struct Tally {
    counts: HashMap<Box<str>, Count>,
    room: [usize; 4],
    bytes: [usize; 4],
    /// The periods in which counts were dropped for lack of room: for allowed questions, and for denials.
    lost: [Option<Period>; 2],
    /// A buffer for building a question, so that one that was seen before costs no allocation.
    scratch: String,
}

struct Count {
    times: u64,
    last: Moment,
    is_known: bool,
}

impl Default for Tally {
    fn default() -> Self {
        Self::times_as_large(1)
    }
}

fn is_denial(question: &str) -> bool {
    !question.starts_with(Outcome::Allowed.letter())
}

/// The index in `ROOM` of the budget that a question uses.
fn room_of(question: &str, is_known: bool) -> usize {
    2 * usize::from(is_denial(question)) + usize::from(is_stray(question, is_known))
}

fn knows_both(index: &Index, question: &Tuple) -> bool {
    index.knows(&question.subject.id) && index.knows(&question.object)
}

fn push_part(question: &mut String, text: &str) {
    question.push(JOINT);
    // With no early exit, the compiler tests many bytes at a time.
    if text.len() <= LONGEST_PART && text.bytes().fold(true, |so_far, byte| so_far & matches!(byte, b' '..=b'~')) {
        question.push_str(text);
    } else {
        let shown = |it: char| if it.is_control() { char::REPLACEMENT_CHARACTER } else { it };
        question.extend(text.chars().take(LONGEST_PART).map(shown));
    }
}

impl Tally {
    /// A tally with `factor` times the usual room, for usage that is kept nowhere else.
    pub fn times_as_large(factor: usize) -> Self {
        let room = ROOM.map(|room| room * factor);
        Self { counts: HashMap::new(), room, bytes: [0; 4], lost: [None; 2], scratch: String::new() }
    }

    pub fn note_right(&mut self, index: &Index, context: Context, question: &Tuple, outcome: Outcome) {
        let text = self.begin(outcome);
        let is_newcomer = || question.is_about_registration() && !index.knows(&question.subject.id);
        match &question.subject {
            // Where registration is open, each new subject would be a new question.
            _ if outcome == Outcome::Allowed && is_newcomer() => push_part(text, Id::EVERYBODY),
            Subject { id, relation: None } => push_part(text, id.as_str()),
            set => push_part(text, &set.to_string()),
        }
        push_part(text, question.relation.word());
        push_part(text, question.object.as_str());
        if outcome == Outcome::Allowed {
            let start = text.len();
            for name in context.external_groups.names().filter(|it| index.directives.is_listed(it)) {
                let _ = write!(text, "{JOINT}{name}");
                if text.len() > start + MOST_GROUP_BYTES {
                    text.truncate(start + 1);
                    text.push_str(ANY_GROUP);
                    break;
                }
            }
        }
        self.count(1, context.at, || knows_both(index, question));
    }

    /// Counts a decision, unless it allowed without checking a right, and so rests on no grant.
    pub fn note_decision(
        &mut self,
        index: &Index,
        context: Context,
        asked: &Asked,
        decision: &Decision,
        audited: bool,
    ) {
        let refused = if audited { Outcome::Audited } else { Outcome::Denied };
        if let Some(question) = decision.question() {
            self.note_right(index, context, question, if decision.allowed { Outcome::Allowed } else { refused });
        } else if !decision.allowed {
            let text = self.begin(refused);
            for part in [asked.subject.unwrap_or_default(), asked.action, asked.target] {
                push_part(text, part);
            }
            self.count(1, context.at, || false);
        }
    }

    /// Adds a question that a remote replica has counted.
    pub fn add(&mut self, index: &Index, other: &Use) {
        let is_known = other.right().is_some_and(|right| knows_both(index, &right));
        // An allowed question rested on something stored, even if that has been removed since.
        self.merge(other, is_known || other.outcome() == Outcome::Allowed);
    }

    pub fn merge(&mut self, other: &Use, is_known: bool) {
        self.scratch.clear();
        self.scratch.push_str(&other.question);
        self.count(other.count, other.last, || is_known);
    }

    fn begin(&mut self, outcome: Outcome) -> &mut String {
        self.scratch.clear();
        self.scratch.push(outcome.letter());
        &mut self.scratch
    }

    fn count(&mut self, times: u64, at: Moment, is_known: impl FnOnce() -> bool) {
        let question = self.scratch.as_str();
        let size = question.len() + OVERHEAD;
        if let Some(count) = self.counts.get_mut(question) {
            count.times = count.times.saturating_add(times);
            count.last = at.max(count.last);
            if !count.is_known && is_known() {
                count.is_known = true;
                self.bytes[room_of(question, false)] -= size;
                self.bytes[room_of(question, true)] += size;
            }
            return;
        }
        let is_known = is_known();
        let room = room_of(question, is_known);
        if self.bytes[room] < self.room[room] {
            self.bytes[room] += size;
            self.counts.insert(question.into(), Count { times, last: at, is_known });
        } else if let Some(summary) = summary(question, is_known) {
            self.merge(&Use { question: summary.into(), count: times, last: at }, true);
        } else {
            self.note_loss(is_denial(question), Period { from: at, until: Moment(at.0.saturating_add(1)) });
        }
    }

    pub fn note_loss(&mut self, of_denials: bool, period: Period) {
        let lost = self.lost[usize::from(of_denials)].get_or_insert(period);
        *lost = Period { from: lost.from.min(period.from), until: lost.until.max(period.until) };
    }

    /// The periods in which counts were dropped, each with whether those were denials.
    pub fn losses(&self) -> impl Iterator<Item = (bool, Period)> + use<> {
        [false, true].into_iter().zip(self.lost).filter_map(|(of_denials, lost)| Some((of_denials, lost?)))
    }

    /// Whether the tally is full enough to store without waiting for the minute to end.
    pub fn is_filling_up(&self) -> bool {
        self.bytes.iter().zip(self.room).any(|(&bytes, room)| bytes > room / 3 * 2)
    }

    /// Drops the questions that were last asked before the horizon, and the losses that ended by then.
    pub fn trim(&mut self, horizon: Moment) {
        for (question, count) in self.counts.extract_if(|_, count| count.last < horizon) {
            self.bytes[room_of(&question, count.is_known)] -= question.len() + OVERHEAD;
        }
        self.lost = self.lost.map(|lost| lost.filter(|period| horizon < period.until));
    }

    /// The denials or the allowed questions, as `of_denials` says, that were last asked at `since` or later.
    pub fn recent(&self, of_denials: bool, since: Moment) -> impl Iterator<Item = Use> {
        let wanted = self
            .counts
            .iter()
            .filter(move |(question, count)| is_denial(question) == of_denials && since <= count.last);
        wanted.map(|(question, count)| Use { question: question.clone(), count: count.times, last: count.last })
    }

    pub fn into_tallied(self) -> impl Iterator<Item = Tallied> + Send {
        self.counts.into_iter().map(|(question, Count { times, last, is_known })| Tallied {
            usage: Use { question, count: times, last },
            is_known,
        })
    }

    pub fn into_uses(self) -> impl Iterator<Item = Use> + Send {
        self.into_tallied().map(|tallied| tallied.usage)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Declaration, Effect, ExternalGroups, ExternalMember, Fact, Kind, Reliance, Source, Unused};

    #[test]
    fn a_flood_of_allowed_strangers_is_summed_up_and_loses_no_use_of_a_grant() {
        let right = |text: &str| text.parse::<Tuple>().unwrap();
        let mut index = Index::default();
        for tuple in ["pump#read@(crew#member)", "fan#read@(crew#member)", "valve#read@(crew#member)", "fan#read@ann"] {
            index.insert(&Fact::Tuple(right(tuple)));
        }
        let member = ExternalMember { group: Id::unchecked("crew"), name: "fitters".into() };
        let source = Source::new(Kind::Group, "crew");
        index.insert(&Fact::Declared(Declaration { source, effect: Effect::ExternalMember(member) }));
        let fitters = ExternalGroups::new(["fitters"]);

        let mut tally = Tally::default();
        let flood = (0..100_000).map(|n| format!("pump#read@stranger-{n}"));
        for question in flood.chain(["fan#read@ann".into(), "fan#read@kari".into()]) {
            tally.note_right(&index, fitters.at(Moment(0)), &right(&question), Outcome::Allowed);
        }
        assert_eq!(tally.losses().count(), 0);
        let uses = Vec::from_iter(tally.into_uses());
        assert!(uses.len() < 80_000, "{}", uses.len());
        assert_eq!(uses.iter().map(|it| it.count).sum::<u64>(), 100_002);
        let mut reliance = Reliance::among(index.facts());
        uses.iter().filter(|it| it.words()[2] == "fan" || it.count > 1).for_each(|it| reliance.add(it));
        let unused = reliance.unused(&index, Moment(0)).into_iter().map(|unused| match unused {
            Unused::RuntimeGrant(grant) => grant.tuple.to_string(),
            other => format!("{other:?}"),
        });
        assert_eq!(Vec::from_iter(unused), ["valve#read@(crew#member)"]);
    }

    #[test]
    fn a_flood_of_denials_is_cut_off_and_said_and_crowds_out_no_allowed_question() {
        let mut tally = Tally::default();
        let index = Index::default();
        for n in 0..200_000 {
            tally.note_right(&index, Moment(n).into(), &format!("t{n}#read@u").parse().unwrap(), Outcome::Denied);
        }
        let right: Tuple = "t#read@(g#member)".parse().unwrap();
        for at in [7, 5] {
            tally.note_right(&index, Moment(at).into(), &right, Outcome::Allowed);
        }
        let [(true, lost)] = Vec::from_iter(tally.losses())[..] else { panic!("one loss, of denials") };
        let (allowed, denied): (Vec<_>, Vec<_>) = tally.into_uses().partition(|it| it.outcome() == Outcome::Allowed);
        assert_eq!((lost.from, lost.until), (Moment(denied.len() as i64), Moment(200_000)));
        assert_eq!(
            Vec::from_iter(allowed.iter().map(|it| (it.right(), it.count, it.last))),
            [(Some(right), 2, Moment(7))]
        );
    }

    #[test]
    fn no_text_of_a_client_can_pass_for_another_part() {
        let mut tally = Tally::default();
        let target = format!("/a\tb\0{}", "c".repeat(1000));
        let asked = Asked { via: "", subject: None, action: "GET", target: &target };
        tally.note_decision(&Index::default(), Moment(0).into(), &asked, &Decision::refusal(None, ""), true);
        let only = tally.into_uses().next().unwrap().checked().unwrap();
        assert_eq!(only.outcome(), Outcome::Audited);
        assert_eq!(only.words(), ["", "GET", &format!("/a\u{fffd}b\u{fffd}{}", "c".repeat(295))]);
    }
}
