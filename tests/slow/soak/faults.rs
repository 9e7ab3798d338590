//! What can befall a database short of being killed. Each leaves it working again.

use std::time::Duration;

use crate::support::{
    Api,
    cluster::{Site, pids},
    eventually, run,
    stack::NEW_NETWORK,
};

const LENGTH: Duration = Duration::from_secs(6);

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    RepeatableRead,
    ReadOnly,
    AbsentStandby,
    FrozenKeto,
    RowThatKetoCannotDelete,
    WiderColumn,
    ReplacedTable,
    TrimmedLog,
    /// As after a restore. The running Ketos are on the old network, and no Keto can work out the rows' UUIDs.
    NewNetwork,
}

impl Fault {
    pub const ALL: [Self; 9] = [
        Self::RepeatableRead,
        Self::ReadOnly,
        Self::AbsentStandby,
        Self::FrozenKeto,
        Self::RowThatKetoCannotDelete,
        Self::WiderColumn,
        Self::ReplacedTable,
        Self::TrimmedLog,
        Self::NewNetwork,
    ];

    pub async fn inject(self, site: &Site, api: &Api) {
        match self {
            Self::RepeatableRead => set(site, "default_transaction_isolation", "'repeatable read'").await,
            Self::ReadOnly => set_for_a_while(site, "default_transaction_read_only", "on").await,
            Self::AbsentStandby => set_for_a_while(site, "synchronous_standby_names", "absent").await,
            Self::FrozenKeto => freeze_keto(site).await,
            Self::RowThatKetoCannotDelete => revoke_an_alias(site, api).await,
            Self::WiderColumn => migrate(site, "ALTER TABLE keto_relation_tuples ALTER relation TYPE text").await,
            Self::ReplacedTable => migrate(site, REPLACE_TABLE).await,
            Self::TrimmedLog => {
                sql(site, &"UPDATE thingward.epoch SET trimmed_at = '-infinity'; SELECT thingward.trim();".repeat(2))
                    .await;
            }
            Self::NewNetwork => migrate(site, NEW_NETWORK).await,
        }
    }
}

const REPLACE_TABLE: &str = "
    CREATE TABLE next (LIKE keto_relation_tuples INCLUDING ALL); INSERT INTO next TABLE keto_relation_tuples;
    DROP TABLE keto_relation_tuples; ALTER TABLE next RENAME TO keto_relation_tuples";

/// PostgreSQL may have been killed a moment ago.
async fn sql(site: &Site, sql: &str) {
    eventually(sql, async || site.try_sql(sql).code == 0).await;
}

async fn migrate(site: &Site, statements: &str) {
    let begin = "BEGIN ISOLATION LEVEL READ COMMITTED; SET ROLE keto; LOCK keto_relation_tuples";
    sql(site, &format!("{begin}; {statements}; COMMIT")).await;
}

async fn set(site: &Site, name: &str, value: &str) {
    sql(site, &format!("ALTER SYSTEM SET {name} = {value}; SELECT pg_reload_conf()")).await;
}

async fn set_for_a_while(site: &Site, name: &str, value: &str) {
    set(site, name, value).await;
    tokio::time::sleep(LENGTH).await;
    set(site, name, "DEFAULT").await;
}

async fn freeze_keto(site: &Site) {
    let mut keto = None;
    eventually("a Keto runs", async || {
        // A pod's statuses are in the order of the containers' names.
        keto = site.pods("keto").iter().map(pids).find(|pids| pids.len() == 2).map(|pids| pids[0]);
        keto.is_some()
    })
    .await;
    // It may end by itself meanwhile.
    let signal = |name: &str| {
        run(std::process::Command::new("sh").args(["-c", &format!("kill -s {name} {}", keto.unwrap())]), b"")
    };
    signal("STOP");
    tokio::time::sleep(LENGTH).await;
    signal("CONT");
}

async fn revoke_an_alias(site: &Site, api: &Api) {
    let tuple = "aliased#read@alice";
    eventually("the grant returns", async || api.grant(tuple).await.is_ok()).await;
    let rename = "
        WITH alias AS (INSERT INTO keto_uuid_mappings VALUES (gen_random_uuid(), 'aliased') RETURNING id)
        UPDATE keto_relation_tuples SET object = (SELECT id FROM alias)
        WHERE object IN (SELECT id FROM keto_uuid_mappings WHERE string_representation = 'aliased')";
    sql(site, rename).await;
    eventually("the revocation returns", async || api.revoke(tuple).await.is_ok()).await;
    assert_ne!(api.check(tuple).await.ok(), Some(true));
}
