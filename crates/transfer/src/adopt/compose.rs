//! Writes Users, Things and Groups that declare as many of the rights as they can. Policies declare the rest.

use std::collections::{HashMap, HashSet};

use serde_json::{Value, json};
use thingward_engine::{GroupRecord, Id, Kind, Moment, Period, Relation, Source, Subject, Tuple};
use thingward_resources::{MAX_MEMBERS, MAX_SHARES, manifest::write::resource};

use super::{
    policies,
    resource_names::ResourceNames,
    sort::{Rights, Sorted},
};

struct Composer<'a> {
    /// The rights that are not yet declared.
    rights: Rights,
    /// The plain grants. Only these make an owner, since a user with whom a thing was shared must not become one.
    by_platform: &'a HashSet<Tuple>,
    resource_names: &'a ResourceNames,
    specs: HashMap<Id, Value>,
}

/// Returns the manifests, and the placements in sites that they could not declare.
pub fn manifests(sorted: &Sorted, groups: &[GroupRecord], resource_names: &ResourceNames) -> (Vec<Value>, Vec<Tuple>) {
    let mut specs = HashMap::new();
    for (id, source) in &resource_names.new {
        let spec = if id.as_str() == &*source.name { json!({}) } else { json!({"id": id}) };
        specs.insert(id.clone(), spec);
    }
    let mut composer =
        Composer { rights: sorted.rights.clone(), by_platform: &sorted.by_platform, resource_names, specs };
    for group in groups {
        composer.group_owner(group);
    }
    for tuple in sorted.rights.keys() {
        composer.express(tuple);
    }
    let mut sources: Vec<(&Source, &Id)> = resource_names.new.iter().map(|(id, source)| (source, id)).collect();
    sources.sort();
    let mut manifests = Vec::new();
    for (source, id) in sources {
        let mut spec = composer.specs.remove(id).unwrap_or_default();
        // With `Orphan`, deleting the manifests again undoes the adoption and suspends nobody.
        if source.kind.can_be_suspended() {
            spec["deletionPolicy"] = "Orphan".into();
        }
        manifests.push(resource(source, spec));
    }
    let rest = composer.rights.into_iter().map(|(tuple, until)| (tuple, Period::until(until)));
    let (places, rights): (Vec<_>, Vec<_>) =
        rest.chain(sorted.postponed.clone()).partition(|(tuple, _)| tuple.relation == Relation::Parent);
    manifests.extend(policies::manifests(&rights, resource_names));
    (manifests, places.into_iter().map(|(tuple, _)| tuple).collect())
}

impl Composer<'_> {
    fn is_new(&self, id: &Id, kind: Kind) -> bool {
        self.resource_names.new.get(id).is_some_and(|source| source.kind == kind)
    }

    /// Marks these tuples as declared and returns true, if all of them are undeclared so far and never expire.
    fn take(&mut self, tuples: &[Tuple]) -> bool {
        let all_last = tuples.iter().all(|tuple| self.rights.get(tuple) == Some(&Moment::NEVER));
        if all_last {
            for tuple in tuples {
                self.rights.remove(tuple);
            }
        }
        all_last
    }

    fn spec(&mut self, id: &Id) -> &mut Value {
        self.specs.entry(id.clone()).or_default()
    }

    fn group_owner(&mut self, group: &GroupRecord) {
        if let Some(owner) = &group.owner
            && let Some(name) = self.resource_names.name(owner, Kind::User)
            && self.is_new(&group.id, Kind::Group)
            && self.take(&[Tuple::new(&group.id, Relation::Member, owner)])
        {
            self.spec(&group.id)["owner"] = name.into();
        }
    }

    /// Puts a tuple into the spec of a new resource, where one has a field for it.
    fn express(&mut self, tuple: &Tuple) {
        let Tuple { object, relation, subject } = tuple;
        let alone = std::slice::from_ref(tuple);
        let is_set = subject.relation.is_some();
        match (relation, object.as_str()) {
            (Relation::Member, Id::USERS) if !is_set && self.is_new(&subject.id, Kind::User) => {
                self.take(alone);
            }
            (Relation::Member, Id::AUTHORITIES) if !is_set => self.admin(&subject.id),
            (Relation::Member, _) if is_set => self.list(object, SHARED_WITH, &subject.id, alone),
            (Relation::Member, _) => self.list(object, USERS, &subject.id, alone),
            (Relation::Read, _) if is_set => {
                self.list(&subject.id, THINGS, object, &Tuple::all_rights(object, subject))
            }
            (Relation::Read, _) => self.thing_owner(object, subject),
            (Relation::Parent, _) => self.place(tuple),
            _ => {}
        }
    }

    fn place(&mut self, placement: &Tuple) {
        if let Some(name) = self.resource_names.name(&placement.subject.id, Kind::Site)
            && self.is_new(&placement.object, Kind::Thing)
            && self.take(std::slice::from_ref(placement))
        {
            self.spec(&placement.object)["site"] = name.into();
        }
    }

    fn admin(&mut self, user: &Id) {
        if self.is_new(user, Kind::User) && self.take(&[Tuple::admin(user)]) {
            self.spec(user)["admin"] = true.into();
        }
    }

    fn list(&mut self, group: &Id, list: List, member: &Id, tuples: &[Tuple]) {
        let Some(name) = self.resource_names.name(member, list.kind) else { return };
        if !self.is_new(group, Kind::Group) {
            return;
        }
        let length = self.specs[group][list.field].as_array().map_or(0, Vec::len);
        if length < list.most && self.take(tuples) {
            match &mut self.spec(group)[list.field] {
                Value::Array(names) => names.push(name.into()),
                missing => *missing = json!([name]),
            }
        }
    }

    fn thing_owner(&mut self, thing: &Id, user: &Subject) {
        if let Some(name) = self.resource_names.name(&user.id, Kind::User)
            && self.is_new(thing, Kind::Thing)
            && self.specs[thing]["owner"].is_null()
            && Tuple::all_rights(thing, user).iter().all(|tuple| self.by_platform.contains(tuple))
            && self.take(&Tuple::all_rights(thing, user))
        {
            self.spec(thing)["owner"] = name.into();
        }
    }
}

/// One of a Group's lists of names.
struct List {
    field: &'static str,
    kind: Kind,
    most: usize,
}

const USERS: List = List { field: "users", kind: Kind::User, most: MAX_MEMBERS };
const THINGS: List = List { field: "things", kind: Kind::Thing, most: MAX_MEMBERS };
const SHARED_WITH: List = List { field: "sharedWith", kind: Kind::Group, most: MAX_SHARES };
