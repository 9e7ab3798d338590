//! Guardrails on the tree of sites: checks, a freeze of everything, pages, and `never` cases.

use std::{collections::BTreeSet, time::Instant};

use fastrand::Rng;
use thingward_engine::{Audience, Declaration, Effect, Guardrail, Index, Period};

use crate::{
    in_process::InProcess,
    load::{Questions, milliseconds, rates_by_round},
    report::{self, Target::AtMost, median, target},
    roles::{baseline, in_process, microseconds_an_item, stored},
    support::{Api, folder::Folder, resource},
    tree::{self, ROLES, TEAMS, Tree},
};

const ROUNDS: usize = 9;

/// A Guardrail on one site. It binds `read` and one more action.
struct Fence {
    site: usize,
    action: String,
    /// The one team that it exempts. With none it exempts the group `staff`, which has every team in it.
    team: Option<usize>,
}

impl Fence {
    fn denies(&self, user: usize, action: &str) -> bool {
        ["read", &self.action].contains(&action) && self.team.is_some_and(|team| team != user % TEAMS)
    }

    fn declarations(&self, name: &str) -> [Declaration; 2] {
        let group = self.team.map_or("staff".into(), |team| format!("team-{team}"));
        let guardrail = Guardrail {
            name: name.into(),
            actions: Some(["read", &self.action].map(|it| it.parse().unwrap()).into()),
            only: Audience { ids: BTreeSet::new(), groups: [group.parse().unwrap()].into() },
            covers_doubtful: true,
            message: String::new(),
            period: Period::ALWAYS,
        };
        let source = guardrail.source();
        [Effect::Guardrail(guardrail.into()), Effect::Guarded(format!("site-{}", self.site).parse().unwrap())]
            .map(|effect| Declaration { source: source.clone(), effect })
    }
}

/// One is on each of the first 1,000 sites, so a thing is under about seven. Most let the asker pass, which costs most.
fn fences() -> Vec<Fence> {
    let mut random = Rng::with_seed(3);
    let fence = |site| Fence {
        site,
        action: tree::action(random.usize(1..20)),
        team: (site >= 100 && site % 10 == 0).then(|| random.usize(..TEAMS)),
    };
    (0..Guardrail::MAX_GUARDRAILS).map(fence).collect()
}

fn under(fences: &[Fence], tree: &Tree, questions: &Questions) -> Questions {
    let number = |id: &str| id.split_once('-').unwrap().1.parse::<usize>().unwrap();
    let mut questions = questions.to_vec();
    for (check, allowed) in &mut questions {
        let mut over = tree.sites_over(number(&check.object)).filter_map(|site| fences.get(site));
        *allowed &= !over.any(|fence| fence.denies(number(&check.subject), &check.relation));
    }
    questions.into()
}

/// The median time to make some declarations or withdraw them, with the first question about the effect.
async fn toggling(api: &Api, declarations: &[Declaration], question: &str, is_allowed_then: bool) -> f64 {
    let texts = Vec::from_iter(declarations.iter().map(|it| it.to_texts().join(" ")));
    let texts = Vec::from_iter(texts.iter().map(String::as_str));
    let mut times = Vec::new();
    for _ in 0..20 {
        for (removals, additions, allowed) in [(&[][..], &texts[..], is_allowed_then), (&texts, &[], !is_allowed_then)]
        {
            let write = async {
                api.declare(1, removals, additions).await.unwrap();
                assert_eq!(api.allows(question).await, allowed, "{question}");
            };
            times.push(milliseconds(write).await);
        }
    }
    median(times)
}

/// For each round, the seconds that `test` takes for one plain case, and with twenty `never` cases as well.
fn never_cases(tree: &Tree) -> Vec<[f64; 2]> {
    // Many are granted the frozen action. So each case holds, but only after every holder has been tried.
    let freeze = resource("Guardrail", "freeze", "objects: [{site: site-0}], actions: [action_19], only: []");
    let plain = "denied: [user/user-0 action_19 thing/thing-0]\n";
    let case = |number: usize| match number % 4 {
        0 => format!("{{who: anybody, together: [action_19, {}]}}", tree::action(number)),
        1 => format!("{{who: anybody, may: [action_19], within: site/site-{number}}}"),
        2 => format!("{{who: anybody, may: [action_19], object: thing/thing-{number}, except: [group/team-0]}}"),
        _ => format!("{{who: group/team-{number}, may: [action_19, delete]}}"),
    };
    let never = format!("{plain}never: [{}]", Vec::from_iter((0..20).map(case)).join(", "));
    let folder = Folder::with(&[("all.yaml", tree.manifests() + &freeze), ("plain", plain.into()), ("never", never)]);
    let seconds = |cases: &str| {
        let start = Instant::now();
        folder.run(&format!("test -f all.yaml {cases}")).ok();
        start.elapsed().as_secs_f64()
    };
    (0..5).map(|_| ["plain", "never"].map(seconds)).collect()
}

pub async fn run() {
    let (tree, fences) = (Tree::new(), fences());
    let mut open = tree.with_roles();
    open.extend((0..TEAMS).map(|team| tree::declared("group/staff", &format!("staff#member@(team-{team}#member)"))));
    open.push(tree::role(ROLES, BTreeSet::from([0])));
    for (user, site) in [("auditor", 0), ("inspector", 7)] {
        open.push(tree::declared("group/staff", &format!("staff#member@{user}")));
        open.push(tree::declared("policy/all", &format!("site-{site}#role/r{ROLES}@{user}")));
    }
    let mut guarded = open.clone();
    guarded.extend(fences.iter().flat_map(|fence| fence.declarations(&format!("g{}", fence.site))));
    let stacks = [stored(&open).await, stored(&guarded).await];
    let [without, with] = [stacks[0].first_sidecar().await, stacks[1].first_sidecar().await];
    let _second_replica = stacks[0].sidecar().await;
    let baseline = baseline(&stacks[0]).await;
    let of_open = tree.questions();
    let of_guarded = under(&fences, &tree, &of_open);

    let mut contestants = vec![(&without, &of_open), (&with, &of_guarded)];
    contestants.extend(baseline.as_ref().map(|baseline| (baseline, &of_open)));
    let rates = rates_by_round(&contestants, ROUNDS).await;
    report::targets_heading();
    // A baseline may be of a build that stops at a Guardrail, so it goes before one is applied.
    if baseline.is_some() {
        target("A check with no Guardrail, over the baseline's", AtMost(1.03), rates.iter().map(|it| it[2] / it[0]));
    }
    drop(baseline);
    target("A check with 1,000 Guardrails, over one with none", AtMost(1.3), rates.iter().map(|it| it[0] / it[1]));

    let plain = [tree::declared("policy/plain", "t#read@auditor")];
    let top = Fence { site: 0, action: tree::action(1), team: Some(0) }.declarations("top");
    let (mut writes, mut pages) = (Vec::new(), Vec::new());
    for _ in 0..5 {
        let plain = toggling(&without.api, &plain, "t#read@auditor", true).await;
        writes.push(toggling(&without.api, &top, "thing-0#read@auditor", false).await / plain);
        let eighth = microseconds_an_item(&with.api, "inspector").await;
        pages.push(microseconds_an_item(&with.api, "auditor").await / eighth);
    }
    target("Applying one to the top site or lifting it, over a plain write", AtMost(2.0), writes);
    target("Paging under 1,000, for each item: the whole tree over an eighth", AtMost(1.5), pages);
    drop((without, with, stacks));

    let loads = never_cases(&tree);
    target("Twenty `never` cases, over loading the files", AtMost(2.0), loads.iter().map(|it| it[1] / it[0]));
    println!(
        "\nIn process a check took {:.2} µs with no Guardrail, and {:.2} µs with 1,000. The files loaded in {:.1} s.",
        in_process(&InProcess(Index::of(open, [])), &of_open),
        in_process(&InProcess(Index::of(guarded, [])), &of_guarded),
        median(loads.iter().map(|it| it[0])),
    );
}
