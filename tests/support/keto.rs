//! Keto as a process.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::json;

use super::{Api, Process, eventually, http, run, stack::next_port};

/// The pinned Keto, or the one that KETO_BIN names.
pub fn keto_command() -> Command {
    Command::new(std::env::var("KETO_BIN").unwrap_or_else(|_| "keto".into()))
}

pub fn migrate(url: &str) {
    let config = tempfile::Builder::new().suffix(".json").tempfile().unwrap();
    fs::write(&config, r#"{"namespaces": []}"#).unwrap();
    run(keto_command().env("DSN", url).args(["migrate", "up", "--yes", "--config"]).arg(config.path()), b"").ok();
}

pub struct Keto {
    pub process: Process,
    pub read: Api,
    pub write: Api,
    config: PathBuf,
}

fn serve(config: &Path) -> Process {
    Process::start(keto_command().args(["serve", "--sqa-opt-out", "--config"]).arg(config))
}

impl Keto {
    /// Writes its configuration to `config`, and migrates the database first.
    pub async fn start(url: &str, config: &Path) -> Self {
        let ports = [(); 4].map(|()| next_port());
        let [read, write, metrics, opl] = ports.map(|port| json!({"host": "127.0.0.1", "port": port}));
        let settings = json!({
            "dsn": url,
            "namespaces": [{"id": 0, "name": "members"}, {"id": 1, "name": "declared"}],
            "serve": {"read": read, "write": write, "metrics": metrics, "opl": opl},
            "limit": {"max_read_depth": 65535, "max_read_width": 65535},
            "log": {"level": "error"},
        });
        fs::write(config, settings.to_string()).unwrap();
        migrate(url);
        let [read, write, ..] = ports.map(|port| Api::at(&format!("127.0.0.1:{port}")));
        let keto = Self { process: serve(config), read, write, config: config.into() };
        keto.until_ready().await;
        keto
    }

    /// As the kubelet does when its liveness probe fails.
    pub async fn restart(&mut self) {
        self.process.child.kill().unwrap();
        self.process.child.wait().unwrap();
        self.process = serve(&self.config);
        self.until_ready().await;
    }

    async fn until_ready(&self) {
        for api in [&self.read, &self.write] {
            let is_ready = async || http::get(&api.address, "/health/ready").await.is_some_and(|it| it.status == 200);
            eventually("Keto starts", is_ready).await;
        }
    }
}
