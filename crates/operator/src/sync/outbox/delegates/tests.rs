use hashbrown::HashSet;
use thingward_engine::{Change, Declaration};

use crate::{
    namespace::Urgency,
    sync::outbox::{Batch, Origin, Outbox},
};

fn grant(namespace: &str, label: &str, user: usize) -> Declaration {
    Declaration::from_texts(&format!("policy/{namespace}/p"), label, &format!("oslo#role/viewer#u{user}")).unwrap()
}

fn grants(namespace: &str, count: usize) -> Vec<Declaration> {
    (0..count).map(|user| grant(namespace, "delegated", user)).collect()
}

fn own(user: usize) -> Declaration {
    Declaration::from_texts("policy/own", "tuple", &format!("pump#read@u{user}")).unwrap()
}

fn added(declarations: impl IntoIterator<Item = Declaration>) -> Vec<Change<Declaration>> {
    declarations.into_iter().map(Change::add).collect()
}

fn sender(batch: &Batch) -> String {
    let senders = HashSet::<_>::from_iter(batch.sources().map(|source| source.delegate().unwrap_or("parent")));
    Vec::from_iter(senders).join(" ")
}

fn take(outbox: &mut Outbox) -> Option<Batch> {
    outbox.take(|_| false)
}

#[test]
fn the_parents_edits_go_first_and_its_bulk_takes_turns_with_each_delegate() {
    let mut outbox = Outbox::default();
    outbox.push(&Vec::from_iter(grants("a", 1000).into_iter().map(Change::remove)), Urgency::Urgent);
    outbox.push(&added(grants("b", 1000)), Urgency::Urgent);
    outbox.push(&added((1..1000).map(own)), Urgency::Ordinary);
    outbox.push(&[Change::remove(own(0))], Urgency::Urgent);
    assert_eq!(take(&mut outbox).unwrap().removals, [own(0)]);
    let senders = Vec::from_iter((0..6).map(|_| sender(&take(&mut outbox).unwrap())));
    assert_eq!(senders, ["a", "parent", "b", "parent", "a", "parent"]);
}

#[test]
fn a_delegates_new_grants_wait_for_its_revocations_and_a_longer_period_leaves_no_gap() {
    let mut outbox = Outbox::default();
    let [old, new] = ["delegated:1:2", "delegated:1:3"].map(|label| grant("a", label, 7));
    outbox.push(&added([grant("a", "delegated", 1), new.clone()]), Urgency::Ordinary);
    assert!(outbox.take(|_| true).is_none());
    outbox.push(&[Change::remove(old.clone())], Urgency::Ordinary);
    let batch = outbox.take(|_| true).unwrap();
    assert_eq!((batch.removals, batch.additions), (vec![old], vec![new]));
    assert_eq!(take(&mut outbox).unwrap().additions, [grant("a", "delegated", 1)]);
}

#[test]
fn what_a_delegate_has_stored_stays_until_it_is_listed_and_then_only_the_difference_is_sent() {
    let mut outbox = Outbox::default();
    let stored = HashSet::from_iter(grants("late", 3).into_iter().chain(grants("gone", 1)));
    let rebuild =
        |outbox: &mut Outbox, stored| outbox.rebuild([].into_iter(), stored, Origin::OtherDatabase, |it| it == "late");
    rebuild(&mut outbox, stored);
    assert_eq!(take(&mut outbox).unwrap().removals, grants("gone", 1));
    rebuild(&mut outbox, HashSet::from_iter(grants("late", 3)));
    outbox.release_delegates(|it| it == "late");
    assert!(take(&mut outbox).is_none());

    outbox.push(&added([1, 2, 3].map(|user| grant("late", "delegated", user))), Urgency::Ordinary);
    outbox.release_delegates(|_| false);
    let batch = take(&mut outbox).unwrap();
    assert_eq!((batch.removals, batch.additions), (grants("late", 1), vec![grant("late", "delegated", 3)]));
    assert_eq!(outbox.declared, outbox.assumed_stored);
}

#[test]
fn while_the_delegates_rest_only_the_parents_changes_go() {
    let mut outbox = Outbox::default();
    outbox.push(&added(grants("a", 60)), Urgency::Urgent);
    assert!(take(&mut outbox).unwrap().is_delegates_bulk);
    outbox.rest_delegates(true);
    outbox.push(&added([own(0)]), Urgency::Ordinary);
    assert_eq!(take(&mut outbox).unwrap().additions, [own(0)]);
    assert!(take(&mut outbox).is_none());
    outbox.rest_delegates(false);
    let last = take(&mut outbox).unwrap();
    assert_eq!((last.additions.len(), last.is_delegates_bulk), (10, false));
}
