//! Restarts of the database that the operator has announced.

use std::sync::atomic::Ordering::SeqCst;

use crate::support::{
    Server,
    api::{CURRENT, deltas},
    eventually,
    history::History,
    relay::{Mode, Relay},
    stack::Stack,
};

async fn announce(sidecars: &[&Server]) {
    sidecars[0].api.announce_restart().await;
    for sidecar in sidecars {
        sidecar.process.line_with("holding writes back");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_announced_restart_fails_no_check() {
    let mut stack = Stack::start().await;
    let (first, second) = (stack.first_sidecar().await, stack.sidecar().await);
    let (mut history, both) = (History::default(), [first.api.clone(), second.api.clone()]);
    (0..4).for_each(|n| history.write(&format!("thing{n}#read@user"), &both));
    history.switch("never#read@user");
    both.iter().for_each(|api| history.check(api));
    history.after_writes(20).await;

    announce(&[&first, &second]).await;
    stack.postgres.crash();
    let goal = history.tally.judged.load(SeqCst) + 400;
    eventually("checks go on without it", async || history.tally.judged.load(SeqCst) > goal).await;
    stack.postgres.resume().await;
    history.after_writes(20).await;
    assert_eq!(history.finish().await, [""; 0]);
    assert_eq!(history.tally.unavailable.load(SeqCst), 0);
    assert_eq!(stack.postgres.sql("SELECT count(*) FROM thingward_guards.holds"), "0");
}

#[tokio::test(flavor = "multi_thread")]
async fn no_write_returns_while_a_replica_that_is_cut_off_still_has_its_hold() {
    let mut stack = Stack::start().await;
    let (near, relay) = (stack.first_sidecar().await, Relay::to(&stack.postgres.address()).await);
    let far = stack.sidecar_via(&relay.address, &stack.keto.write.address, &[]).await;
    near.api.grant("t#read@u").await.unwrap();
    announce(&[&near, &far]).await;
    relay.set(Mode::Cut);
    stack.postgres.crash();
    stack.postgres.resume().await;

    let holds = || stack.postgres.sql("SELECT count(*) FROM thingward_guards.holds");
    eventually("the near one lets go", async || holds() == "1").await;
    let keto_writes = async || stack.keto.write.transact(CURRENT, deltas(&["other#read@u"], &[])).await.is_ok();
    eventually("Keto has connected again", keto_writes).await;
    assert!(near.api.revoke("t#read@u").await.is_err());
    assert!(far.api.allows("t#read@u").await && near.api.allows("t#read@u").await);

    // The hold runs out by itself, at the replica before it does at the database.
    eventually("the revocation returns", async || near.api.revoke("t#read@u").await.is_ok()).await;
    assert!(far.api.check("t#read@u").await.is_err());
    relay.set(Mode::Open);
    far.api.comes_to(false, "t#read@u").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn writes_go_on_if_the_restart_never_comes() {
    let stack = Stack::start().await;
    let sidecar = stack.first_sidecar().await;
    announce(&[&sidecar]).await;
    assert!(sidecar.api.grant("t#read@u").await.is_err_and(|it| it.message().contains("being restarted")));
    let holds = || stack.postgres.sql("SELECT count(*) FROM thingward_guards.holds");
    eventually("it lets go", async || holds() == "0").await;
    sidecar.api.grant("t#read@u").await.unwrap();
}
