use thingward_engine::{Change, Kind};

use super::*;
use crate::plugin::{
    Plugin,
    event::{Answer, Message},
    tests::*,
};

impl Chores {
    /// Lets the next sweep run at once, however long the last one took.
    pub fn skip_rest(&mut self) {
        self.rested_at = Instant::now();
    }
}

/// Has Bob subscribe to all readings, and be given one on the topic.
fn with_reader(mut plugin: Plugin, topic: &str) -> Plugin {
    assert_eq!(plugin.subscribe(&BOB, ALL_READINGS), Answer::Allow);
    assert_eq!(plugin.deliver(&BOB, &message(topic)), Answer::Allow);
    assert_eq!(plugin.end_turn(), []);
    plugin
}

fn kick_bob() -> Chore {
    Chore::Kick("bob".into())
}

#[test]
fn a_reader_that_loses_a_right_that_it_has_used_is_kicked_once() {
    let mut plugin = with_reader(enforcing(), PUMP_READING);
    plugin.revoke(BOB_READS_PUMP);
    assert_eq!(plugin.end_turn(), [kick_bob()]);
    plugin.revoke(ANN_WRITES_PUMP);
    assert_eq!(plugin.end_turn(), []);
}

#[test]
fn a_reader_that_loses_a_right_that_it_has_not_used_stays_connected() {
    let mut plugin = with_reader(enforcing(), PUMP_READING);
    plugin.add(tuple("valve-2#read@bob"));
    plugin.revoke("valve-2#read@bob");
    assert_eq!(plugin.end_turn(), []);
}

#[test]
fn no_reader_is_kicked_if_the_option_is_zero() {
    let plugin = plugin_with(index(rules(Mode::Enforce)), &[("disconnect_readers_within", "0s")], &[]);
    let mut plugin = with_reader(plugin, PUMP_READING);
    plugin.revoke(BOB_READS_PUMP);
    assert_eq!(plugin.end_turn(), []);
}

#[test]
fn a_reader_is_not_kicked_until_there_is_a_lease() {
    let mut plugin = with_reader(enforcing(), PUMP_READING);
    plugin.revoke(BOB_READS_PUMP);
    plugin.end_lease();
    assert_eq!(plugin.end_turn(), []);
    plugin.renew_lease();
    assert_eq!(plugin.end_turn(), [kick_bob()]);
}

#[test]
fn audit_kicks_nobody() {
    let mut plugin = with_reader(auditing(), PUMP_READING);
    plugin.revoke(BOB_READS_PUMP);
    plugin.add(suspension("bob"));
    assert_eq!(plugin.end_turn(), []);
}

#[test]
fn the_switch_to_enforce_kicks_only_a_reader_that_audit_let_through() {
    for (topic, expected) in [(VALVE_READING, vec![kick_bob()]), (PUMP_READING, vec![])] {
        let mut plugin = with_reader(auditing(), topic);
        plugin.switch_mode(Mode::Audit, Mode::Enforce);
        assert_eq!(plugin.end_turn(), expected, "{topic}");
    }
}

#[test]
fn a_member_of_a_share_group_is_kicked_when_it_loses_the_right() {
    let mut plugin = enforcing();
    plugin.subscribe(&BOB, SHARED_PUMP_READINGS);
    plugin.revoke(BOB_READS_PUMP);
    assert_eq!(plugin.end_turn(), [kick_bob()]);
}

#[test]
fn a_client_that_has_left_a_share_group_is_not_kicked() {
    let mut plugin = enforcing();
    plugin.subscribe(&BOB, SHARED_PUMP_READINGS);
    plugin.unsubscribe(&BOB, SHARED_PUMP_READINGS);
    plugin.revoke(BOB_READS_PUMP);
    assert_eq!(plugin.end_turn(), []);
}

#[test]
fn a_suspended_or_deleted_user_is_kicked_once_for_each_suspension() {
    for fact in [suspension("ann"), deletion(Kind::User, "ann")] {
        let mut plugin = enforcing();
        plugin.add(fact.clone());
        assert_eq!(plugin.end_turn(), [Chore::KickUser(Id::unchecked("ann"))], "{fact:?}");
        plugin.revoke(BOB_READS_PUMP);
        assert_eq!(plugin.end_turn(), [], "{fact:?}");
        plugin.replica.apply(&[Change::remove(fact.clone())]);
        assert_eq!(plugin.end_turn(), [], "{fact:?}");
        plugin.add(fact.clone());
        assert_eq!(plugin.end_turn(), [Chore::KickUser(Id::unchecked("ann"))], "{fact:?}");
    }
}

#[test]
fn a_suspended_user_who_logs_in_by_certificate_is_kicked_on_acting() {
    let mut plugin = enforcing();
    plugin.add(suspension("ann"));
    plugin.end_turn();
    plugin.publish(&ANN, &message(PUMP_COMMAND));
    assert_eq!(plugin.end_turn(), [Chore::Probe("ann".into())]);
}

#[test]
fn a_resuming_client_is_kicked_if_a_denied_message_would_stay_in_flight() {
    for (qos, expected) in [(0, vec![]), (1, vec![kick_bob()])] {
        let mut plugin = enforcing();
        plugin.log_in(&BOB, PASSWORD);
        assert_eq!(plugin.deliver(&BOB, &Message { qos, ..message(VALVE_READING) }), Answer::Deny);
        assert_eq!(plugin.end_turn(), expected, "QoS {qos}");
    }
}

#[test]
fn the_loss_of_the_lease_is_logged_once() {
    let mut plugin = enforcing();
    plugin.end_turn();
    plugin.end_lease();
    plugin.end_turn();
    plugin.end_turn();
    assert_eq!(plugin.take_warnings(), ["no lease from a sidecar, so nothing is allowed until there is one"]);
}

#[test]
fn a_repeated_warning_is_logged_once_a_minute() {
    let (mut plugin, start) = (enforcing(), Instant::now());
    let mut warn_at = |now| {
        plugin.chores.warn("again".into());
        plugin.chores.report(&plugin.replica, None, &mut plugin.acls, now);
        plugin.take_warnings().len()
    };
    assert_eq!(warn_at(start), 1);
    assert_eq!(warn_at(start + WARN_EVERY / 2), 0);
    assert_eq!(warn_at(start + WARN_EVERY), 1);
}
