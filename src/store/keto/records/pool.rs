//! A few connections, each opened when it is first needed.

use std::{ops::Deref, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::store::{
    Error,
    keto::{
        KetoStore, PATIENCE,
        database::{self, Connection, within},
    },
};

pub struct Pool {
    turns: Arc<Semaphore>,
    idle: Mutex<Vec<Connection>>,
}

/// Unless it is given back, it is closed, and what it was doing is cancelled.
pub struct Taken {
    connection: Connection,
    pool: Arc<Pool>,
    _turn: OwnedSemaphorePermit,
}

pub fn unavailable(error: impl Into<database::Error>) -> Error {
    Error::Unavailable(error.into().to_string())
}

impl Pool {
    pub fn of(size: usize) -> Arc<Self> {
        Arc::new(Self { turns: Arc::new(Semaphore::new(size)), idle: Mutex::default() })
    }

    /// One to the server that the store follows.
    pub async fn take(self: &Arc<Self>, store: &KetoStore) -> Result<Taken, Error> {
        let turn = tokio::time::timeout(20 * PATIENCE, self.turns.clone().acquire_owned()).await;
        let busy = || Error::Unavailable("other questions about history or usage are under way".into());
        let turn = turn.ok().and_then(Result::ok).ok_or_else(busy)?;
        let server = store.following.lock().server.clone();
        let idle = self.idle.lock().pop().filter(|idle| idle.server == server && !idle.is_closed());
        let connection = match idle {
            Some(connection) => connection,
            None => within(3 * PATIENCE, store.config.database.connect()).await.map_err(unavailable)?,
        };
        if connection.server != server {
            return Err(unavailable(database::Error::NotWritable));
        }
        Ok(Taken { connection, pool: self.clone(), _turn: turn })
    }
}

impl Taken {
    /// A server that has been replaced may never answer, so that ends the wait too.
    pub async fn within<T, E: Into<database::Error>>(
        &self,
        store: &KetoStore,
        limit: Duration,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, Error> {
        tokio::select! {
            done = within(limit, work) => done.map_err(unavailable),
            () = store.server_changed.notified() => Err(unavailable(database::Error::NotWritable)),
        }
    }

    pub fn give_back(self) {
        self.pool.idle.lock().push(self.connection);
    }

    pub fn close(self) {
        self.connection.close();
    }
}

impl Deref for Taken {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}
