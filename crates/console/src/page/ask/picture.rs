//! Draws an explanation: the path that allows, or for a denial the near miss and what would have to change.

use anyhow::Result;
use thingward_api::{set_text, v1};
use thingward_common::non_empty;
use thingward_engine::{Moment, Relation, Subject, Tuple};
use thingward_reports::delegation::misfit_in_words;
use thingward_reports::{
    author::author,
    question::{
        explanation::{Explanation, deletion_in_words},
        runtime_grants::RecordedGrant,
    },
};

use crate::{
    page::guardrails,
    view::{Block, Stop, Text, Tone},
    visit::{Names, Visit},
};

/// An explanation with the names that are needed to draw it.
pub struct Picture<'a> {
    visit: &'a Visit<'a>,
    explanation: &'a Explanation<'a>,
    names: Names<'a>,
    /// The sites above the object, nearest first.
    sites: Vec<Text>,
}

fn time(word: &str, text: &str) -> Text {
    text.parse().map(|time: Moment| Text::from(word) + time).unwrap_or_default()
}

fn write_in_words(RecordedGrant { made_at, cause, .. }: &RecordedGrant) -> Text {
    let reason = non_empty(&cause.reason).map(|reason| format!(": “{reason}”")).unwrap_or_default();
    Text::from("Written at ") + *made_at + format!(" {}{reason}", author(&cause.by))
}

impl<'a> Picture<'a> {
    pub async fn of(visit: &'a Visit<'a>, explanation: &'a Explanation<'a>) -> Result<Self> {
        let question = explanation.question();
        let tuples = explanation.path.iter().map(|(tuple, _)| tuple).chain([question]);
        let mut ids =
            Vec::from_iter(tuples.flat_map(|tuple| [&tuple.object, &tuple.subject.id].map(|id| id.as_str().into())));
        ids.extend(explanation.reply.holders.iter().cloned());
        ids.extend(explanation.reply.roles.iter().map(|role| role.on.clone()));
        ids.extend(explanation.path.iter().flat_map(|(_, step)| &step.grants).map(|terms| terms.given_by.clone()));
        ids.extend(explanation.reply.guardrails.iter().flat_map(v1::Guardrail::exempt_ids).cloned());
        let object = visit.session.entity(&question.object).await?;
        let sites = object.sites.iter().map(|site| visit.name(site)).collect();
        Ok(Self { visit, explanation, names: visit.names(ids).await?, sites })
    }

    fn who(&self, subject: &Subject) -> Text {
        self.visit.subject(self.names.of(subject.id.as_str()), &set_text(subject))
    }

    fn right(&self) -> Text {
        let Tuple { relation, object, .. } = self.explanation.question();
        let action =
            if *relation == Relation::Member { "count as a member of".into() } else { Text::actions([relation]) };
        action + " " + self.names.of(object.as_str())
    }

    pub fn sentence(&self) -> Text {
        let may = if self.explanation.allowed() { " may " } else { " may not " };
        let ends = self.explanation.ends().map(|ends| Text::from(". This path ends at ") + ends);
        self.who(&self.explanation.question().subject) + may + self.right() + ends.unwrap_or_default() + "."
    }

    pub fn blocks(&self) -> Vec<Block> {
        let start = self.who(&self.explanation.question().subject);
        let path = || self.explanation.path.iter().map(|(tuple, step)| self.stop(tuple, step)).collect();
        if self.explanation.allowed() {
            return vec![Block::Path(start, path())];
        }
        let stopping =
            self.explanation.reply.guardrails.iter().map(|it| guardrails::sentence(self.visit, &self.names, it));
        let stopping = Some(Text::lines(stopping)).filter(|lines| !lines.is_empty());
        let is_granted = self.explanation.is_granted();
        let title = if is_granted { "A Guardrail overrides the right below" } else { "A Guardrail denies this too" };
        let mut blocks = Vec::from_iter(stopping.map(|lines| Block::notice(Tone::Bad, title, lines)));
        blocks.push(Block::Path(start, if is_granted { path() } else { self.near_miss() }));
        blocks.push(Block::List("What would have to change", self.remedies()));
        blocks.extend(self.holders());
        blocks
    }

    fn stop(&self, tuple: &Tuple, step: &v1::Step) -> Stop {
        let words = match &tuple.relation {
            Relation::Member => "is a member of".into(),
            Relation::Parent => "which holds".into(),
            Relation::Role(name) => Text::from("has the Role ") + self.visit.role(name) + " on",
            action => Text::from("may ") + Text::actions([action]),
        };
        let mut whys = Vec::new();
        if !step.external_group.is_empty() {
            whys.push(Text::from("While their token has ") + self.visit.sign_on_group(&step.external_group));
        }
        for declarer in &step.declared_by {
            whys.push(self.visit.resource(&declarer.resource) + time(", until ", &declarer.expires_at));
        }
        whys.extend(non_empty(&step.delegation).map(|resource| Text::from("Under ") + self.visit.resource(resource)));
        for terms in &step.grants {
            let giver = if terms.given_by.is_empty() {
                "Set at run time".into()
            } else {
                Text::from("Shared by ") + self.names.of(&terms.given_by)
            };
            whys.push(giver + time(", until ", &terms.expires_at));
            whys.extend(self.explanation.write_of(tuple, terms).map(write_in_words));
        }
        if !step.roles.is_empty() {
            let roles = Text::joined(step.roles.iter().map(|name| self.visit.role(name)), " includes ");
            let joint = if step.roles.len() > 1 { ", which lists " } else { " lists " };
            whys.push(roles + joint + Text::actions([&self.explanation.question().relation]));
        }
        Stop { step: words, why: Text::lines(whys), is_missing: false, place: self.names.of(tuple.object.as_str()) }
    }

    /// Returns the closest thing to an allowing path, with the step that fails marked as missing.
    fn near_miss(&self) -> Vec<Stop> {
        let reply = &self.explanation.reply;
        let Tuple { relation, object, .. } = self.explanation.question();
        let target = self.names.of(object.as_str());
        let missing = |step: Text, why: Text, place| Stop { step, why, is_missing: true, place };
        if self.explanation.is_suspended() {
            return vec![missing("is suspended".into(), "No right counts during a suspension".into(), target)];
        }
        if !reply.outside_delegation.is_empty() {
            let whys = reply.outside_delegation.iter().map(|outside| {
                let why = misfit_in_words(outside, "the asker", |_| "its object".into());
                self.visit.resource(&outside.resource) + " " + self.visit.linked(&why)
            });
            return vec![missing("has a right that is outside its Delegation".into(), Text::lines(whys), target)];
        }
        if !reply.not_begun.is_empty() {
            let starts =
                reply.not_begun.iter().map(|early| self.origin(early) + time(" begins at ", &early.not_before));
            return vec![missing("has a right that has not begun".into(), Text::lines(starts), target)];
        }
        let mut ends =
            Vec::from_iter(reply.expired.iter().map(|late| self.origin(late) + time(" ended at ", &late.expires_at)));
        for expired in self.explanation.expired_grants() {
            ends.push(Text::from("A runtime grant expired at ") + expired.grant.terms.period.until);
            ends.extend((!expired.cause.by.is_empty()).then(|| write_in_words(expired)));
        }
        if !ends.is_empty() {
            return vec![missing("had a right that has expired".into(), Text::lines(ends), target)];
        }
        let Some(held) = reply.roles.first() else {
            return vec![missing("has no path to".into(), "No grant, group or site gives this right".into(), target)];
        };
        let why = if held.exists {
            Text::from("That Role lacks ") + Text::actions([relation])
        } else {
            "That Role does not exist".into()
        };
        let mut stops = vec![missing(
            Text::from("has only the Role ") + self.visit.role(&held.name) + " on",
            why,
            self.names.of(&held.on),
        )];
        if held.on != object.as_str() {
            stops.push(Stop { step: "which holds".into(), why: Text::default(), is_missing: false, place: target });
        }
        stops
    }

    fn origin(&self, declarer: &v1::Declarer) -> Text {
        non_empty(&declarer.resource).map_or_else(|| "a runtime grant".into(), |resource| self.visit.resource(resource))
    }

    fn way_past(&self, guardrail: &v1::Guardrail) -> Text {
        let resource = self.visit.resource(&guardrail.resource);
        let groups = Text::joined(guardrail.only_groups.iter().map(|id| self.names.of(id)), " or ");
        let joining = Text::from("Add ") + self.who(&self.explanation.question().subject) + " to " + groups.clone();
        match guardrail.period().until.finite() {
            _ if guardrail.is_by_doubt => {
                Text::from("Fix its resource or its site, so that ") + resource + " no longer covers it."
            }
            _ if !groups.is_empty() => joining + " in a manifest, or change " + resource + ".",
            Some(until) => Text::from("Wait until ") + until + ", or change " + resource + ".",
            None => Text::from("Change ") + resource + ".",
        }
    }

    fn remedies(&self) -> Vec<Text> {
        let reply = &self.explanation.reply;
        let Tuple { subject, relation, object } = self.explanation.question();
        let mut remedies = Vec::new();
        if !reply.suspended_by.is_empty() {
            remedies.push(Text::from("First lift the suspension in ") + self.visit.resource(&reply.suspended_by) + ".");
        }
        if reply.suspended_at_run_time {
            remedies.push(Text::from("First lift the suspension, with ") + Text::code("thingward resume") + ".");
        }
        if let Some(deletion) = &reply.deletion {
            let cause = Text::from(deletion_in_words(&deletion.resource, &deletion.deleted_at))
                + " First apply it again, or run ";
            remedies.push(cause + Text::code("thingward resume") + ".");
        }
        remedies.extend(reply.guardrails.iter().map(|guardrail| self.way_past(guardrail)));
        if self.explanation.is_granted() {
            return remedies;
        }
        let origin = |declarer| self.origin(declarer);
        for early in &reply.not_begun {
            remedies.push(
                time("Wait until ", &early.not_before) + ", or bring forward the start of " + origin(early) + ".",
            );
        }
        for late in &reply.expired {
            remedies.push(Text::from("Extend ") + origin(late) + time(", which expired at ", &late.expires_at) + ".");
        }
        for held in &reply.roles {
            let verb = if held.exists {
                Text::from("Add ") + Text::actions([relation]) + " to the Role "
            } else {
                "Declare the Role ".into()
            };
            remedies.push(verb + self.visit.role(&held.name) + ". That changes it for everybody who has the Role.");
        }
        for name in &reply.unlisted_groups {
            remedies
                .push(Text::from("List the sign-on group ") + Text::code(name) + " in a Group. No Group has it now.");
        }
        let target = self.names.of(object.as_str());
        if *relation == Relation::Member {
            remedies.push(Text::from("Add ") + self.who(subject) + " to " + target + ".");
        } else {
            let places = Text::joined([target].into_iter().chain(self.sites.iter().cloned()), " or ");
            let how = if self.explanation.is_suspended() { "If that is not enough, give " } else { "Give " };
            remedies.push(
                Text::from(how)
                    + self.who(subject)
                    + ", or a group of theirs, a Policy with "
                    + Text::actions([relation])
                    + " on "
                    + places
                    + ".",
            );
        }
        remedies
    }

    fn holders(&self) -> Option<Block> {
        let reply = &self.explanation.reply;
        let Tuple { relation, object, .. } = self.explanation.question();
        let mut holders = Vec::from_iter(reply.holders.iter().map(|id| self.names.of(id)));
        holders.extend(
            reply.external_holders.iter().map(|name| Text::from("Anybody in ") + self.visit.sign_on_group(name)),
        );
        if reply.holder_count as usize > reply.holders.len() {
            let all = self
                .visit
                .address
                .to("/id", &[("id", object.as_str()), ("view", "holders"), ("action", relation.word())]);
            holders.push(Text::link(format!("See all {}", reply.holder_count), all));
        }
        (!holders.is_empty()).then_some(Block::List("These have that right", holders))
    }
}
