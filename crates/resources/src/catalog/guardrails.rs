//! What a Guardrail declares. Whatever does not resolve makes it stricter, and never looser.

use hashbrown::HashSet;
use thingward_engine::{Effect, Guardrail, Id, Kind, Relation, Source};

use super::{Catalog, UniqueKey};
use crate::{
    Spec,
    spec::{
        guardrail::{GuardrailObject, GuardrailSpec},
        target::Target,
    },
};

impl Catalog {
    pub(super) fn guardrail(&self, source: &Source, spec: &GuardrailSpec) -> Guardrail {
        // A Thing that is invalid or deleted may have had another id than its name.
        let is_vague = |object: &GuardrailObject| match object.target() {
            Some(Target::Resource(named)) => named.kind == Kind::Site || self.id_of(&named).is_none(),
            Some(Target::Id(_)) => false,
            None => true,
        };
        Guardrail {
            name: source.name.to_string(),
            actions: spec.actions.as_ref().map(|actions| actions.iter().cloned().collect()),
            only: spec.only.iter().filter_map(|subject| self.resolve(subject.target())).collect(),
            covers_doubtful: spec.objects.iter().any(is_vague),
            message: spec.message.as_ref().map(|text| text.0.clone()).unwrap_or_default(),
            period: spec.period(),
        }
    }

    /// The ids that a Guardrail names. A name that does not resolve is taken for an id.
    pub(super) fn named_by_guardrail(&self, spec: &GuardrailSpec) -> HashSet<Id> {
        let id = |target| match target {
            Target::Id(id) => id,
            Target::Resource(named) => self.id_of(&named).cloned().unwrap_or_else(|| Id::unchecked(&named.name)),
        };
        spec.objects.iter().filter_map(GuardrailObject::target).map(id).collect()
    }

    /// The effect of a Thing or a Site that holds no id, although it asks for one.
    pub(super) fn doubt(&self, source: &Source) -> Option<Effect> {
        let entry = self.entries.get(source).filter(|_| matches!(source.kind, Kind::Thing | Kind::Site))?;
        let id = match &entry.wants {
            Some(UniqueKey::Id(id)) => self.rival_of(source).map(|_| id),
            Some(UniqueKey::Authorizer) | None => entry.resource.spec.as_ref().err()?.id.as_ref(),
        };
        id.cloned().map(Effect::InDoubt)
    }

    /// A Guardrail's actions that no Role lists, each with its index.
    pub(super) fn unlisted_actions(&self, source: &Source) -> Vec<(usize, &Relation)> {
        let Some(Spec::Guardrail(spec)) = self.spec(source) else { return Vec::new() };
        let actions = spec.actions.iter().flatten().enumerate();
        actions.filter(|(_, action)| !action.is_of_keto() && !self.roles.actions().contains(*action)).collect()
    }

    /// Whether this is a Guardrail that declares nothing because of a fault. What it had stored must then stay.
    pub fn is_unsound_guardrail(&self, source: &Source) -> bool {
        let is_invalid = self.resource(source).is_some_and(|resource| resource.spec.is_err());
        source.kind == Kind::Guardrail && (is_invalid || self.is_over_quota(source))
    }
}
