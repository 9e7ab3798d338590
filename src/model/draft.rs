//! The tuples that one write touches, and the facts that must change to store the result.

use std::collections::BTreeMap;

use super::{Claim, Declaration, Fact, Ledger, Moment, Source, Standing, Tuple};

/// The reasons for which a tuple should exist.
pub struct Reasons {
    pub granted: bool,
    pub marks: Vec<(Source, Moment)>,
}

pub struct Draft<'a> {
    ledger: &'a Ledger,
    touched: BTreeMap<Tuple, (Standing, Reasons)>,
}

impl<'a> Draft<'a> {
    pub fn new(ledger: &'a Ledger) -> Self {
        Self { ledger, touched: BTreeMap::new() }
    }

    pub fn touch(&mut self, tuple: &Tuple) -> &mut Reasons {
        let entry = self.touched.entry(tuple.clone()).or_insert_with(|| {
            let before = self.ledger.standing(tuple);
            let reasons = Reasons { granted: before.is_runtime_grant(), marks: before.marks.clone() };
            (before, reasons)
        });
        &mut entry.1
    }

    /// A tuple is stored while it has a reason, and has a runtime mark while it has both kinds.
    pub fn changes(self, now: Moment) -> Vec<(Fact, bool)> {
        let mut changes = Vec::new();
        for (tuple, (before, Reasons { granted, marks })) in self.touched {
            let after = Standing {
                stored: granted || marks.iter().any(|(_, until)| now < *until),
                kept: granted && !marks.is_empty(),
                marks,
            };
            for (from, to, present) in [(&after, &before, false), (&before, &after, true)] {
                for (source, until) in to.marks.iter().filter(|mark| !from.marks.contains(mark)) {
                    let claim = Claim::Tuple(tuple.clone(), *until);
                    changes.push((Fact::Declared(Declaration { source: source.clone(), claim }), present));
                }
            }
            if before.kept != after.kept {
                changes.push((Fact::Kept(tuple.clone()), after.kept));
            }
            if before.stored != after.stored {
                changes.push((Fact::Tuple(tuple), after.stored));
            }
        }
        changes
    }
}
