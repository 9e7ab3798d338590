use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::{Value, json};
use thingward_engine::{Caller, Index, Moment, Operation, Write, plan};
use thingward_resources::{Catalog, Resource, Seniority};

use super::{super::Origin, *};

/// A catalog, its outbox, and the index that the batches go to.
#[derive(Default)]
struct Namespace {
    catalog: Catalog,
    outbox: Outbox,
    index: Index,
}

impl Namespace {
    /// Applies a resource, or deletes it if its spec is null. A Thing's field `safety` is taken for a label.
    fn set(&mut self, source: &str, mut spec: Value) {
        let source: Source = source.parse().unwrap();
        let urgency = if self.catalog.resource(&source).is_some() { Urgency::Urgent } else { Urgency::Ordinary };
        match spec.as_object_mut().map(|fields| fields.remove("safety").filter(|it| it == true)) {
            Some(label) => {
                let labels = label.map(|_| ("safety".into(), "yes".into())).into_iter().collect();
                self.catalog.insert(&source, Resource::parse(&source, labels, spec, Seniority::default()));
            }
            None => self.catalog.remove(&source),
        }
        self.outbox.push(&self.catalog.settle().declarations, urgency);
    }

    /// Stores the smallest batch that there can be, as the sync loop would. Returns false if none was waiting.
    fn store_one(&mut self) -> bool {
        let Some(mut batch) = self.outbox.take_about(1, |_| false) else { return false };
        self.outbox.keep(&mut batch, |source| self.catalog.is_unsound_guardrail(source));
        self.outbox.confirm(&batch);
        let Batch { removals, additions, restoring, .. } = batch;
        let write =
            Write::by(Caller::Operator, Operation::Declare { fencing_token: 0, removals, additions, restoring });
        for change in plan(&self.index, 0, &write, Moment(0)).unwrap().changes {
            self.index.apply(&change);
        }
        true
    }

    fn store_all(&mut self) {
        while self.store_one() {}
        assert_eq!(self.index.digest(), self.outbox.assumed_stored);
    }

    fn allows(&self, check: &str) -> bool {
        self.index.allows(&check.parse().unwrap(), Moment(0))
    }

    fn allowed(&self) -> BTreeSet<String> {
        let checks =
            ["t0", "t1", "t2"].into_iter().flat_map(|it| ["ann", "bob"].map(|user| format!("{it}#write@{user}")));
        checks.filter(|check| self.allows(check)).collect()
    }

    fn edit_at_random(&mut self, random: &mut Rng) {
        let thing = format!("t{}", random.u8(..3));
        let user = ["ann", "bob"][random.usize(..2)];
        let (source, spec) = match random.u8(..8) {
            0..=2 => {
                let site = ["plant", "safety", "cell", "missing"][random.usize(..4)];
                let spec = json!({"site": site, "owner": user, "safety": random.bool(), "deletionPolicy": "Orphan"});
                let invalid = json!({"site": 7, "deletionPolicy": "Orphan"});
                (format!("thing/{thing}"), if random.u8(..5) == 0 { invalid } else { spec })
            }
            3 => ("site/cell".into(), json!({"parent": "safety"})),
            4 | 5 => {
                let objects = [json!({"id": thing}), json!({"site": "plant"}), json!({"site": "cell"})];
                let spec = json!({"subjects": [{"id": user}], "objects": [objects[random.usize(..3)]], "relations": ["write"]});
                (format!("policy/p{}", random.u8(..3)), spec)
            }
            _ => {
                let selector = json!({"thingSelector": {"matchLabels": {"safety": "yes"}}});
                let objects = [json!({"site": "safety"}), selector, json!({"thing": thing})];
                let only = if random.bool() { json!([{"id": user}]) } else { json!([]) };
                (
                    format!("guardrail/g{}", random.u8(..2)),
                    json!({"objects": [objects[random.usize(..3)]], "only": only}),
                )
            }
        };
        let is_deleted = random.u8(..4) == 0 && !source.starts_with("thing/");
        self.set(&source, if is_deleted { Value::Null } else { spec });
    }
}

fn plant() -> Namespace {
    let mut namespace = Namespace::default();
    for (source, spec) in [
        ("user/ann", json!({})),
        ("user/bob", json!({})),
        ("site/plant", json!({})),
        ("site/safety", json!({"parent": "plant"})),
    ] {
        namespace.set(source, spec);
    }
    namespace
}

#[test]
fn no_state_on_the_way_allows_what_is_denied_both_before_and_after() {
    let mut states = 0;
    for seed in 0..600 {
        let mut random = Rng::with_seed(seed);
        let mut namespace = plant();
        (0..12).for_each(|_| namespace.edit_at_random(&mut random));
        namespace.store_all();
        let before = namespace.allowed();
        (0..4).for_each(|_| namespace.edit_at_random(&mut random));
        if seed % 2 == 0 {
            let Namespace { catalog, outbox, index } = &mut namespace;
            outbox.rebuild(catalog.declarations(), index.declarations().collect(), Origin::OtherDatabase, |_| false);
        }
        let mut meanwhile = BTreeSet::new();
        while namespace.store_one() {
            meanwhile.extend(namespace.allowed());
            states += 1;
        }
        assert_eq!(&meanwhile - &(&before | &namespace.allowed()), BTreeSet::new(), "seed {seed}");
    }
    assert!(states > 3000, "{states}");
}

#[test]
fn a_new_guardrail_never_shuts_out_the_members_that_come_with_it() {
    let mut namespace = plant();
    namespace.set("thing/t0", json!({"site": "safety", "owner": "ann"}));
    namespace.store_all();
    namespace.set("guardrail/g", json!({"objects": [{"site": "safety"}], "only": [{"group": "outer"}]}));
    namespace.set("group/outer", json!({"sharedWith": ["inner"]}));
    namespace.set("group/inner", json!({"users": ["ann"]}));
    while namespace.store_one() {
        assert!(namespace.allows("t0#write@ann"));
    }
    assert_eq!(namespace.index.guardrails.all().count(), 1);
}

#[test]
fn what_an_invalid_guardrail_had_stored_stays_until_it_is_fixed_even_through_a_restart() {
    let mut namespace = plant();
    namespace.set("thing/t0", json!({"site": "safety", "owner": "ann"}));
    namespace.set("guardrail/g", json!({"objects": [{"site": "safety"}], "only": []}));
    namespace.store_all();
    namespace.set("guardrail/g", json!({"objects": [{"site": "safety"}]}));
    namespace.store_all();
    assert!(!namespace.allows("t0#write@ann"));

    namespace.outbox = Outbox::default();
    let Namespace { catalog, outbox, index } = &mut namespace;
    outbox.push(&Vec::from_iter(catalog.declarations().map(Change::add)), Urgency::Ordinary);
    outbox.rebuild(catalog.declarations(), index.declarations().collect(), Origin::OtherDatabase, |_| false);
    namespace.store_all();
    assert!(!namespace.allows("t0#write@ann"));
    assert_eq!((namespace.outbox.unconfirmed().count(), namespace.outbox.declared), (0, namespace.index.digest()));

    namespace.set("guardrail/g", json!({"objects": [{"site": "safety"}], "only": [{"user": "ann"}]}));
    namespace.outbox.release(|_| true);
    namespace.store_all();
    assert!(namespace.allows("t0#write@ann"));
    assert_eq!(BTreeSet::from_iter(namespace.index.declarations()), namespace.catalog.declarations().collect());
}
