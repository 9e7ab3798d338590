//! What RabbitMQ lets a client do, with the example in manifests/mqtt.

use std::time::Duration;

use crate::support::{
    Server, assert_has, eventually,
    mqtt::{self, Client},
    rabbitmq::{RabbitMq, example},
    relay::{Mode, Relay},
};

#[tokio::test(flavor = "multi_thread")]
async fn a_device_publishes_only_as_itself_and_a_user_receives_only_what_they_may_read() {
    let broker = RabbitMq::start(&[]).await;
    let server = Server::serve_with(&example(&broker.management), &broker.flags());
    let odd_ids = ["pump-7.up", "pump-7/up", "+", "pump*"];
    broker.add_users(&[&["pump-7", "valve-2", "alice", "bob", "archiver"], &odd_ids[..]].concat()).await;
    for id in odd_ids {
        server.api.grant(&format!("{id}#read@bob")).await.unwrap();
    }
    let archiver = broker.subscriber("archiver", "things/+/up/#").await;
    let bob = broker.subscriber("bob", "things/pump-7/up/+").await;
    let [pump, valve] = [broker.connect("pump-7").await.unwrap(), broker.connect("valve-2").await.unwrap()];
    assert!(valve.retain("things/valve-2/up/kept").await);
    assert!(pump.retain("things/pump-7/up/kept").await);

    let mut forgeries = Vec::from(
        [
            "things/valve-2/up/a",
            "things.valve-2.up.a",
            "things/*/up/a",
            "things/pump-7/down/a",
            "$SYS/a",
            "things/pump-7",
        ]
        .map(|topic| ("pump-7#2", topic.to_owned())),
    );
    forgeries.push(("alice", "things/pump-7/up/a".into()));
    // The library itself sends nothing to a topic with a +.
    forgeries.extend(odd_ids.map(|id| (id, format!("things/{}/up/a", id.replace('+', "*")))));
    forgeries.push(("pump-7.up", "things/pump-7/up/a".into()));
    for (client_id, topic) in &forgeries {
        assert!(!broker.connect(client_id).await.unwrap().retain(topic).await, "{client_id} {topic}");
    }
    for filter in [
        "#",
        "things/#",
        "things/+/up/#",
        "things/*/up/#",
        "things/valve-2/up/kept",
        "things.valve-2.up.kept",
        "things/pump-7/#",
        "things/pump-7/+/a",
        "things/pump*/up/a",
        "+/pump-7/up/a",
        "$share/all/things/+/up/#",
        "$share/all/things/pump-7/up/#",
        "$SYS/#",
    ] {
        let client = broker.connect("bob#2").await.unwrap();
        assert!(!client.subscribe(filter).await, "{filter}");
        assert!(client.topics().is_empty(), "{filter}");
    }
    broker.subscriber("bob#2", "things/pump-7/up/kept").await.receives("things/pump-7/up/kept").await;

    drop(broker.with_will("valve-2#2", "things/pump-7/up/forged").await);
    let refusal = "access to topic 'things.pump-7.up.forged'";
    eventually("the will is refused", async || broker.process.log().contains(refusal)).await;
    drop(broker.with_will("pump-7#3", "things/pump-7/up/gone").await);
    for client in [&bob, &archiver] {
        client.receives("things/pump-7/up/gone").await;
    }
    assert_eq!(bob.topics(), ["things/pump-7/up/kept", "things/pump-7/up/gone"]);
    assert_eq!(archiver.topics(), ["things/valve-2/up/kept", "things/pump-7/up/kept", "things/pump-7/up/gone"]);

    // Nobody takes over another's connection or session, or gets in without the password.
    let alice = broker.resume("alice#phone").await.unwrap();
    assert!(alice.subscribe("things/valve-2/up/#").await);
    for (user, password) in [("bob", mqtt::PASSWORD), ("thingward", "thingward"), ("alice", "guess"), ("nobody", "x")] {
        for is_clean in [true, false] {
            let mut options = mqtt::options(broker.port, "alice#phone");
            options.set_credentials(user, password).set_clean_session(is_clean);
            assert!(Client::connect(options).await.is_none(), "{user}");
        }
    }
    assert!(valve.publish("things/valve-2/up/last").await);
    alice.receives("things/valve-2/up/last").await;
    assert!(!server.process.log().contains(mqtt::PASSWORD));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_broker_that_would_take_our_word_for_a_password_gets_no_client() {
    // With the second, our own administrator cannot log in either.
    for mistake in ["auth_backends.2 = http", "auth_backends.1.authn = http"] {
        let broker = RabbitMq::start(&[mistake]).await;
        let server = Server::serve_with(&example(&broker.management), &broker.flags());
        assert_has(&server.process.line_with("BrokerChecksNoPassword"), "auth_backends.N.authz");
        assert!(broker.connect("alice").await.is_none());
        assert_eq!(server.metric("thingward_broker_in_step").await, 0.0);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_subscriber_that_waits_for_our_first_listing_does_not_hold_it_up() {
    let broker = RabbitMq::start(&[]).await;
    let management = Relay::to(&broker.management).await;
    management.set(Mode::Stalled);
    let _server = Server::serve_with(&example(&management.address), &broker.flags());
    broker.add_users(&["alice"]).await;
    let alice = broker.resume("alice").await.unwrap();
    let let_us_list = async {
        // The broker makes the queue, and then asks whether she may read it.
        let has_queue = async || !broker.call("GET /queues/%2F/mqtt-subscription-aliceqos1", None).await.is_null();
        eventually("she waits", has_queue).await;
        management.set(Mode::Open);
    };
    let (is_subscribed, ()) = tokio::join!(alice.subscribe("things/pump-7/up/#"), let_us_list);
    assert!(is_subscribed);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_broker_may_take_long_to_list_its_bindings() {
    // The relay delays the request, and by default the broker hangs up on a connection that brings none in five seconds.
    let broker = RabbitMq::start(&["management.tcp.request_timeout = 60000"]).await;
    let management = Relay::to(&broker.management).await;
    management.set(Mode::Slowing("GET /api/bindings", Duration::from_secs(7)));
    let server = Server::serve_with(&example(&management.address), &broker.flags());
    eventually("it is listed", async || server.metric("thingward_broker_in_step").await == 1.0).await;
    broker.add_users(&["alice"]).await;
    broker.subscriber("alice", "things/pump-7/up/#").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_id_may_be_a_mac_address() {
    let broker = RabbitMq::start(&[]).await;
    let device = "aa:bb:cc:00:11:22";
    let server = Server::serve_with(&example(&broker.management), &broker.flags());
    server.api.grant(&format!("{device}#read@bob")).await.unwrap();
    broker.add_users(&[device, "bob"]).await;
    let topic = format!("things/{device}/up/a");
    let bob = broker.subscriber("bob", &topic).await;
    assert!(broker.connect(device).await.unwrap().publish(&topic).await);
    bob.receives(&topic).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn sparkplugs_topics_get_the_answers_of_explain_however_the_broker_spells_them() {
    for setting in ["mqtt.sparkplug = true", "mqtt.sparkplug = false"] {
        let broker = RabbitMq::start(&[setting]).await;
        let manifests = example(&broker.management).replace("things/{id}/up/#", "spBv1.0/+/NDATA/{id}");
        let server = Server::serve_with(&manifests, &broker.flags());
        broker.add_users(&["pump-7", "bob"]).await;
        let bob = broker.subscriber("bob", "spBv1.0/+/NDATA/pump-7").await;
        for (topic, is_allowed) in [
            ("spBv1.0/oslo/NDATA/pump-7", true),
            ("spBv1.0/oslo/NDATA/valve-2", false),
            ("spBv1.1/oslo/NDATA/pump-7", false),
        ] {
            assert_eq!(server.cli(&format!("explain pump-7 publish {topic}")).code == 0, is_allowed);
            assert_eq!(broker.connect("pump-7").await.unwrap().publish(topic).await, is_allowed, "{setting}: {topic}");
        }
        bob.until("the reading arrived", |seen| seen.topics.len() == 1).await;
        server.reload(&manifests.replace("subscribe: read", "subscribe: delete")).await;
        bob.is_disconnected().await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_default_user_is_anonymous_and_a_subscription_to_ones_own_replies_ends_with_its_rule() {
    let broker = RabbitMq::start(&["mqtt.allow_anonymous = true"]).await;
    let public = "      - {filter: 'public/#', publish: Authenticated, subscribe: Anyone}\n";
    let replies = "      - {filter: 'replies/{subject}/#', publish: Authenticated, subscribe: Authenticated}\n";
    let with = |rules: &str| example(&broker.management).replace("    topics:\n", &format!("    topics:\n{rules}"));
    let server = Server::serve_with(&with(&[public, replies].concat()), &broker.flags());
    broker.add_users(&["bob"]).await;
    broker.call("PUT /users/guest", Some(serde_json::json!({"password": "guest", "tags": ""}))).await;
    let anonymous =
        async |client_id| Client::connect(rumqttc::MqttOptions::new(client_id, "127.0.0.1", broker.port)).await;
    assert!(anonymous("bob").await.is_none());
    assert!(!anonymous("guest#1").await.unwrap().publish("public/news").await);
    assert!(!anonymous("guest#2").await.unwrap().subscribe("replies/guest/#").await);
    assert!(!broker.connect("bob#2").await.unwrap().subscribe("replies/+/#").await);

    let screen = anonymous("guest#3").await.unwrap();
    assert!(screen.subscribe("public/#").await);
    let bob = broker.subscriber("bob", "replies/bob/#").await;
    assert!(bob.publish("replies/bob/1").await && bob.publish("public/news").await);
    bob.receives("replies/bob/1").await;
    screen.receives("public/news").await;

    server.reload(&with(public)).await;
    bob.is_disconnected().await;
    assert!(broker.connect("bob#3").await.unwrap().publish("public/more").await);
    screen.receives("public/more").await;
}
