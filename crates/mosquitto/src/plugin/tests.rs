//! Tests logins and subscriptions, and holds the fixtures that the tests of the submodules share.
//!
//! A test plays the broker: it calls the plugin in the order in which Mosquitto would.

use std::time::Duration;

use thingward_engine::{
    Change, ClientIds, Declaration, Deletion, Effect, Fact, Grant, Id, Index, Kind, Mode, Moment, Mqtt, Period, Rules,
    Source, Terms,
};

use super::{event::Message, *};

pub const PUMP_READING: &str = "things/pump-7/up/temperature";
pub const PUMP_COMMAND: &str = "things/pump-7/down/reboot";
pub const VALVE_READING: &str = "things/valve-2/up/position";
pub const ALL_READINGS: &str = "things/+/up/#";
pub const SHARED_PUMP_READINGS: &str = "$share/workers/things/pump-7/up/#";
pub const CONTROL: &str = "$CONTROL/dynamic-security/v1";

pub const BOB_READS_PUMP: &str = "pump-7#read@bob";
pub const ANN_WRITES_PUMP: &str = "pump-7#write@ann";

pub const BOB: Client = client("bob", 1);
pub const ANN: Client = client("ann", 2);
pub const PUMP: Client = client("pump-7", 3);
/// Bob's client id, on a later connection.
pub const BOB_AGAIN: Client = client("bob", 4);

pub const PASSWORD: Option<&str> = Some("secret");

pub const HOUR: Duration = Duration::from_secs(3600);

/// Makes a connected MQTT 3 client with a persistent session, whose client id is its user name.
const fn client(user: &'static str, connection: usize) -> Client<'static> {
    Client {
        id: user,
        user: Some(user),
        connection,
        has_address: true,
        is_clean: false,
        is_mqtt_5: false,
        has_subscribed: false,
    }
}

/// Makes a message of QoS 1 that is not retained.
pub fn message(topic: &str) -> Message<'_> {
    Message { topic, payload: b"21.5", qos: 1, is_retained: false }
}

pub fn tuple(text: &str) -> Fact {
    Fact::Tuple(text.parse().unwrap())
}

pub fn declared(kind: Kind, name: &str, effect: Effect) -> Fact {
    Fact::Declared(Declaration { source: Source::new(kind, name), effect })
}

pub fn suspension(id: &str) -> Fact {
    declared(Kind::User, id, Effect::Suspension(Id::unchecked(id)))
}

pub fn deletion(kind: Kind, id: &str) -> Fact {
    Fact::Deletion(Deletion::new(&Id::unchecked(id), &Source::new(kind, id), Moment(0)))
}

/// Makes rules under which a thing sends readings to its readers, and takes commands from its writers.
pub fn mqtt() -> Mqtt {
    let topics = serde_json::json!([
        {"filter": "things/{id}/up/#", "publish": "self", "subscribe": "read"},
        {"filter": "things/{id}/down/#", "publish": "write", "subscribe": "self"},
    ]);
    Mqtt { topics: serde_json::from_value(topics).unwrap(), ..Mqtt::default() }
}

pub fn rules(mode: Mode) -> Rules {
    Rules { mqtt: Some(Mqtt { mode, ..mqtt() }), ..Rules::default() }
}

fn rules_fact(rules: Rules) -> Fact {
    declared(Kind::Authorizer, "authz", Effect::Rules(Arc::new(rules)))
}

/// Makes an index with the Things `pump-7` and `valve-2`. Bob may read the pump, and Ann may write it.
pub fn index(rules: Rules) -> Index {
    let things = ["pump-7", "valve-2"].map(|id| declared(Kind::Thing, id, Effect::Id(Id::unchecked(id))));
    let mut index = Index::default();
    for fact in things.into_iter().chain([rules_fact(rules), tuple(BOB_READS_PUMP), tuple(ANN_WRITES_PUMP)]) {
        index.insert(&fact);
    }
    index
}

/// Makes an enforcing index in which Bob may also read the valve until `end`.
pub fn index_with_valve_until(end: Moment) -> Index {
    let text = "valve-2#read@bob";
    let terms = Terms { giver: None, period: Period::until(end) };
    let mut index = index(rules(Mode::Enforce));
    index.insert(&tuple(text));
    index.insert(&Fact::Grant(Grant { tuple: text.parse().unwrap(), terms }));
    index
}

/// Makes a plugin that holds a lease on the index. `settings` are lines of mosquitto.conf.
pub fn plugin_with(index: Index, options: &[(&str, &str)], settings: &[&str]) -> Plugin {
    let required = [("server", "http://sidecar.invalid:4466"), ("token_file", "unused")];
    let options = Vec::from_iter(required.iter().chain(options).map(|&(name, value)| (name.into(), value.into())));
    let plugin = Plugin::new(&Options::parse(&options).unwrap(), Config::with_plugin_and(settings));
    plugin.replica.replace(index, None);
    plugin.renew_lease();
    plugin
}

pub fn enforcing() -> Plugin {
    plugin_with(index(rules(Mode::Enforce)), &[], &[])
}

pub fn auditing() -> Plugin {
    plugin_with(index(rules(Mode::Audit)), &[], &[])
}

/// Makes an enforcing plugin whose broker has an `acl_file` that must allow too.
pub fn keeping_acls() -> Plugin {
    plugin_with(index(rules(Mode::Enforce)), &[("other_acls", "keep")], &["acl_file acls"])
}

impl Plugin {
    pub fn add(&self, fact: Fact) {
        self.replica.apply(&[Change::add(fact)]);
    }

    pub fn revoke(&self, text: &str) {
        self.replica.apply(&[Change::remove(tuple(text))]);
    }

    pub fn switch_mode(&self, from: Mode, to: Mode) {
        self.replica.apply(&[Change::remove(rules_fact(rules(from))), Change::add(rules_fact(rules(to)))]);
    }

    pub fn end_lease(&self) {
        let index = self.replica.replace(Index::default(), None);
        self.replica.replace(index, None);
    }

    pub fn renew_lease(&self) {
        self.replica.answer_until(Instant::now() + HOUR);
    }

    /// Ends a turn of the broker's loop, and returns its chores. Any sweep is finished, however slow the machine is.
    pub fn end_turn(&mut self) -> Vec<Chore> {
        let mut chores = Vec::new();
        loop {
            self.chores.skip_rest();
            chores.extend(self.tick());
            chores.extend(self.chores_done());
            if !self.chores.is_sweeping() {
                return chores;
            }
        }
    }

    pub fn take_warnings(&self) -> Vec<String> {
        let warnings = self.take_notices().into_iter().filter(|notice| matches!(notice.severity, Severity::Warning));
        warnings.map(|notice| notice.text).collect()
    }
}

/// A client that sent no client id, and was given one by the broker.
const ANN_WITHOUT_ID: Client = Client { id: "auto-0A1B2C3D-0000-1111-2222-333344445555", ..ANN };

#[test]
fn an_acceptable_login_is_left_to_the_password_check() {
    assert_eq!(enforcing().log_in(&BOB, PASSWORD), Answer::Defer);
}

#[test]
fn a_client_id_may_have_a_suffix() {
    assert_eq!(enforcing().log_in(&Client { id: "bob#phone", ..BOB }, PASSWORD), Answer::Defer);
}

#[test]
fn a_login_with_another_users_client_id_is_denied() {
    assert_eq!(enforcing().log_in(&Client { id: "ann", ..BOB }, PASSWORD), Answer::Deny);
}

#[test]
fn any_client_id_is_accepted_if_the_rules_say_so() {
    let rules = Rules { mqtt: Some(Mqtt { client_ids: ClientIds::Any, ..mqtt() }), ..Rules::default() };
    assert_eq!(plugin_with(index(rules), &[], &[]).log_in(&Client { id: "ann", ..BOB }, PASSWORD), Answer::Defer);
}

#[test]
fn a_login_is_denied_if_its_user_name_is_missing_reserved_or_no_id() {
    let rules = Rules { mqtt: Some(Mqtt { client_ids: ClientIds::Any, ..mqtt() }), ..Rules::default() };
    let mut plugin = plugin_with(index(rules), &[], &[]);
    for user in [None, Some(""), Some("*"), Some("authorities"), Some("bob smith")] {
        assert_eq!(plugin.log_in(&Client { user, ..BOB }, PASSWORD), Answer::Deny, "{user:?}");
    }
}

#[test]
fn a_suspended_or_deleted_id_cannot_log_in() {
    for fact in [suspension("bob"), deletion(Kind::User, "bob")] {
        let mut plugin = enforcing();
        plugin.add(fact.clone());
        assert_eq!(plugin.log_in(&BOB, PASSWORD), Answer::Deny, "{fact:?}");
    }
}

#[test]
fn nobody_logs_in_without_mqtt_rules() {
    assert_eq!(plugin_with(index(Rules::default()), &[], &[]).log_in(&BOB, PASSWORD), Answer::Deny);
}

#[test]
fn audit_leaves_a_login_that_would_be_denied_to_the_password_check() {
    let mut plugin = auditing();
    plugin.add(suspension("bob"));
    assert_eq!(plugin.log_in(&BOB, PASSWORD), Answer::Defer);
    assert_eq!(plugin.log_in(&Client { user: None, ..ANN }, PASSWORD), Answer::Defer);
}

#[test]
fn a_login_without_a_lease_is_closed_even_in_audit_mode() {
    for mut plugin in [enforcing(), auditing()] {
        plugin.end_lease();
        assert_eq!(plugin.log_in(&BOB, PASSWORD), Answer::Close);
    }
}

#[test]
fn a_reload_without_a_lease_disconnects_nobody() {
    let mut plugin = enforcing();
    plugin.end_lease();
    plugin.step.begin_reloading();
    assert_eq!(plugin.log_in(&BOB, PASSWORD), Answer::Defer);
}

#[test]
fn a_client_without_a_client_id_is_denied_if_there_is_no_other_plugin() {
    assert_eq!(enforcing().log_in(&ANN_WITHOUT_ID, PASSWORD), Answer::Deny);
}

#[test]
fn a_client_without_a_client_id_may_only_command_another_plugin() {
    let mut plugin = plugin_with(index(rules(Mode::Enforce)), &[], &["plugin dynsec.so"]);
    assert_eq!(plugin.log_in(&ANN_WITHOUT_ID, PASSWORD), Answer::Defer);
    assert_eq!(plugin.publish(&ANN_WITHOUT_ID, &message(CONTROL)), Answer::Defer);
    assert_eq!(plugin.publish(&ANN_WITHOUT_ID, &message(PUMP_COMMAND)), Answer::Close);
}

#[test]
fn a_suspended_user_cannot_log_in_to_command_another_plugin() {
    let mut plugin = plugin_with(index(rules(Mode::Enforce)), &[], &["plugin dynsec.so"]);
    plugin.add(suspension("ann"));
    assert_eq!(plugin.log_in(&ANN_WITHOUT_ID, PASSWORD), Answer::Deny);
}

#[test]
fn a_login_probes_an_earlier_session_only_if_that_is_offline() {
    let mut plugin = enforcing();
    plugin.subscribe(&BOB, ALL_READINGS);
    assert_eq!(plugin.before_login(&BOB_AGAIN), None);
    plugin.disconnected(&Client { has_subscribed: true, ..BOB });
    assert_eq!(plugin.before_login(&BOB_AGAIN), Some(Chore::Probe("bob".into())));
}

#[test]
fn a_subscription_to_one_thing_needs_the_right_to_read_it() {
    let mut plugin = enforcing();
    assert_eq!(plugin.subscribe(&BOB, "things/pump-7/up/#"), Answer::Allow);
    assert_eq!(plugin.subscribe(&BOB, "things/valve-2/up/#"), Answer::Deny);
}

#[test]
fn a_wildcard_in_place_of_the_id_needs_no_right() {
    assert_eq!(enforcing().subscribe(&ANN, ALL_READINGS), Answer::Allow);
}

#[test]
fn a_subscription_that_no_rule_matches_is_denied() {
    assert_eq!(enforcing().subscribe(&BOB, "other/#"), Answer::Deny);
}

#[test]
fn a_shared_subscription_needs_a_right_to_all_of_its_topics() {
    let mut plugin = enforcing();
    assert_eq!(plugin.subscribe(&BOB, SHARED_PUMP_READINGS), Answer::Allow);
    assert_eq!(plugin.subscribe(&BOB, "$share/workers/things/+/up/#"), Answer::Deny);
}

#[test]
fn a_client_with_another_users_client_id_cannot_subscribe() {
    assert_eq!(enforcing().subscribe(&Client { id: "ann", ..BOB }, PUMP_READING), Answer::Deny);
}

#[test]
fn a_suspended_or_deleted_id_cannot_subscribe() {
    for fact in [suspension("bob"), deletion(Kind::User, "bob")] {
        let mut plugin = enforcing();
        plugin.add(fact.clone());
        assert_eq!(plugin.subscribe(&BOB, ALL_READINGS), Answer::Deny, "{fact:?}");
    }
}

#[test]
fn audit_allows_a_subscription_that_would_be_denied() {
    assert_eq!(auditing().subscribe(&BOB, VALVE_READING), Answer::Allow);
}

#[test]
fn a_subscription_without_a_lease_closes_the_connection() {
    let mut plugin = enforcing();
    plugin.end_lease();
    assert_eq!(plugin.subscribe(&BOB, PUMP_READING), Answer::Close);
}

#[test]
fn unsubscribing_needs_neither_a_right_nor_a_lease() {
    let mut plugin = enforcing();
    plugin.end_lease();
    assert_eq!(plugin.unsubscribe(&BOB, VALVE_READING), Answer::Allow);
}

#[test]
fn a_kick_removes_a_lost_subscription_only_if_it_is_shared() {
    let mut plugin = enforcing();
    plugin.revoke(BOB_READS_PUMP);
    plugin.tick();
    assert_eq!(plugin.subscribe(&BOB, SHARED_PUMP_READINGS), Answer::Deny);
    assert_eq!(plugin.subscribe(&BOB, PUMP_READING), Answer::Allow);
}

#[test]
fn a_kick_keeps_a_shared_subscription_that_is_not_known_to_be_lost() {
    let mut plugin = enforcing();
    plugin.tick();
    assert_eq!(plugin.subscribe(&BOB, SHARED_PUMP_READINGS), Answer::Allow);
    plugin.end_lease();
    assert_eq!(plugin.subscribe(&BOB, SHARED_PUMP_READINGS), Answer::Allow);
}

#[test]
fn subscriptions_are_checked_again_once_the_kicks_are_over() {
    let mut plugin = enforcing();
    plugin.end_turn();
    assert_eq!(plugin.subscribe(&BOB, VALVE_READING), Answer::Deny);
}

#[test]
fn control_topics_are_left_to_other_plugins() {
    let mut plugin = enforcing();
    assert_eq!(plugin.subscribe(&BOB, CONTROL), Answer::Defer);
    assert_eq!(plugin.publish(&BOB, &message(CONTROL)), Answer::Defer);
    assert_eq!(plugin.deliver(&BOB, &message(CONTROL)), Answer::Defer);
    assert_eq!(plugin.unsubscribe(&BOB, CONTROL), Answer::Defer);
}
