//! Puts the history from a backup before this database's own.

use thingward_engine::{Gap, Moment, Stamp};
use tokio_postgres::types::Type;

use super::{LONG, pool::unavailable};
use crate::{
    proto::records::{Coverage, Part, Step},
    store::{Error, keto::KetoStore},
};

const BEGIN: &str = "
    WITH own AS (
        UPDATE thingward_records.ledgers SET begins = greatest(begins, own_since) WHERE name = 'history' RETURNING own_since
    ), gaps AS (
        DELETE FROM thingward_records.gaps USING own WHERE ledger = 'history' AND until < own_since
    ), lives AS (
        DELETE FROM thingward_records.lives WHERE origin IS NULL
    ), entries AS (
        DELETE FROM thingward_records.entries USING own WHERE stamp < own_since * 1000
    )
    UPDATE thingward_records.gaps SET since = own_since FROM own
    WHERE ledger = 'history' AND since < own_since AND own_since <= until";

/// What was alive when the backup was made ends with it.
const ADD: &str = "
    WITH entries AS (
        INSERT INTO thingward_records.entries
        SELECT (e ->> 0)::bigint, (e ->> 1)::bigint, e ->> 2, e ->> 3 FROM json_array_elements($2::json) e
        WHERE (e ->> 0)::bigint <= $3 ON CONFLICT DO NOTHING
    )
    INSERT INTO thingward_records.lives
    SELECT (l ->> 0)::bigint, least((l ->> 1)::bigint, $3), k.*, NULL, (l ->> 2)::boolean, l ->> 3, l ->> 4, l ->> 5, l ->> 6
    FROM json_array_elements($1::json) l, thingward_records.keys((l ->> 2)::boolean, l ->> 3, l ->> 4, l ->> 5) k
    WHERE (l ->> 0)::bigint <= $3";

const END: &str = "
    WITH own AS (SELECT begins FROM thingward_records.ledgers WHERE name = 'history'), gaps AS (
        INSERT INTO thingward_records.gaps
        SELECT 'history', (g ->> 0)::bigint, least((g ->> 1)::bigint, $3), g ->> 2 FROM json_array_elements($2::json) g
        UNION ALL SELECT 'history', $3, begins, $4 FROM own
    )
    UPDATE thingward_records.ledgers SET begins = least(begins, $1) WHERE name = 'history'";

pub async fn restore(store: &KetoStore, made_at: Moment, step: Step) -> Result<(), Error> {
    let connection = store.reading.take(store).await?;
    let sql = "SELECT own_since FROM thingward_records.ledgers WHERE name = 'history'";
    let row = connection.within(store, LONG, connection.query_typed_one(sql, &[])).await?;
    let Some(own_since) = row.try_get::<_, Option<i64>>(0).map_err(unavailable)?.map(Moment) else {
        return Err(Error::Impossible("history has not begun here: give the Authorizer `history` first".into()));
    };
    if own_since <= made_at {
        let why =
            format!("this database has a history of its own from {own_since} on, and the backup goes on to {made_at}");
        return Err(Error::Impossible(why));
    }
    match step {
        Step::Begin(_) => connection.within(store, LONG, connection.query_typed(BEGIN, &[])).await?,
        Step::Part(Part { lives, entries, .. }) => {
            let lives = serde_json::Value::from_iter(lives.into_iter().map(|it| {
                serde_json::json!([
                    it.born,
                    it.died,
                    it.is_own,
                    it.object,
                    it.relation,
                    it.subject,
                    it.subject_relation
                ])
            }));
            let entries = entries.into_iter().map(|it| serde_json::json!([it.stamp, it.size, it.by, it.reason]));
            let [lives, entries] = [lives, entries.collect()].map(|json| json.to_string());
            let end = Stamp::end_of(made_at).0;
            let parameters = [(&lives as _, Type::TEXT), (&entries as _, Type::TEXT), (&end as _, Type::INT8)];
            connection.within(store, LONG, connection.query_typed(ADD, &parameters)).await?
        }
        Step::Coverage(Coverage { begins, gaps, .. }) => {
            let gaps = gaps.into_iter().map(|gap| serde_json::json!([gap.from, gap.until, gap.why]));
            let gaps = serde_json::Value::from_iter(gaps).to_string();
            let parameters = [
                (&begins as _, Type::INT8),
                (&gaps as _, Type::TEXT),
                (&made_at.0 as _, Type::INT8),
                (&Gap::RESTORED as _, Type::TEXT),
            ];
            connection.within(store, LONG, connection.query_typed(END, &parameters)).await?
        }
    };
    connection.give_back();
    Ok(())
}
