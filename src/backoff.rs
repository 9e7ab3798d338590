//! Waits between tries that grow, with jitter so that replicas do not retry in step.

use std::time::Duration;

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
