//! The engine against the plain model of a random company, after each thing that happens to it.

use std::collections::BTreeSet;

use thingward_engine::{
    ExternalGroups, Fact, Id, Index, Moment, Page, Period, Relation, Row, RowSubject, Subject, Tuple,
};

use crate::support::{
    answers::by_checks,
    company::{ACTIONS, CREWS, Company, EXTERNAL, GROUPS, USERS, id, places},
};

fn joined<'a>(size: usize, page: impl Fn(Option<&Id>) -> Page<&'a Id>) -> Vec<&'a str> {
    let mut all: Vec<&Id> = Vec::new();
    loop {
        let next = page(all.last().copied());
        assert!(if next.has_more { next.items.len() == size } else { next.items.len() <= size });
        all.extend(next.items);
        if !next.has_more {
            return all.into_iter().map(Id::as_str).collect();
        }
    }
}

/// Each step is true by the model, and leads on from the one before.
fn assert_explains(Company { model, index, .. }: &Company, question: &Tuple, at: Moment) {
    let path = index.path(question, at).unwrap();
    let (tree, rest) = path.split_at(path.iter().take_while(|step| step.relation == Relation::Parent).count());
    let mut place = &question.object;
    for step in tree {
        assert_eq!((&step.object, model.passing_parent(place.as_str())), (place, Some(step.subject.id.as_str())));
        place = &step.subject.id;
    }
    if let Some(role) = rest[0].relation.role_name() {
        let chain = index.roles.chain(role, &question.relation);
        assert_eq!(chain[0], role);
        assert!(chain.windows(2).all(|pair| model.roles[pair[0]].1.contains(&pair[1])));
        assert!(model.roles[chain[chain.len() - 1]].0.contains(&question.relation.word()));
    } else {
        assert_eq!(rest[0].relation, question.relation);
    }
    let delegated = index.delegated_by(question, at.into());
    for step in rest {
        assert_eq!(step.object, *place, "{step}");
        let is_declared = |(tuple, period, _): (&Tuple, Period, _)| tuple == step && period.contains(at);
        let is_delegated = delegated.is_some() && index.directives.delegated().any(is_declared);
        assert!(is_delegated || at < index.tuple_ends(step, question.subject.plain_id(), at), "{step}");
        place = &step.subject.id;
    }
    assert_eq!(*place, question.subject.id);
}

/// Returns how many questions were denied, and how many allowed.
fn assert_agrees(company: &Company, at: Moment, size: usize) -> [usize; 2] {
    let Company { model, index, .. } = company;
    let mut tally = [0; 2];
    for action in ACTIONS {
        let relation: Relation = action.parse().unwrap();
        for object in places() {
            let holders = Vec::from_iter(USERS.into_iter().filter(|user| model.allows(user, action, object, at)));
            assert_eq!(joined(size, |after| index.subjects_page(&relation, &id(object), at, after, size)), holders);
            assert_eq!(index.subjects(&relation, &id(object), at).len(), holders.len());
            for user in USERS {
                let question = Tuple::new(&id(object), relation.clone(), &id(user));
                let allowed = holders.contains(&user);
                assert_eq!(index.allows(&question, at), allowed, "{question} at {at}");
                let is_overridden = !allowed && model.grants((user, &[]), action, object, at);
                assert_eq!(index.overriding(&question, at.into()).is_some(), is_overridden, "{question} at {at}");
                tally[usize::from(allowed)] += 1;
                let mut turns = company.times().filter(|later| *later > at);
                let turn = turns.find(|later| model.allows(user, action, object, *later) != allowed);
                if allowed {
                    assert_explains(company, &question, at);
                    assert_eq!(index.right_ends(&question, at), turn.or(Some(Moment::NEVER)), "{question}");
                } else if turn.is_some() && !model.grants((user, &[]), action, object, at) {
                    let is_by_delegate =
                        turn.is_some_and(|turn| model.rests_on_a_delegate((user, &[]), action, object, turn));
                    assert!(is_by_delegate || !index.near_miss(&question, at).not_begun.is_empty(), "{question}");
                }
            }
        }
        for user in USERS {
            let subject = Subject::from(&id(user));
            let objects = Vec::from_iter(places().filter(|object| model.allows(user, action, object, at)));
            assert_eq!(joined(size, |after| index.objects_page(&subject, &relation, at, after, size)), objects);
            assert_eq!(index.objects(&subject, &relation, at).len(), objects.len());
        }
    }
    tally
}

#[test]
fn checks_lists_and_explanations_agree_with_the_model_whatever_happens() {
    let mut tally = [0; 2];
    for seed in 0..25 {
        let mut company = Company::new(seed);
        for step in 0..50 {
            company.step();
            let times = if step % 10 == 0 { 5 } else { 1 };
            for at in company.times().take(times) {
                let [denied, allowed] = assert_agrees(&company, at, 1 + step % 3);
                tally = [tally[0] + denied, tally[1] + allowed];
            }
        }
    }
    assert!(tally[1] * 8 > tally[0], "the questions are lopsided: {tally:?}");
    assert!(tally[0] > tally[1], "the questions are lopsided: {tally:?}");
}

/// Returns how many answers the external groups changed, and how many they would have but for the rule on givers.
fn assert_agrees_on_bearer(
    Company { model, index, now, .. }: &Company,
    user: &'static str,
    names: &[&str],
) -> [usize; 2] {
    let groups = ExternalGroups::new(names);
    let context = groups.at(*now);
    let mut tally = [0; 2];
    for action in ACTIONS.into_iter().chain(["member"]) {
        let relation: Relation = action.parse().unwrap();
        let mut objects = Vec::new();
        for object in GROUPS.into_iter().chain(places()) {
            let question = Tuple::new(&id(object), relation.clone(), &id(user));
            let allowed = model.allows_bearer((user, names), action, object, *now);
            assert_eq!(index.allows(&question, context), allowed, "{question} in {names:?}");
            let path = index.path(&question, context);
            assert_eq!(path.is_some(), allowed);
            let is_by_token = allowed && !model.grants((user, &[]), action, object, *now);
            // A token may also put somebody in the `to` of a Delegation, which is no step of the path.
            if is_by_token && !model.rests_on_a_delegate((user, names), action, object, *now) {
                let last = path.unwrap().pop().unwrap();
                let (name, _) = index.joined_by(&last, context).unwrap();
                assert!(names.contains(&name));
                assert!(model.external.contains(&(last.object.as_str(), name)));
            }
            let gives = |name: &&str| model.allows_bearer(("newcomer", &[*name]), action, object, *now);
            let holders = index.external_holders(&relation, &id(object), *now);
            assert_eq!(holders, EXTERNAL.into_iter().filter(gives).collect());
            tally[0] += usize::from(is_by_token);
            tally[1] += usize::from(!allowed && !model.is_suspended(user) && names.iter().any(gives));
            objects.extend(allowed.then_some(object));
        }
        objects.sort();
        assert_eq!(joined(2, |after| index.objects_page(&(&id(user)).into(), &relation, context, after, 2)), objects);
    }
    tally
}

#[test]
fn a_member_by_token_is_under_the_same_rules_as_any_other() {
    let mut tally = [0; 2];
    for seed in 0..40 {
        let mut company = Company::new(seed);
        let mut random = fastrand::Rng::with_seed(seed);
        for step in 0..50 {
            company.step();
            if step == 25 {
                company.share_and_lose();
            }
            if step % 5 == 4 {
                company.edit_external_groups();
                for user in USERS.into_iter().chain(["newcomer"]) {
                    let names = Vec::from_iter(EXTERNAL.into_iter().filter(|_| random.bool()));
                    let [gained, withheld] = assert_agrees_on_bearer(&company, user, &names);
                    tally = [tally[0] + gained, tally[1] + withheld];
                }
            }
        }
    }
    assert!(tally[0] > 1000, "{tally:?}");
    assert!(tally[1] > 5, "{tally:?}");
}

#[test]
fn guardrails_bind_checks_lists_and_explanations_as_they_do_in_the_model() {
    let [mut overridden, mut exempt] = [0, 0];
    for seed in 0..25 {
        let mut company = Company::new(seed);
        let mut random = fastrand::Rng::with_seed(seed);
        for step in 0..60 {
            company.guarded_step();
            for at in company.times().take(if step % 10 == 0 { 5 } else { 1 }) {
                assert_agrees(&company, at, 1 + step % 3);
            }
            let names = Vec::from_iter(EXTERNAL.into_iter().filter(|_| random.bool()));
            let user = USERS[step % USERS.len()];
            assert_agrees_on_bearer(&company, user, &names);
            let Company { model, now, .. } = &company;
            for (action, object) in ACTIONS.into_iter().flat_map(|action| places().map(move |it| (action, it))) {
                let is_granted = model.grants((user, &names), action, object, *now);
                let is_stopped = model.stops((user, &names), action, object, *now);
                overridden += usize::from(is_granted && is_stopped);
                exempt += usize::from(is_granted && !is_stopped && model.stops(("nobody", &[]), action, object, *now));
            }
        }
    }
    assert!(overridden > 1000 && exempt > 500, "{overridden} {exempt}");
}

#[test]
fn a_delegates_grant_counts_only_while_one_delegation_fits_it_whole() {
    let [mut delegated, mut left_out, mut members] = [0; 3];
    for seed in 0..16 {
        let mut company = Company::new(seed);
        let mut random = fastrand::Rng::with_seed(seed);
        for step in 0..70 {
            company.delegated_step();
            for at in company.times().take(if step % 10 == 0 { 5 } else { 1 }) {
                assert_agrees(&company, at, 1 + step % 3);
            }
            let names = Vec::from_iter(EXTERNAL.into_iter().filter(|_| random.bool()));
            let user = USERS[step % USERS.len()];
            assert_agrees_on_bearer(&company, user, &names);
            let (Company { model, index, now, .. }, groups) = (&company, ExternalGroups::new(&names));
            for crew in CREWS {
                let is_member = model.allows_bearer((user, &names), "member", crew, *now);
                assert_eq!(
                    index.allows(&Tuple::new(&id(crew), Relation::Member, &id(user)), groups.at(*now)),
                    is_member
                );
                members += usize::from(is_member);
            }
            for (action, object) in ACTIONS.into_iter().flat_map(|action| places().map(move |it| (action, it))) {
                delegated += usize::from(model.rests_on_a_delegate((user, &names), action, object, *now));
                let question = Tuple::new(&id(object), action.parse().unwrap(), &id(user));
                left_out += index.near_miss(&question, groups.at(*now)).outside.len().min(1);
            }
        }
    }
    assert!(delegated > 400 && left_out > 400 && members > 200, "{delegated} {left_out} {members}");
}

#[test]
fn adding_a_guardrail_never_allows_more_and_silences_no_device() {
    let mut lost = 0;
    for seed in 0..150 {
        let mut company = Company::new(seed);
        (0..50).for_each(|_| company.guarded_step());
        let answers = |company: &Company| Vec::from_iter(company.times().map(|at| by_checks(&company.index, at)));
        let before = answers(&company);
        company.add_guardrail("one-more");
        for (before, after) in before.iter().zip(answers(&company)) {
            assert!(after.is_subset(before), "seed {seed}");
            assert!(before.difference(&after).all(|(_, right, _)| ACTIONS.contains(&right.as_str())), "seed {seed}");
            lost += before.len() - after.len();
        }
    }
    assert!(lost > 1000, "{lost}");
}

#[test]
fn its_rows_read_back_as_the_same_company_in_any_order() {
    for seed in 0..55 {
        let mut company = Company::new(seed);
        for _ in 0..50 {
            match seed {
                ..25 => company.step(),
                25..40 => company.guarded_step(),
                40.. => company.delegated_step(),
            }
        }
        company.edit_external_groups();
        let index = &company.index;
        let tuples = BTreeSet::from_iter(index.granting_tuples(company.now).chain(index.runtime_tuples()));
        let mut facts = Vec::from_iter(index.declarations().map(Fact::Declared));
        for (id, site) in &company.model.declared_places {
            facts.push(Fact::Tuple(format!("{id}#parent@{site}").parse().unwrap()));
        }
        facts.extend(index.directives.deletions.iter().cloned().map(Fact::Deletion));
        facts.extend(tuples.into_iter().map(Fact::Tuple).chain(index.runtime_grants(Moment::DAWN).map(Fact::Grant)));
        fastrand::Rng::with_seed(seed).shuffle(&mut facts);
        company.index = Index::default();
        for fact in &facts {
            let Row { namespace, object, relation, subject } = &fact.to_row();
            assert!(relation.len() <= 64, "Keto's column holds no more");
            let subject = match subject {
                RowSubject::Id(id) => RowSubject::Id(&**id),
                RowSubject::Set { namespace, object, relation } => {
                    RowSubject::Set { namespace: &**namespace, object, relation }
                }
            };
            let read = Fact::from_row(&Row { namespace: &**namespace, object, relation, subject });
            assert_eq!(read.as_ref(), Some(fact));
            company.index.insert(fact);
        }
        assert_agrees(&company, company.now, 2);
    }
}
