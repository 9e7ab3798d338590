//! Counts questions in bounded memory, until they are stored.

use std::fmt::Write;

use hashbrown::HashMap;

use super::{ANY_GROUP, JOINT};
use crate::{Asked, Context, Decision, Index, Moment, Outcome, Period, Subject, Tuple, Use};

/// Bytes, for allowed questions and for the others. Anybody can make up denials, so those crowd out nothing else.
const ROOM: [usize; 2] = [16 << 20, 8 << 20];
/// What an entry takes besides its text, in a table that has just grown.
const OVERHEAD: usize = 80;
/// Characters of a text that a client chose.
const LONGEST_PART: usize = 300;
const MOST_GROUP_BYTES: usize = 1024;

#[derive(Default)]
pub struct Tally {
    counts: HashMap<Box<str>, (u64, Moment)>,
    bytes: [usize; 2],
    /// When there was no room, for allowed questions and for the others.
    lost: [Option<Period>; 2],
    /// The question that is being put together, so that one that is known costs no allocation.
    scratch: String,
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
    pub fn note_right(&mut self, index: &Index, context: Context, question: &Tuple, outcome: Outcome) {
        let text = self.begin(outcome);
        match &question.subject {
            Subject { id, relation: None } => push_part(text, id.as_str()),
            set => push_part(text, &set.to_string()),
        }
        push_part(text, question.relation.word());
        push_part(text, question.object.as_str());
        if outcome == Outcome::Allowed {
            let start = text.len();
            for name in context.external_groups.names().filter(|it| !index.directives.groups_listing(it).is_empty()) {
                let _ = write!(text, "{JOINT}{name}");
                if text.len() > start + MOST_GROUP_BYTES {
                    text.truncate(start + 1);
                    text.push_str(ANY_GROUP);
                    break;
                }
            }
        }
        self.count(1, context.at);
    }

    /// What is allowed with no right rests on no grant, and is not counted.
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
            self.count(1, context.at);
        }
    }

    pub fn add(&mut self, other: &Use) {
        self.scratch.clear();
        self.scratch.push_str(&other.question);
        self.count(other.count, other.last);
    }

    fn begin(&mut self, outcome: Outcome) -> &mut String {
        self.scratch.clear();
        self.scratch.push(outcome.letter());
        &mut self.scratch
    }

    fn count(&mut self, times: u64, at: Moment) {
        if let Some((count, last)) = self.counts.get_mut(self.scratch.as_str()) {
            *count = count.saturating_add(times);
            *last = at.max(*last);
            return;
        }
        let is_denial = !self.scratch.starts_with(Outcome::Allowed.letter());
        let sort = usize::from(is_denial);
        if self.bytes[sort] < ROOM[sort] {
            self.bytes[sort] += self.scratch.len() + OVERHEAD;
            self.counts.insert(self.scratch.as_str().into(), (times, at));
        } else {
            self.note_loss(is_denial, Period { from: at, until: Moment(at.0.saturating_add(1)) });
        }
    }

    pub fn note_loss(&mut self, of_denials: bool, period: Period) {
        let lost = self.lost[usize::from(of_denials)].get_or_insert(period);
        *lost = Period { from: lost.from.min(period.from), until: lost.until.max(period.until) };
    }

    /// Each with whether it is of denials.
    pub fn losses(&self) -> impl Iterator<Item = (bool, Period)> + use<> {
        [false, true].into_iter().zip(self.lost).filter_map(|(of_denials, lost)| Some((of_denials, lost?)))
    }

    /// Whether to store it without waiting for the minute to end.
    pub fn is_filling_up(&self) -> bool {
        (0..2).any(|sort| self.bytes[sort] > ROOM[sort] / 3 * 2)
    }

    pub fn into_uses(self) -> impl Iterator<Item = Use> + Send {
        self.counts.into_iter().map(|(question, (count, last))| Use { question, count, last })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
