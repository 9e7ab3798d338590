//! Parses the `plugin_opt_` lines of mosquitto.conf.

mod config;

use std::{path::PathBuf, time::Duration};

pub use config::Config;
use thingward_engine::{Malformed, duration};
use thingward_link::{
    dial::{self, Address},
    token::Bearer,
};

const NAMES: &str = "server, token_file, name, login, other_acls, bridges, serve_stale_for, state_file, \
                     disconnect_readers_within, tls_ca, tls_cert, tls_key or tls_server_name";

#[derive(Default)]
pub struct Options {
    pub address: Address,
    token_file: PathBuf,
    pub name: String,
    /// Whether the plugin lets in a client whose password is one of its keys.
    pub login: bool,
    pub serve_stale_for: Duration,
    /// Where the rights are kept for a start with no sidecar.
    pub state_file: Option<PathBuf>,
    /// How recent a delivery must be for the loss of its right to disconnect the reader. `None` means no limit.
    pub disconnect_readers_within: Option<Duration>,
    /// Whether the broker's own ACLs still apply. With `None`, the Authorizer's mode determines that.
    pub other_acls: Option<OtherAcls>,
    /// The names of the bridges whose retained messages are delivered.
    pub bridges: Vec<String>,
}

/// Whether the broker's `acl_file`, and the ACLs of its other plugins, still apply.
#[derive(Clone, Copy, PartialEq)]
pub enum OtherAcls {
    /// Both the other ACLs and Thingward must allow.
    Keep,
    /// Thingward alone decides.
    Ignore,
}

impl Options {
    /// Parses the options from their names and values. An error says what to correct.
    pub fn parse(lines: &[(String, String)]) -> Result<Self, String> {
        let mut options = Self { name: config::host_name(), ..Self::default() };
        for (name, value) in lines {
            options.set(name, value.trim()).map_err(|error| format!("plugin_opt_{}: {error}", name.escape_debug()))?;
        }
        let address = &options.address;
        if address.url.is_empty() {
            return Err("plugin_opt_server is missing: give a URL such as http://authz.iot.svc:4466".into());
        }
        if options.token_file.as_os_str().is_empty() {
            return Err("plugin_opt_token_file is missing: give a file with the replica token".into());
        }
        if address.tls_cert.is_some() != address.tls_key.is_some() {
            return Err("plugin_opt_tls_cert and plugin_opt_tls_key go together".into());
        }
        if options.state_file.is_some() && options.serve_stale_for.is_zero() {
            return Err(
                "plugin_opt_state_file needs plugin_opt_serve_stale_for, which says how long it is good for".into()
            );
        }
        Ok(options)
    }

    /// Fails if the options do not fit the broker's own settings, or if those are unsafe.
    pub fn check_against(&self, config: &Config) -> Result<(), String> {
        config.check()?;
        match self.bridges.iter().find(|&name| config.bridges.iter().all(|bridge| bridge.name != *name)) {
            Some(name) => Err(format!("plugin_opt_bridges: the broker has no `connection` named {name:?}")),
            None => Ok(()),
        }
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), Malformed> {
        match name {
            "server" => self.address.url = value.into(),
            "token_file" => self.token_file = value.into(),
            "name" => self.name = value.into(),
            "login" => self.login = value.parse().map_err(|_| Malformed::new(value, "is neither true nor false"))?,
            "serve_stale_for" => self.serve_stale_for = duration(value)?,
            "state_file" => self.state_file = Some(value.into()),
            "disconnect_readers_within" => self.disconnect_readers_within = Some(duration(value)?),
            "other_acls" if value == "keep" => self.other_acls = Some(OtherAcls::Keep),
            "other_acls" if value == "ignore" => self.other_acls = Some(OtherAcls::Ignore),
            "other_acls" => return Err(Malformed(format!("{value:?} is neither keep nor ignore"))),
            "bridges" => self.bridges.extend(value.split_whitespace().map(String::from)),
            "tls_ca" => self.address.tls_ca = Some(value.into()),
            "tls_cert" => self.address.tls_cert = Some(value.into()),
            "tls_key" => self.address.tls_key = Some(value.into()),
            "tls_server_name" => self.address.tls_server_name = Some(value.into()),
            _ => return Err(Malformed(format!("there is no such option: use {NAMES}"))),
        }
        Ok(())
    }

    /// Reads the token from its file. It does so on each call, because the token may have been replaced.
    pub fn bearer(&self) -> Result<Bearer, String> {
        let in_words = |error| format!("plugin_opt_token_file: {error}");
        let bytes = dial::read(&self.token_file).map_err(in_words)?;
        Bearer::of(&String::from_utf8_lossy(&bytes)).map_err(in_words)
    }
}
