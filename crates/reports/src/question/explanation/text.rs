//! An explanation in sentences.

use thingward_api::v1;
use thingward_common::{lines, non_empty, printable};
use thingward_engine::{Id, Moment, Relation, Subject, Tuple};

use super::Explanation;
use crate::{
    author::author,
    delegation, guardrail,
    question::{argument::spelling, external, runtime_grants::RecordedGrant},
};

#[derive(PartialEq)]
enum Truth {
    Holds,
    Fails,
}

impl Explanation<'_> {
    fn name(&self, id: &Id) -> String {
        self.reply.resources.get(id.as_str()).map_or_else(|| spelling(id), |resource| printable(resource))
    }

    fn sentence(&self, Tuple { object, relation, subject }: &Tuple, truth: Truth) -> String {
        let (who, is) = match subject {
            _ if subject.is_everybody() => ("everybody".into(), "is"),
            Subject { id, relation: None } => (self.name(id), "is"),
            Subject { id, relation: Some(Relation::Member) } => (format!("members of {}", self.name(id)), "are"),
            Subject { id, relation: Some(other) } => (format!("those who may {other} {}", self.name(id)), "are"),
        };
        let not = if truth == Truth::Holds { "" } else { " not" };
        let what = self.name(object);
        match relation {
            Relation::Member if is == "is" => format!("{who} is{not} a member of {what}"),
            Relation::Member => format!("{who} are{not} members of {what}"),
            Relation::Parent => format!("{what} is in {who}"),
            Relation::Role(_) if is == "is" => format!("{who} has {relation} on {what}"),
            Relation::Role(_) => format!("{who} have {relation} on {what}"),
            _ => format!("{who} may{not} {relation} {what}"),
        }
    }

    fn terms(&self, terms: &v1::Terms) -> String {
        let mut text = String::new();
        if !terms.given_by.is_empty() {
            text += &format!(" by {}", self.name(&Id::unchecked(&terms.given_by)));
        }
        text + &period(&terms.not_before, &terms.expires_at)
    }

    fn declarer(&self, declarer: &v1::Declarer) -> String {
        let place = self.place(declarer).map(|place| format!(" ({place})")).unwrap_or_default();
        format!("{}{place}", printable(&declarer.resource))
    }

    fn resource_with_place(&self, resource: &str) -> String {
        self.declarer(&v1::Declarer { resource: resource.into(), ..Default::default() })
    }

    fn way_to_action(&self, roles: &[String]) -> Option<String> {
        let names = Vec::from_iter(roles.iter().map(|name| format!("role/{}", printable(name))));
        let (first, included) = names.split_first()?;
        let way: String = included.iter().map(|name| format!(" includes {name}, which")).collect();
        Some(format!("     {first}{way} lists {}", self.question.relation))
    }

    fn guardrails(&self) -> Vec<String> {
        let mut text = Vec::new();
        for stopping in &self.reply.guardrails {
            let words = guardrail::in_words(stopping, |id| self.name(&Id::unchecked(id)));
            text.push(format!("{} {}", self.resource_with_place(&stopping.resource), printable(&words)));
            if stopping.is_by_doubt {
                text.push(format!("  It covers {}, since {}.", self.name(&self.question.object), guardrail::BY_DOUBT));
            }
        }
        text
    }

    fn near_misses(&self) -> Vec<String> {
        let mut text = Vec::new();
        for declarer in &self.reply.expired {
            text.push(format!("{} expired at {}.", self.declarer(declarer), printable(&declarer.expires_at)));
        }
        for expired @ RecordedGrant { grant, .. } in self.expired_grants() {
            let what = self.sentence(&grant.tuple, Truth::Holds);
            text.push(format!("A runtime grant that {what} expired at {}.", grant.terms.period.until));
            text.extend((!expired.cause.by.is_empty()).then(|| format!("  It was {}", write_in_words(expired))));
        }
        for declarer in &self.reply.not_begun {
            let reason = if declarer.resource.is_empty() { "A runtime grant".into() } else { self.declarer(declarer) };
            text.push(format!("{reason} does not begin until {}.", printable(&declarer.not_before)));
        }
        for outside in &self.reply.outside_delegation {
            let asker = self.name(&self.question.subject.id);
            let why = delegation::misfit_in_words(outside, &asker, |id| self.name(&Id::unchecked(id)));
            text.push(format!("{} {}", self.resource_with_place(&outside.resource), printable(&why)));
        }
        for v1::HeldRole { name, on, exists } in &self.reply.roles {
            let relation = Relation::role(&printable(name));
            let held = Tuple::new(&Id::unchecked(on), relation, self.question.subject.clone());
            let lack = if *exists { format!("lacks {}", self.question.relation) } else { "does not exist".into() };
            text.push(format!("{}, but that Role {lack}.", self.sentence(&held, Truth::Holds)));
        }
        text.extend(
            self.unlisted_groups().iter().map(|name| format!("No Group lists the {}.", external::in_words(name))),
        );
        text
    }

    pub fn text(&self) -> String {
        let truth = if self.allowed() { Truth::Holds } else { Truth::Fails };
        let mut text = vec![self.sentence(&self.question, truth)];
        text.extend(self.guardrails());
        if self.is_granted() && !self.allowed() {
            text.push("This path would otherwise allow it:".into());
        }
        for (number, (tuple, step)) in (1..).zip(&self.path) {
            text.push(format!("  {number}. {}", self.sentence(tuple, Truth::Holds)));
            if !step.external_group.is_empty() {
                text.push(format!("     by the {}, while a token says so", external::in_words(&step.external_group)));
            }
            for declarer in &step.declared_by {
                let period = period(&declarer.not_before, &declarer.expires_at);
                text.push(format!("     declared by {}{period}", self.declarer(declarer)));
            }
            if let Some(resource) = non_empty(&step.delegation) {
                text.push(format!("     under {}", self.resource_with_place(resource)));
            }
            let verb = if tuple.relation == Relation::Parent { "placed" } else { "granted" };
            for terms in &step.grants {
                text.push(format!("     {verb} at run time{}", self.terms(terms)));
                text.extend(self.write_of(tuple, terms).map(|write| format!("       {}", write_in_words(write))));
            }
            text.extend(self.way_to_action(&step.roles));
        }
        text.extend(self.ends().map(|ends| format!("This path ends at {ends}.")));
        text.extend(self.near_misses());
        if !self.reply.suspended_by.is_empty() {
            text.push(format!("{} is suspended, and has no right at all.", printable(&self.reply.suspended_by)));
        } else if self.reply.suspended_at_run_time {
            let who = self.name(&self.question.subject.id);
            text.push(format!("{who} was suspended at run time, and has no right at all until `thingward resume`."));
        } else if let Some(deletion) = &self.reply.deletion {
            text.push(deletion_in_words(&deletion.resource, &deletion.deleted_at));
        } else if !self.allowed() {
            let mut holders: Vec<_> =
                self.reply.holders.iter().map(|id| format!("  {}", self.name(&Id::unchecked(id)))).collect();
            holders.sort();
            let more = (self.reply.holder_count as usize).saturating_sub(holders.len());
            text.push(if self.has_holders() { "These have that right:" } else { "Nobody has that right." }.into());
            text.extend(holders);
            if more > 0 {
                text.push(format!("  and {more} more, which `thingward who-can` lists"));
            }
            let external = self.reply.external_holders.iter();
            text.extend(external.map(|name| format!("  anybody in the {}", external::in_words(name))));
        }
        lines(text)
    }
}

fn write_in_words(RecordedGrant { made_at, cause, .. }: &RecordedGrant) -> String {
    let reason = non_empty(&cause.reason).map(|reason| format!(": \"{}\"", printable(reason))).unwrap_or_default();
    format!("written at {made_at} {}{reason}", author(&cause.by))
}

pub fn deletion_in_words(resource: &str, deleted_at: &str) -> String {
    printable(&format!("{resource} was deleted at {deleted_at}, so its id is suspended and has no right at all."))
}

/// Returns a clause such as ", from A, until B", which is empty if there is neither a start nor an end.
fn period(not_before: &str, expires_at: &str) -> String {
    let clause = |word, time: &str| time.parse().map(|time: Moment| format!(", {word} {time}")).unwrap_or_default();
    clause("from", not_before) + &clause("until", expires_at)
}
