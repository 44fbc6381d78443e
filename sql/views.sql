-- The public views. They are created again whenever this file changes, and may only gain columns.


CREATE OR REPLACE MACRO store.is_stale(its_stage, its_name, its_day) AS
    its_day > coalesce(
        (SELECT max(n.valid_through) FROM store.nodes n WHERE n.stage = its_stage AND n.name = its_name),
        DATE '0001-01-01');

CREATE OR REPLACE VIEW format_version AS SELECT version FROM store.format;
CREATE OR REPLACE VIEW runs AS SELECT * FROM store.runs;
CREATE OR REPLACE VIEW computations AS SELECT * FROM store.computations;
CREATE OR REPLACE VIEW price_files AS SELECT * FROM store.price_files;

CREATE OR REPLACE VIEW raw_prices_history AS SELECT * FROM store.raw_prices;
CREATE OR REPLACE VIEW raw_prices AS
    SELECT * EXCLUDE (superseded_by) FROM store.raw_prices WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW prices AS
    SELECT * EXCLUDE (is_benchmark) FROM store.prices WHERE NOT is_benchmark;
CREATE OR REPLACE VIEW benchmark_prices AS
    SELECT * EXCLUDE (is_benchmark) FROM store.prices WHERE is_benchmark;
CREATE OR REPLACE VIEW returns AS SELECT * FROM store.returns;
CREATE OR REPLACE VIEW data_issues AS SELECT * FROM store.data_issues;

CREATE OR REPLACE VIEW marginal_fits AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('marginal_fits', model, as_of) AS stale
    FROM store.marginal_fits WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW marginal_parameters AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('marginal_fits', model, as_of) AS stale
    FROM store.marginal_parameters WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW dependence_fits AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('dependence_fits', model, as_of) AS stale
    FROM store.dependence_fits WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW dependence_parameters AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('dependence_fits', model, as_of) AS stale
    FROM store.dependence_parameters WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW risk_forecasts AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('risk_forecasts', model, as_of) AS stale
    FROM store.risk_forecasts WHERE superseded_by IS NULL;

CREATE OR REPLACE VIEW weights AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('weights', portfolio, as_of) AS stale
    FROM store.weights WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW orders AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('weights', portfolio, as_of) AS stale
    FROM store.orders WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW holdings AS
    SELECT * EXCLUDE (superseded_by) RENAME (as_of AS date),
        store.is_stale('weights', portfolio, as_of) AS stale
    FROM store.holdings WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW performance AS
    SELECT * EXCLUDE (superseded_by) RENAME (as_of AS date),
        store.is_stale('weights', portfolio, as_of) AS stale
    FROM store.performance WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW portfolio_risk AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('portfolio_risk', portfolio, as_of) AS stale
    FROM store.portfolio_risk WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW validation AS
    SELECT * EXCLUDE (universe), store.is_stale('portfolio_risk', portfolio, as_of) AS stale
    FROM store.validation;

CREATE OR REPLACE VIEW weights_history AS SELECT * FROM store.weights;
CREATE OR REPLACE VIEW portfolio_risk_history AS SELECT * FROM store.portfolio_risk;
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
    WHERE r.horizon = 1;
