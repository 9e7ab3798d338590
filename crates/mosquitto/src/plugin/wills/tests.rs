use super::*;
use crate::plugin::{
    Plugin,
    event::{Answer, Chore},
    tests::*,
};

/// Has the client's will fall due without a lease, and then renews the lease.
fn fall_due_in_outage(plugin: &mut Plugin, client: &Client, will: &Message) {
    plugin.end_lease();
    assert_eq!(plugin.publish(client, will), Answer::Close);
    assert_eq!(plugin.end_turn(), []);
    plugin.renew_lease();
}

/// Ends a turn in which no probe finds a client, and returns the wills that are published.
fn published(plugin: &mut Plugin) -> Vec<OwnedMessage> {
    let wills = plugin.end_turn().into_iter().filter_map(|chore| match chore {
        Chore::Send { client_id: None, message } => Some(message),
        Chore::Send { .. } | Chore::Kick(_) | Chore::Probe(_) | Chore::KickUser(_) => None,
    });
    wills.collect()
}

#[test]
fn the_will_of_a_kicked_client_is_not_sent() {
    let mut plugin = enforcing();
    plugin.tick();
    assert_eq!(plugin.publish(&PUMP, &message(PUMP_READING)), Answer::Deny);
}

#[test]
fn a_will_from_an_outage_is_published_once_there_is_a_lease() {
    let mut plugin = enforcing();
    fall_due_in_outage(&mut plugin, &PUMP, &message(PUMP_READING));
    assert_eq!(published(&mut plugin), [message(PUMP_READING).copy()]);
    assert_eq!(published(&mut plugin), []);
}

#[test]
fn a_will_from_an_outage_is_dropped_if_its_client_has_lost_the_right() {
    let mut plugin = enforcing();
    fall_due_in_outage(&mut plugin, &ANN, &message(PUMP_COMMAND));
    plugin.revoke(ANN_WRITES_PUMP);
    assert_eq!(published(&mut plugin), []);
}

#[test]
fn a_will_from_an_outage_is_dropped_if_its_client_had_another_users_client_id() {
    let mut plugin = enforcing();
    fall_due_in_outage(&mut plugin, &Client { id: "bob", ..ANN }, &message(PUMP_COMMAND));
    assert_eq!(published(&mut plugin), []);
}

#[test]
fn a_will_from_an_outage_is_dropped_if_a_probe_finds_its_client_back() {
    let mut plugin = enforcing();
    fall_due_in_outage(&mut plugin, &PUMP, &message(PUMP_READING));
    assert_eq!(plugin.tick(), [Chore::Probe("pump-7".into())]);
    plugin.disconnected(&Client { connection: 9, ..PUMP });
    assert_eq!(plugin.chores_done(), []);
}

#[test]
fn a_refused_login_does_not_cancel_a_will() {
    let (mut plugin, refused) = (enforcing(), Client { id: "pump-7", ..BOB });
    fall_due_in_outage(&mut plugin, &PUMP, &message(PUMP_READING));
    assert_eq!(plugin.log_in(&refused, PASSWORD), Answer::Deny);
    plugin.disconnected(&refused);
    assert_eq!(published(&mut plugin), [message(PUMP_READING).copy()]);
}

#[test]
fn a_publication_that_was_refused_in_an_outage_is_not_taken_for_a_will() {
    let mut plugin = enforcing();
    plugin.end_lease();
    plugin.publish(&PUMP, &message(PUMP_READING));
    plugin.disconnected(&PUMP);
    plugin.end_turn();
    plugin.renew_lease();
    assert_eq!(published(&mut plugin), []);
}

#[test]
fn a_will_from_an_outage_is_published_at_qos_1_at_most() {
    let mut plugin = enforcing();
    fall_due_in_outage(&mut plugin, &PUMP, &Message { qos: 2, ..message(PUMP_READING) });
    assert_eq!(published(&mut plugin), [Message { qos: 1, ..message(PUMP_READING) }.copy()]);
}

#[test]
fn each_clients_last_will_is_published_in_the_order_of_falling_due() {
    let (mut plugin, last) = (enforcing(), Message { payload: b"last", ..message(PUMP_READING) });
    fall_due_in_outage(&mut plugin, &PUMP, &message(PUMP_READING));
    fall_due_in_outage(&mut plugin, &ANN, &message(PUMP_COMMAND));
    fall_due_in_outage(&mut plugin, &PUMP, &last);
    assert_eq!(published(&mut plugin), [message(PUMP_COMMAND).copy(), last.copy()]);
}

#[test]
fn a_retained_will_from_an_outage_is_hidden_once_its_client_has_lost_the_right() {
    let (mut plugin, will) = (enforcing(), Message { is_retained: true, ..message(PUMP_COMMAND) });
    fall_due_in_outage(&mut plugin, &ANN, &will);
    assert_eq!(published(&mut plugin), [will.copy()]);
    plugin.subscribe(&PUMP, PUMP_COMMAND);
    assert_eq!(plugin.deliver(&PUMP, &will), Answer::Allow);
    plugin.revoke(ANN_WRITES_PUMP);
    plugin.subscribe(&PUMP, PUMP_COMMAND);
    assert_eq!(plugin.deliver(&PUMP, &will), Answer::Deny);
}

#[test]
fn a_will_that_other_acls_allow_in_an_outage_is_delivered_later_and_not_retained_again() {
    let (mut plugin, will) = (keeping_acls(), Message { is_retained: true, ..message(PUMP_READING) });
    plugin.end_lease();
    assert_eq!(plugin.publish(&PUMP, &will), Answer::Defer);
    assert_eq!(plugin.deliver(&BOB, &will), Answer::Deny);
    plugin.end_turn();
    plugin.renew_lease();
    assert_eq!(published(&mut plugin), [Message { is_retained: false, ..will }.copy()]);
}

#[test]
fn a_will_that_other_acls_deny_in_an_outage_is_dropped() {
    let mut plugin = keeping_acls();
    plugin.end_lease();
    // The broker asks about no delivery, which shows that they denied it.
    assert_eq!(plugin.publish(&PUMP, &message(PUMP_READING)), Answer::Defer);
    plugin.end_turn();
    plugin.renew_lease();
    assert_eq!(published(&mut plugin), []);
}

#[test]
fn a_will_that_kept_acls_were_not_asked_about_is_dropped() {
    let mut plugin = keeping_acls();
    // Bob has no right as yet, so the other ACLs are not asked.
    fall_due_in_outage(&mut plugin, &BOB, &message(PUMP_COMMAND));
    plugin.add(tuple("pump-7#write@bob"));
    assert_eq!(published(&mut plugin), []);
}

#[test]
fn a_will_beyond_the_memory_limit_is_dropped_and_counted() {
    let mut wills = Wills { bytes: MOST_BYTES, ..Wills::default() };
    wills.add_candidate(&PUMP, &message(PUMP_READING), AclVerdict::NotAsked);
    wills.end_turn();
    assert_eq!(wills.take().len(), 0);
    assert_eq!(wills.dropped, 1);
}
