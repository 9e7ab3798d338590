//! The benchmarks. `make bench` runs each part, and docs/performance.md gives the method.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a benchmark fails by panicking")]

mod checks;
mod cluster;
mod failover;
mod files;
mod load;
mod peers;
mod report;
#[path = "../../tests/support/mod.rs"]
mod support;
mod wire;

use tokio::runtime::Builder;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let one_thread = || Builder::new_current_thread().enable_all().build().unwrap();
    let many_threads = || Builder::new_multi_thread().enable_all().build().unwrap();
    match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["checks"] => one_thread().block_on(checks::run()),
        ["files"] => one_thread().block_on(files::run()),
        ["failover"] => many_threads().block_on(failover::run()),
        ["cluster"] => many_threads().block_on(cluster::run()),
        ["empty", "one", address] => one_thread().block_on(peers::serve_nothing(address)),
        ["empty", "many", address] => many_threads().block_on(peers::serve_nothing(address)),
        _ => eprintln!("The benchmarks need real servers: run them with make bench."),
    }
}
