//! Converts an account, and the request for one, to messages and back.

use std::{collections::HashMap, sync::Arc};

use thingward_engine::{self as engine, Declaration, Effect, Giver, Id, Malformed, Moment, Origin, Period, Right};

use super::{
    Account, AccountRequest, Bound, Exemption, Given, Grantee, Holder, Mandate, Member, Named, Names, account_request,
};

/// The position of each of an account's bounds and mandates in its message. Grants share them, so each is known by its address.
struct Positions {
    bounds: HashMap<*const engine::Bound, u32>,
    mandates: HashMap<*const engine::Mandate, u32>,
}

/// An account's bounds and mandates, in the order of its message.
struct Shared {
    bounds: Vec<Arc<engine::Bound>>,
    mandates: Vec<Arc<engine::Mandate>>,
}

fn at<T>(all: &[Arc<T>], position: u32) -> Result<Arc<T>, Malformed> {
    all.get(position as usize).cloned().ok_or_else(|| Malformed("a bound or a mandate is missing".into()))
}

fn effect_in(texts: &[String]) -> Option<Effect> {
    let [source, label, value] = texts else { return None };
    Some(Declaration::from_texts(source, label, value)?.effect)
}

impl From<&engine::Holder> for Holder {
    fn from(holder: &engine::Holder) -> Self {
        match holder {
            engine::Holder::Id(id) => Self { name: id.as_str().into(), ..Self::default() },
            engine::Holder::External(name) => Self { name: name.to_string(), is_external: true, ..Self::default() },
            engine::Holder::Joiners(id, relation) => {
                Self { name: id.as_str().into(), relation: relation.to_string(), is_external: false }
            }
        }
    }
}

impl Holder {
    fn parse(holder: Option<&Self>) -> Result<engine::Holder, Malformed> {
        let Self { name, relation, is_external } = holder.ok_or_else(|| Malformed("the holder is missing".into()))?;
        Ok(match relation.as_str() {
            _ if *is_external => engine::Holder::External(name.as_str().into()),
            "" => engine::Holder::Id(Id::unchecked(name)),
            relation => engine::Holder::Joiners(Id::unchecked(name), engine::Relation::of_keto(relation)?),
        })
    }
}

impl From<&engine::Scope> for AccountRequest {
    fn from(scope: &engine::Scope) -> Self {
        let scope = match scope {
            engine::Scope::HeldBy(holder) => account_request::Scope::HeldBy(holder.into()),
            engine::Scope::On(id) => account_request::Scope::On(id.as_str().into()),
            engine::Scope::Devices => account_request::Scope::Devices(true),
            engine::Scope::OfRole(name) => account_request::Scope::OfRole(name.clone()),
            engine::Scope::DeclaredBy(source) => account_request::Scope::DeclaredBy(source.to_string()),
            engine::Scope::EndingBy(time) => account_request::Scope::EndingBy(time.0),
        };
        Self { scope: Some(scope), is_without_members: false }
    }
}

impl AccountRequest {
    pub fn parse(&self) -> Result<engine::Scope, Malformed> {
        Ok(match self.scope.as_ref().ok_or_else(|| Malformed("it is missing".into()))? {
            account_request::Scope::HeldBy(holder) => engine::Scope::HeldBy(Holder::parse(Some(holder))?),
            account_request::Scope::On(id) => engine::Scope::On(Id::unchecked(id)),
            account_request::Scope::Devices(_) => engine::Scope::Devices,
            account_request::Scope::OfRole(name) => engine::Scope::OfRole(name.clone()),
            account_request::Scope::DeclaredBy(source) => engine::Scope::DeclaredBy(source.parse()?),
            account_request::Scope::EndingBy(time) => engine::Scope::EndingBy(Moment(*time)),
        })
    }
}

fn ends_of(period: Period) -> [Option<i64>; 2] {
    [period.start(), period.until.finite()].map(|time| time.map(|time| time.0))
}

fn period(from: Option<i64>, until: Option<i64>) -> Period {
    Period { from: from.map_or(Moment::DAWN, Moment), until: until.map_or(Moment::NEVER, Moment) }
}

impl Given {
    fn of(
        engine::Given { object, origin, period, role, rights, bounds, mandate }: engine::Given,
        positions: &Positions,
    ) -> Self {
        let bounds = bounds.iter().map(|bound| positions.bounds[&Arc::as_ptr(bound)]).collect();
        let mandate = mandate.map(|mandate| positions.mandates[&Arc::as_ptr(&mandate)]);
        let [from, until] = ends_of(period);
        let rights = Vec::from_iter(rights.iter().map(Right::word)).join(" ");
        let role = role.map(|name| name.to_string());
        let mut given =
            Self { object: object.as_str().into(), from, until, role, rights, bounds, mandate, ..Self::default() };
        match origin {
            Origin::Resource(source) => given.resource = source.to_string(),
            Origin::Runtime(giver) => {
                given.is_given_as_admin = matches!(giver, Some(Giver::Admin(_)));
                given.giver = Some(giver.map(|giver| giver.id().as_str().into()).unwrap_or_default());
            }
            Origin::Implied => {}
        }
        given
    }

    fn parse(self, shared: &Shared) -> Result<engine::Given, Malformed> {
        let origin = match self.giver.as_deref() {
            None if self.resource.is_empty() => Origin::Implied,
            None => Origin::Resource(self.resource.parse()?),
            Some("") => Origin::Runtime(None),
            Some(id) if self.is_given_as_admin => Origin::Runtime(Some(Giver::Admin(Id::unchecked(id)))),
            Some(id) => Origin::Runtime(Some(Giver::User(Id::unchecked(id)))),
        };
        Ok(engine::Given {
            bounds: self.bounds.iter().map(|&position| at(&shared.bounds, position)).collect::<Result<_, _>>()?,
            mandate: self.mandate.map(|position| at(&shared.mandates, position)).transpose()?,
            object: Id::unchecked(&self.object),
            origin,
            period: period(self.from, self.until),
            role: self.role.map(Into::into),
            rights: self.rights.split_terminator(' ').map(str::parse).collect::<Result<_, _>>()?,
        })
    }
}

impl From<engine::Member> for Member {
    fn from(engine::Member { holder, through, period, is_suspended, exempt_as }: engine::Member) -> Self {
        let exemption = |(group, period): (Id, Period)| {
            let [from, until] = ends_of(period);
            Exemption { group: group.as_str().into(), from, until }
        };
        let [from, until] = ends_of(period);
        let through = through.map(|id| id.as_str().into());
        let exempt_as = exempt_as.into_iter().map(exemption).collect();
        Self { holder: Some((&holder).into()), through, from, until, is_suspended, exempt_as }
    }
}

impl Member {
    fn parse(self) -> Result<engine::Member, Malformed> {
        let exemption = |Exemption { group, from, until }| (Id::unchecked(&group), period(from, until));
        Ok(engine::Member {
            holder: Holder::parse(self.holder.as_ref())?,
            through: self.through.as_deref().map(Id::unchecked),
            period: period(self.from, self.until),
            is_suspended: self.is_suspended,
            exempt_as: self.exempt_as.into_iter().map(exemption).collect(),
        })
    }
}

impl From<&engine::Bound> for Bound {
    fn from(engine::Bound { guardrail, beneath, external_groups }: &engine::Bound) -> Self {
        let declaration = Declaration { source: guardrail.source(), effect: Effect::Guardrail(guardrail.clone()) };
        Self {
            guardrail: declaration.to_texts().into(),
            beneath: beneath.iter().map(|id| id.as_str().into()).collect(),
            external_groups: external_groups.iter().map(ToString::to_string).collect(),
        }
    }
}

impl Bound {
    fn parse(self) -> Result<Arc<engine::Bound>, Malformed> {
        let Some(Effect::Guardrail(guardrail)) = effect_in(&self.guardrail) else {
            return Err(Malformed("a bound has no Guardrail that this release reads".into()));
        };
        let beneath = self.beneath.iter().map(|id| Id::unchecked(id)).collect();
        let external_groups = self.external_groups.into_iter().map(Arc::from).collect();
        Ok(engine::Bound { guardrail, beneath, external_groups }.into())
    }
}

impl From<&engine::Mandate> for Mandate {
    fn from(engine::Mandate { delegation, external_groups }: &engine::Mandate) -> Self {
        let declaration = Declaration { source: delegation.source(), effect: Effect::Delegation(delegation.clone()) };
        Self {
            delegation: declaration.to_texts().into(),
            external_groups: external_groups.iter().map(ToString::to_string).collect(),
        }
    }
}

impl Mandate {
    fn parse(self) -> Result<Arc<engine::Mandate>, Malformed> {
        let Some(Effect::Delegation(delegation)) = effect_in(&self.delegation) else {
            return Err(Malformed("a mandate has no Delegation that this release reads".into()));
        };
        Ok(engine::Mandate { delegation, external_groups: self.external_groups.into_iter().map(Arc::from).collect() }
            .into())
    }
}

impl Account {
    pub fn of(account: engine::Account, names: Vec<Named>) -> Self {
        let bounds = account.bounds().map(|bound| (&**bound).into()).collect();
        let mandates = account.mandates().map(|mandate| (&**mandate).into()).collect();
        let positions = Positions {
            bounds: account.bounds().map(Arc::as_ptr).zip(0..).collect(),
            mandates: account.mandates().map(Arc::as_ptr).zip(0..).collect(),
        };
        let grantee = |engine::Grantee { holder, grants, members }| Grantee {
            holder: Some((&holder).into()),
            grants: grants.into_iter().map(|given| Given::of(given, &positions)).collect(),
            members: members.into_iter().map(Into::into).collect(),
        };
        Self {
            since: account.since.0,
            grantees: account.grantees.into_iter().map(grantee).collect(),
            names,
            bounds,
            mandates,
        }
    }

    pub fn parse(self) -> Result<(engine::Account, Names), Malformed> {
        let shared = Shared {
            bounds: self.bounds.into_iter().map(Bound::parse).collect::<Result<_, _>>()?,
            mandates: self.mandates.into_iter().map(Mandate::parse).collect::<Result<_, _>>()?,
        };
        let grantee = |Grantee { holder, grants, members }| {
            Ok(engine::Grantee {
                holder: Holder::parse(holder.as_ref())?,
                grants: grants.into_iter().map(|given| given.parse(&shared)).collect::<Result<_, _>>()?,
                members: members.into_iter().map(Member::parse).collect::<Result<_, _>>()?,
            })
        };
        let grantees = self.grantees.into_iter().map(grantee).collect::<Result<_, Malformed>>()?;
        let names = self.names.into_iter().map(|named| (named.id.clone(), named)).collect();
        Ok((engine::Account { since: Moment(self.since), grantees, delegations: shared.mandates }, names))
    }
}
