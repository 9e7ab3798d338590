//! Mosquitto with the plugin, on the example's settings in manifests/mosquitto.

mod connection;
mod version_5;
mod websocket;

use std::{fs, path::PathBuf, process::Command, sync::Arc};

pub use connection::{Connection, Login, Route};
use rcgen::DnType;
use rustls::ClientConfig;
use tempfile::TempDir;
use tokio::net::TcpStream;
pub use version_5::{Connection5, Login5, delayed_will};

use super::{
    Process, Ran, Server,
    certificates::{Authority, named},
    eventually,
    mqtt::PASSWORD,
    read, run,
    stack::next_ports,
};

const USERS: [&str; 6] = ["alice", "bob", "carol", "archiver", "pump-7", "valve-2"];

/// Cargo builds it beside each test program.
pub fn plugin() -> PathBuf {
    std::env::current_exe().unwrap().with_file_name("libthingward_mosquitto.so")
}

/// Debian's broker, unless the environment has THINGWARD_MOSQUITTO=conda.
fn program() -> PathBuf {
    let prefix = match std::env::var("THINGWARD_MOSQUITTO").as_deref() {
        Ok("conda") => std::env::var("CONDA_MOSQUITTO").expect("tools/isolate.sh sets CONDA_MOSQUITTO"),
        Ok(other) => panic!("THINGWARD_MOSQUITTO is {other}, and can only be conda"),
        Err(_) => "/usr".into(),
    };
    PathBuf::from(prefix).join("sbin/mosquitto")
}

/// Mosquitto's own plugin. It is Debian's for every broker, since conda-forge builds none.
pub fn dynamic_security() -> String {
    format!("/usr/lib/{}-linux-gnu/mosquitto_dynamic_security.so", std::env::consts::ARCH)
}

/// A broker that has yet to start.
pub struct Settings {
    pub text: String,
    pub port: u16,
    pub folder: TempDir,
    pub environment: Vec<(&'static str, String)>,
    authority: Authority,
}

pub struct Mosquitto {
    pub process: Process,
    pub settings: Settings,
}

impl Settings {
    pub fn following(server: &Server) -> Self {
        Self::at(&server.api.address, server.replica_token())
    }

    pub fn at(address: &str, token: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let port = next_ports(3);
        let here = folder.path().display().to_string();
        let text = read("manifests/mosquitto/mosquitto.conf")
            .replace("listener 1883", &format!("user root\nset_tcp_nodelay true\nlistener {port} 127.0.0.1"))
            .replace("/usr/lib/libthingward_mosquitto.so", plugin().to_str().unwrap())
            .replace("authz.iot.svc:4466", address)
            .replace("plugin_opt_login true", &format!("password_file {here}/passwords"))
            .replace("/run/secrets/thingward", &here)
            .replace("/mosquitto/data", &here);
        fs::write(folder.path().join("replica"), token).unwrap();
        Self { text, port, folder, environment: Vec::new(), authority: Authority::new() }.with_users(USERS)
    }

    pub fn file(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    pub fn with_users(self, users: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let lines: String = users.into_iter().map(|user| format!("{}:{PASSWORD}\n", user.as_ref())).collect();
        fs::write(self.file("passwords"), lines).unwrap();
        run(Command::new("mosquitto_passwd").args(["-U", &self.file("passwords")]), b"").ok();
        self
    }

    pub fn with(mut self, lines: &str) -> Self {
        self.text += &format!("{lines}\n");
        self
    }

    /// Clients log in by key, as in the example, and no longer by the password file.
    pub fn with_keys(self) -> Self {
        self.without("password_file").with("plugin_opt_login true")
    }

    pub fn with_websockets(self) -> Self {
        let listener = format!("listener {} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4", self.port + 2);
        self.with(&listener)
    }

    /// A client that loses a right then stays connected, so that a test can see what else it gets.
    pub fn keeping_readers(self) -> Self {
        self.with("plugin_opt_disconnect_readers_within 0s")
    }

    /// Takes out the lines that begin so.
    pub fn without(mut self, start: &str) -> Self {
        self.text = self.text.split_inclusive('\n').filter(|line| !line.starts_with(start)).collect();
        self
    }

    /// Adds a listener on the next port, where a certificate's name is the user's.
    pub fn with_certificates(self) -> Self {
        self.authority.issue("127.0.0.1", self.folder.path());
        let [ca, certificate, key] = ["ca.crt", "tls.crt", "tls.key"].map(|name| self.file(name));
        let listener = format!(
            "listener {} 127.0.0.1\ncafile {ca}\ncertfile {certificate}\nkeyfile {key}\n\
             require_certificate true\nuse_identity_as_username true",
            self.port + 1
        );
        self.with(&listener)
    }

    pub fn save(&self) {
        fs::write(self.file("mosquitto.conf"), &self.text).unwrap();
    }

    fn command(&self) -> Command {
        self.save();
        let mut command = Command::new(program());
        command.args(["-c", &self.file("mosquitto.conf")]).envs(self.environment.clone());
        command
    }

    /// For settings that it must refuse.
    pub async fn fail(&self) -> Ran {
        let mut process = Process::start(&mut self.command());
        eventually("Mosquitto ends", async || {
            assert!(!process.log().contains(" running\n"), "it has started");
            process.child.try_wait().unwrap().is_some()
        })
        .await;
        Ran { code: process.child.wait().unwrap().code().unwrap(), out: String::new(), err: process.log() }
    }

    /// Waits only until it listens.
    pub async fn launch(self) -> Mosquitto {
        let mut process = Process::start(&mut self.command());
        eventually("Mosquitto listens", async || {
            assert_eq!(process.child.try_wait().unwrap().map(|status| status.to_string()), None, "it has ended");
            TcpStream::connect(("127.0.0.1", self.port)).await.is_ok()
        })
        .await;
        Mosquitto { process, settings: self }
    }

    pub async fn start(self) -> Mosquitto {
        let broker = self.launch().await;
        broker.is_answering(true).await;
        broker
    }
}

impl Mosquitto {
    pub async fn following(server: &Server) -> Self {
        Settings::following(server).start().await
    }

    /// Waits until that is what its log last said.
    pub async fn is_answering(&self, wanted: bool) {
        let says = || {
            let log = self.process.log();
            log.rfind("thingward: answering") > log.rfind("thingward: no lease")
        };
        eventually(&format!("answering is {wanted}"), async || says() == wanted).await;
    }

    pub async fn logs(&self, part: &str) {
        eventually(&format!("Mosquitto logs {part}"), async || self.process.log().contains(part)).await;
    }

    /// Has it read its settings again.
    pub async fn reload(&self) {
        let reloads = || self.process.log().matches("Reloading config").count();
        let before = reloads();
        self.settings.save();
        self.process.signal("HUP");
        eventually("Mosquitto reloads", async || reloads() > before).await;
    }

    /// How many times a client with that id has been kicked.
    pub fn kicks(&self, client_id: &str) -> usize {
        self.disconnections(client_id, "administrative action")
    }

    /// Waits until the broker has seen a client close its socket.
    pub async fn has_lost(&self, client_id: &str) {
        eventually(&format!("{client_id} is gone"), async || self.disconnections(client_id, "closed") > 0).await;
    }

    /// Versions 2.0 and 2.1 word these lines differently.
    fn disconnections(&self, client_id: &str, cause: &str) -> usize {
        let log = self.process.log();
        let causes = log.lines().filter_map(|line| Some(line.split_once(&format!("Client {client_id} "))?.1));
        causes.filter(|text| text.contains(cause)).count()
    }

    /// It saves its sessions, and must end well.
    pub fn stop(mut self) -> Settings {
        self.process.signal("TERM");
        assert!(self.process.child.wait().unwrap().success(), "{}", self.process.log());
        self.settings
    }

    async fn dial(&self, user: &str, route: Route) -> Box<dyn connection::Stream> {
        let stream = TcpStream::connect(("127.0.0.1", self.settings.port + route as u16)).await.unwrap();
        stream.set_nodelay(true).unwrap();
        match route {
            Route::Tcp => Box::new(stream),
            Route::Certificate => {
                let connector = tokio_rustls::TlsConnector::from(Arc::new(self.tls_as(user)));
                Box::new(connector.connect("127.0.0.1".try_into().unwrap(), stream).await.unwrap())
            }
            Route::WebSocket => Box::new(websocket::over(stream).await),
        }
    }

    /// Nothing if it is refused.
    pub async fn try_connect(&self, login: Login) -> Option<Connection> {
        Connection::open(self.dial(&login.user, login.route).await, login).await
    }

    pub async fn connect(&self, login: impl Into<Login>) -> Connection {
        self.try_connect(login.into()).await.expect("the login is refused")
    }

    pub async fn subscriber(&self, login: impl Into<Login>, filter: &str) -> Connection {
        let mut connection = self.connect(login).await;
        assert_eq!(connection.subscribe(filter).await, Some(true), "{filter}");
        connection
    }

    /// The folder with its tls.crt, tls.key and ca.crt.
    pub fn certify(&self, user: &str) -> PathBuf {
        let folder = self.settings.folder.path().join(user);
        let mut parameters = named("client");
        parameters.distinguished_name.push(DnType::CommonName, user);
        self.settings.authority.issue_as(parameters, &folder);
        folder
    }

    fn tls_as(&self, user: &str) -> ClientConfig {
        let folder = self.certify(user);
        let [ca, certificate, key] = ["ca.crt", "tls.crt", "tls.key"].map(|name| fs::read(folder.join(name)).unwrap());
        thingward_link::tls::client(Some(&ca), Some((&certificate, &key))).unwrap()
    }
}
