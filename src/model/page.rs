//! Pages of a result that has no order of its own.

use std::collections::BinaryHeap;

/// The `size` least items beyond `after`, in order, and whether more follow.
/// A page is defined by its items alone, so any replica can serve the next one.
pub fn page<T: Ord>(items: impl IntoIterator<Item = T>, after: Option<&T>, size: usize) -> (Vec<T>, bool) {
    let mut least = BinaryHeap::new();
    let mut more = false;
    for item in items.into_iter().filter(|item| after.is_none_or(|after| item > after)) {
        if least.len() < size {
            least.push(item);
        } else if let Some(mut greatest) = least.peek_mut() {
            more = true;
            if item < *greatest {
                *greatest = item;
            }
        }
    }
    (least.into_sorted_vec(), more)
}
