//! What the change log has shown of a transaction that we sent to Keto. Keto's own OK proves nothing: it says that
//! for a deletion that matched no row, and for a write to another database.

use hashbrown::HashMap;

use crate::model::Fact;

pub struct Evidence {
    /// The relation of the tuple that takes the revision. It names the revision and this process.
    receipt: String,
    pub has_receipt: bool,
    /// For each fact, whether it is to be present, and how many of its rows are yet to be seen changing that way.
    unseen: HashMap<Fact, (bool, u32)>,
}

impl Evidence {
    /// `copies` gives the number of rows that hold a fact which is present.
    pub fn awaited(receipt: String, rows: &HashMap<Fact, bool>, copies: impl Fn(&Fact) -> u32) -> Self {
        let awaited =
            |(fact, &present): (&Fact, &bool)| (fact.clone(), (present, if present { 1 } else { copies(fact) }));
        Self { receipt, has_receipt: false, unseen: rows.iter().map(awaited).collect() }
    }

    pub fn see_relation(&mut self, relation: &str) {
        self.has_receipt |= relation == self.receipt;
    }

    pub fn see_change(&mut self, fact: &Fact, added: bool) {
        let Some((present, rows)) = self.unseen.get_mut(fact) else { return };
        if *present == added {
            *rows -= 1;
            if *rows == 0 {
                self.unseen.remove(fact);
            }
        }
    }

    /// The facts that were to go and have not. Nothing if one that was to come has not, which we cannot make up for.
    pub fn left_behind(self) -> Option<Vec<Fact>> {
        let lacks_an_addition = self.unseen.values().any(|(present, _)| *present);
        if lacks_an_addition { None } else { Some(self.unseen.into_keys().collect()) }
    }
}
