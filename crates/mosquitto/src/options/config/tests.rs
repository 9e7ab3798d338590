use super::*;

/// The lines that load the plugin safely.
const PLUGIN: [&str; 4] =
    ["plugin thingward.so", "plugin_opt_server url", "plugin_opt_token_file token", "check_retain_source true"];

impl Config {
    /// Makes the settings of a broker that loads the plugin, and then has these lines in mosquitto.conf.
    pub fn with_plugin_and(lines: &[&str]) -> Self {
        of_lines(&[&PLUGIN, lines].concat())
    }
}

fn of_lines(lines: &[&str]) -> Config {
    let mut config = Config::default();
    for (name, value) in lines.iter().map(|line| line.split_once(' ').unwrap()) {
        config.set(name, value);
    }
    config
}

#[test]
fn another_plugin_may_follow_this_one() {
    assert_eq!(Config::with_plugin_and(&["plugin dynsec.so"]).check(), Ok(()));
}

#[test]
fn settings_that_would_bypass_the_plugin_are_refused_with_the_remedy() {
    for (config, remedy) in [
        (Config::with_plugin_and(&["per_listener_settings true"]), "remove `per_listener_settings true`"),
        (Config::with_plugin_and(&["check_retain_source false"]), "add `check_retain_source true`"),
        (of_lines(&[&["plugin dynsec.so"], &PLUGIN[..]].concat()), "name this plugin before any other"),
        (of_lines(&[&["plugin_load ours thingward.so"], &PLUGIN[1..]].concat()), "load this plugin with `plugin`"),
        (Config::with_plugin_and(&["plugin /usr/lib/mosquitto_persist_sqlite.so"]), "use `persistence true`"),
    ] {
        let error = config.check().unwrap_err();
        assert!(error.starts_with(remedy), "{error}");
    }
}

#[test]
fn a_bridge_sends_its_outgoing_topics_under_their_local_prefix() {
    let config = Config::with_plugin_and(&["connection cloud", "topic up/# out 1 site/ \"\"", "topic down/# in 1"]);
    let bridge_sending = |topic| config.bridge_sending(topic).map(|bridge| bridge.name.as_str());
    assert_eq!(bridge_sending("site/up/temperature"), Some("cloud"));
    assert_eq!(bridge_sending("up/temperature"), None);
    assert_eq!(bridge_sending("down/reboot"), None);
}
