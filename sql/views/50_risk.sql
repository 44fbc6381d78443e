CREATE OR REPLACE VIEW risk_forecasts AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('risk_forecasts', model, as_of) AS stale
    FROM store.risk_forecasts WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW portfolio_risk AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('portfolio_risk', portfolio, as_of) AS stale
    FROM store.portfolio_risk WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW validation AS
    SELECT * EXCLUDE (universe), store.is_stale('portfolio_risk', portfolio, as_of) AS stale
    FROM store.validation;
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
