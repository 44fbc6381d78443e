-- Format 1 took any count of days a year within 10% of 52, 252 or 365 for that. Weights that rest on
-- the count are computed again from the first day on which it is now another.
CREATE TEMP TABLE miscounted AS
    WITH days AS (
        SELECT *, row_number() OVER own AS n, min(date) OVER own AS opening
        FROM (
            FROM (SELECT DISTINCT universe, date FROM store.prices WHERE NOT is_benchmark)
            QUALIFY date > min(date) OVER (PARTITION BY universe))
        WINDOW own AS (PARTITION BY universe ORDER BY date)
    ), changed AS (
        SELECT now.universe, now.date AS as_of
        FROM (SELECT *, greatest(date - 365, opening) AS year_ago FROM days) AS now
        ASOF JOIN days AS ago ON ago.universe = now.universe AND now.year_ago >= ago.date,
            (VALUES (52), (252), (365)) AS counts(usual)
        WHERE abs((now.n - ago.n) / (usual * (now.date - ago.date) / 365) - 1) < 0.1
            AND now.n - ago.n - usual * (now.date - ago.date) / 365 NOT BETWEEN -7 AND 4
    ), strategies AS (
        SELECT name, arg_max(settings -> '$.weights', started_at) AS spec
        FROM store.computations JOIN store.runs USING (run_id) WHERE stage = 'weights' GROUP BY name
    )
    SELECT name, universe, min(as_of) AS first_date
    FROM strategies JOIN store.nodes USING (name) JOIN changed USING (universe)
    SEMI JOIN (SELECT portfolio AS name, as_of FROM store.weights WHERE superseded_by IS NULL)
        USING (name, as_of)
    WHERE stage = 'weights' AND as_of <= valid_through AND (
        regexp_matches(spec::VARCHAR, '"periods_per_year": ?null')
        OR (spec ->> 'cost_weight')::DOUBLE > 0
            AND regexp_matches(spec::VARCHAR, '"(borrow|loan_spread|cash_spread)_bps": ?0?\.?0*[1-9]'))
    GROUP BY ALL;
UPDATE store.nodes n SET valid_through = first_date - 1 FROM miscounted m
WHERE n.stage IN ('weights', 'portfolio_risk') AND n.name = m.name AND valid_through >= first_date;
INSERT INTO store.revisions BY NAME
    SELECT universe, 'cause' AS kind, name AS subject, first_date, first_date AS date, '' AS run_id,
        format('The weights of {} are computed again from {}, as this release counts the days of a year from the dates.', name, first_date) AS detail
    FROM miscounted;
DROP TABLE miscounted;
