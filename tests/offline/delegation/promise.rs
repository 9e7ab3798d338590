//! The promise, for a delegate that writes anything at all while its parent changes too.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::{Value, json};
use thingward_engine::{
    Access, Caller, Declaration, Direction, ExternalGroups, Id, Index, Kind, Moment, Need, Operation, Relation, Source,
    Spelling, Subject, Tuple, Write, plan,
};
use thingward_resources::{Catalog, Resource, Seniority};

const NOW: Moment = Moment(1_800_000_000_000);
const USERS: [&str; 3] = ["ann", "bob", "cy"];
const GROUPS: [&str; 2] = ["crew", "staff"];
const SITES: [&str; 4] = ["hq", "oslo", "hall", "bergen"];
/// The last has no Thing, and the one before has no site in its manifest. Both are moved at run time.
const THINGS: [&str; 4] = ["pump", "valve", "cart", "tag"];
const ROLES: [&str; 3] = ["viewer", "fitter", "boss"];
const ACTIONS: [&str; 4] = ["read", "write", "reboot", "flash"];
const EXTERNAL: [&str; 2] = ["Fitters", "Staff"];
/// Ids that mean something else, or look like those of a delegate's Groups.
const ODD: [&str; 5] = ["authorities", "users", "user", "plant/crew", "group/plant/crew"];

fn names() -> Vec<&'static str> {
    [&USERS[..], &GROUPS, &SITES, &THINGS, &ROLES].concat()
}

fn ids() -> impl Iterator<Item = Id> {
    names().into_iter().filter(|name| !ROLES.contains(name)).chain(ODD).map(Id::unchecked)
}

struct World {
    random: Rng,
    /// With the delegate, and without it.
    catalogs: [Catalog; 2],
    /// What the first has said that it declares, change by change.
    declared: BTreeSet<Declaration>,
    moves: [Option<Tuple>; 2],
}

impl World {
    fn new(seed: u64) -> Self {
        let mut world = Self {
            random: Rng::with_seed(seed),
            catalogs: Default::default(),
            declared: BTreeSet::new(),
            moves: [None, None],
        };
        world.put("authorizer/authz", json!({"mqtt": {"topics": [{"filter": "{id}", "publish": "self"}]}}));
        world.put("authorizer/plant/authz", json!({"parent": {"namespace": "iot"}}));
        for (site, parent) in [("hq", None), ("oslo", Some("hq")), ("hall", Some("oslo")), ("bergen", Some("hq"))] {
            world.put(&format!("site/{site}"), json!({"parent": parent}));
        }
        USERS.iter().for_each(|user| world.put(&format!("user/{user}"), json!({})));
        world.put("thing/cart", json!({}));
        (0..30).for_each(|_| world.edit_the_parent());
        world
    }

    fn pick(&mut self, among: &[&'static str]) -> &'static str {
        among[self.random.usize(..among.len())]
    }

    fn some(&mut self, among: &[&'static str]) -> Vec<&'static str> {
        let first = self.pick(among);
        Vec::from_iter(among.iter().copied().filter(|&it| it == first || self.random.u8(..3) == 0))
    }

    /// Applies a resource, or deletes it if the spec is null.
    fn put(&mut self, source: &str, spec: Value) {
        let source: Source = source.parse().unwrap();
        // A delegate can also claim to be older than anything of its parent's.
        let seniority = Seniority { created: if source.delegate().is_some() { -1 } else { 0 }, ..Seniority::default() };
        let labels = || serde_json::from_value(json!({"any": "yes"})).unwrap();
        for (position, catalog) in
            self.catalogs.iter_mut().enumerate().take(if source.delegate().is_some() { 1 } else { 2 })
        {
            if spec.is_null() {
                catalog.remove(&source);
            } else {
                catalog.insert(&source, Resource::parse(&source.local(), labels(), spec.clone(), seniority));
            }
            for change in catalog.settle().declarations.into_iter().filter(|_| position == 0) {
                let is_news = if change.direction == Direction::Add {
                    self.declared.insert(change.item)
                } else {
                    self.declared.remove(&change.item)
                };
                assert!(is_news);
            }
        }
    }

    fn edit_the_parent(&mut self) {
        let (source, spec) = match self.random.u8(..12) {
            0 | 1 => (
                format!("thing/{}", self.pick(&THINGS[..2])),
                json!({"site": self.pick(&SITES), "owner": self.pick(&USERS)}),
            ),
            2 => ("site/hall".into(), json!({"parent": self.pick(&SITES)})),
            3..=5 => (
                format!("role/{}", self.pick(&ROLES)),
                json!({"actions": [self.pick(&ACTIONS)], "includes": self.some(&ROLES).split_off(1)}),
            ),
            6 => (
                format!("group/{}", self.pick(&GROUPS)),
                json!({"users": self.some(&USERS), "externalGroups": self.some(&EXTERNAL).split_off(1)}),
            ),
            7 => {
                let subject = json!({"group": self.pick(&GROUPS), "namespace": self.random.bool().then_some("plant")});
                (
                    "policy/p".into(),
                    json!({"subjects": [subject], "objects": [{"site": self.pick(&SITES)}], "roles": [self.pick(&ROLES)]}),
                )
            }
            8 => {
                let position = self.random.usize(..2);
                self.moves[position] =
                    Some(Tuple::placement(&Id::unchecked(THINGS[2 + position]), &Id::unchecked(self.pick(&SITES))));
                return;
            }
            _ => {
                let to = self.random.bool().then(|| json!([{"group": self.pick(&GROUPS)}]));
                let spec =
                    json!({"namespace": "plant", "site": self.pick(&SITES[1..]), "roles": self.some(&ROLES), "to": to});
                (format!("delegation/{}", self.pick(&["a", "b"])), spec)
            }
        };
        let is_deleted = self.random.u8(..10) == 0;
        self.put(&source, if is_deleted { Value::Null } else { spec });
    }

    fn any_id(&mut self) -> &'static str {
        self.pick(&[&names()[..], &ODD].concat())
    }

    fn any_policy(&mut self) -> Value {
        let subjects = [
            json!({"user": self.pick(&USERS)}),
            json!({"group": self.pick(&GROUPS)}),
            json!({"group": self.pick(&GROUPS), "namespace": self.pick(&["iot", "iot", "plant"])}),
            json!({"thing": self.pick(&THINGS)}),
            json!({"id": self.any_id()}),
        ];
        let objects = [
            json!({"site": self.pick(&SITES)}),
            json!({"thing": self.pick(&THINGS)}),
            json!({"thingSelector": {"matchLabels": {"any": "yes"}}}),
            json!({"id": self.any_id()}),
        ];
        let subjects = Vec::from_iter(subjects.into_iter().filter(|_| self.random.bool()));
        match self.random.u8(..6) {
            0 => {
                json!({"subjects": subjects, "objects": [{"id": self.any_id()}, {"group": self.pick(&GROUPS)}], "relations": ["member"]})
            }
            1 => {
                json!({"subjects": subjects, "objects": objects, "relations": ["read", "write", "delete"], "roles": ROLES})
            }
            _ => json!({"subjects": subjects, "objects": objects, "roles": self.some(&ROLES)}),
        }
    }

    fn edit_the_delegate(&mut self) {
        let id = self.random.bool().then(|| self.any_id());
        let kind = if self.random.bool() { *self.random.choice(&Kind::ALL).unwrap() } else { Kind::Policy };
        let spec = match kind {
            Kind::Authorizer => json!({"runtimeGrants": "Prune", "selfRegistration": "Disabled"}),
            Kind::User => json!({"id": id, "admin": true, "suspended": self.random.bool()}),
            Kind::Thing => {
                json!({"id": id, "site": self.pick(&SITES), "owner": self.pick(&USERS), "suspended": self.random.bool()})
            }
            Kind::Site => json!({"id": id, "parent": self.pick(&SITES)}),
            Kind::Role => json!({"actions": ACTIONS}),
            Kind::Guardrail => json!({"objects": [{"site": "hq"}], "only": []}),
            Kind::Delegation => json!({"namespace": "plant", "site": "hq", "roles": ROLES}),
            Kind::Policy => self.any_policy(),
            Kind::Group => json!({
                "id": id, "owner": self.pick(&USERS), "users": self.some(&USERS), "things": self.some(&THINGS),
                "sharedWith": self.some(&GROUPS), "externalGroups": self.some(&EXTERNAL), "userSelector": {"matchLabels": {"any": "yes"}},
            }),
        };
        let name = if kind == Kind::Group { self.pick(&GROUPS) } else { self.pick(&names()) };
        let is_deleted = self.random.u8(..8) == 0;
        self.put(
            &Source::new(kind, name).in_delegate("plant").to_string(),
            if is_deleted { Value::Null } else { spec },
        );
    }

    /// What a sidecar would hold with the delegate, and without it.
    fn indexes(&self) -> [Index; 2] {
        let as_stored = |declaration: Declaration| {
            let [source, label, value] = declaration.to_texts();
            Declaration::from_texts(&source, &label, &value).unwrap()
        };
        self.catalogs
            .each_ref()
            .map(|it| Index::of(it.declarations().map(as_stored), self.moves.iter().flatten().cloned().map(Into::into)))
    }
}

/// Whether some Delegation covers a check's object, action and asker.
fn is_within_bounds(without: &Index, question: &Tuple, groups: &ExternalGroups) -> bool {
    without.delegations.all().any(|delegation| {
        let is_in =
            |group| without.allows(&Tuple::new(group, Relation::Member, question.subject.clone()), groups.at(NOW));
        let is_that_group = |group| question.subject == Subject::members_of(group);
        without.at_or_beneath(&delegation.site).any(|id| *id == question.object)
            && delegation.roles.iter().any(|role| without.roles.actions_of(role).contains(&question.relation))
            && delegation
                .to
                .as_ref()
                .is_none_or(|to| to.groups.iter().any(|group| is_in(group) || is_that_group(group)))
    })
}

/// Returns how many answers the delegate changed.
fn assert_keeps_promise([with, without]: &[Index; 2], groups: &ExternalGroups, seed: u64) -> usize {
    let relations = Vec::from_iter(
        ACTIONS.into_iter().chain(["delete", "member", "create"]).map(|it| it.parse::<Relation>().unwrap()),
    );
    let sets = GROUPS.map(|group| Subject::members_of(&Id::unchecked(group)));
    let mut gained = 0;
    for subject in ids().map(|id| Subject::from(&id)).chain(sets) {
        for relation in &relations {
            let mut gains = BTreeSet::new();
            for question in ids().map(|object| Tuple::new(&object, relation.clone(), subject.clone())) {
                let [is, was] = [with, without].map(|index| index.allows(&question, groups.at(NOW)));
                assert!(
                    is == was || is && is_within_bounds(without, &question, groups),
                    "seed {seed}: {question} is now {is}"
                );
                gains.extend((is != was).then_some(question.object));
            }
            let [is, was] = [with, without].map(|it| {
                BTreeSet::from_iter(
                    it.objects_page(&subject, relation, groups.at(NOW), None, 100).items.into_iter().cloned(),
                )
            });
            assert_eq!(is, &was | &gains, "seed {seed}: {subject} {relation}");
            gained += gains.len();
        }
        let [is, was] = [with, without]
            .map(|it| it.decide_topic(&subject, Access::Publish, subject.id.as_str(), Spelling::Mqtt, NOW).allowed);
        assert_eq!(is, was, "seed {seed}: {subject} as a device");
    }
    gained
}

/// What a user may pass on, and what the platform may write, are the same with the delegate as without.
fn assert_writes_alike(indexes: &[Index; 2], seed: u64) {
    for (user, thing) in
        USERS.into_iter().flat_map(|user| THINGS.map(|thing| (Id::unchecked(user), Id::unchecked(thing))))
    {
        let grant = || Operation::change(vec![Tuple::new(&thing, Relation::Read, &Id::unchecked("guest"))], Vec::new());
        let needs = [Need::Right(Relation::Read, thing.clone()), Need::ThingOwner(thing.clone()), Need::Admin];
        let writes = needs.map(|need| Write::by_user(user.clone(), vec![need], grant()));
        for write in writes.into_iter().chain([Write::by(Caller::KetoApi, grant())]) {
            let [is, was] = indexes.each_ref().map(|index| plan(index, 0, &write, NOW).map(|plan| plan.changes));
            assert_eq!(is, was, "seed {seed}: {write:?}");
        }
    }
}

#[test]
fn nothing_that_a_delegate_writes_changes_an_answer_outside_its_bounds_or_takes_a_right() {
    let mut gained = 0;
    for seed in 0..30 {
        let mut world = World::new(seed);
        for step in 0..80 {
            if world.random.u8(..3) == 0 {
                world.edit_the_parent()
            } else {
                world.edit_the_delegate()
            }
            if step % 4 == 0 {
                let (indexes, groups) =
                    (world.indexes(), ExternalGroups::new(world.some(&EXTERNAL).split_off(step % 8 / 4)));
                gained += assert_keeps_promise(&indexes, &groups, seed);
                assert_writes_alike(&indexes, seed);
            }
        }
    }
    assert!(gained > 3000, "{gained}");
}

#[test]
fn a_catalog_that_is_edited_comes_to_what_one_that_is_loaded_afresh_does() {
    for seed in 100..130 {
        let mut world = World::new(seed);
        for _ in 0..60 {
            if world.random.bool() {
                world.edit_the_parent()
            } else {
                world.edit_the_delegate()
            }
            let (edited, mut fresh) = (&world.catalogs[0], Catalog::default());
            edited.resources().for_each(|(source, resource)| fresh.insert(source, resource.clone()));
            fresh.settle();
            assert_eq!(world.declared, fresh.declarations().collect(), "seed {seed}");
            for (source, _) in edited.resources() {
                assert_eq!(edited.verdict(source), fresh.verdict(source), "seed {seed}: {source}");
            }
        }
    }
}
