//! The operator, with 100 delegates of 100 Policies each on a real cluster, and with one that does its worst.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::{
    edits::ApiServer,
    report::{self, Target::AtMost, median, percentile, target},
    support::{
        Api,
        cluster::{Site, helm, kubectl, pids},
        eventually, http, policy,
        process::memory,
        resource, within,
    },
};

const DELEGATES: usize = 100;
const POLICIES: usize = 100;
const ROUNDS: usize = 3;
const PARENT: &str = "parent";
/// The delegate that misbehaves. It has a Delegation beside the hundred.
const NOISY: &str = "noisy";

fn namespaces() -> impl Iterator<Item = String> {
    (0..DELEGATES).map(|number| format!("plant-{number}")).chain([NOISY.into()])
}

fn grant(namespace: &str, number: usize) -> String {
    let spec = format!("subjects: [{{id: fitter-{number}}}], roles: [viewer], objects: [{{site: {namespace}}}]");
    resource("Policy", &format!("p{number}, namespace: {namespace}"), &spec)
}

fn apply(manifests: &str) {
    kubectl("apply --server-side -f -", manifests).ok();
}

/// How many watches the API server is serving.
fn watches() -> f64 {
    let metrics = kubectl("get --raw /metrics", "").ok();
    let is_watch = |line: &&str| line.starts_with("apiserver_longrunning_requests") && line.contains("WATCH");
    metrics.lines().filter(is_watch).map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
}

struct Bench {
    site: Site,
    replicas: Vec<Api>,
    api_server: ApiServer,
}

/// A group with a copy of the Policy CRD. Edits there cost the API server as much, and the operator nothing.
const UNWATCHED: &str = "copy.example";

/// An edit that is made again and again, with no pause.
struct Noise {
    name: &'static str,
    policy: usize,
    patch: fn(usize) -> Value,
}

fn noises() -> [Noise; 3] {
    let one_subject = |turn| json!({"spec": {"subjects": [{"id": format!("u{turn}")}]}});
    let all_subjects = |turn| json!({"spec": {"subjects": Value::from_iter((0..1000).map(|it| json!({"id": format!("u{turn}-{it}")})))}});
    [
        Noise { name: "edits a Policy", policy: 0, patch: one_subject },
        Noise { name: "edits a Policy that is over its quota", policy: 1100, patch: one_subject },
        Noise { name: "replaces all 1,000 subjects of a Policy", policy: 1, patch: all_subjects },
    ]
}

fn add_unwatched_copies(noises: &[Noise]) {
    let crd = include_str!("../../crds/policies.thingward.dev.yaml").replace("thingward.dev", UNWATCHED);
    apply(&crd.replace("twpolicy", "copypolicy").replace("- thingward\n", "- copies\n"));
    kubectl(&format!("wait --for condition=Established crd/policies.{UNWATCHED}"), "").ok();
    apply(&String::from_iter(noises.iter().map(|it| grant(NOISY, it.policy))).replace("thingward.dev", UNWATCHED));
}

impl Bench {
    async fn new() -> Self {
        let site = Site::new(PARENT, "--set watchNamespaces=null").await;
        let mut own = resource("Authorizer", "authz", "") + &resource("Role", "viewer", "actions: [read]");
        own += &policy("revoked", "revoked#read@a", "");
        for name in namespaces() {
            own += &resource("Site", &name, "");
            own += &resource("Delegation", &name, &format!("namespace: {name}, site: {name}, roles: [viewer]"));
        }
        site.apply(&own);
        site.settle();
        Self { replicas: site.replicas(), site, api_server: ApiServer::start() }
    }

    async fn metric(&self, name: &str) -> f64 {
        http::metric(&self.site.operator_metrics(), &format!("thingward_operator_{name}")).await
    }

    async fn wait_until_ready(&self, policies: usize) {
        let ready = || kubectl("get twpolicy -A --no-headers", "").ok().matches(" True ").count();
        within(900, "the delegates' Policies are Ready", async || ready() > policies).await;
    }

    /// Returns the seconds that kubectl took, and those until every Policy was Ready.
    async fn add_delegates(&self) -> [f64; 2] {
        let agree = |name: String| {
            format!("---\n{{apiVersion: v1, kind: Namespace, metadata: {{name: {name}}}}}\n")
                + &resource(
                    "Authorizer",
                    &format!("authz, namespace: {name}"),
                    &format!("parent: {{namespace: {PARENT}}}"),
                )
        };
        apply(&String::from_iter(namespaces().map(agree)));
        let start = Instant::now();
        let of_one = |name: String| (0..POLICIES).map(move |number| grant(&name, number));
        apply(&String::from_iter(namespaces().take(DELEGATES).flat_map(of_one)));
        let applied = start.elapsed().as_secs_f64();
        self.wait_until_ready(DELEGATES * POLICIES).await;
        let ready = start.elapsed().as_secs_f64();
        assert!(self.replicas[0].allows("plant-99#read@fitter-99").await);
        [applied, ready]
    }

    /// Restarts the operator, and returns its peak memory in MiB and its watches.
    async fn footprint(&self) -> [f64; 2] {
        let rows = self.site.row_versions();
        self.site.scale_operator(0).await;
        let others = watches();
        self.site.scale_operator(1).await;
        eventually("it has resynced", async || self.metric(r#"reconciles_total{loop="resync""#).await > 0.0).await;
        let pid = pids(&self.site.operator_pods()[0])[0];
        let mut last = [0.0; 2];
        let is_steady = async || {
            tokio::time::sleep(Duration::from_secs(3)).await;
            let now = [memory(pid, "VmHWM"), watches() - others];
            std::mem::replace(&mut last, now) == now
        };
        eventually("its memory and its watches stop growing", is_steady).await;
        assert_eq!(self.site.row_versions(), rows);
        last
    }

    /// The milliseconds that each of some revocations by the parent took.
    async fn revocations(&self) -> Vec<f64> {
        let path = format!("thingward.dev/v1alpha1/namespaces/{PARENT}/policies/revoked");
        let mut times = Vec::new();
        for allowed in [false, true].repeat(15) {
            let patch = json!({"spec": {"subjects": [{"id": if allowed { "a" } else { "b" }}]}});
            let time = self.api_server.enforce(&path, &patch, &self.replicas, "revoked#read@a", allowed).await;
            times.extend((!allowed).then_some(time));
            tokio::time::sleep(Duration::from_millis(60)).await;
        }
        times
    }

    async fn revocations_beside(&self, Noise { policy, patch, .. }: &Noise, group: &str) -> Vec<f64> {
        let path = format!("{group}/v1alpha1/namespaces/{NOISY}/policies/p{policy}");
        let (api_server, patch) = (self.api_server.clone(), *patch);
        let noise = tokio::spawn(async move {
            for turn in 0.. {
                api_server.patch(&path, &patch(turn)).await;
            }
        });
        let times = self.revocations().await;
        assert!(!noise.is_finished());
        noise.abort();
        eventually("its backlog is gone", async || self.metric("pending_declarations").await == 0.0).await;
        times
    }
}

async fn compare_revocations(bench: &Bench) {
    let noises = noises();
    add_unwatched_copies(&noises);
    let mut quiet = Vec::new();
    let mut beside = noises.each_ref().map(|_| [Vec::new(), Vec::new()]);
    for _ in 0..ROUNDS {
        quiet.push(bench.revocations().await);
        for (noise, [ours, copy]) in noises.iter().zip(&mut beside) {
            ours.push(bench.revocations_beside(noise, "thingward.dev").await);
            copy.push(bench.revocations_beside(noise, UNWATCHED).await);
        }
    }

    let row = |name: &str, rounds: &[Vec<f64>]| {
        let mut times = rounds.concat();
        println!("| {name} | {:.1} | {:.1} |", percentile(&mut times, 0.5), percentile(&mut times, 0.95));
    };
    report::heading("The parent's revocation, ms", &["While a delegate", "Median", "95th percentile"]);
    row("does nothing", &quiet);
    for (Noise { name, .. }, [ours, copy]) in noises.iter().zip(&beside) {
        row(name, ours);
        row("does the same to an unwatched copy", copy);
    }
    report::targets_heading();
    for (Noise { name, .. }, [ours, copy]) in noises.iter().zip(&beside) {
        for (over, base) in [("a quiet cluster", &quiet), ("the same edits to a copy", copy)] {
            let ratios = ours.iter().zip(base).map(|(ours, base)| median(ours.clone()) / median(base.clone()));
            target(&format!("A revocation while a delegate {name}, over {over}"), AtMost(2.0), ratios);
        }
    }
}

pub async fn run() {
    let bench = Bench::new().await;
    let [memory_before, _] = bench.footprint().await;
    let [applied, ready] = bench.add_delegates().await;
    let of_the_cluster = bench.footprint().await;

    apply(&String::from_iter((0..1200).map(|number| grant(NOISY, number))));
    bench.wait_until_ready(DELEGATES * POLICIES + 1000).await;
    compare_revocations(&bench).await;

    kubectl(&format!("delete --raw /apis/thingward.dev/v1alpha1/namespaces/{NOISY}/policies"), "").ok();
    let is_withdrawn = async || !bench.replicas[0].allows(&format!("{NOISY}#read@fitter-999")).await;
    eventually("its grants are gone", is_withdrawn).await;
    eventually("its backlog is gone", async || bench.metric("pending_declarations").await == 0.0).await;
    let list = Vec::from_iter(namespaces().chain([PARENT.into()])).join(",");
    helm(&format!(
        "upgrade {PARENT} charts/thingward -n thingward-system --reuse-values --wait --force-conflicts --set watchNamespaces={{{list}}}"
    ));
    let of_a_list = bench.footprint().await;

    println!("\nkubectl applied the Policies in {applied:.0} s, and all were Ready in {ready:.0} s.");
    println!("Before there was a delegate, the operator's peak was {memory_before:.0} MiB.");
    report::heading("The operator", &["It watches", "Peak memory, MiB", "Watches"]);
    for (scope, [memory, watches]) in [("the cluster", of_the_cluster), ("a list of namespaces", of_a_list)] {
        println!("| {scope} | {memory:.0} | {watches:.0} |");
    }
}
