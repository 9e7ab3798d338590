//! Rules with `{subject}`, `Authenticated` and `Anyone`.

use super::*;

const REPLIES: &str = "      - {filter: 'replies/{subject}/#', subscribe: Authenticated}\n";
const PUBLIC: &str = "      - {filter: 'public/#', publish: Authenticated, subscribe: Anyone}\n";

/// The archiver may send a reply to anybody.
fn with_rules(rules: &[&str]) -> String {
    let replying = "      - {filter: 'replies/#', publish: member, object: ingest}\n";
    example_with("mosquitto", "    topics:\n", &format!("    topics:\n{replying}{}", rules.concat()))
}

fn anonymous(client_id: &str) -> Login {
    Login { user: String::new(), ..client_id.into() }
}

#[tokio::test]
async fn each_client_gets_only_its_own_replies_and_keeps_its_connection_until_the_rule_goes() {
    let server = Server::serve(&with_rules(&[REPLIES]));
    let broker = Mosquitto::following(&server).await;
    let mut bob = broker.subscriber("bob", "replies/#").await;
    let mut carol = broker.subscriber("carol", "replies/carol/#").await;
    assert_eq!(carol.subscribe("replies/bob/#").await, Some(false));
    assert_eq!(carol.subscribe("$share/g/replies/+/#").await, Some(false));
    let mut archiver = broker.connect("archiver").await;
    for user in ["bob", "carol", "alice"] {
        archiver.publish(&format!("replies/{user}/1"), user).await;
    }
    assert_eq!([bob.received().await, carol.received().await], [["bob"], ["carol"]]);

    // Alice's disconnection shows that the plugin has looked at every reader again.
    let mut alice = broker.subscriber("alice", ALL).await;
    broker.connect("pump-7").await.publish(PUMP, "reading").await;
    assert_eq!(alice.received().await, ["reading"]);
    server.cli("suspend user/alice").ok();
    alice.until_closed().await;
    assert!(bob.catch_up().await);
    server.reload(&with_rules(&[])).await;
    bob.until_closed().await;
}

#[tokio::test]
async fn an_anonymous_client_has_only_what_is_for_anyone_and_takes_no_users_client_id() {
    let server = Server::serve(&with_rules(&[REPLIES, PUBLIC]));
    assert!(Mosquitto::following(&server).await.try_connect(anonymous("")).await.is_none());
    let settings = Settings::following(&server).without("allow_anonymous").with("allow_anonymous true");
    let broker = settings.start().await;
    let mut bob = broker.subscriber("bob", "public/#").await;
    for client_id in ["bob", "bob#phone", "screen"] {
        assert!(broker.try_connect(anonymous(client_id)).await.is_none(), "{client_id}");
    }
    let mut screens = [broker.subscriber(anonymous(""), "#").await, broker.subscriber(anonymous("#hall"), "#").await];
    assert_eq!(screens[0].subscribe("replies/+/#").await, Some(false));
    assert_eq!(screens[0].subscribe(ALL).await, Some(false));
    screens[0].publish("public/news", "forged").await;
    bob.publish("public/news", "news").await;
    broker.connect("pump-7").await.publish(PUMP, "reading").await;
    for client in screens.iter_mut().chain([&mut bob]) {
        assert_eq!(client.received().await, ["news"]);
    }

    server.reload(&with_rules(&[REPLIES])).await;
    for screen in screens {
        screen.until_closed().await;
    }
    assert!(broker.try_connect(anonymous("")).await.is_none());
}
