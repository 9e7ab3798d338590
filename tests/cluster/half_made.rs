//! Changes to an Authorizer that cannot be finished, while its old pods go on serving.

use crate::{
    support::{certificates::Authority, cluster::Site, eventually, policy},
    workloads::AUTHORIZER,
};

/// Grants and revokes by manifest, and sees both at the pod that the command line picks.
async fn revocations_flow(site: &Site) {
    site.apply(&policy("p", "t#read@u", ""));
    eventually("the grant arrives", async || site.cli("check u read t").code == 0).await;
    site.kubectl("delete twpolicy p");
    eventually("the revocation arrives", async || site.cli("check u read t").code == 1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn revocations_reach_whichever_pods_serve() {
    let (site, authority) = (Site::new("half-made", "").await, Authority::new());
    site.authorizer("replicas: 1");
    site.settle();
    site.authorizer("replicas: 1, tls: {secretName: server, clientSecretName: client}");
    site.reason(AUTHORIZER, "MissingSecret").await;
    site.restart_operator().await;
    revocations_flow(&site).await;

    site.put_certificate("server", &authority, "authz.half-made.svc");
    site.put_certificate("client", &authority, "operator");
    site.settle();
    // Now TLS is to go, but no new pod can start.
    site.authorizer("replicas: 1, keto: {nodeSelector: {pool: absent}}");
    site.reason(AUTHORIZER, "Migrating").await;
    site.restart_operator().await;
    revocations_flow(&site).await;

    // And somebody else's Service takes the place of ours.
    site.scale_operator(0).await;
    site.kubectl("delete service authz");
    site.kubectl("create service clusterip authz --tcp 4466");
    site.scale_operator(1).await;
    site.reason(AUTHORIZER, "NameTaken").await;
    revocations_flow(&site).await;
}
