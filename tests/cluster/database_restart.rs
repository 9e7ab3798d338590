//! A restart of PostgreSQL that the operator makes.

use crate::support::{
    cluster::{Site, alone},
    traffic,
};

/// A hold lasts 45 s. On two cores beside other tests, the node can take most of that to route to the new pod.
#[tokio::test(flavor = "multi_thread")]
async fn a_new_image_fails_no_check() {
    let _alone = alone().await;
    let site = Site::without_operator("restarted");
    site.install_operator("");
    site.authorizer("replicas: 1");
    site.settle();
    let api = site.api().await;
    api.grant("kept#read@u").await.unwrap();

    let history = traffic::start(&site).await;
    site.authorizer("replicas: 1, postgres: {image: 'localhost/postgres:patched'}");
    site.settle();
    traffic::assert_unharmed(history).await;
    assert_eq!(site.pods("postgres")[0]["spec"]["containers"][0]["image"], "localhost/postgres:patched");
    api.comes_to(true, "kept#read@u").await;
}
