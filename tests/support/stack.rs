//! Real PostgreSQL, PgBouncer and Keto, as processes. Run under tools/isolate.sh or in the cluster.

use std::{
    fs,
    os::unix::{
        fs::{PermissionsExt, chown},
        process::CommandExt,
    },
    process::Command,
    sync::atomic::{AtomicU16, Ordering},
};

use serde_json::json;
use tempfile::TempDir;

use super::{
    Api, OPERATOR_TOKEN, Process, SIGNING_KEY, Server, TOKEN, api::settings, certificates::Authority, eventually, http,
    process::binary, run,
};

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;
pub const PASSWORD: &str = "database-password-of-the-tests";

pub fn next_port() -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(20000);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

fn unprivileged(program: &str) -> Command {
    let mut command = Command::new(program);
    command.uid(NOBODY).gid(NOBODY).current_dir("/");
    command
}

pub struct Postgres {
    process: Option<Process>,
    host: String,
    port: u16,
    settings: Vec<String>,
    /// Holds the data, the socket, and a certificate for its host with its authority.
    pub folder: TempDir,
}

impl Postgres {
    /// The role `keto` owns the database `keto`, and is no superuser.
    pub async fn start(host: &str, settings: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let path = folder.path();
        Authority::new().issue(if host == "127.0.0.1" { "localhost" } else { host }, path);
        fs::set_permissions(path.join("tls.key"), fs::Permissions::from_mode(0o600)).unwrap();
        [path, &path.join("tls.key")].iter().for_each(|path| chown(path, Some(NOBODY), None).unwrap());
        let flags =
            ["-U", "postgres", "--no-sync", "-E", "UTF8", "--locale=C", "--auth-local=trust", "--auth-host=reject"];
        run(unprivileged("initdb").args(flags).arg(path.join("data")), b"").ok();
        fs::write(path.join("data/pg_hba.conf"), "local all all trust\nhost all all all scram-sha-256\n").unwrap();
        let own = ["ssl=on", "ssl_cert_file=../tls.crt", "ssl_key_file=../tls.key"];
        let settings = own.iter().chain(settings).map(|setting| format!("--{setting}")).collect();
        let mut postgres = Self { process: None, host: host.into(), port: next_port(), settings, folder };
        postgres.resume().await;
        postgres.psql(
            "postgres",
            &format!("CREATE ROLE keto LOGIN PASSWORD '{PASSWORD}'; CREATE DATABASE keto OWNER keto"),
        );
        postgres
    }

    pub async fn resume(&mut self) {
        let (path, port) = (self.folder.path(), self.port.to_string());
        let mut command = unprivileged("postgres");
        command.args(["-h", &self.host, "-p", &port, "-k"]).arg(path).arg("-D").arg(path.join("data"));
        self.process = Some(Process::start(command.args(&self.settings)));
        eventually("PostgreSQL starts", async || {
            run(Command::new("pg_isready").args(["-h", &self.host, "-p", &port]), b"").code == 0
        })
        .await;
    }

    /// Stops it with no checkpoint, as a power cut would.
    pub fn crash(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.signal("QUIT");
            process.child.wait().unwrap();
        }
    }

    pub fn address(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }

    pub fn psql(&self, database: &str, sql: &str) -> String {
        let mut psql = Command::new("psql");
        psql.args([
            "-XAtq",
            "-v",
            "ON_ERROR_STOP=1",
            "-U",
            "postgres",
            "-p",
            &self.port.to_string(),
            "-d",
            database,
            "-h",
        ]);
        run(psql.arg(self.folder.path()), sql.as_bytes()).ok().trim().into()
    }

    pub fn sql(&self, sql: &str) -> String {
        self.psql("keto", sql)
    }

    /// Every row of `members`, duplicates included, in order.
    pub fn rows(&self) -> Vec<String> {
        self.sql(ROWS).lines().map(String::from).collect()
    }

    /// PgBouncer in transaction mode, and its address.
    pub async fn pooler(&self) -> (Process, String) {
        let (path, port) = (self.folder.path(), next_port());
        fs::write(path.join("users"), format!("\"keto\" \"{PASSWORD}\"\n")).unwrap();
        let (host, users) = (&self.host, path.join("users"));
        let config = format!(
            "[databases]\nketo = host={host} port={}\n[pgbouncer]\nlisten_addr = {host}\nlisten_port = {port}\nunix_socket_dir =\n\
             pool_mode = transaction\nauth_type = scram-sha-256\nauth_file = {}\n",
            self.port,
            users.display()
        );
        fs::write(path.join("pgbouncer.ini"), config).unwrap();
        let process = Process::start(unprivileged("pgbouncer").arg(path.join("pgbouncer.ini")));
        process.line_with("process up");
        (process, format!("{host}:{port}"))
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
    }
}

pub const ROWS: &str = "
    SELECT o.string_representation || '#' || relation || '@' ||
           coalesce('(' || s.string_representation || '#' || subject_set_relation || ')', s.string_representation) COLLATE \"C\"
    FROM keto_relation_tuples JOIN keto_uuid_mappings o ON o.id = object
    JOIN keto_uuid_mappings s ON s.id = coalesce(subject_id, subject_set_object) WHERE namespace = 'members' ORDER BY 1;";

/// A condition for the rows whose object is this text.
pub fn object_is(text: &str) -> String {
    format!("object = (SELECT id FROM keto_uuid_mappings WHERE string_representation = '{text}')")
}

/// Inserts as Keto does, from a query that gives an object, a relation, a subject and the subject's relation or NULL.
pub fn insert_by_sql(rows: &str) -> String {
    let id = |text: &str| format!("uuid_generate_v5((SELECT id FROM networks), {text})");
    format!(
        r#"BEGIN; SET client_min_messages = warning; CREATE EXTENSION IF NOT EXISTS "uuid-ossp";
        CREATE TEMP TABLE given (o, r, s, sr) ON COMMIT DROP AS {rows};
        CREATE TEMP TABLE ids ON COMMIT DROP AS SELECT {} AS id, t FROM (SELECT o AS t FROM given UNION SELECT s FROM given) texts;
        INSERT INTO keto_uuid_mappings SELECT id, t FROM ids ON CONFLICT DO NOTHING;
        INSERT INTO keto_relation_tuples (shard_id, nid, namespace, object, relation, subject_id, subject_set_namespace,
                                          subject_set_object, subject_set_relation, commit_time)
        SELECT gen_random_uuid(), (SELECT id FROM networks), 'members', a.id, r, CASE WHEN sr IS NULL THEN b.id END,
               CASE WHEN sr IS NOT NULL THEN 'members' END, CASE WHEN sr IS NOT NULL THEN b.id END, sr, now()
        FROM given JOIN ids a ON a.t = o JOIN ids b ON b.t = s; COMMIT;"#,
        id("t")
    )
}

pub fn dsn(address: &str) -> String {
    format!("postgres://keto:{PASSWORD}@{address}/keto?sslmode=disable&max_conns=16&max_idle_conns=16")
}

/// The pinned Keto, or the one that KETO_BIN names.
pub fn keto_command() -> Command {
    Command::new(std::env::var("KETO_BIN").unwrap_or_else(|_| "keto".into()))
}

pub struct Keto {
    pub process: Process,
    pub read: Api,
    pub write: Api,
}

pub struct Stack {
    pub keto: Keto,
    pub postgres: Postgres,
    /// How Keto and the sidecars reach the database.
    pub url: String,
}

impl Stack {
    pub async fn start() -> Self {
        Self::on(Postgres::start("127.0.0.1", &["fsync=off"]).await).await
    }

    pub async fn on(postgres: Postgres) -> Self {
        let url = dsn(&postgres.address());
        Self::with_url(postgres, &url).await
    }

    pub async fn with_url(postgres: Postgres, url: &str) -> Self {
        let config = postgres.folder.path().join("keto.json");
        let ports = [(); 4].map(|()| next_port());
        let [read, write, metrics, opl] = ports.map(|port| json!({"host": "127.0.0.1", "port": port}));
        let settings = json!({
            "dsn": url,
            "namespaces": [{"id": 0, "name": "members"}, {"id": 1, "name": "declared"}],
            "serve": {"read": read, "write": write, "metrics": metrics, "opl": opl},
            "limit": {"max_read_depth": 65535, "max_read_width": 65535},
            "log": {"level": "error"},
        });
        fs::write(&config, settings.to_string()).unwrap();
        run(keto_command().args(["migrate", "up", "--yes", "--config"]).arg(&config), b"").ok();
        let process = Process::start(keto_command().args(["serve", "--sqa-opt-out", "--config"]).arg(&config));
        let [read, write, ..] = ports.map(|port| Api::at(&format!("127.0.0.1:{port}")));
        for api in [&read, &write] {
            eventually("Keto starts", async || {
                http::get(&api.address, "/health/ready").await.is_some_and(|it| it.status == 200)
            })
            .await;
        }
        Self { keto: Keto { process, read, write }, postgres, url: url.into() }
    }

    /// Starts a sidecar, without waiting for it to be ready.
    pub fn launch(&self, dsn: &str, keto_write: &str, flags: &[&str]) -> Server {
        let folder = TempDir::new().unwrap();
        for (name, secret) in [("platform", TOKEN), ("operator", OPERATOR_TOKEN), ("key", SIGNING_KEY)] {
            fs::write(folder.path().join(name), secret).unwrap();
        }
        let mut command = binary();
        command.env("DSN", dsn).args([
            "sidecar",
            "-n",
            "tests",
            "--keto-read",
            &self.keto.read.address,
            "--keto-write",
            keto_write,
        ]);
        Server::start(
            command.arg("--tokens").arg(folder.path()).arg("--signing-key").arg(folder.path().join("key")).args(flags),
            folder,
        )
    }

    /// A sidecar that holds a lease, reaching the database and Keto at these addresses.
    pub async fn sidecar_via(&self, database: &str, keto_write: &str, flags: &[&str]) -> Server {
        self.leased_sidecar(&dsn(database), keto_write, flags).await
    }

    pub async fn leased_sidecar(&self, url: &str, keto_write: &str, flags: &[&str]) -> Server {
        let sidecar = self.launch(url, keto_write, flags);
        eventually("the sidecar holds a lease", async || sidecar.metric("thingward_lease_held").await == 1.0).await;
        sidecar
    }

    pub async fn sidecar(&self) -> Server {
        self.leased_sidecar(&self.url, &self.keto.write.address, &[]).await
    }

    /// A sidecar through which runtime grants have been allowed, in term 1.
    pub async fn first_sidecar(&self) -> Server {
        let sidecar = self.sidecar().await;
        sidecar.api.declare(sidecar.api.claim().await, &[], &[&settings("Runtime", "Allow")]).await.unwrap();
        sidecar
    }
}
