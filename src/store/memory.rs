//! Tuples that last as long as the process.

use std::time::Instant;

use async_trait::async_trait;
use hashbrown::HashSet;
use thingward_engine::{Caller, Declaration, Index, Moment, Operation, Plan, Write, plan};

use super::{Error, Freshness, KetoHealth, LEASE, Shared, State, Store, Vitals, audit, remotes::Remotes};

pub struct MemoryStore(Shared);

impl MemoryStore {
    pub fn holding(index: Index) -> Self {
        Self(Shared::new(State { index, ..State::default() }))
    }

    /// Makes these the only declarations, in one step. Runtime grants stay. It is for a thread that may block,
    /// and has entered the runtime.
    pub fn declare_only(&self, declarations: impl Iterator<Item = Declaration>) -> Result<(), Error> {
        let mut stored: HashSet<_> =
            HashSet::from_iter(self.0.scan(|state| Vec::from_iter(state.index.declarations())));
        let additions = declarations.filter(|declaration| !stored.remove(declaration)).collect();
        let operation = Operation::Declare {
            fencing_token: 0,
            removals: stored.into_iter().collect(),
            additions,
            restoring: false,
        };
        futures::executor::block_on(self.write(Write::by(Caller::Operator, operation)))?;
        Ok(())
    }
}

/// Stores the next part of a write.
fn apply(state: &mut State, remotes: &Remotes, write: &Write) -> Result<Plan, Error> {
    let plan = plan(&state.index, state.fencing_token, write, Moment::now())?;
    for change in &plan.changes {
        state.index.apply(change);
    }
    if remotes.are_any() {
        remotes.publish(plan.changes.clone());
    }
    audit::log(&write.caller, &plan, "stored");
    Ok(plan)
}

#[async_trait]
impl Store for MemoryStore {
    async fn refresh(&self) -> Result<Freshness, Error> {
        Ok(Freshness::Leased)
    }

    fn shared(&self) -> &Shared {
        &self.0
    }

    async fn write(&self, mut write: Write) -> Result<u64, Error> {
        let mut revoked = 0;
        loop {
            let plan = self.0.change(|state| apply(state, &self.0.remotes, &write)).await?;
            revoked += plan.revoked;
            if !plan.unfinished {
                self.0.remotes.wait_for(self.0.remotes.sequence()).await;
                return Ok(revoked);
            }
            write.continue_after(plan);
            // The checks that are waiting go ahead of the next part.
            tokio::task::yield_now().await;
        }
    }

    fn lends_until(&self) -> Option<Instant> {
        Some(Instant::now() + LEASE)
    }

    fn vitals(&self) -> Vitals {
        Vitals { can_answer: true, wants_traffic: true, leased: true, alive: true, loads: 1, keto: KetoHealth::Trusted }
    }
}
