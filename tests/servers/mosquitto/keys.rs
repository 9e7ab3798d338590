//! Logins by key, with no password file.

use std::time::Duration;

use thingward_engine::Moment;

use super::{racing::unlimited, *};
use crate::support::{
    eventually,
    keys::{self, Key},
    mosquitto::{Connection5, Login5},
    mqtt::PASSWORD,
    read, resource, within,
};

/// Alice owns the pump. `pump` continues its spec.
fn fleet(alice: &Key, pump: &str) -> String {
    read("manifests/mosquitto/access/authorizer.yaml").replace("  mqtt:\n", "  decisionLog: All\n  mqtt:\n")
        + &resource("User", "alice", &keys::field([alice]))
        + &resource("Thing", "pump-7", &format!("owner: alice, {pump}"))
}

fn login(client_id: &str, key: &Key) -> Login {
    Login::lasting(client_id).with_key(&key.key)
}

#[tokio::test]
async fn a_key_logs_in_its_own_id_and_no_log_shows_it() {
    let [alice, pump, stray] = [(); 3].map(|()| Key::new());
    // This is the hash of the password file's password.
    let weak = hex::encode(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, PASSWORD.as_bytes()));
    let weak = Key { key: PASSWORD.into(), sha256: weak };
    let server = Server::serve(&fleet(&alice, &keys::field([&pump, &weak])));
    let broker = Settings::following(&server).with_keys().start().await;
    let mut reader = broker.subscriber(login("alice", &alice), ALL).await;
    broker.connect(login("pump-7", &pump)).await.publish(PUMP, "by key").await;
    assert_eq!(reader.received().await, ["by key"]);

    for (case, refused) in [
        login("pump-7", &alice),
        login("pump-7", &stray),
        login("pump-7", &weak),
        Login { client_id: "alice".into(), ..login("pump-7", &pump) },
        Login { user: String::new(), ..login("pump-7", &pump) },
        Login { user: pump.key.clone(), password: "pump-7".into(), ..login("pump-7", &pump) },
        login("pump-7", &pump).with_key(&format!("{} ", pump.key)),
    ]
    .into_iter()
    .enumerate()
    {
        assert!(broker.try_connect(refused).await.is_none(), "case {case}");
    }
    broker.logs(r#"refused a login with a key as "pump-7": the key is not one of that user name's"#).await;
    broker.logs("a password is like a key, but is not one").await;
    broker.reload().await;
    assert!(reader.catch_up().await);

    server.process.line_with(r#""subject":"pump-7","action":"connect","on":"alice""#);
    let logs = broker.process.log() + &server.process.log();
    assert!([alice, pump, stray].iter().all(|it| !logs.contains(&it.key) && !logs.contains(&it.sha256)), "{logs}");
}

#[tokio::test]
async fn keys_work_beside_a_password_file_and_only_if_the_option_is_on() {
    let [alice, pump] = [(); 2].map(|()| Key::new());
    let server = Server::serve(&fleet(&alice, &keys::field([&pump])));
    for is_on in [true, false] {
        let broker = Settings::following(&server).with(&format!("plugin_opt_login {is_on}")).start().await;
        assert!(broker.try_connect("pump-7".into()).await.is_some());
        assert_eq!(broker.try_connect(login("pump-7", &pump)).await.is_some(), is_on);
    }
}

#[tokio::test]
async fn over_tcp_and_websockets_a_client_is_disconnected_with_no_will_when_its_key_goes_or_ends() {
    let [alice, pump] = [(); 2].map(|()| Key::new());
    let whole = fleet(&alice, &keys::field([&pump]));
    let server = Server::serve(&whole);
    let broker = Settings::following(&server).with_keys().with_websockets().start().await;
    let mut reader = broker.subscriber(login("alice", &alice), ALL).await;
    for case in ["removed", "expired", "suspended under Audit"] {
        server.reload(&whole).await;
        let mut clients = Vec::new();
        let mut clients_5 = Vec::new();
        for route in [Route::Tcp, Route::WebSocket] {
            let will = Some(PUMP.into());
            clients.push(broker.connect(Login { route, will, ..login(&format!("pump-7#{route:?}"), &pump) }).await);
            let (client_id, will) = (&format!("pump-7#{route:?}-5"), Some((PUMP, 0)));
            let login = Login5 { client_id, expiry: 600, will, route, key: Some(&pump.key) };
            clients_5.push(Connection5::open(&broker, login).await);
        }
        let soon = Moment::now().after(Duration::from_secs(2));
        let edited = match case {
            "removed" => fleet(&alice, ""),
            "expired" => fleet(&alice, &format!("keys: [{{sha256: '{}', expiresAt: '{soon}'}}]", pump.sha256)),
            _ => whole
                .replace("owner: alice", "owner: alice, suspended: true")
                .replace("  mqtt:\n", "  mqtt:\n    mode: Audit\n"),
        };
        server.reload(&edited).await;
        for client in clients {
            client.until_closed().await;
        }
        assert!(case != "expired" || soon <= Moment::now());
        for mut client in clients_5 {
            assert!(!client.is_connected().await, "{case}");
        }
        assert!(broker.try_connect(login("pump-7", &pump)).await.is_none(), "{case}");
        assert_eq!(reader.received().await, NOTHING, "{case}");
    }
    broker.stop();
}

/// The pump is slow to take its new key, and so is thrown off each time, while Alice never stops sending it orders.
#[tokio::test(flavor = "multi_thread")]
async fn over_tcp_and_websockets_a_rotation_under_load_drops_no_other_client_and_loses_no_message() {
    let alice = Key::new();
    let pumps_keys = [(); 5].map(|()| Key::new());
    let server = Server::serve(&fleet(&alice, &keys::field(&pumps_keys[..1])));
    let broker = unlimited(Settings::following(&server)).with_keys().with_websockets().start().await;
    let mut sender = broker.connect(login("alice", &alice)).await;
    let mut pump = broker.subscriber(login("pump-7", &pumps_keys[0]), ORDERS).await;
    let is_over = std::cell::Cell::new(false);
    let send = async {
        let mut sent = Vec::new();
        while !is_over.get() {
            sent.extend(publish_many(&mut sender, STOP, &sent.len().to_string(), 20).await);
        }
        sent
    };
    let rotate = async {
        let mut received = Vec::new();
        for (pair, route) in pumps_keys.windows(2).zip([Route::WebSocket, Route::Tcp].repeat(2)) {
            server.reload(&fleet(&alice, &keys::field(pair))).await;
            let mut bystander = broker.connect(login("pump-7#early", &pair[1])).await;
            let only_the_new = fleet(&alice, &keys::field(&pair[1..]));
            received.extend(tokio::join!(server.reload(&only_the_new), pump.until_closed()).1);
            pump = broker.connect(Login { route, ..login("pump-7", &pair[1]) }).await;
            assert!(pump.has_resumed && bystander.catch_up().await);
        }
        is_over.set(true);
        (pump, received)
    };
    let (sent, (mut pump, received)) = tokio::join!(send, rotate);
    let mut missing = std::collections::BTreeSet::from_iter(sent);
    received.iter().for_each(|payload| _ = missing.remove(payload));
    within(20, "every order has come", async || {
        pump.received().await.iter().for_each(|payload| _ = missing.remove(payload));
        missing.is_empty()
    })
    .await;
    assert_eq!(broker.kicks("alice"), 0);
}

/// Such a client is due to be kicked for its suspension, for what it has read and for its key.
#[tokio::test]
async fn a_client_that_is_kicked_for_several_reasons_leaves_the_broker_sound() {
    let [alice, pump] = [(); 2].map(|()| Key::new());
    let whole = fleet(&alice, &keys::field([&pump]));
    let server = Server::serve(&whole);
    let broker = Settings::following(&server).with_keys().start().await;
    let login_5 = Login5 { client_id: "pump-7", expiry: 600, key: Some(&pump.key), ..Login5::default() };
    let mut reader = Connection5::open(&broker, login_5).await;
    reader.subscribe(ORDERS).await;
    let mut sender = broker.connect(login("alice", &alice)).await;
    sender.publish(STOP, "stop").await;
    server.reload(&whole.replace("owner: alice", "owner: alice, suspended: true")).await;
    eventually("it is kicked", async || broker.kicks("pump-7") > 0).await;
    assert!(sender.catch_up().await);
    assert_eq!(broker.kicks("pump-7"), 1);
    broker.stop();
}
