//! Checks on the tree of sites, where 100 delegates have 100 Policies each.

use std::ops::Range;

use fastrand::Rng;
use thingward_engine::{Audience, Declaration, Delegation, Effect, Id, Index, Period, Relation, Subject, Tuple};

use crate::{
    in_process::InProcess,
    load::{Questions, rates_by_round},
    report::{self, Target::AtMost, target},
    roles::{baseline, in_process, stored},
    support::proto::v1::CheckRequest,
    tree::{self, ROLES, THINGS, Tree},
};

const ROUNDS: usize = 9;
/// The whole sixth level and part of the seventh. So every thing is under one Delegation, and some are under two.
const DELEGATED_SITES: Range<usize> = 39..139;
const POLICIES: usize = 100;

/// Each gives a Role to a fitter of its own, who has no other right. Half do so through a Group.
struct Policy {
    delegate: usize,
    number: usize,
    thing: usize,
    /// The thing's own site, or else the delegated one.
    site: usize,
}

impl Policy {
    fn fitter(&self) -> String {
        format!("fitter-{}-{}", self.delegate, self.number)
    }

    fn declarations(&self, is_delegated: bool) -> Vec<Declaration> {
        let (namespace, name) = (format!("plant-{}", self.delegate), format!("p{}", self.number));
        let (prefix, group) = if is_delegated {
            (format!("{namespace}/"), Id::of_delegates_group(&namespace, &name))
        } else {
            (format!("{namespace}-"), Id::unchecked(&format!("{namespace}-{name}")))
        };
        let declare = |kind: &str, tuple| Declaration {
            source: format!("{kind}/{prefix}{name}").parse().unwrap(),
            effect: if is_delegated {
                Effect::Delegated(tuple, Period::ALWAYS)
            } else {
                Effect::Tuple(tuple, Period::ALWAYS)
            },
        };
        let (site, role) = (Id::unchecked(&format!("site-{}", self.site)), format!("r{}", self.number % ROLES));
        let grant = |subject: Subject| declare("policy", Tuple::new(&site, Relation::role(&role), subject));
        let fitter = Id::unchecked(&self.fitter());
        let mut all = vec![tree::declared("group/staff", &format!("staff#member@{fitter}"))];
        if self.number.is_multiple_of(2) {
            all.push(grant((&fitter).into()));
        } else {
            all.extend([
                grant(Subject::members_of(&group)),
                declare("group", Tuple::new(&group, Relation::Member, &fitter)),
            ]);
        }
        all
    }

    fn question(&self) -> (CheckRequest, bool) {
        let (subject, object) = (self.fitter(), format!("thing-{}", self.thing));
        (CheckRequest { subject, relation: "read".into(), object, ..Default::default() }, true)
    }
}

fn policies(tree: &Tree) -> Vec<Policy> {
    let mut all = Vec::new();
    for delegate in DELEGATED_SITES {
        let things = (0..THINGS).filter(|&thing| tree.sites_over(thing).any(|site| site == delegate));
        all.extend(things.take(POLICIES).enumerate().map(|(number, thing)| {
            let site = if number % 4 < 2 { delegate } else { tree.sites_over(thing).next().unwrap() };
            Policy { delegate, number, thing, site }
        }));
    }
    assert_eq!(all.len(), DELEGATED_SITES.len() * POLICIES);
    Rng::with_seed(4).shuffle(&mut all);
    all
}

/// It has a `to`, which costs most.
fn delegation(site: usize) -> Declaration {
    let delegation = Delegation {
        name: format!("d{site}"),
        namespace: format!("plant-{site}"),
        site: Id::unchecked(&format!("site-{site}")),
        roles: (0..ROLES).map(|role| format!("r{role}")).collect(),
        to: Some(Audience::from_iter([Subject::members_of(&Id::unchecked("staff"))])),
        max_seconds: None,
    };
    Declaration { source: delegation.source(), effect: Effect::Delegation(delegation.into()) }
}

pub async fn run() {
    let tree = Tree::new();
    let policies = policies(&tree);
    let [central, mut delegated] = [false, true].map(|is_delegated| {
        Vec::from_iter(
            tree.with_roles().into_iter().chain(policies.iter().flat_map(|it| it.declarations(is_delegated))),
        )
    });
    delegated.extend(DELEGATED_SITES.map(delegation));
    let of_fitters = Questions::new(policies.iter().map(Policy::question).cycle().take(64_000).collect());
    let of_others = tree.questions();

    let plain = tree.with_roles();
    let stacks = [stored(&central).await, stored(&delegated).await, stored(&plain).await];
    let [by_parent, by_delegates, by_nobody] =
        [stacks[0].first_sidecar().await, stacks[1].first_sidecar().await, stacks[2].first_sidecar().await];
    let baseline = baseline(&stacks[2]).await;
    let mut contestants = vec![
        (&by_parent, &of_fitters),
        (&by_delegates, &of_fitters),
        (&by_nobody, &of_others),
        (&by_delegates, &of_others),
    ];
    contestants.extend(baseline.as_ref().map(|baseline| (baseline, &of_others)));
    let rates = rates_by_round(&contestants, ROUNDS).await;
    let cost = |of: usize, over: usize| rates.iter().map(move |round| round[over] / round[of]);
    report::targets_heading();
    target("A check that rests on a delegate's grant, over one on the parent's", AtMost(1.5), cost(1, 0));
    target("Any other check, over the same with no Delegation", AtMost(1.03), cost(3, 2));
    if baseline.is_some() {
        target("Any other check, over the baseline's with no Delegation", AtMost(1.03), cost(3, 4));
        target("A check with no Delegation, over the baseline's", AtMost(1.03), cost(2, 4));
    }
    drop((by_parent, by_delegates, by_nobody, baseline));
    drop(stacks);

    report::heading("In process, µs a check", &["Grants by", "Of a fitter", "Any other"]);
    for (name, declarations) in [("the parent", central), ("delegates", delegated)] {
        let index = InProcess(Index::of(declarations, []));
        println!("| {name} | {:.2} | {:.2} |", in_process(&index, &of_fitters), in_process(&index, &of_others));
    }
    println!("| nobody | | {:.2} |", in_process(&InProcess(Index::of(plain, [])), &of_others));
}
