//! Finds what is valid but probably wrong in a resource, given the other resources.

mod delegation;
mod exposure;
mod gateway;
mod groups_header;
mod guardrail;
mod mqtt;
mod unmatched;

use thingward_common::did_you_mean;
use thingward_engine::{Id, Kind, Moment, Relation, Source};

use super::{Catalog, UniqueKey};
use crate::{
    FieldPath, Problem, Spec, Step,
    spec::{gateway::Gateway, mqtt::Mqtt},
};

impl Catalog {
    /// Reports the rules of an Authorizer, the external groups of a Group, the actions of a Guardrail, and the parts
    /// of a delegate's resource that can have no effect.
    pub fn hidden_rules(&self, source: &Source) -> Vec<Problem> {
        let spec = match self.spec(source) {
            _ if self.is_of_a_delegate(source) => return self.left_out_of_delegated(source),
            Some(Spec::Authorizer(spec)) => spec,
            Some(Spec::Group(spec)) => return self.names_split_by_a_header(source, &spec.external_groups),
            Some(Spec::Guardrail(_)) => return self.actions_that_bind_nothing(source),
            Some(Spec::Policy(_)) => return self.namespaces_in_subjects(source),
            Some(Spec::User(_) | Spec::Thing(_) | Spec::Role(_) | Spec::Site(_) | Spec::Delegation(_)) | None => {
                return Vec::new();
            }
        };
        let mut problems: Vec<_> = spec.gateway.iter().flat_map(Gateway::hidden_routes).collect();
        problems.extend(spec.mqtt.iter().flat_map(Mqtt::idle_topics));
        if let Some(console) = &spec.console
            && self.id_of(&Source::new(Kind::Group, &console.viewers.0)).is_none()
        {
            problems.push(Problem::at(
                &["spec", "console", "viewers"],
                "there is no such Group, so nobody may see the console",
            ));
        }
        problems.extend(spec.closed_console());
        let of_topics = spec.mqtt.iter().flat_map(Mqtt::relations);
        for (path, relation) in spec.gateway.iter().flat_map(Gateway::relations).chain(of_topics) {
            if !relation.is_of_keto() && !self.roles.actions().contains(relation) {
                let hint = self.nearest_relation(relation);
                problems.push(Problem::new(path, format!("no Role lists {relation}, so this allows nobody{hint}")));
            }
        }
        problems
    }

    /// Returns a "did you mean" clause for a relation that no Role lists, or an empty string.
    fn nearest_relation(&self, relation: &Relation) -> String {
        let known = Relation::DECLARABLE;
        did_you_mean(relation.word(), known.iter().chain(self.roles.actions()).map(Relation::word))
    }

    /// Reports where a resource probably does not do what its author meant.
    pub fn likely_mistakes(&self, source: &Source) -> Vec<Problem> {
        let mut problems = if self.is_of_a_delegate(source) { Vec::new() } else { self.idle_selectors(source) };
        if let Some(Spec::Authorizer(spec)) = self.spec(source) {
            problems.extend(self.unknown_objects(spec));
        }
        if let Some(Spec::Group(spec)) = self.spec(source) {
            problems.extend(unmatched::wildcards_in(&spec.external_groups));
        }
        if let Some(Spec::Guardrail(spec)) = self.spec(source) {
            problems.extend(self.mistakes_in_guardrail(spec));
        }
        if let Some(Spec::Policy(spec)) = self.spec(source) {
            for (path, id) in spec.ids() {
                problems.extend(self.mistake_in_id(&spec.relations, &path, &id).map(|why| Problem::new(path, why)));
            }
            if spec.period().is_empty() {
                problems
                    .push(Problem::at(&["spec", "notBefore"], "is not before expiresAt, so this Policy never grants"));
            }
        }
        problems
    }

    fn idle_selectors(&self, source: &Source) -> Vec<Problem> {
        let mut problems = Vec::new();
        // A Group that has lost its id to another has no members at all.
        let Some(entry) = self.entries.get(source).filter(|_| self.rival_of(source).is_none()) else { return problems };
        for selector in self.spec(source).map(Spec::selectors).unwrap_or_default() {
            let alone = std::slice::from_ref(&selector);
            if !entry.expansion.members.keys().any(|member| self.is_selected(member, alone)) {
                let (path, kind, _) = selector;
                problems.push(Problem::new(path, format!("matches no {kind}")));
            }
        }
        problems
    }

    fn mistake_in_id(&self, relations: &[Relation], path: &FieldPath, id: &Id) -> Option<String> {
        let is_subject = !path.0.contains(&Step::Field("objects".into()));
        let instead = |source: &Source| format!("`{}: {}`", source.kind.as_str().to_lowercase(), source.name);
        if let Some(holder) = self.contenders.holder(&UniqueKey::Id(id.clone())) {
            let is_bare_group = is_subject && holder.kind == Kind::Group;
            return is_bare_group.then(|| format!("{id} is not the members of {holder}: write {}", instead(holder)));
        }
        if let Ok(source) = id.as_str().parse::<Source>()
            && Kind::WITH_ID.contains(&source.kind)
        {
            return Some(format!("this is the id {id}, and not the resource: write {}", instead(&source)));
        }
        let mut namesakes = Kind::WITH_ID.into_iter().map(|kind| Source::new(kind, id.as_str()));
        if let Some(namesake) = namesakes.find(|source| self.id_of(source).is_some()) {
            return Some(format!("{namesake} has another id than {id}: write {}", instead(&namesake)));
        }
        if is_subject {
            return id.is_reserved().then(|| format!("as a subject, {id} stands for nobody"));
        }
        let distance = strsim::osa_distance(&id.as_str().to_lowercase(), Id::AUTHORITIES);
        let is_near_admins = id.as_str() != Id::AUTHORITIES && distance <= 2;
        (is_near_admins && relations.contains(&Relation::Member))
            .then(|| format!("{id} makes nobody an admin; did you mean {:?}?", Id::AUTHORITIES))
    }

    /// Reports where a resource works as written, but deserves a second look.
    pub fn advice(&self, source: &Source, now: Moment) -> Vec<Problem> {
        let mut advice = match self.spec(source) {
            Some(Spec::Policy(spec)) if spec.period().until <= now => {
                vec![Problem::at(&["spec", "expiresAt"], "has passed, so this Policy grants nothing")]
            }
            Some(Spec::Guardrail(spec)) if spec.period().until <= now => {
                vec![Problem::at(&["spec", "expiresAt"], "has passed, so this Guardrail denies nothing")]
            }
            Some(Spec::Group(spec)) if spec.shared_with.iter().any(|name| name.0 == *source.name) => {
                vec![Problem::at(&["spec", "sharedWith"], "names this Group itself, which adds nobody")]
            }
            Some(Spec::Role(spec)) if spec.actions.is_empty() && spec.includes.is_empty() => {
                vec![Problem::at(&["spec"], "has no actions and includes no Role, so this Role gives nothing")]
            }
            Some(Spec::Authorizer(spec)) if spec.parent.is_some() => Vec::new(),
            Some(Spec::Authorizer(spec)) => spec.advice(),
            Some(
                Spec::User(_)
                | Spec::Thing(_)
                | Spec::Group(_)
                | Spec::Policy(_)
                | Spec::Role(_)
                | Spec::Site(_)
                | Spec::Guardrail(_)
                | Spec::Delegation(_),
            )
            | None => Vec::new(),
        };
        advice.extend(self.id_unfit_for_topics(source));
        advice
    }

    fn id_unfit_for_topics(&self, source: &Source) -> Option<Problem> {
        let Spec::Authorizer(authorizer) = self.spec(self.authorizer()?)? else { return None };
        authorizer.mqtt.as_ref()?.mistake_in_id(source.kind, self.id_of(source)?)
    }
}
