//! Installs our tables and triggers in Keto's database, and calls the functions that change them.

use std::time::Duration;

use tokio_postgres::{Client, GenericClient, types::Type};

use super::{
    Database, PATIENCE,
    database::{Error, within},
    hold,
};

/// The version of what is stored. See "Stored formats" in docs/architecture.md.
const FORMAT: i32 = 1;

/// Refuses a database that is another namespace's, or a later release's.
pub(super) fn check_ours(format: i32, stored_owner: &str, owner: &str) -> Result<(), Error> {
    if format > FORMAT {
        Err(Error::NewerFormat(format))
    } else if stored_owner != owner {
        Err(Error::NotOurs(stored_owner.into()))
    } else {
        Ok(())
    }
}

/// Says whether we have installed anything here, and fails if somebody else has.
async fn is_installed(client: &impl GenericClient, owner: &str) -> Result<bool, Error> {
    let installed =
        !client.query_typed("SELECT WHERE to_regclass('thingward.state') IS NOT NULL", &[]).await?.is_empty();
    if installed {
        for row in client.query_typed("SELECT format, owner FROM thingward.state", &[]).await? {
            check_ours(row.try_get(0)?, row.try_get(1)?, owner)?;
        }
    }
    Ok(installed)
}

/// Fails unless the database can be reached and is free for this namespace to migrate.
pub async fn check(database: &Database, owner: &str) -> Result<(), Error> {
    within(PATIENCE, is_installed(&*database.connect().await?, owner)).await.map(drop)
}

/// Makes a database that Keto has migrated ready for sidecars.
pub async fn prepare(database: &Database, owner: &str) -> Result<(), Error> {
    install(&mut *database.connect().await?, owner).await
}

/// Installs schema.sql, unless it is in place and the change log is whole.
pub(super) async fn install(client: &mut Client, owner: &str) -> Result<(), Error> {
    let transaction = client.transaction().await?;
    // Waiting for the table holds up its writers, so it is better to fail and come back.
    let lock = "SET LOCAL lock_timeout = '3s'; SET LOCAL idle_in_transaction_session_timeout = '5s';
                SET LOCAL client_min_messages = warning; SELECT pg_advisory_xact_lock(hashtext('thingward'))";
    transaction.batch_execute(lock).await?;
    if is_installed(&transaction, owner).await? {
        transaction.batch_execute("SAVEPOINT probe").await?;
        match transaction.query_typed("SELECT WHERE thingward.catch_up(NULL, 0) IS NOT NULL", &[]).await {
            Ok(rows) if !rows.is_empty() => {
                hold::install(&transaction).await?;
                return Ok(transaction.commit().await?);
            }
            _ => transaction.batch_execute("ROLLBACK TO probe; RELEASE probe").await?,
        }
    }
    transaction.batch_execute("LOCK keto_relation_tuples IN SHARE ROW EXCLUSIVE MODE").await?;
    transaction.batch_execute(include_str!("schema.sql")).await?;
    hold::install(&transaction).await?;
    let own = "INSERT INTO thingward.state (format, owner) VALUES ($1, $2) ON CONFLICT DO NOTHING";
    transaction.query_typed(own, &[(&FORMAT, Type::INT4), (&owner, Type::TEXT)]).await?;
    transaction.commit().await?;
    tracing::info!("installed the triggers and started a new change log");
    Ok(())
}

/// Returns the revision that the claim took, or nothing if the term is not the next one.
pub(super) async fn claim(database: &Database, term: u64, writer: &str) -> Result<Option<u64>, Error> {
    let client = database.connect().await?;
    let (term, sql) = (term as i64, "SELECT thingward.claim($1, $2)");
    let row = within(2 * PATIENCE, client.query_typed_one(sql, &[(&term, Type::INT8), (&writer, Type::TEXT)])).await?;
    Ok(row.try_get::<_, Option<i64>>(0)?.map(|revision| revision as u64))
}

pub(super) async fn keep_log_short(database: Database) {
    loop {
        tokio::time::sleep(Duration::from_secs(30)).await;
        let trim = async { Ok::<_, Error>(database.connect().await?.batch_execute("SELECT thingward.trim()").await?) };
        if let Err(error) = within(Duration::from_secs(60), trim).await {
            tracing::debug!(%error, "cannot trim the change log");
        }
    }
}
