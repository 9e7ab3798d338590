use super::*;

fn declared(source: &str, tuple: &str) -> Declaration {
    Declaration { source: source.parse().unwrap(), effect: Effect::Tuple(tuple.parse().unwrap(), Period::ALWAYS) }
}

fn many(source: &str, direction: Direction) -> Vec<Change<Declaration>> {
    (0..500).map(|n| Change { direction, item: declared(source, &format!("{source}{n}#read@u")) }).collect()
}

#[test]
fn a_revocation_goes_ahead_of_a_bulk_and_travels_without_it() {
    let mut outbox = Outbox::default();
    outbox.push(&many("group/bulk", Direction::Add), Urgency::Ordinary);
    outbox.push(&[Change::remove(declared("policy/p", "t#read@u"))], Urgency::Urgent);
    let batch = outbox.take(|_| false).unwrap();
    assert_eq!((batch.removals, batch.additions), (vec![declared("policy/p", "t#read@u")], vec![]));
}

#[test]
fn no_addition_passes_a_removal_unless_it_keeps_the_same_tuple() {
    let mut outbox = Outbox::default();
    outbox.push(&many("group/g", Direction::Remove), Urgency::Urgent);
    outbox.push(
        &[Change::add(declared("policy/new", "group/g0#read@u")), Change::add(declared("group/g", "g#member@x"))],
        Urgency::Urgent,
    );
    let sent: Vec<_> =
        std::iter::from_fn(|| outbox.take(|_| false)).map(|it| (it.removals.len(), it.additions)).collect();
    let kept = declared("policy/new", "group/g0#read@u");
    let new = declared("group/g", "g#member@x");
    assert_eq!(sent, [(199, vec![kept]), (200, vec![]), (101, vec![new])]);
}

#[test]
fn a_batch_that_failed_is_cancelled_by_a_later_change_of_mind() {
    let mut outbox = Outbox::default();
    let declaration = declared("policy/p", "t#read@u");
    outbox.push(&[Change::add(declaration.clone())], Urgency::Ordinary);
    let batch = outbox.take(|_| false).unwrap();
    outbox.push(&[Change::remove(declaration.clone())], Urgency::Urgent);
    outbox.put_back(batch);
    assert!(outbox.take(|_| false).is_none());
    assert!(!outbox.holds(&declaration.source));
    assert_eq!(outbox.assumed_stored, Digest::default());
}

#[test]
fn only_what_was_assumed_stored_is_restored() {
    let mut outbox = Outbox::default();
    let lost = declared("policy/a", "t#read@u");
    let new = declared("policy/b", "t#write@u");
    outbox.push(&[Change::add(lost.clone())], Urgency::Ordinary);
    outbox.clear();
    outbox.push(&[Change::add(new.clone())], Urgency::Ordinary);
    assert_eq!(
        outbox.rebuild([lost.clone(), new.clone()].into_iter(), HashSet::new(), Origin::SameDatabase, |_| false),
        1
    );
    let sent: Vec<_> = std::iter::from_fn(|| outbox.take(|_| false)).map(|it| (it.additions, it.restoring)).collect();
    assert_eq!((sent, outbox.assumed_stored), (vec![(vec![new], false), (vec![lost], true)], outbox.declared));
}

fn suspension() -> Declaration {
    Declaration { source: "user/u".parse().unwrap(), effect: Effect::Suspension("u".parse().unwrap()) }
}

#[test]
fn a_suspension_goes_ahead_of_a_bulk_and_its_end_waits_for_revocations() {
    let mut outbox = Outbox::default();
    outbox.push(&many("group/bulk", Direction::Add), Urgency::Ordinary);
    outbox.push(&[Change::add(suspension())], Urgency::Ordinary);
    assert_eq!(outbox.take(|_| false).unwrap().additions, [suspension()]);
    outbox.push(&many("group/g", Direction::Remove), Urgency::Urgent);
    outbox.push(&[Change::remove(suspension())], Urgency::Urgent);
    let removals: Vec<_> = std::iter::from_fn(|| outbox.take(|_| false)).flat_map(|it| it.removals).collect();
    assert_eq!((removals.len(), removals.last()), (501, Some(&suspension())));
}

#[test]
fn new_rules_travel_with_the_removal_of_the_old_however_much_else_waits() {
    use thingward_engine::{DecisionLog, Rules};
    let [old, new] = [DecisionLog::All, DecisionLog::Denials].map(|decision_log| Declaration {
        source: "authorizer/authz".parse().unwrap(),
        effect: Effect::Rules(Rules { decision_log, ..Rules::default() }.into()),
    });
    let mut outbox = Outbox::default();
    outbox.push(&many("group/g", Direction::Remove), Urgency::Urgent);
    outbox.push(&[Change::remove(old.clone()), Change::add(new.clone())], Urgency::Urgent);
    let batch = outbox.take(|_| false).unwrap();
    assert!(batch.removals.contains(&old));
    assert_eq!(batch.additions, [new]);
}

#[test]
fn a_new_length_travels_with_the_removal_of_the_old_so_that_history_has_no_gap() {
    let [old, new] = ["9", "5"].map(|seconds| Declaration::from_texts("authorizer/authz", "history", seconds).unwrap());
    let mut outbox = Outbox::default();
    outbox.push(&many("group/g", Direction::Remove), Urgency::Urgent);
    outbox.push(&replacing(&old, &new), Urgency::Urgent);
    let batch = outbox.take(|_| false).unwrap();
    assert!(batch.removals.contains(&old));
    assert_eq!(batch.additions, [new]);
}

fn replacing(old: &Declaration, new: &Declaration) -> [Change<Declaration>; 2] {
    [Change::remove(old.clone()), Change::add(new.clone())]
}

#[test]
fn a_move_or_an_edit_of_a_role_goes_whole_and_after_the_revocations() {
    let role = |action: &str| {
        let text = format!(r#"{{"name":"r","actions":["{action}"],"includes":[]}}"#);
        Declaration::from_texts("role/r", "actions", &text).unwrap()
    };
    let places = ["t#parent@b", "t#parent@a"].map(|tuple| declared("thing/t", tuple));
    for [old, new] in [places, [role("read"), role("reboot")]] {
        let mut outbox = Outbox::default();
        outbox.push(&many("group/bulk", Direction::Add), Urgency::Ordinary);
        outbox.push(&many("group/g", Direction::Remove), Urgency::Urgent);
        outbox.push(&replacing(&old, &new), Urgency::Ordinary);
        let mut take = || outbox.take(|_| false).unwrap();
        for batch in [take(), take()] {
            assert!(batch.additions.is_empty());
            assert!(!batch.removals.contains(&old));
        }
        let last = take();
        assert!(last.removals.contains(&old));
        assert_eq!(last.additions, std::slice::from_ref(&new));
        outbox.put_back(last);
        let again = outbox.take(|_| false).unwrap();
        assert!(again.removals.contains(&old));
        assert_eq!(again.additions, [new]);
    }
}

fn of_bob(label: &str) -> Declaration {
    Declaration::from_texts("user/bob", label, "bob").unwrap()
}

#[test]
fn an_id_is_removed_no_later_than_its_deletion_policy_and_its_suspension() {
    let mut changes = vec![Change::remove(of_bob("orphan")), Change::remove(of_bob("suspension"))];
    changes.extend(many("group/g", Direction::Remove));
    changes.push(Change::remove(of_bob("id")));
    let mut outbox = Outbox::default();
    outbox.push(&changes, Urgency::Urgent);
    let sent = std::iter::from_fn(|| outbox.take(|_| false)).flat_map(|batch| batch.removals);
    let bobs = Vec::from_iter(sent.filter(|removal| removal.source.kind == Kind::User));
    assert_eq!(bobs, ["id", "orphan", "suspension"].map(of_bob));
}
