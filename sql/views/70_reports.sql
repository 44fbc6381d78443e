-- These rows are written once their day is the newest, and not again after that. So they are stale
-- once the stage that they describe is, or a later run has computed that day again.
CREATE OR REPLACE MACRO store.is_overtaken(its_stage, its_name, its_day, its_run) AS
    store.is_stale(its_stage, its_name, its_day) OR EXISTS (
        FROM store.computations c JOIN store.runs theirs ON theirs.run_id = c.run_id, store.runs ours
        WHERE ours.run_id = its_run AND theirs.started_at > ours.started_at
            AND c.stage = its_stage AND c.name = its_name
            AND its_day BETWEEN c.first_day AND c.last_day);

CREATE OR REPLACE VIEW loss_quantiles AS
    SELECT * EXCLUDE (superseded_by),
        store.is_overtaken('portfolio_risk', q.portfolio, q.as_of, q.run_id) AS stale
    FROM store.loss_quantiles q WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW correlations AS
    SELECT * EXCLUDE (superseded_by),
        store.is_overtaken('risk_forecasts', r.model, r.as_of, r.run_id) AS stale
    FROM store.correlations r WHERE superseded_by IS NULL;
