//! The operator, with the fleet as resources on a real cluster.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::{
    checks::filled,
    edits::ApiServer,
    load::{bare_write, milliseconds},
    report::{self, Target::AtMost, median, target},
    support::{
        Api,
        api::{CURRENT, deltas},
        cluster::{Site, pids},
        eventually,
        fleet::{Fleet, thing},
        http, policy,
        process::memory,
        resource,
        stack::{Postgres, Stack},
        within,
    },
};

struct Bench {
    site: Site,
    fleet: Fleet,
    replicas: Vec<Api>,
    metrics: String,
    api_server: ApiServer,
    /// Each figure's name and value.
    figures: Vec<(&'static str, f64)>,
}

impl Bench {
    async fn new(things: usize, api_server: &ApiServer) -> Self {
        let site = Site::new(&format!("fleet-{things}"), "").await;
        let others = [
            policy("edited", "edited#read@a", ""),
            policy("urgent", "urgent#read@a", ""),
            resource("User", "auditor", ""),
        ];
        site.apply(&(resource("Authorizer", "authz", "") + &others.concat()));
        site.settle();
        let replicas = site.replicas();
        let metrics = site.operator_metrics();
        Self { site, fleet: Fleet { things }, replicas, metrics, api_server: api_server.clone(), figures: Vec::new() }
    }

    fn figure(&self, name: &str) -> f64 {
        self.figures.iter().find(|figure| figure.0 == name).unwrap().1
    }

    async fn metric(&self, name: &str) -> f64 {
        http::metric(&self.metrics, &format!("thingward_operator_{name}")).await
    }

    async fn enforce(&self, path: &str, patch: Value, question: &str, allowed: bool) -> f64 {
        let path = format!("thingward.dev/v1alpha1/namespaces/{}/{path}", self.site.name);
        self.api_server.enforce(&path, &patch, &self.replicas, question, allowed).await
    }

    async fn set_policy(&self, name: &str, allowed: bool) -> f64 {
        let patch = json!({"spec": {"subjects": [{"id": if allowed { "a" } else { "b" }}]}});
        self.enforce(&format!("policies/{name}"), patch, &format!("{name}#read@a"), allowed).await
    }

    /// Applies the fleet, with one revocation halfway through.
    async fn apply_fleet(&mut self) {
        let manifests = self.fleet.manifests();
        let resources = manifests.matches("---").count();
        let before = self.metric("status_writes").await;
        let apply = |namespace: String| {
            let manifests = manifests.clone();
            tokio::task::spawn_blocking(move || {
                crate::support::cluster::kubectl(&format!("apply --server-side -n {namespace} -f -"), &manifests).ok()
            })
        };
        let unwatched = format!("unwatched-{}", self.fleet.things);
        crate::support::cluster::create_namespace(&unwatched);
        let alone = milliseconds(async { drop(apply(unwatched).await.unwrap()) }).await;

        let start = Instant::now();
        let applying = apply(self.site.name.clone());
        let written = async |share: usize| self.metric("status_writes").await - before >= (resources / share) as f64;
        within(900, "half is done", async || written(2).await).await;
        let revocation = self.set_policy("urgent", false).await;
        applying.await.unwrap();
        while !(written(1).await && self.metric("pending_declarations").await == 0.0) {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        // The time ends with the first listing that shows it, so it errs on the long side.
        while self.site.kubectl("get thingward --no-headers").matches(" True ").count() < resources + 4 {}
        let ready = start.elapsed().as_secs_f64();
        let mut random = fastrand::Rng::with_seed(3);
        for (n, (user, right, thing, allowed)) in (0..2000).map(|n| (n, self.fleet.question(&mut random))) {
            assert_eq!(self.replicas[n % 2].allows(&format!("{thing}#{right}@{user}")).await, allowed);
        }
        let keto = self.keto_alone().await;
        self.figures.extend([
            ("kubectl alone, s", alone / 1000.0),
            ("Keto alone, s", keto),
            ("Whole fleet Ready, s", ready),
        ]);
        self.figures.push(("Revocation during the apply, ms", revocation));
    }

    /// Seconds for a Keto with no triggers to write the very rows that we wrote, a thousand to a call.
    async fn keto_alone(&self) -> f64 {
        let declarations = self.site.sql(
            "SELECT o.string_representation || ' ' || relation || ' ' || s.string_representation FROM keto_relation_tuples
             JOIN keto_uuid_mappings o ON o.id = object JOIN keto_uuid_mappings s ON s.id = subject_id WHERE namespace = 'declared'",
        );
        let declarations: Vec<_> =
            declarations.lines().map(|row| row.replacen(' ', "#", 1).replacen(' ', "@", 1)).collect();
        let tuples = self.site.rows();
        let bare = Stack::on(Postgres::start("127.0.0.1", &[]).await).await;
        let write = async {
            for (namespace, rows) in [("members", &tuples), ("declared", &declarations)] {
                for mut request in rows.chunks(1000).map(|rows| deltas(rows, &[])) {
                    request
                        .relation_tuple_deltas
                        .iter_mut()
                        .for_each(|it| it.relation_tuple.as_mut().unwrap().namespace = namespace.into());
                    bare.keto.write.transact(CURRENT, request).await.unwrap();
                }
            }
        };
        milliseconds(write).await / 1000.0
    }

    /// Adds a Group that selects half the things, with one revocation while its tuples are being written.
    async fn add_large_group(&mut self) {
        self.set_policy("urgent", true).await;
        let sites: Vec<_> = (0..self.fleet.groups() / 2).map(|g| format!("site-{g}")).collect();
        let selector = json!({"matchExpressions": [{"key": "site", "operator": "In", "values": sites},
            {"key": "parked", "operator": "DoesNotExist"}]});
        self.site.apply(&resource("Group", "half", &format!("users: [auditor], thingSelector: {selector}")));
        let start = Instant::now();
        eventually("a backlog forms", async || self.metric("pending_declarations").await > 0.0).await;
        let revocation = self.set_policy("urgent", false).await;
        self.site.kubectl("wait twgroup/half --for condition=Ready --timeout 300s");
        assert_eq!(self.site.get("twgroup/half")["status"]["things"], self.fleet.things / 2);
        self.figures.extend([
            ("Group of half the things Ready, s", start.elapsed().as_secs_f64()),
            ("Revocation during that, ms", revocation),
        ]);
    }

    async fn restart(&mut self) {
        let peak = |site: &Site| memory(pids(&site.operator_pods()[0])[0], "VmHWM");
        let first_peak = peak(&self.site);
        let rows = self.site.row_versions();
        self.site.scale_operator(0).await;
        self.site.scale_operator(1).await;
        self.metrics = self.site.operator_metrics();
        eventually("it has resynced", async || self.metric(r#"reconciles_total{loop="resync""#).await > 0.0).await;
        eventually("its workloads settle", async || self.metric(r#"reconciles_total{loop="workloads""#).await > 2.0)
            .await;
        let writes =
            self.metric("status_writes").await + self.metric(r#"reconciles_total{loop="sync",result="ok""#).await;
        assert_eq!(self.site.row_versions(), rows);
        self.figures.extend([
            ("Operator's peak memory, MiB", first_peak.max(peak(&self.site))),
            ("Writes at a restart", writes),
        ]);
    }
}

pub async fn run() {
    let api_server = ApiServer::start();
    let mut benches = Vec::new();
    for things in [1000, 10_000] {
        let mut bench = Bench::new(things, &api_server).await;
        bench.apply_fleet().await;
        bench.add_large_group().await;
        bench.restart().await;
        benches.push(bench);
    }

    // For each round: a bare write, then an edit and a relabelling in each fleet.
    let bare = filled(&Fleet { things: 10_000 }.tuples()).await;
    let mut rounds = Vec::new();
    for round in 0..5 {
        let mut times: [Vec<f64>; 5] = Default::default();
        for n in 0..30 {
            let allowed = n % 2 == 1;
            let pause = || tokio::time::sleep(Duration::from_millis(60));
            for (at, bench) in benches.iter().enumerate() {
                times[0].push(bare_write(&bare.keto.write, &format!("single-{round}-{n}-{at}#read@writer")).await);
                times[1 + at].push(bench.set_policy("edited", allowed).await);
                pause().await;
                let patch = json!({"metadata": {"labels": {"parked": (!allowed).then_some("yes")}}});
                times[3 + at]
                    .push(bench.enforce("things/thing-7", patch, &format!("{}#read@auditor", thing(7)), allowed).await);
                pause().await;
            }
        }
        rounds.push(times.map(median));
    }

    report::heading("The operator", &["Figure", "1,000 Things", "10,000 Things"]);
    for ((name, small), (_, large)) in benches[0].figures.iter().zip(&benches[1].figures) {
        println!("| {name} | {small:.1} | {large:.1} |");
    }
    let of = |column: usize| median(rounds.iter().map(|round| round[column]));
    println!(
        "| Policy edit enforced, ms | {:.1} | {:.1} |\n| Relabelling enforced, ms | {:.1} | {:.1} |",
        of(1),
        of(2),
        of(3),
        of(4)
    );
    println!("\nA bare Keto write took {:.2} ms.", of(0));
    report::targets_heading();
    let ratio = |top: usize, bottom: usize| rounds.iter().map(move |round| round[top] / round[bottom]);
    for (change, small) in [("Policy edit", 1), ("Relabelling", 3)] {
        target(&format!("{change} at 1,000, in bare Keto writes"), AtMost(10.0), ratio(small, 0));
        target(&format!("{change} at 10,000, in bare Keto writes"), AtMost(10.0), ratio(small + 1, 0));
        target(&format!("{change} at 10,000, over that at 1,000"), AtMost(1.5), ratio(small + 1, small));
    }
    for (bench, size) in benches.iter().zip(["1,000", "10,000"]) {
        let alone = bench.figure("kubectl alone, s") + bench.figure("Keto alone, s");
        target(
            &format!("Ready at {size}, over kubectl's and Keto's own times"),
            AtMost(1.25),
            [bench.figure("Whole fleet Ready, s") / alone],
        );
    }
    target("Operator's peak memory at 10,000, MiB", AtMost(150.0), [benches[1].figure("Operator's peak memory, MiB")]);
    target(
        "Writes to Keto or a status at a restart at 10,000",
        AtMost(0.0),
        [benches[1].figure("Writes at a restart")],
    );
}
