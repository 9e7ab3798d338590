//! Waits between tries that grow, with jitter so that replicas do not retry in step.

use std::{
    fmt::Display,
    time::{Duration, Instant},
};

pub struct Backoff {
    next: Duration,
    most: Duration,
}

impl Backoff {
    const FIRST: Duration = Duration::from_millis(50);

    pub fn up_to(most: Duration) -> Self {
        Self { next: Self::FIRST, most }
    }

    pub fn reset(&mut self) {
        self.next = Self::FIRST;
    }

    pub fn delay(&mut self) -> Duration {
        let delay = self.next.mul_f64(0.5 + fastrand::f64() / 2.0);
        self.next = (self.next * 2).min(self.most);
        delay
    }

    pub async fn wait(&mut self) {
        tokio::time::sleep(self.delay()).await;
    }
}

/// For a Job's first connection. Its pod is new, and on some clusters a NetworkPolicy admits it only after a moment.
/// A new pod for each try would never get through.
pub async fn until_admitted<T, E: Display>(
    mut attempt: impl AsyncFnMut() -> Result<T, E>,
    may_pass: impl Fn(&E) -> bool,
) -> Result<T, E> {
    let deadline = Instant::now() + Duration::from_secs(60);
    let mut backoff = Backoff::up_to(Duration::from_secs(1));
    let mut last_said = String::new();
    loop {
        match attempt().await {
            Err(error) if may_pass(&error) && Instant::now() < deadline => {
                if last_said != error.to_string() {
                    last_said = error.to_string();
                    tracing::warn!(%error, "cannot connect yet, and will keep trying for a minute");
                }
                backoff.wait().await;
            }
            outcome => return outcome,
        }
    }
}
