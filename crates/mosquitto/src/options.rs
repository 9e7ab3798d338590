//! The `plugin_opt_` lines of mosquitto.conf.

use std::{fs, path::PathBuf, time::Duration};

use thingward_engine::{Malformed, duration};
use thingward_link::{
    dial::{self, Address},
    token::Bearer,
};

const NAMES: &str = "server, token_file, name, serve_stale_for, disconnect_readers_within, tls_ca, tls_cert, tls_key or tls_server_name";

#[derive(Default)]
pub struct Options {
    pub address: Address,
    token_file: PathBuf,
    pub name: String,
    pub serve_stale_for: Duration,
    pub disconnect_readers_within: Duration,
}

impl Options {
    /// Fails with what to mend.
    pub fn parse(lines: &[(String, String)]) -> Result<Self, String> {
        let host = fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_else(|_| "mosquitto".into());
        let mut options = Self { name: host.trim().into(), ..Self::default() };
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
        Ok(options)
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), Malformed> {
        match name {
            "server" => self.address.url = value.into(),
            "token_file" => self.token_file = value.into(),
            "name" => self.name = value.into(),
            "serve_stale_for" => self.serve_stale_for = duration(value)?,
            "disconnect_readers_within" => self.disconnect_readers_within = duration(value)?,
            "tls_ca" => self.address.tls_ca = Some(value.into()),
            "tls_cert" => self.address.tls_cert = Some(value.into()),
            "tls_key" => self.address.tls_key = Some(value.into()),
            "tls_server_name" => self.address.tls_server_name = Some(value.into()),
            _ => return Err(Malformed(format!("there is no such option: use {NAMES}"))),
        }
        Ok(())
    }

    /// It reads the file anew, since the token may have been replaced.
    pub fn bearer(&self) -> Result<Bearer, String> {
        let in_words = |error| format!("plugin_opt_token_file: {error}");
        let bytes = dial::read(&self.token_file).map_err(in_words)?;
        Bearer::of(&String::from_utf8_lossy(&bytes)).map_err(in_words)
    }
}
