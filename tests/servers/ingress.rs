//! manifests/mainflux-ingress.yaml, in nginx.

use serde::Deserialize;
use serde_json::{Value, json};

use crate::support::{Server, http, proxy::Proxy, read, resource};

/// Stands in for one of Mainflux's services, and answers with its name and the path that reached it.
async fn echo(name: &'static str) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let routes = axum::Router::new().fallback(async move |uri: axum::http::Uri| format!("{name} {uri}"));
    tokio::spawn(async { axum::serve(listener, routes).await });
    address
}

async fn nginx(server: &Server) -> Proxy {
    let manifests = read("manifests/mainflux-ingress.yaml");
    let config_map = Value::deserialize(serde_yaml::Deserializer::from_str(&manifests).next().unwrap()).unwrap();
    let site = (config_map["data"]["default.conf"].as_str().unwrap())
        .replace("authz:8180", &server.http)
        .replace("mainflux-auth:8189", &echo("auth").await)
        .replace("mainflux-users:8180", &echo("users").await)
        .replace("mainflux-things:8182", &echo("things").await);
    Proxy::nginx(&site).await
}

#[tokio::test(flavor = "multi_thread")]
async fn no_route_of_mainfluxs_that_gives_rights_or_keys_away_can_be_reached() {
    let server = Server::serve(&(resource("User", "ann", "") + &resource("Thing", "t", "owner: ann")));
    let nginx = nginx(&server).await;
    let call =
        async |route: &str, body: Value| http::with_token(&nginx.address, &http::log_in("ann"), route, &body).await;

    assert_eq!(call("POST /things/t/share", json!({"user_ids": ["bob"], "policies": ["read"]})).await.status, 200);
    assert_eq!(call("GET /things/t/grants", Value::Null).await.json()["grants"][0]["subject"], "bob");
    assert_eq!(call("POST /groups", json!({"name": "north"})).await.status, 201);
    assert_eq!(call("GET /groups", Value::Null).await.json()["total"], 1);
    assert_eq!(
        call("POST /policies", json!({"subjects": ["a"], "object": "t", "policies": ["read"]})).await.status,
        403
    );
    for reply in ["things /things?shared=true", "things /things/t", "things /channels", "users /tokens", "auth /keys"] {
        assert_eq!(call(&format!("GET {}", reply.split_once(' ').unwrap().1), Value::Null).await.body, reply);
    }

    let closed = [
        "/groups/things/G",
        "/groups/users/G",
        "/members/U/groups",
        "/groups/G/children",
        "//groups//things/G",
        "/%67roups/things/G",
        "/things/../groups/things/G",
        "/things/..%2fgroups/G",
        "/keys/../members/U/groups",
        "/things/t/share/",
        "/things//t/%73hare",
        "/things/t/SHARE",
    ];
    for path in closed {
        for method in ["GET", "POST"] {
            let reply = call(&format!("{method} {path}"), Value::Null).await;
            assert!(reply.status >= 400, "{method} {path}: {reply:?}");
        }
    }
    assert_eq!(call("GET /groups/G/../../things/t", Value::Null).await.body, "things /things/t");
}
