//! A server's memory while 2,000 requests hold as much of it as they can.

use crate::{
    load::milliseconds,
    report::{self, Target::AtMost, median, target},
    support::{
        Server,
        crowd::{BOUND_MIB, Crowd},
        policy,
        process::memory,
    },
};

const REQUESTS: usize = 2000;
const SMALL_CHECKS: usize = 200;

pub async fn run() {
    report::heading(
        "Crowds",
        &["Requests", "Most memory above the start, MiB", "A small check, ms", "Checks not answered"],
    );
    let mut most_growth: f64 = 0.0;
    let mut unanswered = 0;
    for crowd in Crowd::ALL {
        let server = Server::serve(&policy("p", "t#read@u", ""));
        for part in 0..10 {
            let grants = Vec::from_iter((0..1000).map(|number| format!("{part}{number:0250}#read@u")));
            server.api.write(&grants, &[]).await.unwrap();
        }
        // It connects now, so that its connection is no part of the growth.
        let api = server.api.strict();
        assert!(api.allows("t#read@u").await);
        let pid = server.process.child.id();
        let before = memory(pid, "VmRSS");
        let _gathering = crowd.gather(&server.api.address, REQUESTS).await;
        let mut times = Vec::new();
        let mut failures = 0;
        for _ in 0..SMALL_CHECKS {
            let check = async { failures += usize::from(api.check("t#read@u").await.ok() != Some(true)) };
            times.push(milliseconds(check).await);
        }
        let growth = memory(pid, "VmHWM") - before;
        println!("| {crowd:?} | {growth:.0} | {:.2} | {failures} |", median(times));
        most_growth = most_growth.max(growth);
        unanswered += failures;
    }
    report::targets_heading();
    target("Most memory above the start, MiB", AtMost(BOUND_MIB), [most_growth]);
    target("Small checks that were not answered", AtMost(0.0), [unanswered as f64]);
}
