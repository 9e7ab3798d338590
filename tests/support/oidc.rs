//! A real OIDC provider: Debian's Glewlwyd. It gives each client tokens in its own name, for the scope as audience.

use std::{fs, process::Command};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Process, eventually, http, run, stack::next_port};

pub struct Provider {
    pub issuer: String,
    address: String,
    session: String,
    _process: Process,
    _folder: TempDir,
}

impl Provider {
    pub async fn start() -> Self {
        let folder = TempDir::new().unwrap();
        let schema =
            fs::read("/usr/share/dbconfig-common/data/glewlwyd/install/sqlite3").expect("Run this through make.");
        let quickly = ["-cmd", "PRAGMA synchronous = OFF", "-cmd", "PRAGMA journal_mode = WAL", "db"];
        run(Command::new("sqlite3").args(quickly).current_dir(&folder), &schema).ok();
        let port = next_port();
        let address = format!("127.0.0.1:{port}");
        let config = format!(
            r#"port = {port}; bind_address = "127.0.0.1"; external_url = "http://{address}"; api_prefix = "api";
            log_mode = "console"; cookie_secure = 0; database = {{ type = "sqlite3"; path = "db" }};
            user_module_path = "/usr/lib/glewlwyd/user"; user_auth_scheme_module_path = "/usr/lib/glewlwyd/scheme";
            client_module_path = "/usr/lib/glewlwyd/client"; plugin_module_path = "/usr/lib/glewlwyd/plugin";"#
        );
        fs::write(folder.path().join("conf"), config).unwrap();
        let process = Process::start(Command::new("glewlwyd").args(["-c", "conf"]).current_dir(&folder));
        eventually("the provider listens", async || http::get(&address, "/config").await.is_some()).await;
        let admin = json!({"username": "admin", "password": "password"});
        let logged_in = http::with_token(&address, "", "POST /api/auth/", &admin).await;
        let session = logged_in.headers["set-cookie"].to_str().unwrap().split(';').next().unwrap().to_owned();
        let provider =
            Self { issuer: format!("http://{address}/api/oidc"), address, session, _process: process, _folder: folder };
        for scope in ["iot", "billing"] {
            provider.administer("POST /api/scope/", json!({"name": scope, "password_required": false})).await;
        }
        provider.administer("POST /api/mod/plugin/", provider.plugin(&new_key(), 3600)).await;
        provider
    }

    async fn administer(&self, route: &str, body: Value) {
        let headers = [("content-type", "application/json"), ("cookie", &self.session)];
        let reply = http::send(&self.address, route, &headers, body.to_string()).await.unwrap();
        assert_eq!(reply.status, 200, "{route}: {}", reply.body);
    }

    fn plugin(&self, [private, public]: &[String; 2], lifetime: u32) -> Value {
        let mut parameters = json!({"iss": self.issuer, "jwt-type": "rsa", "jwt-key-size": "256", "key": private,
            "cert": public, "jwks-show": true, "access-token-duration": lifetime, "allow-non-oidc": true});
        for grant in ["client", "id-token", "code", "token", "none", "password", "refresh"] {
            parameters[format!("auth-type-{grant}-enabled")] = matches!(grant, "client" | "id-token").into();
        }
        json!({"module": "oidc", "name": "oidc", "display_name": "oidc", "parameters": parameters})
    }

    /// From now on it publishes only this key, and its tokens last this many seconds.
    pub async fn sign_with(&self, key: &[String; 2], lifetime: u32) {
        self.administer("PUT /api/mod/plugin/oidc", self.plugin(key, lifetime)).await;
        self.administer("PUT /api/mod/plugin/oidc/reset", Value::Null).await;
    }

    pub async fn register(&self, client: &str) {
        let client = json!({"client_id": client, "confidential": true, "client_secret": "secret", "scope": ["iot", "billing"],
            "authorization_type": ["client_credentials"], "token_endpoint_auth_method": ["client_secret_post"]});
        self.administer("POST /api/client/", client).await;
    }

    pub async fn token(&self, client: &str, audience: &str) -> String {
        let form = format!("grant_type=client_credentials&scope={audience}&client_id={client}&client_secret=secret");
        let headers = [("content-type", "application/x-www-form-urlencoded")];
        let reply = http::send(&self.address, "POST /api/oidc/token", &headers, form).await.unwrap();
        reply.json()["access_token"].as_str().unwrap().into()
    }
}

/// An RSA key: the private half, and the public one.
pub fn new_key() -> [String; 2] {
    let private = run(Command::new("openssl").args(["genpkey", "-algorithm", "RSA"]), b"").ok();
    let public = run(Command::new("openssl").args(["pkey", "-pubout"]), private.as_bytes()).ok();
    [private, public]
}
