//! Streams fact versions, entries and uses from the database, with one part in memory at a time.

use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use thingward_api::records::{
    Changed, Entry, EntryRange, FactVersion, Filed, Labelled, Part, Selection, Use, Uses,
    uses::{Order, Outcomes},
};
use tokio_postgres::{
    Error as RowError, Row,
    types::{ToSql, Type},
};

use super::pool::{Pool, unavailable};
use crate::{
    Error,
    keto::{KetoStore, database::within},
    records::{PART, Parts},
};

/// How long the database may take to return the next part.
const PATIENCE: Duration = Duration::from_secs(120);

const LIVES: &str =
    "SELECT is_own, object, relation, subject, subject_relation, born, died FROM thingward_records.lives";
const ENTRIES: &str = "SELECT stamp, written_by, reason, size FROM thingward_records.entries";
const USES: &str = "SELECT question, count, last FROM thingward_records.uses WHERE last >= $1";
const RETIRED: &str = "SELECT is_own, object, relation, subject, subject_relation, 0::bigint, at * 1000
                       FROM thingward_records.retired WHERE at >= $1";

type Parameter = (Box<dyn ToSql + Send + Sync>, Type);
type Reader = fn(&mut Part, &Row) -> Result<(), RowError>;

fn version(part: &mut Part, row: &Row) -> Result<(), RowError> {
    part.versions.push(FactVersion {
        is_own: row.try_get(0)?,
        object: row.try_get(1)?,
        relation: row.try_get(2)?,
        subject: row.try_get(3)?,
        subject_relation: row.try_get(4)?,
        born: row.try_get(5)?,
        died: row.try_get(6)?,
    });
    Ok(())
}

fn entry(part: &mut Part, row: &Row) -> Result<(), RowError> {
    part.entries.push(Entry {
        stamp: row.try_get(0)?,
        by: row.try_get(1)?,
        reason: row.try_get(2)?,
        size: row.try_get(3)?,
    });
    Ok(())
}

fn one_use(part: &mut Part, row: &Row) -> Result<(), RowError> {
    part.uses.push(Use { question: row.try_get(0)?, count: row.try_get(1)?, last: row.try_get(2)? });
    Ok(())
}

fn numbers(numbers: &[i64]) -> Vec<Parameter> {
    numbers.iter().map(|&number| (Box::new(number) as _, Type::INT8)).collect()
}

fn query(selection: Selection) -> (String, Vec<Parameter>, Reader) {
    match selection {
        Selection::AliveAt(stamp) => (format!("{LIVES} WHERE born <= $1 AND $1 < died"), numbers(&[stamp]), version),
        Selection::BornBy(stamp) => (format!("{LIVES} WHERE born <= $1"), numbers(&[stamp]), version),
        Selection::Filed(Filed { upper, lower, died_after }) => {
            let hashes = |keys| format!("ANY (ARRAY(SELECT thingward_records.hash(unnest({keys}))))");
            let sql =
                format!("{LIVES} WHERE died > $1 AND (upper_key = {} OR lower_key = {})", hashes("$2"), hashes("$3"));
            let mut parameters = numbers(&[died_after]);
            parameters.extend([upper, lower].map(|keys| (Box::new(keys) as _, Type::TEXT_ARRAY)));
            (sql, parameters, version)
        }
        Selection::Changed(Changed { after_stamp, last_stamp, after_time, last_time, most }) => {
            let sql = format!(
                "{LIVES} WHERE born > $1 AND born <= $2 OR died > $1 AND died <= $2 AND died < 9223372036854775807
                 OR begins > $3 AND begins <= $4 OR ends > $3 AND ends <= $4 LIMIT $5"
            );
            (sql, numbers(&[after_stamp, last_stamp, after_time, last_time, most]), version)
        }
        Selection::Entries(EntryRange { after_stamp, last_stamp, most, is_latest_first }) => {
            let order = if is_latest_first { "DESC" } else { "ASC" };
            let sql = format!("{ENTRIES} WHERE stamp > $1 AND stamp <= $2 ORDER BY stamp {order} LIMIT $3");
            (sql, numbers(&[after_stamp, last_stamp, most]), entry)
        }
        Selection::EntriesAt(wanted) => {
            (format!("{ENTRIES} WHERE stamp = ANY ($1)"), vec![(Box::new(wanted.stamps), Type::INT8_ARRAY)], entry)
        }
        Selection::Uses(wanted) => uses(wanted),
        Selection::RetiredSince(since) => (RETIRED.into(), numbers(&[since]), version),
        Selection::MovedSince(since) => {
            (format!("{RETIRED} AND is_own AND relation = 'parent'"), numbers(&[since]), version)
        }
        Selection::Labelled(Labelled { labels, died_after }) => {
            let mut parameters = numbers(&[died_after]);
            parameters.push((Box::new(labels), Type::TEXT_ARRAY));
            (format!("{LIVES} WHERE upper_key IS NULL AND died > $1 AND relation = ANY ($2)"), parameters, version)
        }
        Selection::DiedAfter(stamp) => (format!("{LIVES} WHERE died > $1"), numbers(&[stamp]), version),
        Selection::RoleGrantsAfter(stamp) => {
            let is_of_role =
                "relation = 'role' OR split_part(relation, ':', 1) = 'delegated' AND object LIKE 'policy/%'";
            (format!("{LIVES} WHERE died > $1 AND is_own AND ({is_of_role})"), numbers(&[stamp]), version)
        }
    }
}

fn uses(wanted: Uses) -> (String, Vec<Parameter>, Reader) {
    let outcomes = match wanted.outcomes() {
        Outcomes::Allowed => "question LIKE 'a%'",
        Outcomes::Denied => "question NOT LIKE 'a%'",
        Outcomes::All => "true",
    };
    let ids = match wanted.is_of_any_id() {
        true => "true",
        false => r"(split_part(question, E'\t', 2) = ANY ($3) OR split_part(question, E'\t', 4) = ANY ($4))",
    };
    let order = match wanted.order() {
        Order::None => "",
        Order::MostFrequent => r#"ORDER BY count DESC, question COLLATE "C""#,
        Order::Latest => r#"ORDER BY last DESC, question COLLATE "C""#,
    };
    let mut parameters = numbers(&[wanted.since, wanted.most.max(0)]);
    parameters.extend([wanted.subjects, wanted.objects].map(|ids| (Box::new(ids) as _, Type::TEXT_ARRAY)));
    (format!("{USES} AND {outcomes} AND {ids} {order} LIMIT nullif($2, 0)"), parameters, one_use)
}

pub async fn list(store: &KetoStore, pool: &Pool, selection: Selection) -> Result<Parts, Error> {
    let (sql, parameters, read) = query(selection);
    let connection = pool.take(store).await?;
    let rows = connection.within(store, PATIENCE, connection.query_typed_raw(&sql, parameters)).await?;
    let chunks = Box::pin(rows.try_chunks(PART).map_err(|error| error.1));
    let parts = futures::stream::try_unfold((chunks, connection), move |(mut chunks, connection)| async move {
        let Some(rows) = within(PATIENCE, chunks.try_next()).await.map_err(unavailable)? else {
            connection.give_back();
            return Ok(None);
        };
        let mut part = Part::default();
        rows.iter().try_for_each(|row| read(&mut part, row)).map_err(unavailable)?;
        Ok(Some((part, (chunks, connection))))
    });
    Ok(parts.boxed())
}
