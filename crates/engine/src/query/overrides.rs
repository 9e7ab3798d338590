//! Where Guardrails are at odds with the rest: the Policies that they make pointless, and the rules that go round them.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use crate::{
    Declaration, Effect, Guard, Guardrail, Id, Index, Kind, Moment, Relation, Requirement, RuleName, Source, Subject,
    Tuple,
    graph::node::{Node, Toward},
};

/// A right that a Policy gives, and that a Guardrail denies for as long.
pub struct Override<'a> {
    pub policy: Source,
    pub guardrail: &'a Guardrail,
    pub right: Tuple,
}

impl Index {
    /// One example for each Policy of which a Guardrail denies some right to all whom it is given to, ordered by Policy.
    pub fn overrides_of_policies(&self, at: Moment) -> Vec<Override<'_>> {
        let mut found: BTreeMap<Source, (Tuple, &Guardrail)> = BTreeMap::new();
        let mut passing: HashMap<(&Guardrail, Subject), bool> = HashMap::new();
        for Declaration { source, effect } in self.declarations().filter(|it| it.source.kind == Kind::Policy) {
            let Effect::Tuple(tuple, period) = effect else { continue };
            let Some(period) = period.rest(at) else { continue };
            let lasts = |guardrail: &&Guardrail| guardrail.period.rest(at).is_some_and(|own| own.covers(period));
            for guardrail in self.guardrails_over(&tuple.object).into_iter().map(|it| &**it).filter(lasts) {
                let actions = tuple
                    .relation
                    .role_name()
                    .map_or(BTreeSet::from([&tuple.relation]), |it| self.roles.actions_of(it));
                let Some(action) = actions.into_iter().find(|action| guardrail.binds(action)) else { continue };
                let lets_any = || self.may_exempt_any_of(guardrail, &tuple.subject, at);
                if !*passing.entry((guardrail, tuple.subject.clone())).or_insert_with(lets_any) {
                    let example = (Tuple { relation: action.clone(), ..tuple.clone() }, guardrail);
                    let least = found.entry(source.clone()).or_insert_with(|| example.clone());
                    *least = example.min(least.clone());
                }
            }
        }
        found.into_iter().map(|(policy, (right, guardrail))| Override { policy, guardrail, right }).collect()
    }

    /// Whether a Guardrail ever exempts a subject or one of its members, or may exempt somebody by their token.
    fn may_exempt_any_of(&self, guardrail: &Guardrail, subject: &Subject, at: Moment) -> bool {
        let is_exempt = |subject: &Subject| !self.clearance(subject, at).times_in(&guardrail.only).is_empty();
        let members =
            self.graph.reach(self.graph.subject_node(subject), Toward::Subjects, |edge| self.graph.lasts(edge, at));
        let as_subject = |node: Node| Subject { id: self.graph.id(node).clone(), relation: self.graph.relation(node) };
        is_exempt(subject)
            || members.into_iter().any(|member| is_exempt(&as_subject(member)))
            || !self.external_groups_in(&guardrail.only, at).is_empty()
            || !guardrail.only.is_nobody() && !self.external_groups_within(subject, at).is_empty()
    }

    /// The rules that reach things with no check on the thing itself, and so with none that this Guardrail binds.
    ///
    /// A rule that only reads counts if the Guardrail binds `read`, and any other if it binds something else.
    pub fn rules_around(&self, guardrail: &Guardrail) -> Vec<RuleName> {
        let binds_reading = guardrail.binds(&Relation::Read);
        let binds_more = guardrail.actions.as_ref().is_none_or(|all| all.iter().any(|it| *it != Relation::Read));
        let is_bound = |relation: Option<&Relation>, object: &Option<Id>| {
            let covers = |object| self.guardrails_over(object).into_iter().any(|it| **it == *guardrail);
            relation.is_some_and(|it| guardrail.binds(it)) && object.as_ref().is_some_and(covers)
        };
        let rules = self.directives.rules();
        let mut around = Vec::new();
        for (position, route) in rules.routes().iter().enumerate() {
            let counts = |method: &String| {
                if ["GET", "HEAD", "OPTIONS"].contains(&&**method) { binds_reading } else { binds_more }
            };
            let relation = if let Guard::Relation(relation) = &route.guard { Some(relation) } else { None };
            if route.reaches_things_unchecked(rules.routes())
                && route.methods.iter().any(counts)
                && !is_bound(relation, &route.object)
            {
                around.push(RuleName::Route(position));
            }
        }
        for (position, rule) in rules.topics().iter().enumerate() {
            let is_open = |needed: &Option<Requirement>| match needed {
                Some(Requirement::Allow(_)) => true,
                Some(Requirement::Relation(relation)) => {
                    rule.object.is_some() && !is_bound(Some(relation), &rule.object)
                }
                Some(Requirement::Oneself) | None => false,
            };
            let reaches = rules.topics().iter().any(|other| rule.filter.reaches_things_of(&other.filter));
            if reaches && (binds_more && is_open(&rule.publish) || binds_reading && is_open(&rule.subscribe)) {
                around.push(RuleName::Topic(position));
            }
        }
        around
    }
}
