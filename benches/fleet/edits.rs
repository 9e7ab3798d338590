//! Edits that go straight to the API server, so that no time is spent on starting kubectl.

use std::{sync::Arc, time::Duration};

use serde_json::Value;

use crate::{
    load::milliseconds,
    support::{Api, Process, cluster::tool, http, stack::next_port},
};

#[derive(Clone)]
pub struct ApiServer {
    address: String,
    _proxy: Arc<Process>,
}

impl ApiServer {
    pub fn start() -> Self {
        let port = next_port().to_string();
        let proxy = Process::start(tool("kubectl").args(["proxy", "--port", &port]));
        proxy.line_with("Starting to serve");
        Self { address: format!("127.0.0.1:{port}"), _proxy: proxy.into() }
    }

    /// `path` is what follows `/apis/`.
    pub async fn patch(&self, path: &str, patch: &Value) {
        let headers = [("content-type", "application/merge-patch+json")];
        let reply =
            http::send(&self.address, &format!("PATCH /apis/{path}"), &headers, patch.to_string()).await.unwrap();
        assert_eq!(reply.status, 200, "{}", reply.body);
    }

    /// Milliseconds from the API server's reply to an edit until every replica gives the new answer.
    pub async fn enforce(&self, path: &str, patch: &Value, replicas: &[Api], question: &str, allowed: bool) -> f64 {
        assert_ne!(replicas[0].allows(question).await, allowed);
        self.patch(path, patch).await;
        milliseconds(async {
            for replica in replicas {
                while replica.allows(question).await != allowed {
                    // Asking without a pause would take one of the two cores.
                    std::thread::sleep(Duration::from_micros(300));
                }
            }
        })
        .await
    }
}
