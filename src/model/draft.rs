//! The tuples that one write touches, and the facts that must change to store the result.

use std::collections::BTreeMap;

use super::{Change, Declaration, Effect, Fact, Ledger, Moment, Provenance, Source, Tuple};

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
        let (_, reasons) = self.touched.entry(tuple.clone()).or_insert_with(|| {
            let before = self.ledger.provenance(tuple);
            let reasons = Reasons { granted: before.is_runtime_grant(), marks: before.marks.clone() };
            (before, reasons)
        });
        reasons
    }

    /// A tuple is stored while it has a reason, and has a runtime mark while it has both kinds.
    pub fn changes(self, now: Moment) -> Vec<Change<Fact>> {
        let mut changes = Vec::new();
        for (tuple, (before, Reasons { granted, marks })) in self.touched {
            let is_declared = marks.iter().any(|(_, until)| now < *until);
            let has_runtime_mark = granted && !marks.is_empty();
            let after = Provenance { stored: granted || is_declared, has_runtime_mark, marks };
            let old = facts(&tuple, &before);
            let new = facts(&tuple, &after);
            changes.extend(old.iter().filter(|fact| !new.contains(fact)).cloned().map(Change::remove));
            changes.extend(new.iter().filter(|fact| !old.contains(fact)).cloned().map(Change::add));
        }
        changes
    }
}

/// The marks come before their tuple, which the audit log relies on.
fn facts(tuple: &Tuple, provenance: &Provenance) -> Vec<Fact> {
    let mut facts = Vec::new();
    for (source, until) in &provenance.marks {
        let effect = Effect::Tuple(tuple.clone(), *until);
        facts.push(Fact::Declared(Declaration { source: source.clone(), effect }));
    }
    if provenance.has_runtime_mark {
        facts.push(Fact::RuntimeMark(tuple.clone()));
    }
    if provenance.stored {
        facts.push(Fact::Tuple(tuple.clone()));
    }
    facts
}
