CREATE OR REPLACE VIEW risk_forecasts AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('model', 'risk_forecasts', model, as_of) AS stale
    FROM store.risk_forecasts WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW portfolio_risk AS
    SELECT * EXCLUDE (superseded_by, model_daily_var, model_var, model_es, calibration, calibration_days),
        store.is_stale('portfolio', 'portfolio_risk', portfolio, as_of) AS stale,
        model_var, model_es, calibration, calibration_days
    FROM store.portfolio_risk WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW validation AS
    SELECT * EXCLUDE (universe),
        store.is_overtaken('portfolio', 'portfolio_risk', v.portfolio, DATE '0001-01-01', v.as_of, v.run_id) AS stale
    FROM store.validation v;
CREATE OR REPLACE VIEW portfolio_risk_history AS SELECT * EXCLUDE (model_daily_var) FROM store.portfolio_risk;
CREATE OR REPLACE VIEW risk_forecasts_history AS SELECT * FROM store.risk_forecasts;

-- Each one-day forecast beside the loss of the next observed day, before costs.
CREATE OR REPLACE VIEW var_outcomes AS
    WITH outcomes AS (
        SELECT portfolio, date, -gross_return AS loss, stale,
            lag(date) OVER (PARTITION BY portfolio ORDER BY date) AS as_of
        FROM performance
    )
    SELECT portfolio, as_of, o.date, r.level, r.var, r.es, o.loss, o.loss > r.var AS breach,
        r.run_id, r.stale OR o.stale AS stale
    FROM portfolio_risk r JOIN outcomes o USING (portfolio, as_of)
    -- A weekend is no trial for what does not trade on it.
    WHERE r.horizon = 1 AND (isodow(o.date) < 6 OR o.date >= r.target_date);

CREATE OR REPLACE VIEW probability_transforms AS
    SELECT * EXCLUDE (superseded_by) RENAME (as_of AS date),
        store.is_stale('portfolio', 'portfolio_risk', portfolio, as_of) AS stale
    FROM store.probability_transforms WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW test_forecasts AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('model', 'risk_forecasts', model, as_of) AS stale
    FROM store.test_forecasts WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW leaderboard AS
    SELECT *,
        bool_or(store.is_overtaken('model', 'risk_forecasts', b.model, b.first_date, b.as_of, b.run_id))
            OVER (PARTITION BY universe) AS stale
    FROM store.leaderboard b ORDER BY universe, level, rank;

CREATE OR REPLACE VIEW risk_contributions AS
    SELECT * EXCLUDE (run_id, superseded_by), volatility / weight AS marginal_volatility,
        var / weight AS marginal_var, es / weight AS marginal_es,
        run_id, store.is_stale('portfolio', 'portfolio_risk', portfolio, as_of) AS stale
    FROM store.risk_contributions WHERE superseded_by IS NULL;
-- Each grouping, such as sector, covers all the holdings: those without a label are under ''.
CREATE OR REPLACE VIEW group_contributions AS
    WITH labels AS (
        SELECT universe, asset, 'sector' AS grouped_by, sector AS label FROM store.assets
        UNION ALL SELECT universe, asset, 'currency', currency FROM store.assets
        UNION ALL SELECT universe, asset, key, groups ->> key
        FROM store.assets, unnest(json_keys(groups)) AS keys(key)
    ), used AS (
        FROM labels QUALIFY bool_or(label != '') OVER (PARTITION BY universe, grouped_by)
    )
    SELECT portfolio, as_of, horizon, level, grouped_by, label, sum(weight) AS weight,
        sum(volatility) AS volatility, sum(var) AS var, sum(es) AS es, run_id, stale
    FROM risk_contributions c
    JOIN store.nodes n ON (n.stage, n.name) = ('portfolio_risk', portfolio)
    JOIN used USING (universe, asset)
    GROUP BY ALL;
CREATE OR REPLACE VIEW risk_changes AS
    SELECT * EXCLUDE (run_id, superseded_by, calibration), var - previous_var AS change,
        run_id, store.is_stale('portfolio', 'portfolio_risk', portfolio, as_of) AS stale, calibration
    FROM store.risk_changes WHERE superseded_by IS NULL;

CREATE OR REPLACE VIEW limit_breaches AS
    SELECT * EXCLUDE (universe, superseded_by),
        store.is_stale('portfolio', 'portfolio_risk', portfolio, as_of) AS stale
    FROM store.limit_breaches WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW limit_breaches_history AS
    SELECT * EXCLUDE (universe) FROM store.limit_breaches;

-- A day is stressed once it is the newest, and not again after that. So its rows are stale once
-- the portfolio's results of that day are, or have been replaced by a later run.
CREATE OR REPLACE VIEW store.stress_days AS
    SELECT s.portfolio, s.as_of,
        NOT coalesce(bool_and(NOT p.stale AND theirs.started_at <= ours.started_at), false) AS stale
    FROM store.stress_results s JOIN store.runs ours USING (run_id)
    LEFT JOIN main.portfolio_risk p USING (portfolio, as_of)
    LEFT JOIN store.runs theirs ON theirs.run_id = p.run_id
    WHERE s.superseded_by IS NULL GROUP BY ALL;
CREATE OR REPLACE VIEW stress_results AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.stress_results JOIN store.stress_days USING (portfolio, as_of)
    WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW stress_losses AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.stress_losses JOIN store.stress_days USING (portfolio, as_of)
    WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW incremental_risk AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.incremental_risk JOIN store.stress_days USING (portfolio, as_of)
    WHERE superseded_by IS NULL;
