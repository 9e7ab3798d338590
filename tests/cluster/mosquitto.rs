//! The example in manifests/mosquitto, on an image that is made from Debian's Mosquitto.

use tokio::net::TcpStream;

use crate::support::{
    cluster::{Site, kubectl},
    eventually,
    keys::Key,
    mosquitto::{Connection, Login},
    resource,
};

#[tokio::test(flavor = "multi_thread")]
async fn the_example_enforces_and_keeps_its_clients_through_a_rolling_update() {
    // A lease lasts a second. Beside other tests, pods wait for a core for longer than that, since here all of them
    // together get the share of one process.
    let (site, _alone) = Site::alone("mosquitto", "").await;
    let example = kubectl("kustomize manifests/mosquitto", "").ok();
    let example = example.replace("namespace: iot", "namespace: mosquitto").replace(".iot.", ".mosquitto.");
    site.apply(&example.replace("REGISTRY/thingward-mosquitto:0.1.0", "localhost/mosquitto:test"));
    let key = Key::new();
    let set_keys = |resource: &str, keys: &str| {
        site.kubectl(&format!(r#"patch {resource} --type merge -p {{"spec":{{"keys":[{keys}]}}}}"#));
    };
    for resource in ["twuser/bob", "twuser/archiver", "twthing/pump-7", "twthing/valve-2"] {
        set_keys(resource, &format!(r#"{{"sha256":"{}"}}"#, key.sha256));
    }
    site.settle();

    let address = format!("{}:1883", site.get("service/mosquitto")["spec"]["clusterIP"].as_str().unwrap());
    let connect = async |user: &str| {
        Connection::open(Box::new(TcpStream::connect(&address).await.ok()?), Login::from(user).with_key(&key.key)).await
    };
    eventually("the broker lets Bob in", async || connect("bob").await.is_some()).await;
    let mut bob = connect("bob").await.unwrap();
    let mut pump = connect("pump-7").await.unwrap();
    let mut valve = connect("valve-2").await.unwrap();
    assert_eq!(bob.subscribe("things/+/up/#").await, Some(true));
    let mut both_publish = async |bob: &mut Connection| {
        pump.publish("things/pump-7/up/temperature", "pump").await;
        valve.publish("things/valve-2/up/position", "valve").await;
        bob.received().await
    };

    let old = site.pod_uids("keto");
    site.kubectl("rollout restart deployment/authz-keto");
    eventually("every sidecar is replaced", async || {
        assert_eq!(both_publish(&mut bob).await, ["pump"]);
        site.pod_uids("keto").iter().all(|uid| !old.contains(uid))
    })
    .await;
    assert!(!site.kubectl("logs mosquitto-0").contains("no lease"));

    let moved = "subjects: [{user: bob}], objects: [{thing: valve-2}], relations: [read]";
    site.apply(&resource("Policy", "bob-reads-pump", moved));
    site.reason("twpolicy/bob-reads-pump", "Enforced").await;
    // He has been given the pump's messages, and some might still be waiting for him.
    bob.until_closed().await;
    let mut bob = connect("bob").await.unwrap();
    assert_eq!(bob.subscribe("things/+/up/#").await, Some(true));
    assert_eq!(both_publish(&mut bob).await, ["valve"]);

    // A freeze holds everywhere once it is Ready. The archiver reads by a rule that checks no action.
    let mut archiver = connect("archiver").await.unwrap();
    assert_eq!(archiver.subscribe("things/+/up/#").await, Some(true));
    let mut idle_bob = connect("bob#idle").await.unwrap();
    assert_eq!(idle_bob.subscribe("things/+/up/#").await, Some(true));
    site.apply(&resource("Guardrail", "freeze", "objects: [{thing: pump-7}, {thing: valve-2}], only: []"));
    site.reason("twguardrail/freeze", "Enforced").await;
    assert_eq!(both_publish(&mut idle_bob).await, [""; 0]);
    assert_eq!(archiver.received().await, ["pump", "valve"]);
    for replica in site.replicas() {
        assert!(!replica.allows("valve-2#read@bob").await && !replica.allows("pump-7#write@alice").await);
    }
    bob.until_closed().await;

    // Another end for a key disconnects nobody, and its removal holds once the Thing is Ready.
    set_keys("twthing/valve-2", &format!(r#"{{"sha256":"{}","expiresAt":"2100-01-01T00:00:00Z"}}"#, key.sha256));
    set_keys("twthing/pump-7", "");
    site.settle();
    assert!(!pump.try_publish("things/pump-7/up/temperature", "stolen").await && connect("pump-7").await.is_none());
    valve.publish("things/valve-2/up/position", "valve").await;
    assert_eq!(archiver.received().await, ["valve"]);
}
