//! Holds the edits that delegates make to one kind, so that nobody else's edits wait while theirs are read.
//!
//! Only the last edit of each resource is kept. The delegates take turns, and a turn takes all that one has waiting.

use std::collections::{HashMap, VecDeque};

use parking_lot::Mutex;
use tokio::sync::Notify;

/// The last edit of each resource, by its name.
pub type Edits<E> = HashMap<String, E>;

struct Queue<E> {
    waiting: HashMap<String, Edits<E>>,
    /// The namespaces in `waiting`, in the order of their turns.
    order: VecDeque<String>,
    /// The namespace whose edits have been taken and have not been applied yet.
    in_turn: Option<String>,
}

pub struct Backlog<E> {
    queue: Mutex<Queue<E>>,
    grown: Notify,
}

impl<E> Backlog<E> {
    pub fn new() -> Self {
        let queue = Queue { waiting: HashMap::new(), order: VecDeque::new(), in_turn: None };
        Self { queue: Mutex::new(queue), grown: Notify::new() }
    }

    /// Whether any edit of this namespace's has yet to be applied. A later one must then wait here too.
    pub fn holds(&self, namespace: &str) -> bool {
        let queue = self.queue.lock();
        queue.waiting.contains_key(namespace) || queue.in_turn.as_deref() == Some(namespace)
    }

    pub fn push(&self, namespace: &str, name: String, edit: E) {
        let mut queue = self.queue.lock();
        if !queue.waiting.contains_key(namespace) {
            queue.order.push_back(namespace.into());
        }
        queue.waiting.entry(namespace.into()).or_default().insert(name, edit);
        self.grown.notify_one();
    }

    /// Waits until some namespace has edits, and takes them.
    pub async fn start_turn(&self) -> (String, Edits<E>) {
        loop {
            if let Some(turn) = self.take_next() {
                return turn;
            }
            self.grown.notified().await;
        }
    }

    fn take_next(&self) -> Option<(String, Edits<E>)> {
        let mut queue = self.queue.lock();
        queue.in_turn = queue.order.pop_front();
        let namespace = queue.in_turn.clone()?;
        queue.waiting.remove_entry(&namespace)
    }

    /// Returns whether the turn's edits are still to be applied, which they are not after `clear`.
    pub fn end_turn(&self) -> bool {
        self.queue.lock().in_turn.take().is_some()
    }

    /// Drops every edit, because a new list has overtaken them.
    pub fn clear(&self) {
        let mut queue = self.queue.lock();
        queue.waiting.clear();
        queue.order.clear();
        queue.in_turn = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edits<const N: usize>(namespace: &str, edits: [(&str, u8); N]) -> Option<(String, Edits<u8>)> {
        Some((namespace.into(), edits.map(|(name, edit)| (name.to_owned(), edit)).into()))
    }

    #[test]
    fn a_busy_delegate_goes_behind_the_others_with_only_its_last_edits() {
        let backlog = Backlog::new();
        backlog.push("busy", "a".into(), 1);
        backlog.push("quiet", "a".into(), 2);
        backlog.push("busy", "b".into(), 3);
        backlog.push("busy", "a".into(), 4);
        assert_eq!(backlog.take_next(), edits("busy", [("a", 4), ("b", 3)]));
        backlog.push("busy", "a".into(), 5);
        assert!(backlog.end_turn());
        assert_eq!(backlog.take_next(), edits("quiet", [("a", 2)]));
        assert!(backlog.holds("quiet") && backlog.end_turn() && !backlog.holds("quiet"));
        assert_eq!(backlog.take_next(), edits("busy", [("a", 5)]));
    }

    #[test]
    fn a_turn_that_began_before_a_new_list_is_not_applied_after_it() {
        let backlog = Backlog::new();
        backlog.push("plant", "a".into(), 1);
        backlog.push("vendor", "a".into(), 2);
        assert_eq!(backlog.take_next(), edits("plant", [("a", 1)]));
        backlog.clear();
        assert!(!backlog.end_turn());
        assert_eq!(backlog.take_next(), None);
    }
}
