//! A run of failures of one watch.

use std::time::{Duration, Instant};

use kube::runtime::watcher::Error;

use crate::error::api_message;

/// How long a watch must go without a failure to count as recovered, since it is silent until something changes.
pub const RECOVERED_AFTER: Duration = Duration::from_secs(5);
/// How long an outage must last before it is reported.
const GRACE: Duration = Duration::from_secs(4);
/// How long the API server may be out of a watch's reach before the operator counts as broken.
const RESTART_AFTER: Duration = Duration::from_secs(90);

pub struct Outage {
    since: Instant,
    pub cause: String,
    /// The status with which the API server refused the call, as it does for a deleted namespace or a missing permission.
    code: Option<u16>,
}

impl Outage {
    pub fn new(error: &Error, since: Instant) -> Self {
        let (code, mut cause) = match error {
            Error::InitialListFailed(kube::Error::Api(status))
            | Error::WatchStartFailed(kube::Error::Api(status))
            | Error::WatchError(status) => (Some(status.code), status.message.clone()),
            Error::InitialListFailed(cause) | Error::WatchStartFailed(cause) | Error::WatchFailed(cause) => {
                (None, api_message(cause))
            }
            other => (None, other.to_string()),
        };
        if code == Some(404) {
            cause += ": install the CRDs, which `thingward crds` prints";
        }
        Self { since, cause, code }
    }

    pub fn since(&self) -> Instant {
        self.since
    }

    pub fn is_forbidden(&self) -> bool {
        self.code == Some(403)
    }

    pub fn is_worth_reporting(&self, now: Instant) -> bool {
        now - self.since > GRACE
    }

    /// Whether the operator should restart. That fixes no refusal, and would delay the namespaces whose watches work.
    pub fn calls_for_restart(&self, now: Instant) -> bool {
        self.code.is_none() && now - self.since > RESTART_AFTER
    }
}

#[cfg(test)]
mod tests {
    use kube::core::Status;

    use super::*;

    #[test]
    fn only_a_watch_that_keeps_failing_to_reach_the_api_server_calls_for_a_restart() {
        let start = Instant::now();
        let at = |seconds| start + Duration::from_secs(seconds);
        let unreachable = Outage::new(&Error::WatchStartFailed(kube::Error::Service("no route".into())), start);
        assert_eq!([30, 90, 120].map(|seconds| unreachable.calls_for_restart(at(seconds))), [false, false, true]);

        let forbidden = Status::failure("forbidden", "Forbidden").with_code(403).boxed();
        let refused = Outage::new(&Error::WatchStartFailed(kube::Error::Api(forbidden)), start);
        assert!(refused.is_worth_reporting(at(5)));
        assert!(!refused.calls_for_restart(at(3600)));
    }
}
