-- The public views. They are created again whenever a file here changes, and may only gain columns.

-- `its_kind` says what the name is of: a model or a portfolio.
CREATE OR REPLACE MACRO store.is_stale(its_kind, its_stage, its_name, its_day) AS
    its_day > coalesce(
        (SELECT max(n.valid_through) FROM store.nodes n
            ANTI JOIN store.removed gone ON gone.name = n.name AND gone.kind = its_kind
            WHERE n.stage = its_stage AND n.name = its_name),
        DATE '0001-01-01');

CREATE OR REPLACE VIEW format_version AS SELECT version FROM store.format;
CREATE OR REPLACE VIEW runs AS SELECT * FROM store.runs;
CREATE OR REPLACE VIEW computations AS SELECT * FROM store.computations;

-- For a row that describes some days of a stage, and that a later step writes. It is stale once they
-- are, or a later run has computed one of them again.
CREATE OR REPLACE MACRO store.is_overtaken(its_kind, its_stage, its_name, its_first, its_last, its_run) AS
    store.is_stale(its_kind, its_stage, its_name, its_last) OR EXISTS (
        FROM store.computations c JOIN store.runs theirs ON theirs.run_id = c.run_id, store.runs ours
        WHERE ours.run_id = its_run AND theirs.started_at > ours.started_at
            AND c.stage = its_stage AND c.name = its_name
            AND c.first_date <= its_last AND c.last_date >= its_first);
