//! Who holds which right, now and later, and by which grant. Every report is built on `Index::account`.
//!
//! A grant to a group of a thousand people is a thousand holdings. So an account lists each grant once, and each
//! member once, and its holdings are the two joined.

pub mod bounds;
mod delegated;
mod device;
pub mod grants;
mod holding;
mod mandate;
pub mod members;
pub mod never;

use std::{cell::LazyCell, fmt, str::FromStr, sync::Arc};

use bounds::{Bound, Bounds};
use grants::Grants;
use hashbrown::{HashMap, HashSet};
pub use holding::Holding;
pub use mandate::Mandate;
use members::Members;

use crate::{Giver, Id, Index, Malformed, Moment, Period, Relation, Schedule, Source, Subject};

/// Somebody who can hold a right. Match this in full, so that a new sort of holder cannot be forgotten.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Holder {
    Id(Id),
    /// The people in the external group of this name.
    External(Arc<str>),
    /// Whoever comes to have this relation on this id, such as a new member of a group.
    Joiners(Id, Relation),
}

impl From<&Subject> for Holder {
    fn from(Subject { id, relation }: &Subject) -> Self {
        relation.clone().map_or_else(|| Self::Id(id.clone()), |relation| Self::Joiners(id.clone(), relation))
    }
}

impl Holder {
    /// The id of the holder or of its group. An external group has none.
    pub fn id(&self) -> Option<&Id> {
        match self {
            Self::Id(id) | Self::Joiners(id, _) => Some(id),
            Self::External(_) => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Right {
    /// An action, or another relation that a check can ask about. An action on a site holds beneath it too.
    Action(Relation),
    /// Being the device, which a topic rule with `self` asks for.
    Oneself,
}

impl Right {
    pub fn word(&self) -> &str {
        match self {
            Self::Action(relation) => relation.word(),
            Self::Oneself => "self",
        }
    }

    /// Whether a site passes this right down.
    pub fn is_inherited(&self) -> bool {
        match self {
            Self::Action(relation) => relation.is_action(),
            Self::Oneself => false,
        }
    }
}

impl fmt::Display for Right {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.word())
    }
}

impl FromStr for Right {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        if text == Self::Oneself.word() { Ok(Self::Oneself) } else { text.parse().map(Self::Action) }
    }
}

/// What an account is of.
#[derive(Clone, Debug, PartialEq)]
pub enum Scope {
    /// All that one holder holds.
    HeldBy(Holder),
    /// Every right on an id: from a site above it, on the id itself, and on anything beneath it.
    On(Id),
    /// Who is a device.
    Devices,
    /// The grants of the Role of this name.
    OfRole(String),
    /// What a resource gives, including what has expired. For a Delegation, what its delegate gives under it.
    DeclaredBy(Source),
    /// The grants that end by this time.
    EndingBy(Moment),
}

impl Scope {
    /// The id at or beneath which everything in the scope lies, if there is one.
    pub(crate) fn top(&self) -> Option<&Id> {
        if let Self::On(id) = self { Some(id) } else { None }
    }
}

/// Where a grant comes from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Origin {
    Resource(Source),
    Runtime(Option<Giver>),
    /// An id with no Thing is a device while it is in a site, or somebody has a right on it.
    Implied,
}

/// What one resource or runtime grant gives on one object.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Given {
    pub object: Id,
    pub origin: Origin,
    pub period: Period,
    /// The name of the Role that gives the rights, if one does.
    pub role: Option<Arc<str>>,
    /// The rights, in order. A Role that does not exist gives none.
    pub rights: Vec<Right>,
    /// The Guardrails that bind these rights.
    pub bounds: Vec<Arc<Bound>>,
    /// For a delegate's grant, the Delegation under which it counts.
    pub mandate: Option<Arc<Mandate>>,
}

impl Given {
    /// A grant that has no rights yet.
    pub fn new(object: &Id, origin: Origin, period: Period) -> Self {
        let (rights, bounds) = Default::default();
        Self { object: object.clone(), origin, period, role: None, rights, bounds, mandate: None }
    }

    /// Whether it matters to this grant which groups its holders are in by manifests.
    fn has_audience(&self) -> bool {
        !self.bounds.is_empty() || self.mandate.as_ref().is_some_and(|mandate| mandate.to().is_some())
    }
}

/// Somebody for whom a grantee's grants count.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Member {
    pub holder: Holder,
    /// The group that the holder is directly in, on the way to the grantee. It is `None` for the grantee itself.
    pub through: Option<Id>,
    pub period: Period,
    /// A suspended holder has no right, but would have these again if it were resumed.
    pub is_suspended: bool,
    /// The groups in a Guardrail's `only` or a Delegation's `to` of which it counts as a member, and when.
    pub exempt_as: Vec<(Id, Period)>,
}

/// The holder that some grants name, with those grants and with everybody for whom they count.
pub struct Grantee {
    pub holder: Holder,
    pub grants: Vec<Given>,
    pub members: Vec<Member>,
}

/// When a holder is granted each right on each id. A right on a site is given for the site alone.
pub type Rights = HashMap<(Right, Id), Schedule>;

pub struct Account {
    /// The time from which the account runs.
    pub since: Moment,
    pub grantees: Vec<Grantee>,
    /// The Delegations that reach into the scope, whether or not anything is granted under them.
    pub delegations: Vec<Arc<Mandate>>,
}

impl Account {
    pub fn new(since: Moment, grantees: Vec<Grantee>) -> Self {
        Self { since, grantees, delegations: Vec::new() }
    }

    pub fn holdings(&self) -> impl Iterator<Item = Holding<'_>> {
        let members = self.grantees.iter().flat_map(|grantee| grantee.members.iter().map(move |it| (grantee, it)));
        members.flat_map(move |(grantee, member)| {
            grantee.grants.iter().flat_map(move |given| given.holdings(&grantee.holder, member, self.since))
        })
    }

    /// The Guardrails that bear on the grants. One may come several times.
    pub fn bounds(&self) -> impl Iterator<Item = &Arc<Bound>> {
        let mut seen = HashSet::new();
        let all = self.grantees.iter().flat_map(|grantee| &grantee.grants).flat_map(|given| &given.bounds);
        all.filter(move |bound| seen.insert(Arc::as_ptr(bound) as usize))
    }

    /// The Delegations that reach into the scope, or under which grants count. One may come several times.
    pub fn mandates(&self) -> impl Iterator<Item = &Arc<Mandate>> {
        let mut seen = HashSet::new();
        let all = self.grantees.iter().flat_map(|grantee| &grantee.grants).filter_map(|given| given.mandate.as_ref());
        all.chain(&self.delegations).filter(move |mandate| seen.insert(Arc::as_ptr(mandate) as usize))
    }

    /// Every id that the account names. One may come several times.
    pub fn ids(&self) -> impl Iterator<Item = &Id> {
        let in_bounds = self.bounds().flat_map(|it| it.beneath.iter().chain(it.guardrail.only.all_ids()));
        let in_mandates = self.mandates().flat_map(|it| it.delegation.ids());
        in_bounds.chain(in_mandates).chain(self.grantees.iter().flat_map(|Grantee { holder, grants, members }| {
            let in_grants = grants.iter().flat_map(|given| {
                let giver = if let Origin::Runtime(Some(giver)) = &given.origin { Some(giver.id()) } else { None };
                [&given.object].into_iter().chain(giver)
            });
            let in_members = members.iter().flat_map(|member| member.holder.id().into_iter().chain(&member.through));
            holder.id().into_iter().chain(in_grants).chain(in_members)
        }))
    }
}

/// Adds up the holdings of one holder, whatever Guardrails bind them.
pub fn rights_in<'a>(holdings: impl Iterator<Item = Holding<'a>>) -> Rights {
    let mut rights = Rights::new();
    for Holding { given, period, .. } in holdings {
        for right in &given.rights {
            rights.entry((right.clone(), given.object.clone())).or_default().add(period);
        }
    }
    rights
}

impl Index {
    /// Says who holds which right within a scope, from `at` on.
    pub fn account(&self, scope: &Scope, at: Moment) -> Account {
        let mut account = self.account_with_members(scope, at);
        account.delegations = scope.top().map(|top| Grants::new(self, at).mandates_reaching(top)).unwrap_or_default();
        if !self.guardrails.is_empty() {
            let mut bounds = Bounds::new(self, at);
            for Grantee { grants, .. } in &mut account.grantees {
                *grants =
                    std::mem::take(grants).into_iter().flat_map(|given| bounds.split(given, scope.top())).collect();
            }
        }
        self.with_audiences(account)
    }

    /// Like `account`, as if there were no Guardrail. A caller must apply those itself, with a `Clearance`.
    pub fn account_as_granted(&self, scope: &Scope, at: Moment) -> Account {
        self.with_audiences(self.account_with_members(scope, at))
    }

    /// Fills in `Member::exempt_as` wherever it matters.
    fn with_audiences(&self, mut account: Account) -> Account {
        let bounds = LazyCell::new(|| Bounds::new(self, account.since));
        for grantee in account.grantees.iter_mut().filter(|it| it.grants.iter().any(Given::has_audience)) {
            grantee.members.iter_mut().for_each(|member| member.exempt_as = bounds.exemptions_of(&member.holder));
        }
        account
    }

    fn account_with_members(&self, scope: &Scope, at: Moment) -> Account {
        let mut members = Members::new(self, at);
        let Scope::HeldBy(holder) = scope else {
            let mut account = self.account_of_grants(scope, at);
            for grantee in &mut account.grantees {
                grantee.members = members.of(&grantee.holder);
            }
            return account;
        };
        let mut memberships: HashMap<Holder, Vec<Member>> = HashMap::new();
        for (grantee, member) in members.memberships(holder) {
            memberships.entry(grantee).or_default().push(member);
        }
        let mut grants = Grants::new(self, at);
        let grantee = |(holder, members)| Grantee { grants: grants.to(&holder), holder, members };
        let mut grantees = Vec::from_iter(memberships.into_iter().map(grantee));
        grantees.extend(members.among_everybody(holder).map(|(holder, member)| Grantee {
            holder,
            grants: grants.for_everybody(),
            members: vec![member],
        }));
        grantees.retain(|grantee| !grantee.grants.is_empty());
        Account::new(at, grantees)
    }

    /// Like `account_as_granted`, but with no members, for a list of the grants as they were made.
    pub fn account_of_grants(&self, scope: &Scope, at: Moment) -> Account {
        let mut by_grantee: HashMap<Holder, Vec<Given>> = HashMap::new();
        for (grantee, given) in Grants::new(self, at).within(scope) {
            by_grantee.entry(grantee).or_default().push(given);
        }
        let grantee = |(holder, grants)| Grantee { holder, grants, members: Vec::new() };
        Account::new(at, by_grantee.into_iter().map(grantee).collect())
    }

    /// Each grant and each membership that delegates give, with its grantee, unless it has ended or fits no Delegation.
    pub fn grants_of_delegates(&self, at: Moment) -> Vec<(Holder, Given)> {
        Grants::new(self, at).of_delegates(self.directives.delegated())
    }

    /// Everybody for whom a grant to `grantee` counts, from `at` on, with the grantee itself.
    pub fn members(&self, grantee: &Holder, at: Moment) -> Vec<Member> {
        Members::new(self, at).of(grantee)
    }

    /// Every relation and object that `subject` has, with those beneath sites, in no order.
    pub fn rights(&self, subject: &Subject, at: Moment) -> Vec<(Relation, &Id)> {
        let account = self.account_as_granted(&Scope::HeldBy(subject.into()), at);
        let mut rights = HashSet::new();
        for Holding { given, .. } in
            account.holdings().filter(|it| it.period.contains(at) && !it.member.is_suspended && !it.is_outside_to())
        {
            for right in &given.rights {
                let Right::Action(relation) = right else { continue };
                let objects = self.at_or_beneath(&given.object).take(if right.is_inherited() { usize::MAX } else { 1 });
                rights.extend(objects.map(|object| (relation.clone(), object)));
            }
        }
        let clearance = self.clearance(subject, at);
        rights.into_iter().filter(|(relation, object)| clearance.passes(relation, object)).collect()
    }

    /// The objects on which `subject` has `relation`, in no order.
    pub fn objects(&self, subject: &Subject, relation: &Relation, at: Moment) -> Vec<&Id> {
        self.rights(subject, at).into_iter().filter(|(held, _)| held == relation).map(|(_, object)| object).collect()
    }
}
