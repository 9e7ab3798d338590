//! Tuples that last as long as the process.

use async_trait::async_trait;
use hashbrown::HashSet;
use parking_lot::{RwLock, RwLockReadGuard};

use super::{Error, Freshness, KetoHealth, State, Store, Vitals, audit};
use crate::model::{Action, Caller, Declaration, Ledger, Moment, Write, plan};

pub struct MemoryStore(RwLock<State>);

impl MemoryStore {
    pub fn holding(ledger: Ledger) -> Self {
        Self(RwLock::new(State { ledger, ..State::default() }))
    }

    /// Makes these the only declarations, in one step. Runtime grants stay.
    pub fn declare_only(&self, declarations: impl Iterator<Item = Declaration>) -> Result<(), Error> {
        let mut stored: HashSet<_> = self.state().ledger.declarations().collect();
        let additions = declarations.filter(|declaration| !stored.remove(declaration)).collect();
        let action = Action::Declare { term: 0, removals: stored.into_iter().collect(), additions, restoring: false };
        self.apply(Write::by(Caller::Operator, action))?;
        Ok(())
    }

    fn apply(&self, mut write: Write) -> Result<u64, Error> {
        let mut state = self.0.write();
        let mut revoked = 0;
        loop {
            let plan = plan(&state.ledger, state.term, &write, Moment::now())?;
            for change in &plan.changes {
                state.ledger.apply(change);
            }
            audit::log(&write.caller, &plan, "stored");
            revoked += plan.revoked;
            if !plan.unfinished {
                return Ok(revoked);
            }
            write.needs.clear();
        }
    }
}

#[async_trait]
impl Store for MemoryStore {
    async fn refresh(&self) -> Result<Freshness, Error> {
        Ok(Freshness::Leased)
    }

    fn state(&self) -> RwLockReadGuard<'_, State> {
        self.0.read()
    }

    async fn write(&self, write: Write) -> Result<u64, Error> {
        self.apply(write)
    }

    fn vitals(&self) -> Vitals {
        Vitals { can_answer: true, leased: true, alive: true, loads: 1, keto: KetoHealth::Trusted }
    }
}
