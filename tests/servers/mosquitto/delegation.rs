//! A delegate's grants in the plugin, which remembers its answers for each client.

use std::time::Duration;

use thingward_engine::Moment;

use super::*;
use crate::support::{eventually, resource};

/// A meter that a guest may read by a delegate's grant.
fn delegated(meters_site: &str, delegation: &str, period: &str) -> String {
    let grant = format!("subjects: [{{id: guest}}], roles: [watcher], objects: [{{site: intake}}], {period}");
    [
        manifests(),
        resource("Site", "intake", ""),
        resource("Site", "outlet", ""),
        resource("Role", "watcher", "actions: [read]"),
        resource("Thing", "meter", &format!("site: {meters_site}")),
        resource("Delegation", "intake", &format!("namespace: plant, site: intake, roles: [watcher], {delegation}")),
        resource("Policy", "guest, namespace: plant", &grant),
    ]
    .concat()
}

#[tokio::test]
async fn a_delegated_reader_gets_nothing_once_any_bound_leaves_it_out() {
    let server = Server::serve(&delegated("intake", "", ""));
    let broker = Settings::following(&server).with_users(["guest", "meter"]).keeping_readers().start().await;
    let (mut guest, mut meter) = (broker.subscriber("guest", ALL).await, broker.connect("meter").await);
    let mut is_delivered = async || {
        meter.publish(&PUMP.replace("pump-7", "meter"), "reading").await;
        guest.received().await == ["reading"]
    };
    let narrowings = [("outlet", ""), ("intake", "to: [{user: bob}]"), ("intake", "maxDuration: 1d")];
    for (meters_site, delegation) in narrowings {
        assert!(is_delivered().await);
        server.reload(&delegated(meters_site, delegation, "")).await;
        assert!(!is_delivered().await, "{meters_site} {delegation}");
        server.reload(&delegated("intake", "", "")).await;
    }
    let end = Moment::now().after(Duration::from_secs(4));
    server.reload(&delegated("intake", "", &format!("expiresAt: '{end}'"))).await;
    assert!(is_delivered().await);
    eventually("it is due", async || end <= Moment::now()).await;
    assert!(!is_delivered().await);
}
