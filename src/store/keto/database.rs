//! Connections to PostgreSQL from the URL that Keto is given.

mod verifier;

use std::{collections::HashMap, io, ops, sync::Arc, time::Duration};

use futures::future::poll_fn;
use percent_encoding::percent_decode_str;
use tokio::{sync::mpsc, task::AbortHandle};
use tokio_postgres::{
    AsyncMessage, Client, Config,
    config::{SslMode, TargetSessionAttrs},
    error::SqlState,
};
use tokio_postgres_rustls::MakeRustlsConnect;
use verifier::Verifier;

use super::PATIENCE;
use crate::tls;

/// No message here may hold the URL, which holds the password.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the database URL {0}")]
    Url(String),
    #[error("the database's TLS settings are wrong: {0}")]
    Tls(#[from] tls::Error),
    #[error("PostgreSQL: {}", cause(.0))]
    Postgres(#[from] tokio_postgres::Error),
    #[error("PostgreSQL did not answer in time")]
    Timeout,
    #[error("the change log cannot be read: {0}")]
    Log(String),
    #[error("the database belongs to the namespace {0:?}: give this Authorizer a database of its own")]
    NotOurs(String),
    #[error("the database has format {0}, from a later release of Thingward: upgrade")]
    NewerFormat(i32),
}

impl Error {
    /// Whether the server is out of reach or still starting, as opposed to having refused us.
    pub fn may_pass(&self) -> bool {
        let Self::Postgres(error) = self else { return matches!(self, Self::Timeout) };
        if let Some(code) = error.code() {
            return [SqlState::CANNOT_CONNECT_NOW, SqlState::TOO_MANY_CONNECTIONS].contains(code);
        }
        // A certificate that does not verify comes as invalid data.
        let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref::<io::Error>());
        error.is_closed() || cause.is_some_and(|cause| cause.kind() != io::ErrorKind::InvalidData)
    }
}

fn cause(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(error), _) => error.message().into(),
        (None, Some(source)) => format!("{error}: {source}"),
        (None, None) => error.to_string(),
    }
}

pub async fn within<T, E: Into<Error>>(limit: Duration, work: impl Future<Output = Result<T, E>>) -> Result<T, Error> {
    tokio::time::timeout(limit, work).await.map_err(|_| Error::Timeout)?.map_err(Into::into)
}

#[derive(Clone)]
pub struct Database {
    config: Arc<Config>,
    parameters: Arc<HashMap<String, String>>,
}

/// Dropping it closes the socket at once, even if the server has stopped answering.
pub struct Connection {
    client: Client,
    driver: AbortHandle,
    pub notifications: mpsc::UnboundedReceiver<String>,
}

impl Database {
    /// Parameters that only Keto knows, such as its pool's size, are passed over.
    pub fn parse(url: &str) -> Result<Self, Error> {
        Self::parse_over(url, HashMap::new())
    }

    /// As in Keto's driver, two variables stand in for parameters that the URL leaves out.
    pub fn parse_in_environment(url: &str) -> Result<Self, Error> {
        let mut defaults = HashMap::new();
        for (variable, parameter) in [("PGSSLMODE", "sslmode"), ("PGSSLROOTCERT", "sslrootcert")] {
            if let Some(value) = std::env::var(variable).ok().filter(|value| !value.is_empty()) {
                defaults.insert(parameter.into(), value);
            }
        }
        Self::parse_over(url, defaults)
    }

    fn parse_over(url: &str, mut parameters: HashMap<String, String>) -> Result<Self, Error> {
        let form = || Error::Url("is not of the form postgres://USER:PASSWORD@HOST:PORT/NAME, percent-encoded".into());
        let (base, query) = url.trim().split_once('?').unwrap_or((url.trim(), ""));
        if !base.starts_with("postgres://") && !base.starts_with("postgresql://") {
            return Err(form());
        }
        let mut config: Config = base.parse().map_err(|_| form())?;
        let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
        parameters.extend(pairs.map(|(key, value)| (decode(key), decode(value))));
        for (key, value) in &parameters {
            match (key.as_str(), value.as_str()) {
                ("user", _) => config.user(value),
                ("password", _) => config.password(value),
                ("options", _) => config.options(value),
                ("search_path", _) => config.options(format!("-c search_path={value}")),
                ("target_session_attrs", "read-write") => config.target_session_attrs(TargetSessionAttrs::ReadWrite),
                ("sslmode", "disable") => config.ssl_mode(SslMode::Disable),
                ("sslmode", "allow" | "prefer") => config.ssl_mode(SslMode::Prefer),
                ("sslmode", "require" | "verify-ca" | "verify-full") => config.ssl_mode(SslMode::Require),
                ("sslmode", _) => return Err(Error::Url("has an sslmode that PostgreSQL does not know".into())),
                _ => continue,
            };
        }
        config.application_name("thingward").keepalives_idle(Duration::from_secs(10));
        Ok(Self { config: Arc::new(config), parameters: Arc::new(parameters) })
    }

    /// Where the data is, without the credentials.
    pub fn location(&self) -> String {
        let name = self.config.get_dbname().or(self.config.get_user());
        format!("{:?} {:?} {name:?}", self.config.get_hosts(), self.config.get_ports())
    }

    /// Reads the files anew for each connection, so that renewed certificates are used.
    fn tls(&self) -> Result<MakeRustlsConnect, Error> {
        let file = |key: &str| {
            let path = self.parameters.get(key).filter(|path| *path != "system");
            let unreadable = |error| Error::Url(format!("names a file in {key} that cannot be read: {error}"));
            path.map(std::fs::read).transpose().map_err(unreadable)
        };
        let (ca, chain, key) = (file("sslrootcert")?, file("sslcert")?, file("sslkey")?);
        let mode = self.parameters.get("sslmode").map_or("prefer", String::as_str);
        let mut config = tls::client(ca.as_deref(), chain.as_deref().zip(key.as_deref()))?;
        if mode != "verify-full" {
            let checks_chain = mode == "verify-ca" || mode == "require" && ca.is_some();
            let roots = checks_chain.then(|| tls::roots(ca.as_deref())).transpose()?;
            let algorithms = config.crypto_provider().signature_verification_algorithms;
            config.dangerous().set_certificate_verifier(Arc::new(Verifier { roots, algorithms }));
        }
        Ok(MakeRustlsConnect::new(config))
    }

    pub(super) async fn connect(&self) -> Result<Connection, Error> {
        let (client, mut connection) = within(2 * PATIENCE, self.config.connect(self.tls()?)).await?;
        let (sender, notifications) = mpsc::unbounded_channel();
        let driver = tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await {
                if let AsyncMessage::Notification(notification) = message {
                    let _ = sender.send(notification.payload().to_owned());
                }
            }
        });
        Ok(Connection { client, driver: driver.abort_handle(), notifications })
    }
}

impl ops::Deref for Connection {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl ops::DerefMut for Connection {
    fn deref_mut(&mut self) -> &mut Client {
        &mut self.client
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.driver.abort();
    }
}
