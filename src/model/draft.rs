//! The tuples that one write touches, and the facts that must change to store the result.

use std::collections::BTreeMap;

use super::{Declaration, Effect, Fact, Ledger, Moment, Provenance, Source, Tuple};

/// The reasons for which a tuple should exist.
pub struct Reasons {
    pub granted: bool,
    pub marks: Vec<(Source, Moment)>,
}

pub struct Draft<'a> {
    ledger: &'a Ledger,
    touched: BTreeMap<Tuple, (Provenance, Reasons)>,
}

impl<'a> Draft<'a> {
    pub fn new(ledger: &'a Ledger) -> Self {
        Self { ledger, touched: BTreeMap::new() }
    }

    pub fn touch(&mut self, tuple: &Tuple) -> &mut Reasons {
        let entry = self.touched.entry(tuple.clone()).or_insert_with(|| {
            let before = self.ledger.provenance(tuple);
            let reasons = Reasons { granted: before.is_runtime_grant(), marks: before.marks.clone() };
            (before, reasons)
        });
        &mut entry.1
    }

    /// A tuple is stored while it has a reason, and has a runtime mark while it has both kinds.
    pub fn changes(self, now: Moment) -> Vec<(Fact, bool)> {
        let mut changes = Vec::new();
        for (tuple, (before, Reasons { granted, marks })) in self.touched {
            let after = Provenance {
                stored: granted || marks.iter().any(|(_, until)| now < *until),
                has_runtime_mark: granted && !marks.is_empty(),
                marks,
            };
            for (from, to, present) in [(&after, &before, false), (&before, &after, true)] {
                for (source, until) in to.marks.iter().filter(|mark| !from.marks.contains(mark)) {
                    let effect = Effect::Tuple(tuple.clone(), *until);
                    changes.push((Fact::Declared(Declaration { source: source.clone(), effect }), present));
                }
            }
            if before.has_runtime_mark != after.has_runtime_mark {
                changes.push((Fact::RuntimeMark(tuple.clone()), after.has_runtime_mark));
            }
            if before.stored != after.stored {
                changes.push((Fact::Tuple(tuple), after.stored));
            }
        }
        changes
    }
}
