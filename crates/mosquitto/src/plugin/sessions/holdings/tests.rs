use thingward_engine::Mode;

use super::*;
use crate::plugin::tests::*;

const VERSION: u64 = 1;
const PUMP_READINGS: &str = "things/pump-7/up/#";
const VALVE_READINGS: &str = "things/valve-2/up/#";

fn reading(filter: &str) -> Holdings {
    let mut holdings = Holdings::default();
    holdings.add_read(filter, Instant::now(), || Moment::NEVER);
    holdings
}

fn covering_filter_for_bob(topic: &str) -> String {
    let (index, mut filter) = (index(rules(Mode::Audit)), String::from("left over"));
    let decision = Question::Receive(topic).decide(&index, Some("bob"), None, Moment::now());
    write_covering_filter(&mut filter, &index, &decision, BOB.user);
    filter
}

#[test]
fn a_read_is_recorded_under_the_filter_of_its_whole_right() {
    assert_eq!(covering_filter_for_bob(PUMP_READING), PUMP_READINGS);
}

#[test]
fn a_read_that_only_audit_allows_is_recorded_under_the_empty_filter() {
    assert_eq!(covering_filter_for_bob(VALVE_READING), "");
}

#[test]
fn reads_are_checked_again_only_after_a_change_or_at_the_end_of_a_right() {
    let (mut holdings, now) = (reading(VALVE_READINGS), Moment::now());
    let end = now.after(HOUR);
    assert!(!holdings.take_losses(&index_with_valve_until(end), VERSION, Some("bob"), None));
    assert!(!holdings.need_check(VERSION, Moment(end.0 - 1)));
    assert!(holdings.need_check(VERSION, end));
    assert!(holdings.need_check(VERSION + 1, now));
}

#[test]
fn a_new_read_whose_right_ends_sooner_brings_the_next_check_forward() {
    let (mut holdings, end) = (reading(PUMP_READINGS), Moment::now().after(HOUR));
    holdings.take_losses(&index_with_valve_until(end), VERSION, Some("bob"), None);
    assert!(!holdings.need_check(VERSION, end));
    holdings.add_read(VALVE_READINGS, Instant::now(), || end);
    assert!(holdings.need_check(VERSION, end));
}

#[test]
fn a_read_under_an_expired_right_is_a_loss_only_within_the_window() {
    let index = index_with_valve_until(Moment::now().before(HOUR));
    let is_lost_within = |window| reading(VALVE_READINGS).take_losses(&index, VERSION, Some("bob"), window);
    assert!(is_lost_within(None));
    assert!(is_lost_within(Some(HOUR)));
    assert!(!is_lost_within(Some(Duration::ZERO)));
}

#[test]
fn the_end_of_a_connection_forgets_reads_but_keeps_shares() {
    let mut holdings = reading(PUMP_READINGS);
    holdings.add_share(SHARED_PUMP_READINGS);
    holdings.end_connection();
    assert_eq!(holdings.reads.len(), 0);
    assert_eq!(holdings.shares.len(), 1);
}
