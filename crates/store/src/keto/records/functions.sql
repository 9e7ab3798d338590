-- How history is written. This runs after schema.sql, with the search path set there, and is safe to run again.

CREATE OR REPLACE FUNCTION thingward_upkeep.reading() RETURNS bigint LANGUAGE sql AS $$
    SELECT floor(extract(epoch FROM clock_timestamp()) * 1000)::bigint
$$;

-- Returns the ledgers' time, which stands still while the clock is behind.
CREATE OR REPLACE FUNCTION thingward_records.now() RETURNS bigint LANGUAGE sql AS $$
    SELECT greatest(thingward_upkeep.reading(), reached) FROM thingward_upkeep.clock
$$;

CREATE OR REPLACE FUNCTION thingward_records.digest(content text) RETURNS uuid LANGUAGE sql STABLE AS $$
    SELECT encode(substr(sha256(convert_to(content, 'UTF8')), 1, 16), 'hex')::uuid
$$;

CREATE OR REPLACE FUNCTION thingward_records.hash(key text) RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT ('x' || encode(substr(sha256(convert_to(key, 'UTF8')), 1, 8), 'hex'))::bit(64)::bigint
$$;

-- Returns the keys under which a row is filed, which must match `Keys::of`, and the period in its label.
CREATE OR REPLACE FUNCTION thingward_records.keys(
    is_own boolean, object text, relation text, subject text,
    OUT upper_key bigint, OUT lower_key bigint, OUT begins bigint, OUT ends bigint
) LANGUAGE plpgsql STABLE AS $$
DECLARE
    label text[];
    upper_text text;
    lower_text text;
BEGIN
    IF is_own AND (relation = 'tuple' OR relation ~ '^(tuple|grant)-(until|from)(:-?[0-9]{1,18}){1,2}$') THEN
        label := string_to_array(relation, ':');
        begins := CASE WHEN label[1] LIKE '%-from' THEN label[2] END;
        ends := CASE WHEN label[1] LIKE '%-from' THEN label[3] ELSE label[2] END;
        object := split_part(subject, '#', 1);
        subject := substr(subject, length(object) + 2);
        relation := split_part(subject, '@', 1);
        lower_text := substr(subject, length(relation) + 2);
    ELSIF is_own AND relation = 'role' THEN
        lower_text := substr(subject, strpos(subject, '@') + 1);
    ELSIF is_own AND relation NOT IN ('parent', 'suspended') THEN
        IF relation ~ '^(guardrail|delegated)(:(-?[0-9]{1,18})?){2}$' THEN
            begins := nullif(split_part(relation, ':', 2), '');
            ends := nullif(split_part(relation, ':', 3), '');
        END IF;
        upper_key := thingward_records.hash(CASE
            WHEN relation IN ('id', 'site', 'suspension', 'former-site', 'guarded', 'in-doubt') THEN 'about ' || subject
            WHEN relation IN ('display-name', 'key') THEN 'about ' || split_part(subject, ' ', 1)
            WHEN relation = 'external-group' THEN split_part(subject, ' ', 1)
            WHEN split_part(relation, ':', 1) IN ('delegated', 'delegated-external') THEN split_part(subject, '#', 1)
            WHEN split_part(relation, ':', 1) IN ('actions', 'guardrail', 'delegation') THEN 'all roles' END);
        lower_key := thingward_records.hash(CASE
            WHEN split_part(relation, ':', 1) = 'delegated' THEN split_part(subject, '#', 3)
            WHEN upper_key IS NOT NULL THEN 'from ' || object END);
        RETURN;
    ELSE
        lower_text := subject;
    END IF;
    IF is_own AND strpos(lower_text, '#') > 0 THEN
        lower_text := substr(split_part(lower_text, '#', 1), 2);
    END IF;
    upper_text := CASE WHEN is_own AND relation IN ('parent', 'suspended') THEN 'about ' || object ELSE object END;
    upper_key := thingward_records.hash(upper_text);
    lower_key := thingward_records.hash(CASE WHEN is_own AND relation = 'suspended' THEN upper_text ELSE lower_text END);
END $$;

CREATE OR REPLACE FUNCTION thingward_records.origin(namespace text, object uuid, relation text, subject uuid, set_relation text)
RETURNS uuid LANGUAGE sql STABLE AS $$
    SELECT thingward_records.digest(concat_ws(' ', namespace, object, subject, set_relation, relation))
$$;

-- Whether a row of Keto's table can affect an answer.
CREATE OR REPLACE FUNCTION thingward_records.matters(namespace text, relation text, set_namespace text)
RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT (namespace = 'members' OR namespace = 'declared' AND relation NOT LIKE 'revision:%')
       AND coalesce(set_namespace, 'members') = 'members'
$$;

-- Returns the next commit timestamp. The lock is held until the commit, so timestamps are in commit order, and whoever
-- takes it in shared mode knows that every timestamp issued so far is visible.
CREATE OR REPLACE FUNCTION thingward_records.next_stamp(is_own boolean) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    stamp bigint;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('thingward stamp'));
    SELECT greatest(extract(epoch FROM clock_timestamp()) * 1000000, reached * 1000) INTO stamp FROM thingward_upkeep.clock;
    UPDATE thingward_records.clock SET last_stamp = greatest(last_stamp + 1, stamp),
        last_own_stamp = CASE WHEN is_own THEN greatest(last_stamp + 1, stamp) ELSE last_own_stamp END
    RETURNING last_stamp INTO stamp;
    RETURN stamp;
END $$;

-- Updates `lives` for each row that these transactions changed, and returns how many versions began or ended. It checks
-- the table for remaining copies of a deleted row, so running it twice does no harm.
CREATE OR REPLACE FUNCTION thingward_records.write_down(xids xid8[], stamp bigint) RETURNS bigint
LANGUAGE plpgsql SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan SET jit = off SET enable_seqscan = off AS $$
DECLARE
    network uuid := thingward_guards.network();
    is_truncated boolean := EXISTS (SELECT FROM thingward.changes WHERE xid = ANY (xids) AND nid IS NULL);
    emptied bigint := 0;
    size bigint;
BEGIN
    IF is_truncated THEN
        UPDATE thingward_records.lives SET died = stamp WHERE died = 9223372036854775807;
        GET DIAGNOSTICS emptied = ROW_COUNT;
    END IF;
    WITH changed AS MATERIALIZED (
        SELECT c.*, is_only_added AND NOT is_truncated OR CASE WHEN set_relation IS NULL THEN EXISTS (
            SELECT FROM keto_relation_tuples t
            WHERE (t.nid, t.namespace, t.object, t.relation, t.subject_id) = (network, c.namespace, c.object, c.relation, c.subject)
        ) ELSE EXISTS (
            SELECT FROM keto_relation_tuples t
            WHERE (t.nid, t.namespace, t.object, t.relation) = (network, c.namespace, c.object, c.relation) AND t.subject_id IS NULL
              AND (t.subject_set_namespace, t.subject_set_object, t.subject_set_relation) = ('members', c.subject, c.set_relation)
        ) END AS is_there,
        (SELECT ctid FROM thingward_records.lives l WHERE l.origin = c.origin AND l.died = 9223372036854775807 LIMIT 1) AS life
        FROM (
            SELECT namespace, object, relation, subject, set_relation, bool_and(added) AS is_only_added,
                   thingward_records.origin(namespace, object, relation, subject, set_relation) AS origin
            FROM thingward.changes
            WHERE xid = ANY (xids) AND nid = network AND thingward_records.matters(namespace, relation, set_namespace)
            GROUP BY 1, 2, 3, 4, 5
        ) AS c
    ), ended AS (
        UPDATE thingward_records.lives SET died = stamp
        WHERE ctid = ANY (ARRAY(SELECT life FROM changed WHERE life IS NOT NULL AND NOT is_there)) RETURNING 1
    ), begun AS (
        INSERT INTO thingward_records.lives
        SELECT stamp, 9223372036854775807, k.*, origin, namespace = 'declared', o.text, relation, s.text, set_relation
        FROM changed c,
             LATERAL (SELECT string_representation AS text FROM keto_uuid_mappings WHERE id = c.object LIMIT 1) o,
             LATERAL (SELECT string_representation AS text FROM keto_uuid_mappings WHERE id = c.subject LIMIT 1) s,
             thingward_records.keys(namespace = 'declared', o.text, relation, s.text) k
        WHERE life IS NULL AND is_there RETURNING 1
    )
    SELECT (SELECT count(*) FROM ended) + (SELECT count(*) FROM begun) INTO size;
    RETURN emptied + size;
END $$;

CREATE OR REPLACE FUNCTION thingward_records.at_commit() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off AS $$
DECLARE
    open_ledgers text[] := ARRAY(SELECT name FROM thingward_records.ledgers WHERE is_open);
    -- `cause BY REASON`, or `revision` from a sidecar that took history for off.
    cause text := nullif(current_setting('thingward.cause', true), '');
    author text;
    stamp bigint;
    size bigint;
BEGIN
    DELETE FROM thingward_records.pending WHERE xid = NEW.xid;
    IF 'usage' = ANY (open_ledgers) THEN
        INSERT INTO thingward_records.retired
        SELECT (SELECT thingward_records.now()), namespace = 'declared', o.text, relation, s.text, set_relation FROM thingward.changes c,
             LATERAL (SELECT string_representation AS text FROM keto_uuid_mappings WHERE id = c.object LIMIT 1) o,
             LATERAL (SELECT string_representation AS text FROM keto_uuid_mappings WHERE id = c.subject LIMIT 1) s
        WHERE xid = NEW.xid AND NOT added AND thingward_records.matters(namespace, relation, set_namespace)
          AND (namespace = 'members' OR relation IN ('role', 'parent', 'actions', 'external-group')
               OR relation LIKE 'guard%' OR relation LIKE 'delegat%' OR relation IN ('in-doubt', 'former-site')
               OR relation = 'suspension' AND o.text LIKE 'thing/%:deleted:%'
               OR relation LIKE 'tuple%' AND o.text LIKE 'policy/%');
    END IF;
    IF 'history' = ANY (open_ledgers) THEN
        cause := coalesce(cause, (
            SELECT (SELECT string_representation FROM keto_uuid_mappings WHERE id = subject) FROM thingward.changes
            WHERE xid = NEW.xid AND namespace = 'declared' AND relation LIKE 'revision:%' LIMIT 1));
        author := CASE WHEN cause IS NULL THEN 'database:' || session_user
                       ELSE coalesce(nullif(split_part(cause, ' ', 2), ''), 'sidecar') END;
        stamp := thingward_records.next_stamp(cause IS NOT NULL);
        size := thingward_records.write_down(ARRAY[NEW.xid], stamp);
        IF size > 0 THEN
            INSERT INTO thingward_records.entries VALUES (stamp, size, author, coalesce(substr(cause, length(author) + 8), ''));
        END IF;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION thingward_records.after_statement() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    IF EXISTS (SELECT FROM thingward_records.ledgers WHERE is_open) THEN
        INSERT INTO thingward_records.pending VALUES (pg_current_xact_id()) ON CONFLICT DO NOTHING;
        IF TG_OP = 'TRUNCATE' THEN
            INSERT INTO thingward_records.gaps SELECT name, begins, thingward_records.now(), 'the tuples were truncated'
            FROM thingward_records.ledgers WHERE is_open AND name = 'usage';
        END IF;
    END IF;
    -- This fails if history has been opened since the transaction's snapshot.
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        PERFORM FROM thingward_records.ledgers WHERE name = 'history' AND NOT is_open FOR SHARE;
    END IF;
    RETURN NULL;
END $$;

-- Triggers fire in the order of their names, so this one runs after those that write the change log.
CREATE OR REPLACE TRIGGER thingward_write_down AFTER INSERT OR UPDATE OR DELETE OR TRUNCATE ON keto_relation_tuples
    EXECUTE FUNCTION thingward_records.after_statement();
ALTER TABLE keto_relation_tuples ENABLE ALWAYS TRIGGER thingward_write_down;
DROP TRIGGER IF EXISTS thingward_commit ON thingward_records.pending;
CREATE CONSTRAINT TRIGGER thingward_commit AFTER INSERT ON thingward_records.pending DEFERRABLE INITIALLY DEFERRED
    FOR EACH ROW EXECUTE FUNCTION thingward_records.at_commit();
ALTER TABLE thingward_records.pending ENABLE ALWAYS TRIGGER thingward_commit;
