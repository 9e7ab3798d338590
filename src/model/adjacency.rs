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
    /// Says whether the pair is new.
    pub fn insert(&mut self, symbol: u32, pair: T) -> bool {
        let index = symbol as usize;
        if index >= self.0.len() {
            self.0.resize_with(index + 1, || List::Few(Vec::new()));
        }
        let list = &mut self.0[index];
        match list {
            List::Many(many) => many.insert(pair),
            List::Few(few) => {
                let Err(place) = few.binary_search(&pair) else { return false };
                few.insert(place, pair);
                if few.len() > FEW {
                    *list = List::Many(few.iter().copied().collect());
                }
                true
            }
        }
    }

    /// Says whether the pair was there.
    pub fn remove(&mut self, symbol: u32, pair: T) -> bool {
        match self.0.get_mut(symbol as usize) {
            Some(List::Many(many)) => many.remove(&pair),
            Some(List::Few(few)) => {
                let Ok(place) = few.binary_search(&pair) else { return false };
                few.remove(place);
                true
            }
            None => false,
        }
    }

    pub fn contains(&self, symbol: u32, pair: T) -> bool {
        match self.0.get(symbol as usize) {
            Some(List::Few(few)) => few.binary_search(&pair).is_ok(),
            Some(List::Many(many)) => many.contains(&pair),
            None => false,
        }
    }

    pub fn range(&self, symbol: u32, range: RangeInclusive<T>) -> impl Iterator<Item = T> {
        let mut few: &[T] = &[];
        let mut many = None;
        match self.0.get(symbol as usize) {
            Some(List::Few(pairs)) => {
                let start = pairs.partition_point(|pair| pair < range.start());
                let end = pairs.partition_point(|pair| pair <= range.end());
                few = &pairs[start..end];
            }
            Some(List::Many(pairs)) => many = Some(pairs.range(range)),
            None => {}
        }
        // At most one of the two holds anything.
        few.iter().chain(many.into_iter().flatten()).copied()
    }

    pub fn symbols(&self) -> std::ops::Range<u32> {
        0..self.0.len() as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_acts_as_a_set_before_and_after_it_becomes_a_tree() {
        let mut adjacency = Adjacency::default();
        let mut model = BTreeSet::new();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let value = random.u32(..600);
            if random.u8(..4) > 0 {
                assert_eq!(adjacency.insert(3, value), model.insert(value));
            } else {
                assert_eq!(adjacency.remove(3, value), model.remove(&value));
            }
            assert_eq!(adjacency.contains(3, value / 2), model.contains(&(value / 2)));
            assert!(adjacency.range(3, value / 2..=value).eq(model.range(value / 2..=value).copied()));
        }
        assert!(model.len() > FEW && adjacency.range(2, 0..=600).chain(adjacency.range(4, 0..=600)).count() == 0);
    }
}
