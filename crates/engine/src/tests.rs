mod copies;
mod deleting;
mod drift;
mod parts;
mod passing_on;
mod shapes;

use std::collections::BTreeSet;

use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};

use super::*;

const NOW: Moment = Moment(1000);

fn tuple(text: &str) -> Tuple {
    text.parse().unwrap()
}

fn id(text: &str) -> Id {
    text.parse().unwrap()
}

fn declaration(source: &str, effect: Effect) -> Declaration {
    Declaration { source: source.parse().unwrap(), effect }
}

fn declared_tuple(source: &str, text: &str) -> Declaration {
    declaration(source, Effect::Tuple(tuple(text), Period::ALWAYS))
}

fn declare(removals: &[Declaration], additions: &[Declaration]) -> Operation {
    Operation::Declare {
        fencing_token: 1,
        removals: removals.to_vec(),
        additions: additions.to_vec(),
        restoring: false,
    }
}

fn grant(text: &str) -> Operation {
    Operation::change(vec![tuple(text)], vec![])
}

fn revoke(text: &str) -> Operation {
    Operation::change(vec![], vec![tuple(text)])
}

fn run_at(index: &mut Index, operation: Operation, now: Moment) -> Result<Plan, Refusal> {
    let plan = plan(index, 1, &Write::by(Caller::PlatformToken, operation), now)?;
    for change in &plan.changes {
        assert!(index.apply(change), "{change:?} was planned but changes nothing");
    }
    Ok(plan)
}

fn run(index: &mut Index, operation: Operation) -> Result<Plan, Refusal> {
    run_at(index, operation, NOW)
}

fn settings(self_registration: SelfRegistration, runtime_grants: RuntimeGrants) -> Declaration {
    declaration("authorizer/a", Effect::Settings(Settings { self_registration, runtime_grants }))
}

fn permissive() -> Declaration {
    settings(SelfRegistration::Runtime, RuntimeGrants::Allow)
}

fn configured() -> Index {
    let mut index = Index::default();
    run(&mut index, declare(&[], &[permissive()])).unwrap();
    index
}

#[test]
fn a_tuple_goes_with_its_last_declaration() {
    let mut index = configured();
    let declared = [declared_tuple("policy/a", "t#read@u"), declared_tuple("policy/b", "t#read@u")];
    run(&mut index, declare(&[], &declared)).unwrap();
    run(&mut index, declare(&declared[..1], &[])).unwrap();
    assert!(index.allows(&tuple("t#read@u"), NOW));
    run(&mut index, declare(&declared[1..], &[])).unwrap();
    assert!(!index.allows(&tuple("t#read@u"), NOW));
}

#[test]
fn a_runtime_grant_outlives_a_manifest_in_either_order() {
    let declared = [declared_tuple("policy/a", "t#read@u")];
    for steps in [[grant("t#read@u"), declare(&[], &declared)], [declare(&[], &declared), grant("t#read@u")]] {
        let mut index = configured();
        for step in steps.into_iter().chain([declare(&declared, &[])]) {
            run(&mut index, step).unwrap();
        }
        assert_eq!(index.provenance(&tuple("t#read@u")), Provenance { stored: true, ..Provenance::default() });
    }
}

#[test]
fn restoring_a_lost_declaration_makes_no_runtime_grant() {
    let mut index = configured();
    let declared = vec![declared_tuple("policy/a", "t#read@u")];
    run(&mut index, declare(&[], &declared)).unwrap();
    index.remove(&Fact::Declared(declared[0].clone()));
    run(
        &mut index,
        Operation::Declare { fencing_token: 1, removals: vec![], additions: declared.clone(), restoring: true },
    )
    .unwrap();
    run(&mut index, declare(&declared, &[])).unwrap();
    assert!(!index.allows(&tuple("t#read@u"), NOW));
}

#[test]
fn an_expired_tuple_is_not_honoured_and_then_removed() {
    let mut index = configured();
    run(
        &mut index,
        declare(&[], &[declaration("policy/a", Effect::Tuple(tuple("t#read@u"), Period::until(Moment(2000))))]),
    )
    .unwrap();
    assert!(index.allows(&tuple("t#read@u"), Moment(1999)));
    assert!(!index.needs_repair(Moment(1999)));
    assert!(!index.allows(&tuple("t#read@u"), Moment(2000)));
    assert!(index.needs_repair(Moment(2000)));
    assert_eq!(run_at(&mut index, Operation::Repair, Moment(2000)).unwrap().repairs, 0);
    assert_eq!(index.tuple_count(), 0);
    assert!(!index.needs_repair(Moment(2000)));
}

#[test]
fn runtime_writes_that_manifests_forbid_are_refused() {
    let mut index = configured();
    let group = declaration("group/g", Effect::Id("G".parse().unwrap()));
    let closed = settings(SelfRegistration::Disabled, RuntimeGrants::Allow);
    run(&mut index, grant("user#create@*")).unwrap();
    run(&mut index, declare(&[permissive()], &[closed, group.clone(), declared_tuple("thing/t", "t#read@u")])).unwrap();
    assert!(!index.allows(&tuple("user#create@anybody"), NOW));
    let declared = Refusal::Declared(tuple("t#read@u"), "thing/t".parse().unwrap());
    for (operation, refusal) in [
        (revoke("t#read@u"), declared.clone()),
        (Operation::RevokeMatching(Filter { relation: Some(Relation::Read), ..Filter::default() }), declared),
        (grant("G#member@u"), Refusal::DeclaredGroup(group.source.clone())),
        (Operation::DeleteGroup("G".parse().unwrap()), Refusal::DeclaredGroup(group.source.clone())),
        (grant("authorities#member@(users#member)"), Refusal::AdminSet),
        (grant("user#create@*"), Refusal::RegistrationDisabled),
        (
            Operation::Declare { fencing_token: 0, removals: vec![], additions: vec![], restoring: false },
            Refusal::Fenced(1),
        ),
    ] {
        assert_eq!(run(&mut index, operation).unwrap_err(), refusal);
    }
    assert_eq!(run(&mut Index::default(), grant("t#read@u")).unwrap_err(), Refusal::Unconfigured);
}

#[test]
fn revoking_everything_goes_in_parts_and_spares_what_is_declared() {
    let mut index = configured();
    let grants = (0..3200).map(|n| tuple(&format!("t{n}#read@u"))).collect();
    run(&mut index, Operation::change(grants, vec![])).unwrap();
    run(&mut index, declare(&[], &[declared_tuple("thing/t", "t0#read@u")])).unwrap();
    let mut part = || run(&mut index, Operation::RevokeAll("u".parse().unwrap())).map(|p| (p.revoked, p.unfinished));
    assert_eq!([part().unwrap(), part().unwrap()], [(3000, true), (200, false)]);
    assert_eq!((index.tuple_count(), index.runtime_grant_count()), (1, 0));
}

#[test]
fn a_site_is_declared_only_when_no_claim_on_its_id_is_left() {
    let mut index = configured();
    run(&mut index, Operation::change((0..2100).map(|n| tuple(&format!("s#read@u{n}"))).collect(), vec![])).unwrap();
    let site = [declaration("site/s", Effect::Id(id("s")))];
    let mut part = || {
        let is_unfinished = run(&mut index, declare(&[], &site)).unwrap().unfinished;
        (is_unfinished, index.tuple_count(), index.is_declared(&site[0]))
    };
    assert_eq!([part(), part()], [(true, 100, false), (false, 0, true)]);
}

#[test]
fn huge_ids_that_others_stored_are_pruned_in_parts_that_fit_a_call() {
    let mut index = Index::default();
    run(&mut index, declare(&[], &[settings(SelfRegistration::Enabled, RuntimeGrants::Prune)])).unwrap();
    for huge in (0..300).map(|n| Id::unchecked(&format!("{n:10000}"))) {
        index.insert(&Fact::Tuple(Tuple::new(&huge, Relation::Read, &huge)));
    }
    assert_eq!(run(&mut index, Operation::Repair).unwrap().repairs, 52);
}

#[test]
fn stored_rows_keep_their_format() {
    let expiring = declaration("policy/p", Effect::Tuple(tuple("t#read@(g#member)"), Period::until(Moment(5))));
    let group = GroupRecord { id: "G".parse().unwrap(), owner: "u".parse().ok(), name: "north site".into() };
    let settings = r#"{"selfRegistration":"Runtime","runtimeGrants":"Allow"}"#;
    let given = |giver, until| {
        Fact::Grant(Grant { tuple: tuple("t#read@u"), terms: Terms { giver, period: Period::until(until) } })
    };
    let declared = |source, effect| Fact::Declared(declaration(source, effect));
    let role = Role { name: "r".into(), actions: [Relation::Read].into(), includes: ["q".into()].into() };
    let role_text = r#"{"name":"r","actions":["read"],"includes":["q"]}"#;
    let between = Period { from: Moment(5), until: Moment(7) };
    let terms = Terms { giver: None, period: Period { until: Moment::NEVER, ..between } };
    let hash = "ab".repeat(32);
    let key = |until| declared("user/u", Effect::Key(crate::Key { id: id("U"), hash: hash.parse().unwrap(), until }));
    let postponed = Grant { tuple: tuple("t#read@u"), terms };
    for (fact, texts) in [
        (Fact::Declared(declared_tuple("thing/t", "t#read@(u)")), ["thing/t", "tuple", "t#read@(u)"]),
        (Fact::Declared(expiring), ["policy/p", "tuple-until:5", "t#read@(g#member)"]),
        (Fact::Declared(declaration("user/u", Effect::Id("U".parse().unwrap()))), ["user/u", "id", "U"]),
        (Fact::Declared(permissive()), ["authorizer/a", "settings", settings]),
        (Fact::Grant(tuple("t#write@a@b").into()), ["runtime", "tuple", "t#write@a@b"]),
        (Fact::Group(GroupRecord { owner: None, ..group.clone() }), ["G", "group", " north site"]),
        (Fact::Group(group), ["G", "group", "u north site"]),
        (given(None, Moment(5)), ["runtime", "grant-until:5", "t#read@u"]),
        (given(Some(Giver::User(id("a:b"))), Moment::NEVER), ["runtime:user:a:b", "tuple", "t#read@u"]),
        (given(Some(Giver::Admin(id("a"))), Moment::NEVER), ["runtime:admin:a", "tuple", "t#read@u"]),
        (declared("site/s", Effect::Id(id("S"))), ["site/s", "site", "S"]),
        (declared("role/r", Effect::Role(role.into())), ["role/r", "actions", role_text]),
        (
            declared("policy/p", Effect::Tuple(tuple("S#role/r@u"), between)),
            ["policy/p", "tuple-from:5:7", "S#role/r@u"],
        ),
        (Fact::Grant(postponed), ["runtime", "grant-from:5", "t#read@u"]),
        (Fact::Tuple(tuple("S#role/r@(g#member)")), ["S", "role", "r@(g#member)"]),
        (Fact::Tuple(tuple("runtime#parent@S")), ["runtime", "parent", "S"]),
        (Fact::Tuple(tuple("u#suspended@u")), ["u", "suspended", "u"]),
        (declared("user/u", Effect::Suspension(id("U"))), ["user/u", "suspension", "U"]),
        (declared("user/u", Effect::Orphan(id("U"))), ["user/u", "orphan", "U"]),
        (key(Moment::NEVER), ["user/u", "key", &format!("U {hash}")]),
        (key(Moment(5)), ["user/u", "key", &format!("U {hash} 5")]),
        (
            declared("user/u", Effect::DisplayName(crate::DisplayName { id: id("U"), text: "Ulla Å".into() })),
            ["user/u", "display-name", "U Ulla Å"],
        ),
        (
            Fact::Deletion(Deletion::new(&id("U"), &"user/u".parse().unwrap(), Moment(5))),
            ["user/u:deleted:5", "suspension", "U"],
        ),
        (
            Fact::Deletion(Deletion::new(&id("S"), &"site/s".parse().unwrap(), Moment(5))),
            ["site/s:deleted:5", "former-site", "S"],
        ),
        (declared("group/g", Effect::Owner { group: id("G"), owner: id("U") }), ["group/g", "owner", "G U"]),
        (
            declared("group/g", Effect::ExternalMember(ExternalMember { group: id("G"), name: "a b".into() })),
            ["group/g", "external-group", "G a b"],
        ),
        (declared("authorizer/a", Effect::Switch(Switch::OnlyCreation)), ["authorizer/a", "only-creation", "on"]),
        (
            declared("authorizer/a", Effect::Switch(Switch::ListThroughGroups)),
            ["authorizer/a", "list-through-groups", "on"],
        ),
    ] {
        let [object, relation, subject] = texts;
        assert_eq!(fact.to_row(), Row::own(texts.map(String::from)));
        let row = Row { namespace: "declared", object, relation, subject: RowSubject::Id(subject) };
        assert_eq!(Fact::from_row(&row), Some(fact));
    }
}

fn any_tuple() -> impl Strategy<Value = Tuple> {
    let relation = || prop::sample::select(&[Relation::Member, Relation::Member, Relation::Read][..]);
    (0..7u8, relation(), 0..7u8, prop::option::of(relation())).prop_map(|(object, relation, id, set)| {
        let id_of = |n: u8| Id::unchecked(&format!("n{n}"));
        Tuple::new(&id_of(object), relation, Subject { id: id_of(id), relation: set })
    })
}

fn any_fact() -> impl Strategy<Value = Fact> {
    let until = prop::sample::select(&[Moment(500), Moment(1500), Moment::NEVER][..]);
    prop_oneof![
        4 => any_tuple().prop_map(Fact::Tuple),
        1 => any_tuple().prop_map(|tuple| Fact::Grant(tuple.into())),
        2 => (0..2, any_tuple(), until.prop_map(Period::until))
            .prop_map(|(n, t, period)| Fact::Declared(declaration(&format!("policy/{n}"), Effect::Tuple(t, period)))),
    ]
}

/// The length of the shortest path, found by widening one level at a time.
fn naive_distance(tuples: &[Tuple], question: &Tuple) -> Option<usize> {
    let mut level =
        BTreeSet::from([Subject { id: question.object.clone(), relation: Some(question.relation.clone()) }]);
    (1..=15).find(|_| {
        let under = |t: &&Tuple| level.contains(&Subject { id: t.object.clone(), relation: Some(t.relation.clone()) });
        level = tuples.iter().filter(under).map(|t| t.subject.clone()).collect();
        level.contains(&question.subject)
    })
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_query_agrees_with_a_naive_model(
        history in prop::collection::vec((any_fact(), prop::bool::weighted(0.8)), 0..120),
        questions in prop::collection::vec(any_tuple(), 30),
    ) {
        let mut index = Index::default();
        let mut facts = std::collections::HashSet::new();
        for (fact, present) in &history {
            if *present {
                prop_assert_eq!(index.insert(fact), facts.insert(fact.clone()));
            } else {
                prop_assert_eq!(index.remove(fact), facts.remove(fact));
            }
        }
        let untils = |tuple: &Tuple| -> Vec<Moment> {
            facts.iter().filter_map(|fact| match fact {
                Fact::Declared(Declaration { effect: Effect::Tuple(t, period), .. }) if t == tuple => Some(period.until),
                _ => None,
            }).collect()
        };
        let live: Vec<Tuple> = facts.iter()
            .filter_map(|fact| if let Fact::Tuple(tuple) = fact { Some(tuple.clone()) } else { None })
            .filter(|t| facts.contains(&Fact::Grant(t.clone().into())) || untils(t).into_iter().max().is_none_or(|u| NOW < u))
            .collect();
        for question in &questions {
            let distance = naive_distance(&live, question);
            prop_assert_eq!(index.allows(question, NOW), distance.is_some());
            prop_assert_eq!(index.path(question, NOW).map(|path| path.len()), distance);
            shapes::assert_is_a_path(&index, question);
            let objects = index.objects(&question.subject, &question.relation, NOW);
            prop_assert_eq!(objects.contains(&&question.object), distance.is_some());
            if question.subject.relation.is_none() {
                let subjects = index.subjects(&question.relation, &question.object, NOW);
                prop_assert_eq!(subjects.contains(&&question.subject.id), distance.is_some());
            }
        }
        prop_assert_eq!(index.runtime_grant_count(), index.runtime_tuples().count());
        for fact in &facts {
            index.remove(fact);
        }
        prop_assert!(index.holds_nothing());
        prop_assert_eq!(index.digest(), Digest::default());
    }

    #[test]
    fn one_repair_fixes_any_state(facts in prop::collection::vec(any_fact(), 0..120), prune: bool) {
        let mut index = Index::default();
        let mode = if prune { RuntimeGrants::Prune } else { RuntimeGrants::Allow };
        for fact in facts.iter().chain([&Fact::Declared(settings(SelfRegistration::Enabled, mode))]) {
            index.insert(fact);
        }
        let granted = index.runtime_grant_count();
        run(&mut index, Operation::Repair).unwrap();
        prop_assert!(!index.needs_repair(NOW));
        prop_assert_eq!(index.runtime_grant_count(), if prune { 0 } else { granted });
    }

    #[test]
    fn pages_join_into_the_sorted_whole(items in prop::collection::hash_set(0..500, 0..60), size in 1..9usize) {
        let mut all = Vec::new();
        let mut more = true;
        while more {
            let next = page(items.iter().copied(), all.last(), size);
            more = next.has_more;
            all.extend(next.items);
        }
        prop_assert_eq!(all, Vec::from_iter(BTreeSet::from_iter(items)));
    }
}
