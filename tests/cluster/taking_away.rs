//! Suspensions, and what outlives a deleted Group.

use crate::support::{assert_has, cluster::Site, everywhere, resource};

#[tokio::test(flavor = "multi_thread")]
async fn a_suspension_is_enforced_everywhere_when_it_is_ready_and_a_deleted_group_reports_its_grants() {
    let site = Site::new("suspended", "").await;
    let ann = |suspended: bool| resource("User", "ann", &format!("admin: true, suspended: {suspended}"));
    site.apply(&(resource("Authorizer", "authz", "") + &ann(false) + &resource("Group", "crew", "owner: ann")));
    site.settle();
    site.api().await.write(&["t#read@ann", "t#write@(crew#member)"], &[]).await.unwrap();
    let replicas = site.replicas();
    assert_eq!(replicas.len(), 2);
    for suspended in [true, false, true, false] {
        site.apply(&ann(suspended));
        site.reason("twuser/ann", "Enforced").await;
        for replica in &replicas {
            for question in ["t#read@ann", "t#write@ann", "authorities#member@ann"] {
                assert_eq!(everywhere::allows(replica, question).await, !suspended, "{question}");
            }
        }
    }

    site.kubectl("delete twgroup crew");
    assert_has(&site.event("RuntimeGrantsRemain").await, "still name crew: 1. `thingward revoke --all id/crew`");
    site.cli("revoke --all id/crew").ok();
    site.apply(&resource("Group", "crew", "users: [ann]"));
    site.settle();
    assert!(!replicas[0].allows("t#write@ann").await);
}
