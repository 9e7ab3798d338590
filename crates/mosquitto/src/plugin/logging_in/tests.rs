use thingward_engine::{Change, Effect, Fact, Key, Kind, Mode};

use super::*;
use crate::plugin::tests::*;

fn key(number: u8) -> String {
    KeyHash::new_key([number; 32]).0
}

fn key_fact(id: &str, number: u8, until: Moment) -> Fact {
    let hash = KeyHash::new_key([number; 32]).1;
    declared(Kind::Thing, id, Effect::Key(Key { id: Id::unchecked(id), hash, until }))
}

/// The pump has the keys 1 and 2, and one that has expired, 3. Bob has 4.
fn taking_keys(mode: Mode) -> Plugin {
    let plugin = plugin_with(index(rules(mode)), &[("login", "true")], &[]);
    for (id, number, until) in [
        ("pump-7", 1, Moment::NEVER),
        ("pump-7", 2, Moment::NEVER),
        ("pump-7", 3, Moment(5)),
        ("bob", 4, Moment::NEVER),
    ] {
        plugin.add(key_fact(id, number, until));
    }
    plugin
}

fn remove_key(plugin: &Plugin, id: &str, number: u8) {
    plugin.replica.apply(&[Change::remove(key_fact(id, number, Moment::NEVER))]);
}

#[test]
fn a_key_logs_in_only_its_own_id_and_audit_waives_nothing() {
    for mode in [Mode::Enforce, Mode::Audit] {
        let mut plugin = taking_keys(mode);
        let answers = [1, 2, 3, 4, 5].map(|number| plugin.log_in(&PUMP, Some(&key(number))));
        assert_eq!(answers, [Answer::Allow, Answer::Allow, Answer::Deny, Answer::Deny, Answer::Deny]);
        assert_eq!(plugin.log_in(&Client { id: "bob", ..PUMP }, Some(&key(1))), Answer::Deny);
        assert_eq!(plugin.log_in(&Client { user: None, ..PUMP }, Some(&key(1))), Answer::Deny);
        plugin.add(suspension("pump-7"));
        assert_eq!(plugin.log_in(&PUMP, Some(&key(1))), Answer::Deny);
    }
}

#[test]
fn any_other_password_is_left_to_the_broker_and_so_is_a_key_without_the_option() {
    assert_eq!(taking_keys(Mode::Enforce).log_in(&PUMP, PASSWORD), Answer::Defer);
    assert_eq!(taking_keys(Mode::Enforce).log_in(&PUMP, None), Answer::Defer);
    let mut plugin = enforcing();
    plugin.add(key_fact("pump-7", 1, Moment::NEVER));
    assert_eq!(plugin.log_in(&PUMP, Some(&key(1))), Answer::Defer);
}

#[test]
fn no_key_logs_in_without_a_lease_but_a_reload_drops_nobody() {
    let mut plugin = taking_keys(Mode::Enforce);
    assert_eq!(plugin.log_in(&PUMP, Some(&key(1))), Answer::Allow);
    plugin.end_lease();
    assert_eq!(plugin.log_in(&BOB, Some(&key(4))), Answer::Close);
    plugin.step.begin_reloading();
    assert_eq!(plugin.log_in(&PUMP, Some(&key(1))), Answer::Allow);
}

#[test]
fn removing_a_key_kicks_only_those_who_used_it() {
    let mut plugin = taking_keys(Mode::Audit);
    plugin.log_in(&PUMP, Some(&key(1)));
    plugin.log_in(&Client { id: "pump-7#new", connection: 9, ..PUMP }, Some(&key(2)));
    assert_eq!(plugin.end_turn(), []);
    remove_key(&plugin, "pump-7", 1);
    assert_eq!(plugin.end_turn(), [Chore::Kick("pump-7".into())]);
    plugin.add(suspension("pump-7"));
    assert_eq!(plugin.end_turn(), [Chore::Kick("pump-7#new".into())]);
}

#[test]
fn a_client_can_do_nothing_between_the_end_of_its_key_and_its_kick() {
    let mut plugin = taking_keys(Mode::Enforce);
    plugin.log_in(&PUMP, Some(&key(1)));
    assert_eq!(plugin.publish(&PUMP, &message(PUMP_READING)), Answer::Allow);
    remove_key(&plugin, "pump-7", 1);
    assert_eq!(plugin.publish(&PUMP, &message(PUMP_READING)), Answer::Close);
    assert_eq!(plugin.publish(&PUMP, &message(CONTROL)), Answer::Close);
    assert_eq!(plugin.subscribe(&PUMP, PUMP_COMMAND), Answer::Close);
    assert_eq!(plugin.deliver(&PUMP, &message(PUMP_COMMAND)), Answer::Deny);
    plugin.disconnected(&PUMP);
    assert_eq!(plugin.publish(&PUMP, &message(PUMP_READING)), Answer::Deny, "its will");
}

#[test]
fn a_message_that_came_between_the_two_goes_to_the_client_with_the_next_key() {
    let mut plugin = taking_keys(Mode::Enforce);
    let subscribed = Client { has_subscribed: true, ..PUMP };
    plugin.log_in(&PUMP, Some(&key(1)));
    plugin.subscribe(&PUMP, PUMP_COMMAND);
    remove_key(&plugin, "pump-7", 1);
    assert_eq!(plugin.deliver(&subscribed, &message(PUMP_COMMAND)), Answer::Deny);
    let kick = Chore::Kick("pump-7".into());
    assert!(plugin.tick().contains(&kick) && plugin.is_due(&kick));
    plugin.disconnected(&subscribed);
    assert!(!plugin.is_due(&kick));
    plugin.chores_done();

    let again = Client { connection: 9, ..subscribed };
    assert_eq!(plugin.log_in(&again, Some(&key(2))), Answer::Allow);
    assert_eq!(plugin.publish(&again, &message(PUMP_READING)), Answer::Allow);
    let sent = Chore::Send { client_id: Some("pump-7".into()), message: message(PUMP_COMMAND).copy() };
    assert!(plugin.end_turn().contains(&sent));
}

#[test]
fn a_refusal_says_why_and_shows_no_key() {
    let mut plugin = taking_keys(Mode::Enforce);
    let swapped = key(1);
    plugin.log_in(&PUMP, Some(&key(3)));
    plugin.log_in(&Client { user: Some(&swapped), ..PUMP }, Some(&swapped));
    assert_eq!(
        Vec::from_iter(plugin.take_notices().into_iter().map(|notice| notice.text)),
        [
            "refused a login with a key as \"pump-7\": the key has expired",
            "refused a login with a key as \"(a key)\": the key is not one of that user name's"
        ]
    );
}
