//! Cases under `never:`, against brute force and as people write them.

use std::{collections::BTreeSet, sync::Arc};

use fastrand::Rng;
use thingward_engine::{
    Breach, Delegation, ExternalGroups, Holder, Moment, Never, Prover, Reach, Relation, Subject, Tuple,
};

use crate::support::{
    answers::holders,
    company::{ACTIONS, Company, EXTERNAL, GROUPS, SITES, USERS, id, places},
};

fn any_case(random: &mut Rng) -> Never {
    let mut subject = || match random.usize(..5) {
        number @ 0..2 => Some(Subject::members_of(&id(GROUPS[number]))),
        2 => Some(Subject::from(&id(USERS[random.usize(..USERS.len())]))),
        _ => None,
    };
    let (who, except) = (subject(), Vec::from_iter(subject().filter(|_| subject().is_some())));
    let actions = BTreeSet::from_iter((0..2).map(|_| ACTIONS[random.usize(..4)].parse::<Relation>().unwrap()));
    let reach = match random.u8(..3) {
        0 => Reach::Everything,
        1 => Reach::Within(id(SITES[random.usize(..SITES.len())])),
        _ => Reach::Only(id(random.choice(Vec::from_iter(places())).unwrap())),
    };
    Never {
        who,
        except,
        is_together: actions.len() > 1 && random.bool(),
        actions: actions.into_iter().collect(),
        reach,
    }
}

/// Asks the checks about somebody who is a holder, and perhaps in a further external group.
struct Asker<'a> {
    company: &'a Company,
    subject: Subject,
    groups: ExternalGroups,
}

impl<'a> Asker<'a> {
    fn new(company: &'a Company, holder: &Holder, also: Option<&str>) -> Self {
        let (subject, own) = match holder {
            Holder::Id(id) => (id.into(), None),
            Holder::External(name) => ((&id("stranger")).into(), Some(&**name)),
            Holder::Joiners(group, _) => (Subject::members_of(group), None),
        };
        Self { company, subject, groups: ExternalGroups::new(own.into_iter().chain(also)) }
    }

    /// Whether a check allows it, or would after some grant that a delegate could make.
    fn may(&self, action: &Relation, object: &str, at: Moment) -> bool {
        let (index, context) = (&self.company.index, self.groups.at(at));
        let question = Tuple::new(&id(object), action.clone(), self.subject.clone());
        let could_give = |delegation: &'a Arc<Delegation>| {
            let is_in = |to| index.clearance(&self.subject, context).times_in(to).period_at(at).is_some();
            index.is_site(&delegation.site)
                && self
                    .company
                    .model
                    .lineage(places().find(|it| *it == object).unwrap())
                    .contains(&delegation.site.as_str())
                && delegation.roles.iter().any(|role| self.company.model.role_has(role, action.word()))
                && delegation.to.as_ref().is_none_or(is_in)
        };
        let is_stopped =
            || index.directives.is_suspended(&self.subject.id) || index.barrier(&question, context).is_some();
        index.allows(&question, context)
            || action.is_action() && index.delegations.all().any(could_give) && !is_stopped()
    }

    fn breaches(&self, never: &Never, object: &'static str, at: Moment) -> bool {
        let is = |it: &Subject| {
            *it == self.subject || it.relation.is_some() && self.may(&Relation::Member, it.id.as_str(), at)
        };
        let is_in_reach = match &never.reach {
            Reach::Everything => true,
            Reach::Within(site) => self.company.model.lineage(object).contains(&site.as_str()),
            Reach::Only(only) => only.as_str() == object,
        };
        let allowed = never.actions.iter().filter(|action| self.may(action, object, at)).count();
        is_in_reach
            && never.who.iter().all(is)
            && !never.except.iter().any(is)
            && allowed >= if never.is_together { never.actions.len() } else { 1 }
    }

    fn ever_breaches(&self, never: &Never) -> bool {
        self.company.times().any(|at| places().any(|object| self.breaches(never, object, at)))
    }

    fn shows(&self, never: &Never, Breach { actions, object, at, .. }: &Breach) -> bool {
        let object = places().find(|place| *place == object.as_str()).unwrap();
        self.breaches(never, object, *at) && actions.iter().all(|action| self.may(action, object, *at))
    }
}

#[test]
fn a_case_fails_exactly_if_some_check_would_breach_it_and_its_example_is_such_a_check() {
    let [mut held, mut failed, mut later, mut noted] = [0; 4];
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let mut company = Company::new(seed);
        (0..50).for_each(|_| if seed < 150 { company.guarded_step() } else { company.delegated_step() });
        company.edit_external_groups();
        let mut prover = Prover::new(&company.index, company.now);
        for number in 0..12 {
            let never = any_case(&mut random);
            let is_breached = holders().any(|holder| Asker::new(&company, &holder, None).ever_breaches(&never));
            let breach = prover.breach(&never);
            assert_eq!(breach.is_some(), is_breached, "seed {seed}, case {number}: {breach:?}");
            if let Some(breach) = breach {
                assert!(Asker::new(&company, &breach.holder, None).shows(&never, &breach), "seed {seed}: {breach:?}");
                failed += 1;
                later += usize::from(company.now < breach.at);
                continue;
            }
            held += 1;
            let mut pairs = EXTERNAL.into_iter().flat_map(|first| EXTERNAL.map(|second| (first, second)));
            let takes_two = pairs.any(|(first, second)| {
                Asker::new(&company, &Holder::External(first.into()), Some(second)).ever_breaches(&never)
            });
            match prover.breach_with_external_group(&never) {
                Some((breach, Holder::External(also))) => {
                    let is_shown = Asker::new(&company, &breach.holder, Some(&also)).shows(&never, &breach);
                    assert!(is_shown, "seed {seed}, case {number}: {breach:?} {also}");
                    noted += 1;
                }
                none => assert!(none.is_none() && !takes_two, "seed {seed}, case {number}"),
            }
        }
    }
    assert!(held > 300 && failed > 300 && later > 10 && noted > 20, "{held} {failed} {later} {noted}");
}
