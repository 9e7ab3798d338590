//! The benchmarks. `make bench` runs each part, and docs/reference/performance.md gives the method.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a benchmark fails by panicking")]

mod background;
mod busy;
mod checks;
mod cluster;
mod console;
mod crowd;
mod declared;
mod delegates;
mod delegation;
mod edits;
mod failover;
mod files;
mod gateway;
mod guardrails;
mod history;
mod huge;
mod in_process;
mod keys;
mod lists;
mod load;
mod mosquitto;
mod mqtt;
mod openfga;
mod peers;
mod permissive;
mod report;
mod review;
mod rivals;
mod roles;
mod shapes;
mod shares;
#[path = "../../tests/support/mod.rs"]
mod support;
mod tree;
mod width;
mod wire;

use tokio::runtime::Builder;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let one_thread = || Builder::new_current_thread().enable_all().build().unwrap();
    let many_threads = || Builder::new_multi_thread().enable_all().build().unwrap();
    match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["checks"] => one_thread().block_on(checks::run()),
        ["width"] => one_thread().block_on(width::run()),
        ["rivals"] => one_thread().block_on(rivals::run()),
        ["roles"] => one_thread().block_on(roles::run()),
        ["guardrails"] => one_thread().block_on(guardrails::run()),
        ["delegation"] => one_thread().block_on(delegation::run()),
        ["lists"] => one_thread().block_on(lists::run()),
        ["busy"] => one_thread().block_on(busy::run()),
        ["shares"] => one_thread().block_on(shares::run()),
        ["crowd"] => one_thread().block_on(crowd::run()),
        ["declared"] => one_thread().block_on(declared::run()),
        ["huge"] => one_thread().block_on(huge::run()),
        ["files"] => one_thread().block_on(files::run()),
        ["gateway"] => one_thread().block_on(gateway::run()),
        ["history"] => one_thread().block_on(history::run()),
        ["console"] => one_thread().block_on(console::run()),
        ["review"] => one_thread().block_on(review::run()),
        ["keys"] => one_thread().block_on(keys::run()),
        ["mosquitto"] => one_thread().block_on(mosquitto::run()),
        ["mqtt"] => one_thread().block_on(mqtt::run()),
        ["permissive", address] => one_thread().block_on(permissive::serve(address)),
        ["failover"] => many_threads().block_on(failover::run()),
        ["cluster"] => many_threads().block_on(cluster::run()),
        ["delegates"] => many_threads().block_on(delegates::run()),
        ["empty", "one", address] => one_thread().block_on(peers::serve_nothing(address)),
        ["empty", "many", address] => many_threads().block_on(peers::serve_nothing(address)),
        _ => eprintln!("The benchmarks need real servers: run them with make bench."),
    }
}
