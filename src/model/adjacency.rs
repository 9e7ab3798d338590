//! Sorted pairs, kept in one list for each symbol, so that finding a node's neighbours costs about one cache miss.

use std::{collections::BTreeSet, ops::RangeInclusive};

/// Past this length a list becomes a tree, so that adding to a large group stays cheap.
const FEW: usize = 256;

enum List<T> {
    Few(Vec<T>),
    Many(BTreeSet<T>),
}

pub struct Adjacency<T>(Vec<List<T>>);

impl<T> Default for Adjacency<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Copy + Ord> Adjacency<T> {
    /// Adds or removes a pair, and says whether that changed anything.
    pub fn set(&mut self, symbol: u32, pair: T, present: bool) -> bool {
        self.0.resize_with(self.0.len().max(symbol as usize + 1), || List::Few(Vec::new()));
        let list = &mut self.0[symbol as usize];
        match list {
            List::Many(many) => return put(many, pair, present),
            List::Few(few) => match (few.binary_search(&pair), present) {
                (Err(_), true) if few.len() == FEW => *list = List::Many(few.iter().copied().chain([pair]).collect()),
                (Err(at), true) => few.insert(at, pair),
                (Ok(at), false) => _ = few.remove(at),
                _ => return false,
            },
        }
        true
    }

    pub fn contains(&self, symbol: u32, pair: T) -> bool {
        match self.0.get(symbol as usize) {
            Some(List::Few(few)) => few.binary_search(&pair).is_ok(),
            Some(List::Many(many)) => many.contains(&pair),
            None => false,
        }
    }

    pub fn range(&self, symbol: u32, range: RangeInclusive<T>) -> impl Iterator<Item = T> {
        let (few, many) = match self.0.get(symbol as usize) {
            Some(List::Few(few)) => {
                (&few[few.partition_point(|it| it < range.start())..few.partition_point(|it| it <= range.end())], None)
            }
            Some(List::Many(many)) => (&[][..], Some(many.range(range))),
            None => (&[][..], None),
        };
        few.iter().chain(many.into_iter().flatten()).copied()
    }

    pub fn symbols(&self) -> std::ops::Range<u32> {
        0..self.0.len() as u32
    }
}

/// Inserts or removes, and says whether that changed the set.
pub fn put<T: Ord>(set: &mut BTreeSet<T>, value: T, present: bool) -> bool {
    if present { set.insert(value) } else { set.remove(&value) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_acts_as_a_set_before_and_after_it_becomes_a_tree() {
        let (mut adjacency, mut model, mut random) =
            (Adjacency::default(), BTreeSet::new(), fastrand::Rng::with_seed(1));
        for _ in 0..2000 {
            let (value, present) = (random.u32(..600), random.u8(..4) > 0);
            assert_eq!(adjacency.set(3, value, present), put(&mut model, value, present));
            assert_eq!(adjacency.contains(3, value / 2), model.contains(&(value / 2)));
            assert!(adjacency.range(3, value / 2..=value).eq(model.range(value / 2..=value).copied()));
        }
        assert!(model.len() > FEW && adjacency.range(2, 0..=600).chain(adjacency.range(4, 0..=600)).count() == 0);
    }
}
