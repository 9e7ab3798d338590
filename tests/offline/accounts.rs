//! The reports against the checks, in random companies with external groups, devices, suspensions, deletions, times,
//! runtime grants, Guardrails and Delegations.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use thingward_engine::{
    Account, CommitTimestamp, Coverage, Effect, ExternalGroups, Fact, FactVersion, Holder, Holding, Id, Index, Keys,
    Ledger, Moment, Outcome, Period, Recording, Relation, Reliance, Right, Scope, Slice, Tally, Tuple, Unused,
};
use thingward_reports::{
    cases::{self, Cases},
    change::{Change, ChangeKind, Holders},
    diff::{Report, Side},
    session::Session,
};
use thingward_resources::manifest::File;
use thingward_state::Snapshot;

use crate::support::{
    answers::{Answers, Recorder, by_checks, holders, objects},
    company::{ACTIONS, Company, EXTERNAL, GROUPS, THINGS, TIMES, USERS, id, places},
};

/// The companies with a seed from this one on have Guardrails.
const GUARDED: u64 = 1000;
/// Those from this one on have Delegations too.
const DELEGATING: u64 = 2000;

/// As many seeds of plain companies, of companies with Guardrails, and of companies with Delegations.
fn seeds(count: u64) -> impl Iterator<Item = u64> {
    [0, GUARDED, DELEGATING].into_iter().flat_map(move |first| first..first + count)
}

fn step(company: &mut Company, seed: u64) {
    match seed {
        ..GUARDED => company.any_step(),
        GUARDED..DELEGATING => company.guarded_step(),
        DELEGATING.. => company.delegated_step(),
    }
}

fn company(seed: u64, steps: usize) -> Company {
    let mut company = Company::new(seed);
    (0..steps).for_each(|_| step(&mut company, seed));
    company
}

fn scopes() -> impl Iterator<Item = Scope> {
    holders().map(Scope::HeldBy).chain(objects().map(|object| Scope::On(id(object))))
}

/// What the answers and the sites were at one time.
struct Truth {
    at: Moment,
    answers: Answers,
    /// Each object, with itself and with each site above it.
    lineage: BTreeSet<(Id, Id)>,
}

impl Truth {
    fn of(company: &Company, at: Moment) -> Self {
        let above = |object: &'static str| std::iter::successors(Some(object), |it| company.model.passing_parent(it));
        let lineage = objects().flat_map(|object| above(object).map(move |site| (id(object), id(site)))).collect();
        Self { at, answers: by_checks(&company.index, at), lineage }
    }

    fn is_in(&self, scope: &Scope, (holder, _, object): &(Holder, String, Id)) -> bool {
        match scope {
            Scope::On(top) => self.lineage.contains(&(object.clone(), top.clone())),
            _ => *scope == Scope::HeldBy(holder.clone()),
        }
    }

    /// Returns how many answers the account has right.
    #[track_caller]
    fn assert_is_covered_exactly(&self, account: &Account, scope: &Scope, seed: u64) -> usize {
        let mut claimed = Answers::new();
        let counts = |it: &Holding| it.period.contains(self.at) && !it.member.is_suspended && !it.is_outside_to();
        for holding in account.holdings().filter(counts) {
            let mut claims = Answers::new();
            for right in &holding.given.rights {
                let reached = self
                    .lineage
                    .iter()
                    .filter(|(object, site)| *site == holding.given.object && (right.is_inherited() || object == site));
                claims.extend(
                    reached.map(|(object, _)| (holding.member.holder.clone(), right.to_string(), object.clone())),
                );
            }
            claims.retain(|claim| self.is_in(scope, claim));
            assert!(!claims.is_empty(), "seed {seed}: {:?} is outside {scope:?}", holding.given);
            for bound in holding.bounds() {
                let is_beneath =
                    |object: &Id| bound.beneath.iter().any(|it| self.lineage.contains(&(object.clone(), it.clone())));
                claims.retain(|(.., object)| !bound.is_whole() && !is_beneath(object));
            }
            claimed.extend(claims);
        }
        let expected = Answers::from_iter(self.answers.iter().filter(|it| self.is_in(scope, it)).cloned());
        assert_eq!(claimed, expected, "seed {seed}, {scope:?} at {}", self.at.0);
        expected.len()
    }
}

#[test]
fn a_review_covers_exactly_what_is_allowed_now_and_later() {
    let [mut covered, mut devices] = [0, 0];
    for seed in seeds(150) {
        let company = company(seed, 50);
        for truth in company.times().map(|at| Truth::of(&company, at)) {
            for scope in scopes() {
                covered += truth.assert_is_covered_exactly(&company.index.account(&scope, company.now), &scope, seed);
            }
            for thing in THINGS {
                let is_device = truth.answers.contains(&(Holder::Id(id(thing)), "self".into(), id(thing)));
                assert_eq!(is_device, company.model.is_device(thing, truth.at), "seed {seed}: {thing}");
                devices += usize::from(is_device);
            }
        }
    }
    assert!(covered > 20_000 && devices > 300, "{covered} {devices}");
}

#[test]
fn several_external_groups_together_give_only_what_each_gives() {
    for seed in 0..100 {
        let Company { index, now, .. } = company(seed, 50);
        let answers = by_checks(&index, now);
        for (object, action) in places().flat_map(|place| ACTIONS.map(|action| (place, action))) {
            let has = |name: &&str| answers.contains(&(Holder::External((*name).into()), action.into(), id(object)));
            let question = Tuple::new(&id(object), action.parse().unwrap(), &id("stranger"));
            assert_eq!(index.allows(&question, ExternalGroups::new(EXTERNAL).at(now)), EXTERNAL.iter().any(has));
        }
    }
}

/// Records the versions that a slice asks for, as a report reads them from history.
fn recording(versions: &[FactVersion], scope: &Scope, [first, last]: [Moment; 2]) -> Recording {
    let is_within =
        |it: &&FactVersion| it.born <= CommitTimestamp::end_of(last) && CommitTimestamp::end_of(first) < it.died;
    let filed = Vec::from_iter(versions.iter().filter(is_within).map(|version| (Keys::of(&version.fact), version)));
    let mut recording = Recording::new(first, last);
    let mut slice = Slice::default();
    let is_sliced = slice.want(scope);
    filed.iter().filter(|(keys, _)| keys.is_none() || !is_sliced).for_each(|(_, it)| recording.add((*it).clone()));
    loop {
        let wanted = slice.take_wanted();
        if wanted.is_empty() {
            return recording;
        }
        for (keys, version) in &filed {
            let is_wanted = |[upper, lower]: &[String; 2]| wanted.upper.contains(upper) || wanted.lower.contains(lower);
            if keys.as_ref().is_some_and(is_wanted) && slice.follow(&version.fact) {
                recording.add((*version).clone());
            }
        }
    }
}

#[test]
fn a_review_of_a_period_covers_exactly_what_was_allowed_at_each_moment_of_it() {
    let mut covered = 0;
    for seed in seeds(40) {
        let mut company = Company::new(seed);
        let mut recorder = Recorder::default();
        let mut truths = Vec::new();
        for number in 1..=60 {
            step(&mut company, seed);
            let at = Moment(company.now.0 + number);
            recorder.commit(&company, CommitTimestamp(at.0 * 1000));
            truths.push(Truth::of(&company, at));
        }
        truths.extend(company.times().skip(1).map(|at| Truth::of(&company, at)));
        let versions = recorder.into_versions();
        let coverage = Coverage { ledger: Ledger::History, now: Moment(TIMES[4]), begins: Moment(0), gaps: Vec::new() };
        for truths in [&truths[5..], &truths[20..35]] {
            let period = [truths[0].at, truths[truths.len() - 1].at];
            for scope in scopes() {
                let (account, _) = recording(&versions, &scope, period).into_account(&scope, &coverage);
                let mut granted = account.holdings().map(|it| it.given.period.overlap(it.member.period));
                assert!(granted.all(|it| it.from <= period[1] && period[0] < it.until));
                covered += truths.iter().map(|it| it.assert_is_covered_exactly(&account, &scope, seed)).sum::<usize>();
            }
        }
    }
    assert!(covered > 100_000, "{covered}");
}

/// The answers that some changes say are gained, and those that they say are lost, at one time.
fn said_to_change(changes: &[Change], at: Moment) -> [Answers; 2] {
    let [mut gained, mut lost] = [Answers::new(), Answers::new()];
    for change in changes {
        let period = match change.kind {
            ChangeKind::Gain(period) | ChangeKind::Loss(period) => period,
            ChangeKind::Longer { old: from, new: until } | ChangeKind::Shorter { old: until, new: from } => {
                Period { from, until }
            }
            ChangeKind::Kept(_) => continue,
        };
        for subject in change.subjects.iter().filter(|_| period.contains(at)) {
            let holder = match &change.holders {
                Holders::Themselves => Holder::Id(subject.clone()),
                Holders::External => Holder::External(subject.as_str().into()),
                Holders::Set(relation) => Holder::Joiners(subject.clone(), relation.clone()),
                Holders::Suspended | Holders::IfExempt(_) => continue,
            };
            let objects = if change.is_of_self() { std::slice::from_ref(subject) } else { &change.objects };
            let answers = change
                .rights
                .iter()
                .flat_map(|right| objects.iter().map(|it| (holder.clone(), right.to_string(), it.clone())));
            if change.kind.widens() { &mut gained } else { &mut lost }.extend(answers);
        }
    }
    [gained, lost]
}

#[test]
fn a_diff_lists_exactly_the_answers_that_changed() {
    let mut seen = Answers::new();
    for seed in seeds(250) {
        let [old, new] = [45, 50].map(|steps| company(seed, steps));
        let times = Vec::from_iter(new.times().map(|at| (at, [&old, &new].map(|it| by_checks(&it.index, at)))));
        let now = new.now;
        let [old, new] = [old, new].map(|company| Side { index: company.index, ..Side::default() });
        let report = Report::between(old, new, now, true);
        for (at, [before, after]) in times {
            let [gained, mut lost] = said_to_change(&report.changes, at);
            // A right that is lost at once is said to be lost, with no word of when it would have ended anyway.
            lost.retain(|answer| at == now || before.contains(answer) || after.contains(answer));
            for (said, changed) in [(gained, &after - &before), (lost, &before - &after)] {
                assert_eq!(&said - &changed, Answers::new(), "seed {seed} at {}", at.0);
                // What a group gains or loses goes unsaid where it is said of a member, or of a group that it is in.
                let unsaid = changed.difference(&said).find(|(holder, ..)| !matches!(holder, Holder::Joiners(..)));
                assert_eq!(unsaid, None, "seed {seed} at {}", at.0);
                seen.extend(changed);
            }
        }
    }
    assert!(seen.len() > 300 && seen.iter().filter(|(_, right, _)| right == "self").count() >= THINGS.len());
}

/// Every check of somebody with an id and any set of external groups.
fn of_bearers(index: &Index, at: Moment) -> BTreeSet<(&'static str, Vec<&'static str>, Tuple)> {
    let mut allowed = BTreeSet::new();
    for (user, set) in USERS.into_iter().flat_map(|user| (0..1 << EXTERNAL.len()).map(move |set| (user, set))) {
        let names = Vec::from_iter((0..).zip(EXTERNAL).filter(|(bit, _)| set >> bit & 1 == 1).map(|(_, name)| name));
        let groups = ExternalGroups::new(&names);
        let questions =
            places().flat_map(|it| ACTIONS.map(|action| Tuple::new(&id(it), action.parse().unwrap(), &id(user))));
        allowed.extend(questions.filter(|it| index.allows(it, groups.at(at))).map(|it| (user, names.clone(), it)));
    }
    allowed
}

#[test]
fn a_right_that_takes_two_routes_is_a_conditional_row_and_its_gain_is_in_the_diff() {
    let [mut combined, mut gained] = [0, 0];
    for seed in seeds(120).filter(|seed| *seed >= GUARDED) {
        let [mut old, mut new] = [0; 2].map(|_| company(seed, 45));
        for company in [&mut old, &mut new] {
            company.edit_external_groups();
            company.add_guardrail("one-more");
        }
        (0..4).for_each(|_| step(&mut new, seed));
        let now = new.now;
        let [before, after] = [&old, &new].map(|it| of_bearers(&it.index, now));
        let is_one_of = |holder: &Holder, user: &str, names: &[&str]| match holder {
            Holder::Id(id) => id.as_str() == user,
            Holder::External(name) => names.contains(&&**name),
            Holder::Joiners(..) => false,
        };
        let accounts = BTreeMap::from_iter(places().map(|it| (id(it), new.index.account(&Scope::On(id(it)), now))));
        for (user, names, question) in &after {
            let gives = |it: &Holding| {
                it.period.contains(now)
                    && is_one_of(&it.member.holder, user, names)
                    && it.given.rights.contains(&Right::Action(question.relation.clone()))
            };
            let rows = Vec::from_iter(accounts[&question.object].holdings().filter(gives));
            assert!(rows.iter().any(|it| !it.is_blocked() || it.is_conditional()), "seed {seed}: {question} {names:?}");
            combined += usize::from(rows.iter().all(|it| it.is_blocked()));
        }
        let [old, new] = [old, new].map(|company| Side { index: company.index, ..Side::default() });
        let report = Report::between(old, new, now, true);
        let is_loosened = report.json()["opened"]
            .as_array()
            .unwrap()
            .iter()
            .any(|it| it["sort"] == "guardrail" || it["sort"] == "delegation");
        for (user, names, question) in after.difference(&before) {
            let says_so = |change: &Change| {
                change.kind.widens()
                    && change.objects.contains(&question.object)
                    && change.subjects.iter().any(|it| it.as_str() == *user || names.contains(&it.as_str()))
            };
            // Somebody who is no longer suspended can use their external groups again.
            let is_resumed = before.iter().all(|(other, ..)| other != user);
            assert!(
                report.changes.iter().any(says_so) || is_loosened || is_resumed,
                "seed {seed}: {question} {names:?}"
            );
            gained += 1;
        }
    }
    assert!(combined > 500 && gained > 500, "{combined} {gained}");
}

#[tokio::test]
async fn a_case_that_denies_a_group_passes_only_if_no_member_is_allowed() {
    let [mut passed, mut failed_for_a_member] = [0, 0];
    for seed in seeds(60) {
        let Company { index, now, .. } = company(seed, 50);
        let answers = by_checks(&index, now);
        let has =
            |holder: &Holder, action: &str, object| answers.contains(&(holder.clone(), action.into(), id(object)));
        let actions = Vec::from_iter(ACTIONS.into_iter().filter(|action| index.roles.know(&action.parse().unwrap())));
        let session = Session::new(Snapshot { index: Arc::new(index), at: Some(now) }, |_, _| {});
        for (group, action) in GROUPS.into_iter().flat_map(|group| actions.iter().map(move |action| (group, *action))) {
            let lines = Vec::from_iter(places().map(|place| format!("{group}#member {action} {place}")));
            let (file, problems) =
                Cases::parse(File::new("a".as_ref(), format!("denied: {lines:?}\nunknown: [t0, t1, t2, t3]")));
            assert!(problems.is_empty());
            for (judged, place) in cases::run(&session, vec![file]).await.unwrap().iter().zip(places()) {
                let as_a_whole = has(&Holder::Joiners(id(group), Relation::Member), action, place);
                let by_a_member = holders().any(|it| {
                    !matches!(it, Holder::Joiners(..)) && has(&it, "member", group) && has(&it, action, place)
                });
                let failure =
                    judged.failure.as_deref().filter(|why| !why.contains("cannot fail") || as_a_whole || by_a_member);
                assert_eq!(failure.is_some(), as_a_whole || by_a_member, "seed {seed}: {} {failure:?}", judged.case);
                passed += usize::from(judged.failure.is_none());
                failed_for_a_member += usize::from(by_a_member && !as_a_whole);
            }
        }
    }
    assert!(passed > 500 && failed_for_a_member > 100, "{passed} {failed_for_a_member}");
}

fn without(index: &Index, unused: &BTreeSet<Unused>, at: Moment) -> Index {
    let declarations = index.declarations().filter(|it| match &it.effect {
        Effect::ExternalMember(member) => {
            !unused.contains(&Unused::ExternalGroup(it.source.clone(), member.name.to_string()))
        }
        Effect::Delegated(tuple, _) if tuple.relation == Relation::Member => {
            !unused.contains(&Unused::Member(it.source.clone(), tuple.subject.clone()))
        }
        _ => !unused.contains(&Unused::Policy(it.source.clone())),
    });
    let grants = index.runtime_grants(at).filter(|grant| !unused.contains(&Unused::RuntimeGrant(grant.clone())));
    let mut rest = Index::of(declarations, grants);
    index.directives.deletions.iter().for_each(|it| _ = rest.insert(&Fact::Deletion(it.clone())));
    rest
}

#[test]
fn removing_all_that_is_unused_changes_no_answer_that_was_used_and_silences_no_device() {
    let [mut removed, mut used_answers] = [0, 0];
    for seed in seeds(300) {
        let mut random = fastrand::Rng::with_seed(seed);
        let Company { index, now, .. } = company(seed, 50);
        let mut tally = Tally::default();
        let mut used = by_checks(&index, now);
        used.retain(|(holder, right, object)| {
            let (subject, groups) = match holder {
                _ if right == "self" => return true,
                Holder::Id(id) if USERS.contains(&id.as_str()) => (id.clone(), ExternalGroups::default()),
                Holder::External(name) => (id("stranger"), ExternalGroups::new([name])),
                Holder::Id(_) | Holder::Joiners(..) => return false,
            };
            let is_used = random.u8(..12) == 0;
            if is_used {
                let question = Tuple::new(object, right.parse().unwrap(), &subject);
                tally.note_right(&index, groups.at(now), &question, Outcome::Allowed);
            }
            is_used
        });
        let mut reliance = Reliance::among(index.facts());
        tally.into_uses().for_each(|allowed| reliance.add(&allowed));
        reliance.keep_devices(&index, now);
        let unused = reliance.unused(&index, now);
        assert_eq!(&used - &by_checks(&without(&index, &unused, now), now), Answers::new(), "seed {seed}");
        removed += unused.len();
        used_answers += used.len();
    }
    assert!(removed > 1000 && used_answers > 500, "{removed} {used_answers}");
}
