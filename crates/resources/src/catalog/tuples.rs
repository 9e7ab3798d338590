//! The access rules: which tuples each resource declares. A reference that does not resolve is left out.

use thingward_engine::{
    Id, Kind,
    Relation::{Create, Member},
    SelfRegistration, Subject, Tuple,
};

use crate::{
    AuthorizerSpec,
    spec::{policy::PolicySpec, user::UserSpec},
};

/// Admins may create users. With self-registration, so may anybody.
pub fn authorizer(spec: &AuthorizerSpec) -> Vec<Tuple> {
    let admins = Tuple::new(&Id::unchecked(Id::USER), Create, Subject::members_of(&Id::unchecked(Id::AUTHORITIES)));
    let mut tuples = vec![admins];
    if spec.self_registration == SelfRegistration::Enabled {
        tuples.push(Tuple::self_registration());
    }
    tuples
}

/// A user is a member of `users`, and an admin of `authorities` too.
pub fn user(id: &Id, spec: &UserSpec) -> Vec<Tuple> {
    let mut tuples = vec![Tuple::new(&Id::unchecked(Id::USERS), Member, id)];
    if spec.admin {
        tuples.push(Tuple::admin(id));
    }
    tuples
}

/// A thing's owner may read, write and delete it.
pub fn thing(id: &Id, owner: &Id) -> Vec<Tuple> {
    Tuple::all_rights(id, &owner.into())
}

/// A group's users are its members, and so are the members of the groups that it is shared with.
/// Its members may read, write and delete its things.
pub fn in_group(group: &Id, kind: Kind, id: &Id) -> Vec<Tuple> {
    match kind {
        Kind::Thing => Tuple::all_rights(id, &Subject::members_of(group)),
        Kind::Group => vec![Tuple::new(group, Member, Subject::members_of(id))],
        Kind::User | Kind::Authorizer | Kind::Policy | Kind::Role | Kind::Site | Kind::Guardrail | Kind::Delegation => {
            vec![Tuple::new(group, Member, id)]
        }
    }
}

/// A thing or site is in its site, or in none if that is missing.
pub fn placement(id: &Id, site: Option<&Id>) -> Vec<Tuple> {
    vec![site.map_or_else(|| Tuple::placement_nowhere(id), |site| Tuple::placement(id, site))]
}

/// Each subject has each relation and each Role on each object. A group as subject stands for its members.
pub fn policy<'a>(spec: &PolicySpec, subjects: &[Subject], objects: impl Iterator<Item = &'a Id>) -> Vec<Tuple> {
    let given: Vec<_> = spec.given().collect();
    let mut tuples = Vec::new();
    for object in objects {
        for relation in &given {
            tuples.extend(subjects.iter().map(|subject| Tuple::new(object, relation.clone(), subject.clone())));
        }
    }
    tuples
}
