//! What a resource declares.

use std::{sync::Arc, time::Duration};

use ring::digest::{SHA256, digest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    delegation,
    format::{label_with_times, period_in, period_label, times_in},
};
use crate::{
    Delegation, DisplayName, ExternalGroups, ExternalMember, Guardrail, Id, Key, Kind, Ledger, Period, Relation, Role,
    Rules, Source, Tuple,
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
pub enum SelfRegistration {
    #[default]
    Enabled,
    Disabled,
    Runtime,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
pub enum RuntimeGrants {
    #[default]
    Allow,
    Deny,
    Prune,
}

/// The part of an Authorizer that governs writes. It is stored beside the tuples, so that every replica switches at the
/// same revision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Settings {
    pub self_registration: SelfRegistration,
    pub runtime_grants: RuntimeGrants,
}

impl Settings {
    /// Combines two settings to allow only what both do. It prunes only if both do, since pruning cannot be undone.
    pub(crate) fn stricter(self, other: Self) -> Self {
        let self_registration = match other.self_registration {
            SelfRegistration::Disabled => SelfRegistration::Disabled,
            SelfRegistration::Enabled | SelfRegistration::Runtime => self.self_registration,
        };
        let do_agree = self.runtime_grants == other.runtime_grants;
        Self { self_registration, runtime_grants: if do_agree { self.runtime_grants } else { RuntimeGrants::Deny } }
    }

    /// Whether the settings forbid a runtime grant of this tuple. They never forbid a suspension, which grants nothing.
    pub fn forbids(self, tuple: &Tuple) -> bool {
        self.runtime_grants == RuntimeGrants::Prune && tuple.relation != Relation::Suspended
            || self.self_registration == SelfRegistration::Disabled && *tuple == Tuple::self_registration()
    }
}

/// An option for Mainflux's ports, which is off unless it is declared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Switch {
    OnlyCreation,
    ListThroughGroups,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Effect {
    Settings(Settings),
    /// The resource stands for this id.
    Id(Id),
    Tuple(Tuple, Period),
    /// The id has no right as a subject.
    Suspension(Id),
    Owner {
        group: Id,
        owner: Id,
    },
    Switch(Switch),
    Rules(Arc<Rules>),
    Role(Arc<Role>),
    ExternalMember(ExternalMember),
    /// The ledger is on, and is kept for this long.
    Keep(Ledger, Duration),
    /// Deleting the resource does not suspend this id (`deletionPolicy: Orphan`).
    Orphan(Id),
    DisplayName(DisplayName),
    Guardrail(Arc<Guardrail>),
    /// The Guardrail that declares this covers the id, and all that is beneath it.
    Guarded(Id),
    /// A Thing or a Site asks for this id, but is invalid or has lost it to another. So it is not known where it belongs.
    InDoubt(Id),
    Delegation(Arc<Delegation>),
    /// A delegate's grant of a Role, or a member of one of its Groups. It is kept apart from all other tuples, so that it
    /// counts only where the code asks for it.
    Delegated(Tuple, Period),
    Key(Key),
}

impl Effect {
    /// Whether declaring this takes rights away. Any other effect can take them away only by being withdrawn.
    pub fn is_prohibition(&self) -> bool {
        match self {
            Self::Suspension(_)
            | Self::Switch(Switch::OnlyCreation)
            | Self::Guardrail(_)
            | Self::Guarded(_)
            | Self::InDoubt(_) => true,
            Self::Settings(_)
            | Self::Id(_)
            | Self::Tuple(..)
            | Self::Owner { .. }
            | Self::Switch(Switch::ListThroughGroups)
            | Self::Rules(_)
            | Self::Role(_)
            | Self::ExternalMember(_)
            | Self::Keep(..)
            | Self::Orphan(_)
            | Self::DisplayName(_)
            | Self::Delegation(_)
            | Self::Delegated(..)
            | Self::Key(_) => false,
        }
    }
}

/// One effect that a resource asks to have stored. Sorting by effect keeps the declarations of one tuple together.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Declaration {
    pub effect: Effect,
    pub source: Source,
}

impl Declaration {
    /// The least declaration with this effect, for the start of a range.
    pub fn first_with(effect: Effect) -> Self {
        Self { effect, source: Source::new(Kind::ALL[0], "") }
    }

    /// The text in the relation column of the declaration's row.
    fn label(&self) -> String {
        let label = match &self.effect {
            Effect::Tuple(_, period) => return period_label("tuple", *period),
            Effect::Settings(_) => "settings",
            Effect::Id(_) if self.source.kind == Kind::Site => "site",
            Effect::Id(_) => "id",
            Effect::Suspension(_) => "suspension",
            Effect::Owner { .. } => "owner",
            Effect::Switch(Switch::OnlyCreation) => "only-creation",
            Effect::Switch(Switch::ListThroughGroups) => "list-through-groups",
            Effect::Rules(rules) if rules.need_format_4() => "rules-4",
            Effect::Rules(rules) if rules.need_format_3() => "rules-3",
            Effect::Rules(_) => "rules",
            Effect::Role(_) => "actions",
            Effect::ExternalMember(_) if self.source.delegate().is_some() => "delegated-external",
            Effect::ExternalMember(_) => "external-group",
            Effect::Keep(ledger, _) => ledger.as_str(),
            Effect::Orphan(_) => "orphan",
            Effect::DisplayName(_) => "display-name",
            Effect::Guardrail(guardrail) => return guardrail.label(),
            Effect::Guarded(_) => "guarded",
            Effect::InDoubt(_) => "in-doubt",
            Effect::Delegation(_) => "delegation",
            Effect::Key(_) => "key",
            Effect::Delegated(_, period) => return label_with_times("delegated", *period),
        };
        label.into()
    }

    /// The row's object, relation and subject. They are a stored format: see docs/internals/architecture.md.
    pub fn to_texts(&self) -> [String; 3] {
        let value = match &self.effect {
            Effect::Settings(settings) => serde_json::json!(settings).to_string(),
            Effect::Id(id)
            | Effect::Suspension(id)
            | Effect::Orphan(id)
            | Effect::Guarded(id)
            | Effect::InDoubt(id) => id.to_string(),
            Effect::Guardrail(guardrail) => serde_json::json!(guardrail).to_string(),
            Effect::Tuple(tuple, _) => tuple.to_string(),
            Effect::Owner { group, owner } => format!("{group} {owner}"),
            Effect::Switch(_) => "on".into(),
            Effect::Rules(rules) => serde_json::json!(rules).to_string(),
            Effect::Role(role) => serde_json::json!(role).to_string(),
            Effect::Delegation(delegation) => serde_json::json!(delegation).to_string(),
            Effect::Delegated(tuple, _) => delegation::tuple_text(tuple),
            Effect::ExternalMember(ExternalMember { group, name }) if self.source.delegate().is_some() => {
                format!("{}#{name}", group.as_str())
            }
            Effect::ExternalMember(ExternalMember { group, name }) => format!("{group} {name}"),
            Effect::DisplayName(DisplayName { id, text }) => format!("{id} {text}"),
            Effect::Key(key) => key.to_text(),
            Effect::Keep(_, length) => length.as_secs().to_string(),
        };
        [self.source.to_string(), self.label(), value]
    }

    pub fn from_texts(source: &str, label: &str, value: &str) -> Option<Self> {
        let effect = match label {
            "delegation" => Effect::Delegation(serde_json::from_str(value).ok()?),
            "delegated-external" => {
                let (_, name) = value.split_once('#').filter(|(_, name)| ExternalGroups::is_name(name))?;
                let group = source.parse::<Source>().ok()?.id_as_delegates_group()?;
                Effect::ExternalMember(ExternalMember { group, name: name.into() })
            }
            _ if label.starts_with("delegated") => {
                Effect::Delegated(delegation::tuple_in(&source.parse().ok()?, value)?, times_in(label))
            }
            "key" => Effect::Key(Key::from_text(value)?),
            "settings" => Effect::Settings(serde_json::from_str(value).ok()?),
            "id" | "site" => Effect::Id(value.parse().ok()?),
            "suspension" => Effect::Suspension(value.parse().ok()?),
            "orphan" => Effect::Orphan(value.parse().ok()?),
            "guarded" => Effect::Guarded(value.parse().ok()?),
            "in-doubt" => Effect::InDoubt(value.parse().ok()?),
            _ if label.starts_with("guardrail") => Effect::Guardrail(Guardrail::from_texts(label, value)?.into()),
            "owner" => {
                let (group, owner) = value.split_once(' ')?;
                Effect::Owner { group: group.parse().ok()?, owner: owner.parse().ok()? }
            }
            "display-name" => {
                let (id, text) = value.split_once(' ')?;
                Effect::DisplayName(DisplayName { id: id.parse().ok()?, text: text.into() })
            }
            "only-creation" => Effect::Switch(Switch::OnlyCreation),
            "list-through-groups" => Effect::Switch(Switch::ListThroughGroups),
            "rules" | "rules-3" | "rules-4" => Effect::Rules(serde_json::from_str(value).ok()?),
            "actions" => Effect::Role(serde_json::from_str(value).ok()?),
            "external-group" => {
                let (group, name) = value.split_once(' ').filter(|(_, name)| ExternalGroups::is_name(name))?;
                Effect::ExternalMember(ExternalMember { group: Id::of_entity(group).ok()?, name: name.into() })
            }
            "history" | "usage" => {
                Effect::Keep(Ledger::named(label)?, Duration::from_secs(value.parse::<u32>().ok()?.into()))
            }
            _ => Effect::Tuple(value.parse().ok()?, period_in(label)?),
        };
        let declaration = Self { source: source.parse().ok()?, effect };
        match &declaration.effect {
            Effect::Delegated(tuple, period) if tuple.relation == Relation::Member && *period != Period::ALWAYS => {
                return None;
            }
            Effect::Delegated(..) | Effect::ExternalMember(_) => {}
            // A delegate can declare nothing else.
            _ if declaration.source.delegate().is_some() => return None,
            Effect::Delegation(delegation) if declaration.source != delegation.source() => return None,
            Effect::Role(role) if declaration.source != Source::new(Kind::Role, &role.name) => return None,
            Effect::Role(role) if !role.actions.iter().all(Relation::is_action) => return None,
            Effect::Guardrail(guardrail) if declaration.source != guardrail.source() => return None,
            Effect::Guarded(_) if declaration.source.kind != Kind::Guardrail => return None,
            Effect::Key(_) if !matches!(declaration.source.kind, Kind::User | Kind::Thing) => return None,
            Effect::Tuple(tuple, period) => tuple.check_shape(*period).ok()?,
            Effect::Settings(_)
            | Effect::Id(_)
            | Effect::Suspension(_)
            | Effect::Owner { .. }
            | Effect::Switch(_)
            | Effect::Rules(_)
            | Effect::Role(_)
            | Effect::Delegation(_)
            | Effect::Keep(..)
            | Effect::Orphan(_)
            | Effect::DisplayName(_)
            | Effect::Guardrail(_)
            | Effect::Guarded(_)
            | Effect::InDoubt(_)
            | Effect::Key(_) => {}
        }
        // A row is deleted by its content, so a second spelling of one declaration could never be removed.
        if declaration.to_texts() == [source, label, value] { Some(declaration) } else { None }
    }
}

/// A fingerprint of a set of declarations, by which the operator compares its view with the database's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Digest(pub [u8; 32]);

impl Digest {
    /// Adds a declaration that is absent, or takes out one that is present.
    pub fn toggle(&mut self, declaration: &Declaration) {
        let hash = digest(&SHA256, declaration.to_texts().join("\n").as_bytes());
        for (ours, theirs) in self.0.iter_mut().zip(hash.as_ref()) {
            *ours ^= theirs;
        }
    }
}
