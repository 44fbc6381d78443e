-- The public views. They are created again whenever a file here changes, and may only gain columns.

-- What the name of a stage's node is the name of.
CREATE OR REPLACE MACRO store.owner(its_stage) AS CASE
    WHEN its_stage IN ('marginal_fits', 'dependence_fits', 'risk_forecasts') THEN 'model'
    WHEN its_stage IN ('weights', 'portfolio_risk') THEN 'portfolio'
    ELSE 'universe' END;

CREATE OR REPLACE MACRO store.is_stale(its_stage, its_name, its_day) AS
    its_day > coalesce(
        (SELECT max(n.valid_through) FROM store.nodes n
            ANTI JOIN store.removed gone ON gone.name = n.name AND gone.kind = store.owner(n.stage)
            WHERE n.stage = its_stage AND n.name = its_name),
        DATE '0001-01-01');

CREATE OR REPLACE VIEW format_version AS SELECT version FROM store.format;
CREATE OR REPLACE VIEW runs AS SELECT * FROM store.runs;
CREATE OR REPLACE VIEW computations AS SELECT * FROM store.computations;

-- For a row that describes some days of a stage, and that a later step writes. It is stale once they
-- are, or a later run has computed one of them again.
CREATE OR REPLACE MACRO store.is_overtaken(its_stage, its_name, its_first, its_last, its_run) AS
    store.is_stale(its_stage, its_name, its_last) OR EXISTS (
        FROM store.computations c JOIN store.runs theirs ON theirs.run_id = c.run_id, store.runs ours
        WHERE ours.run_id = its_run AND theirs.started_at > ours.started_at
            AND c.stage = its_stage AND c.name = its_name
            AND c.first_date <= its_last AND c.last_date >= its_first);
