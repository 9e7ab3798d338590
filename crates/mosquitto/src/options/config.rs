//! The broker's own settings. Mosquitto shows a plugin none of them, so they are read from its files.

#[cfg(test)]
mod tests;

use std::{
    ffi::OsStr,
    fs,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

/// The broker's settings that matter to the plugin.
#[derive(Default)]
pub struct Config {
    pub has_acl_file: bool,
    /// Whether some listener takes the user name from a certificate. The plugin is not asked about those logins.
    pub has_certificate_logins: bool,
    pub bridges: Vec<Bridge>,
    /// The names of each plugin's options, in the order in which the plugins are loaded.
    plugins: Vec<Vec<String>>,
    checks_retain_source: bool,
    is_per_listener: bool,
    /// Whether the first plugin is named by 2.1's `plugin_load`, and so serves only the listeners that ask for it.
    is_first_for_some_listeners: bool,
    persists_in_sqlite: bool,
    auto_id_prefix: Option<String>,
}

/// A connection that this broker makes to another. Mosquitto asks no plugin about what it carries.
#[derive(Default)]
pub struct Bridge {
    pub name: String,
    /// The client id of the bridge's session in this broker.
    pub client_id: String,
    remote_client_id: Option<String>,
    /// The filters of the local topics that the bridge sends out.
    outgoing: Vec<String>,
}

pub fn host_name() -> String {
    fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_else(|_| "mosquitto".into()).trim().into()
}

impl Config {
    /// Reads the files that the broker was started with.
    pub fn read() -> Result<Self, String> {
        let command = read(Path::new("/proc/self/cmdline"))?;
        let words = Vec::from_iter(command.split(|&byte| byte == 0).map(OsStr::from_bytes));
        let mut config = Self::default();
        for pair in words.windows(2).filter(|pair| pair[0] == "-c" || pair[0] == "--config-file") {
            config.add_file(Path::new(pair[1]), true)?;
        }
        for bridge in config.bridges.iter_mut().filter(|bridge| bridge.client_id.is_empty()) {
            let remote = bridge.remote_client_id.take().unwrap_or_else(|| format!("{}.{}", host_name(), bridge.name));
            bridge.client_id = format!("local.{remote}");
        }
        Ok(config)
    }

    /// Fails if some setting would let messages bypass the plugin.
    pub fn check(&self) -> Result<(), &'static str> {
        let is_ours =
            |options: &Vec<String>| ["server", "token_file"].iter().all(|it| options.contains(&it.to_string()));
        if self.is_per_listener {
            Err("remove `per_listener_settings true` from the broker's settings. With it, Mosquitto does not tell the \
                 plugin of every listener and session, so a client could keep what it has lost")
        } else if !self.plugins.first().is_some_and(is_ours) {
            Err("name this plugin before any other in the broker's settings. The first plugin that answers wins, so \
                 an earlier one could allow what Thingward denies")
        } else if self.is_first_for_some_listeners {
            Err(
                "load this plugin with `plugin`, and not with `plugin_load`. Otherwise a listener can go unchecked, and \
                 the broker's own files answer before it",
            )
        } else if self.persists_in_sqlite {
            Err(
                "use `persistence true` in the place of the plugin persist-sqlite, which brings back retained messages \
                 whose senders have lost the right to send them",
            )
        } else if !self.checks_retain_source {
            Err("add `check_retain_source true` to the broker's settings. Without it, a retained message is still \
                 delivered after its sender has lost the right to send it")
        } else {
            Ok(())
        }
    }

    pub fn has_other_plugins(&self) -> bool {
        self.plugins.len() > 1
    }

    /// Whether the id has the form that Mosquitto gives to a client that sends none.
    pub fn is_assigned(&self, client_id: &str) -> bool {
        let is_uuid = |text: &str| {
            text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
                && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'A'..=b'F' | b'-'))
        };
        client_id.strip_prefix(self.auto_id_prefix.as_deref().unwrap_or("auto-")).is_some_and(is_uuid)
    }

    pub fn bridge_with_id(&self, client_id: &str) -> Option<&Bridge> {
        self.bridges.iter().find(|bridge| bridge.client_id == client_id)
    }

    /// Finds a bridge that sends the topic out to another broker.
    pub fn bridge_sending(&self, topic: &str) -> Option<&Bridge> {
        self.bridges.iter().find(|bridge| bridge.outgoing.iter().any(|filter| matches(filter, topic)))
    }

    /// Reads the settings in one file. Like Mosquitto, it follows `include_dir` only in the main file.
    fn add_file(&mut self, path: &Path, is_main: bool) -> Result<(), String> {
        for line in String::from_utf8_lossy(&read(path)?).lines() {
            let Some((name, value)) = line.trim_start_matches(' ').split_once(' ') else { continue };
            if name == "include_dir" && is_main {
                files_in(Path::new(value))?.iter().try_for_each(|file| self.add_file(file, false))?;
            } else {
                self.set(name, value.trim());
            }
        }
        Ok(())
    }

    fn set(&mut self, name: &str, value: &str) {
        let is_on = matches!(value.split(' ').next(), Some("true" | "1"));
        match (name, self.bridges.last_mut()) {
            ("acl_file", _) => self.has_acl_file = true,
            ("auto_id_prefix", _) => self.auto_id_prefix = Some(value.into()),
            ("check_retain_source", _) => self.checks_retain_source = is_on,
            ("per_listener_settings", _) => self.is_per_listener = is_on,
            ("use_identity_as_username" | "use_subject_as_username", _) => self.has_certificate_logins |= is_on,
            ("plugin" | "auth_plugin" | "global_plugin" | "plugin_load", _) => {
                self.is_first_for_some_listeners |= name == "plugin_load" && self.plugins.is_empty();
                self.persists_in_sqlite |= value.ends_with("mosquitto_persist_sqlite.so");
                self.plugins.push(Vec::new());
            }
            ("connection", _) => {
                let name = value.split(' ').next().unwrap_or_default().into();
                self.bridges.push(Bridge { name, ..Bridge::default() });
            }
            ("local_clientid", Some(bridge)) => bridge.client_id = value.into(),
            ("remote_clientid" | "clientid", Some(bridge)) => bridge.remote_client_id = Some(value.into()),
            ("topic", Some(bridge)) => bridge.outgoing.extend(outgoing_filter(value)),
            _ => {
                let option = name.strip_prefix("plugin_opt_").or_else(|| name.strip_prefix("auth_opt_"));
                if let Some((option, options)) = option.zip(self.plugins.last_mut()) {
                    options.push(option.into());
                }
            }
        }
    }
}

/// Returns the local filter of a bridge's `topic PATTERN [DIRECTION [QOS [LOCAL_PREFIX ...]]]`, or `None` if that line
/// only brings messages in.
fn outgoing_filter(value: &str) -> Option<String> {
    let words = Vec::from_iter(value.split_whitespace().map(|word| if word == "\"\"" { "" } else { word }));
    let is_incoming = words.get(1).is_some_and(|direction| direction.eq_ignore_ascii_case("in"));
    let mut after_pattern = words.iter().skip(1).take_while(|word| !word.starts_with('#'));
    let prefix = after_pattern.nth(2).copied().unwrap_or_default();
    words.first().filter(|_| !is_incoming).map(|pattern| format!("{prefix}{pattern}"))
}

fn matches(filter: &str, topic: &str) -> bool {
    let mut levels = topic.split('/');
    for wanted in filter.split('/') {
        if wanted == "#" {
            return true;
        }
        if !levels.next().is_some_and(|level| wanted == "+" || wanted == level) {
            return false;
        }
    }
    levels.next().is_none()
}

/// Lists the `.conf` files of a folder, in the order in which Mosquitto reads them.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>, String> {
    let paths = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = paths.map_err(|error| unreadable(folder, &error))?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "conf"));
    files.sort_by_key(|file| (file.as_os_str().to_ascii_uppercase(), file.clone()));
    Ok(files)
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    fs::read(path).map_err(|error| unreadable(path, &error))
}

fn unreadable(path: &Path, error: &std::io::Error) -> String {
    format!("the plugin checks the broker's settings, so the broker's user must be able to read {path:?}: {error}")
}
