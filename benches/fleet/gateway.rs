//! Requests through Envoy: with a sidecar, and with an authorizer that allows everything.

use std::{
    cell::RefCell,
    time::{Duration, Instant},
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::{
    checks::filled,
    permissive,
    report::{self, Target::AtLeast, median, target},
    support::{
        Folder,
        declarer::Declarer,
        fleet::{Fleet, user},
        proxy::Proxy,
        resource,
        stack::next_port,
        tokens::{Signer, claims, key_set},
    },
};

const ROUNDS: usize = 11;
const CALLERS: usize = 32;
const LENGTH: Duration = Duration::from_secs(3);
/// For each round in which no token is seen twice.
const NEW_TOKENS: usize = 4000;
const RULES: &str = "gateway: {identity: {jwt: {issuer: acme, audiences: [iot], jwks: {secretName: keys}}}, routes: [
    {methods: [GET], path: '/things/{id}/**', relation: read},
    {methods: [PUT], path: '/things/{id}/**', relation: write},
    {methods: [DELETE], path: '/things/{id}/**', relation: delete}]}";

/// Only allowed ones, since a denial would spare Envoy the call to the service.
fn requests(fleet: Fleet, count: usize, token_of: impl Fn(&str, usize) -> String) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(1);
    let allowed = std::iter::repeat_with(|| fleet.question(&mut random)).filter(|question| question.3);
    let request = |(number, (user, right, thing, _)): (usize, (String, &str, String, bool))| {
        let method = match right {
            "read" => "GET",
            "write" => "PUT",
            _ => "DELETE",
        };
        let headers = format!("Host: things\r\nContent-Length: 0\r\nAuthorization: Bearer {}", token_of(&user, number));
        format!("{method} /things/{thing}/state HTTP/1.1\r\n{headers}\r\n\r\n")
    };
    allowed.take(count).enumerate().map(request).collect()
}

/// Requests a second, until they or the time run out.
async fn measure(proxy: &Proxy, requests: impl Iterator<Item = &String>) -> f64 {
    let requests = RefCell::new(requests);
    let next = || requests.borrow_mut().next();
    let start = Instant::now();
    let caller = async |_| {
        let mut stream = TcpStream::connect(&proxy.address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let mut answered = 0;
        while start.elapsed() < LENGTH
            && let Some(request) = next()
        {
            stream.write_all(request.as_bytes()).await.unwrap();
            let mut reply = Vec::with_capacity(512);
            while !reply.ends_with(b"allow") {
                stream.read_buf(&mut reply).await.unwrap();
                assert!(reply.starts_with(b"HTTP/1.1 200"), "{}", String::from_utf8_lossy(&reply));
            }
            answered += 1;
        }
        answered
    };
    let answered: u32 = futures::future::join_all((0..CALLERS).map(caller)).await.into_iter().sum();
    f64::from(answered) / start.elapsed().as_secs_f64()
}

pub async fn run() {
    let fleet = Fleet { things: 10_000 };
    let stack = filled(&fleet.tuples()).await;
    let signer = Signer::new("key");
    let secrets = Folder::with(&[("keys/jwks.json", key_set(&[&signer]))]);
    let flags = ["--secrets", secrets.0.path().to_str().unwrap()];
    let sidecar = stack.leased_sidecar(&stack.url, &stack.keto.write.address, &flags).await;
    Declarer::start(&sidecar.api, &resource("Authorizer", "authz", RULES)).await;
    let [service, anybody] = [(); 2].map(|()| format!("127.0.0.1:{}", next_port()));
    let _servers = (permissive::start(&service).await, permissive::start(&anybody).await);
    let ours = Proxy::envoy(&sidecar.api.address, &service).await;
    let theirs = Proxy::envoy(&anybody, &service).await;

    let tokens: std::collections::HashMap<_, _> =
        (0..fleet.users()).map(user).map(|user| (user.clone(), signer.sign(&claims("acme", &user)))).collect();
    let usual = requests(fleet, 50_000, |user, _| tokens[user].clone());
    let new = requests(fleet, ROUNDS * NEW_TOKENS, |user, number| {
        let mut claims = claims("acme", user);
        claims["jti"] = number.into();
        signer.sign(&claims)
    });
    for proxy in [&ours, &theirs] {
        measure(proxy, usual.iter().cycle()).await;
    }
    let mut rounds = Vec::new();
    for new in new.chunks(NEW_TOKENS) {
        let baseline = measure(&theirs, usual.iter().cycle()).await;
        rounds.push([baseline, measure(&ours, usual.iter().cycle()).await, measure(&ours, new.iter()).await]);
    }

    report::heading("Envoy", &["Authorizer", "Requests a second"]);
    for (at, name) in ["Allows everything", "Thingward", "Thingward, with each token new"].iter().enumerate() {
        println!("| {name} | {:.0} |", median(rounds.iter().map(|round| round[at])));
    }
    report::targets_heading();
    target("Rate, over that with no check", AtLeast(0.85), rounds.iter().map(|round| round[1] / round[0]));
    target("The same, with each token new", AtLeast(0.85), rounds.iter().map(|round| round[2] / round[0]));
}
