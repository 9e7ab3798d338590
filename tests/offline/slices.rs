//! What is worked out from a slice of history, against the same from all that was stored at the time.

use std::collections::BTreeSet;

use thingward_api::{
    browse::{AccountRequest, DescribeRequest},
    connection::Connection,
    internal::CopyRequest,
    records::Selection,
    v1,
};
use thingward_engine::{CommitTimestamp, Holder, Id, Index, Moment, Relation, Right, Scope, Tuple};
use thingward_reports::{
    change::{Change, ChangeKind},
    commit::Effort,
    session::Session,
};

use crate::support::{
    Server, TOKEN,
    life::{ACTIONS, KEEPING_BOTH, PLACES, RandomRun, USERS, landmark},
};

async fn lived(seed: u64) -> (Server, Session, Vec<Moment>) {
    let mut life = RandomRun::new(seed, KEEPING_BOTH);
    let server = Server::serve(&life.manifests());
    life.go_on(25, &server.api, async |manifests| server.reload(manifests).await).await;
    landmark(&server.api).await;
    let channel =
        tonic::transport::Endpoint::from_shared(format!("http://{}", server.api.address)).unwrap().connect_lazy();
    let session = Session::new(Connection::new(channel).with_tokens(TOKEN).unwrap(), |_, _| {});
    (server, session, life.answers.iter().map(|(at, _)| *at).collect())
}

fn questions() -> Vec<Tuple> {
    let rights = ACTIONS.iter().flat_map(|action| PLACES.map(|place| format!("{place}#{action}")));
    rights.flat_map(|right| USERS.map(|user| format!("{right}@{user}").parse().unwrap())).collect()
}

async fn holdings(session: &Session, scope: &Scope) -> BTreeSet<String> {
    let (account, _) = session.ask(AccountRequest::from(scope)).await.unwrap().parse().unwrap();
    account.holdings().map(|it| format!("{:?}", (it.member, it.given, it.period))).collect()
}

#[tokio::test]
async fn an_earlier_time_answers_the_same_from_a_slice() {
    let (_server, present, times) = lived(1).await;
    for at in times {
        let whole = present.as_it_was(at).await.unwrap();
        whole.copy(CopyRequest::default()).await.unwrap();
        let part = async || present.as_it_was(at).await.unwrap();
        for id in USERS.into_iter().chain(PLACES).chain(["team"]).map(Id::unchecked) {
            let holders = [Holder::Id(id.clone()), Holder::Joiners(id.clone(), Relation::Member)];
            for scope in holders.map(Scope::HeldBy).into_iter().chain([Scope::On(id.clone())]) {
                assert_eq!(holdings(&part().await, &scope).await, holdings(&whole, &scope).await, "{scope:?} at {at}");
            }
            let about = DescribeRequest { ids: vec![id.to_string()] };
            assert_eq!(part().await.ask(about.clone()).await.unwrap(), whole.ask(about).await.unwrap(), "at {at}");
        }
        // One session keeps what it has read from question to question.
        let part = part().await;
        for question in questions() {
            let v1::Tuple { subject, relation, object, .. } = (&question).into();
            let check = v1::CheckRequest { subject, relation, object, ..Default::default() };
            assert_eq!(part.ask(check.clone()).await.unwrap(), whole.ask(check).await.unwrap(), "{question} at {at}");
        }
    }
}

async fn stored_at(session: &Session, stamp: i64) -> Index {
    let mut index = Index::default();
    session.each_version(Selection::AliveAt(stamp), |version| _ = index.insert(&version.fact)).await.unwrap();
    index
}

/// Whether a change gives or takes a right at once, on one of these objects.
fn names(change: &Change, is_gain: bool, question: &Tuple, objects: &[&Id]) -> bool {
    change.is_present()
        && matches!(change.kind, ChangeKind::Gain(_)) == is_gain
        && change.subjects.contains(&question.subject.id)
        && change.rights.contains(&Right::Action(question.relation.clone()))
        && objects.iter().any(|object| change.objects.contains(object))
}

#[tokio::test]
async fn a_change_names_each_answer_that_it_changed_and_no_other() {
    let mut changed = 0;
    for seed in [2, 3] {
        let (_server, session, _) = lived(seed).await;
        for entry in session.entries([CommitTimestamp(1), CommitTimestamp::NEVER], 1000).await.unwrap() {
            let stamp = entry.stamp;
            let mut commit = session.commit(entry.clone(), Effort::Much).await.unwrap();
            if commit.is_by_time() {
                continue;
            }
            let indexes = [stored_at(&session, stamp.0 - 1).await, stored_at(&session, stamp.0).await];
            // No slice holds all that a Guardrail or a Delegation bears on.
            if commit.changes.is_none() && indexes.iter().any(Index::has_audiences) {
                commit = session.commit(entry, Effort::Unlimited).await.unwrap();
            }
            let changes = commit.changes.unwrap();
            for question in questions() {
                let [was, is] = indexes.each_ref().map(|index| index.allows(&question, stamp.moment()));
                let sites = indexes.iter().flat_map(|index| index.sites_above(&question.object));
                let lineage = Vec::from_iter(sites.chain([&question.object]));
                let is_listed = |is_gain, objects| changes.iter().any(|it| names(it, is_gain, &question, objects));
                assert!(was == is || is_listed(is, &lineage), "{question} at {}, seed {seed}", stamp.moment());
                let own = [&question.object];
                assert!(!is_listed(true, &own) || !was && is, "{question} at {}, seed {seed}", stamp.moment());
                assert!(!is_listed(false, &own) || was && !is, "{question} at {}, seed {seed}", stamp.moment());
                changed += usize::from(was != is);
            }
        }
    }
    assert!(changed > 100, "{changed}");
}
