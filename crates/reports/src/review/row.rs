//! One row of a review: one holder's rights by one grant.

use thingward_api::{expiry_text, start_text, v1};
use thingward_engine::{Audience, Bound, Holder, Holding, Id, Moment, Origin, Right, Source};

use super::last_uses::UsesByPlace;

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    InForce,
    NotBegun,
    Suspended,
    /// In a review of a period: it was in force at some moment of that.
    Held,
    /// Guardrails deny all of it.
    Blocked,
    /// It counts only for those of its holders who, for another reason, are exempt from its Guardrails and in the `to` of
    /// its Delegation.
    Conditional,
}

impl State {
    pub fn word(self) -> &'static str {
        match self {
            Self::InForce => "inForce",
            Self::NotBegun => "notBegun",
            Self::Suspended => "suspended",
            Self::Held => "held",
            Self::Blocked => "blocked",
            Self::Conditional => "conditional",
        }
    }
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub holding: Holding<'a>,
    pub state: State,
    pub(super) uses: Option<&'a UsesByPlace>,
}

impl<'a> Row<'a> {
    /// When the holder was last allowed one of these actions, on the object or beneath it.
    pub fn last_used(&self) -> Option<Moment> {
        let given = self.holding.given;
        let uses = self.uses?.get(given.object.as_str())?.iter();
        uses.filter(|(right, _)| given.rights.contains(right)).map(|&(_, last)| last).max()
    }

    /// Whether usage would show that this row was used. It has nothing on future members or on `self`, and a
    /// membership is seldom checked by itself.
    pub fn is_use_recorded(&self) -> bool {
        let is_anybody = match self.holding.member.holder {
            Holder::Id(_) | Holder::External(_) => true,
            Holder::Joiners(..) => false,
        };
        is_anybody && self.holding.given.rights.iter().any(Right::is_inherited)
    }

    /// The group that the holder is directly in, and then the one that the grant names, if that is another.
    pub fn through(&self) -> Vec<&'a Id> {
        let Holding { member, grantee, .. } = self.holding;
        let mut groups =
            Vec::from_iter(member.through.iter().flat_map(|first| [first].into_iter().chain(grantee.id())));
        groups.dedup();
        groups
    }

    /// The bounds that are worth showing. Where one denies everything, those that cover only a part add nothing, unless
    /// the holder may get past it.
    pub fn bounds(&self) -> impl Iterator<Item = &'a Bound> {
        self.holding.bounds().filter(|bound| bound.is_whole() || self.state != State::Blocked)
    }

    /// The Guardrails that bind the holder, each once.
    pub fn guardrails(&self) -> Vec<String> {
        let mut resources = Vec::from_iter(self.bounds().map(|bound| bound.guardrail.source().to_string()));
        resources.dedup();
        resources
    }

    /// For a delegate's grant, the Delegation under which it counts.
    pub fn delegation(&self) -> Option<Source> {
        Some(self.holding.given.mandate.as_ref()?.delegation.source())
    }

    /// The Delegation's `to`, if the holder is not in that by itself.
    pub fn missing_to(&self) -> Option<&'a Audience> {
        self.holding.given.mandate.as_ref()?.to().filter(|_| self.holding.is_outside_to())
    }

    /// The row as programs get it.
    pub fn message(&self) -> v1::ReviewRow {
        let Holding { member, given, period, .. } = self.holding;
        let mut row = v1::ReviewRow {
            state: self.state.word().into(),
            through: self.through().into_iter().map(|id| id.as_str().into()).collect(),
            actions: given.rights.iter().map(|right| right.word().into()).collect(),
            object: given.object.as_str().into(),
            role: given.role.as_deref().unwrap_or_default().into(),
            not_before: start_text(period),
            expires_at: expiry_text(period.until),
            last_used: self.last_used().map(|time| time.to_string()).unwrap_or_default(),
            guardrails: self.guardrails(),
            delegation: self.delegation().map(|source| source.to_string()).unwrap_or_default(),
            ..v1::ReviewRow::default()
        };
        match &member.holder {
            Holder::Id(id) => row.subject = id.as_str().into(),
            Holder::External(name) => row.external_groups.push(name.to_string()),
            Holder::Joiners(id, relation) => {
                (row.subject, row.subject_relation) = (id.as_str().into(), relation.to_string())
            }
        }
        (row.source, row.given_by) = source_of(&given.origin);
        row
    }
}

/// Returns a grant's source, as programs get it, and the id of the user who gave it.
pub(super) fn source_of(origin: &Origin) -> (String, String) {
    match origin {
        Origin::Resource(source) => (source.to_string(), String::new()),
        Origin::Runtime(giver) => {
            ("runtime".into(), giver.as_ref().map(|it| it.id().as_str().into()).unwrap_or_default())
        }
        Origin::Implied => ("implied".into(), String::new()),
    }
}
