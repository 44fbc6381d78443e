-- Store `incoming`. Returns the first date that differs.
CREATE TEMP TABLE earlier AS
    SELECT name, date, asset, value FROM store.regressors WHERE universe = $universe;
DELETE FROM store.regressors WHERE universe = $universe;
INSERT INTO store.regressors BY NAME SELECT $universe AS universe, * FROM incoming;

-- One issue for each run of filled days, where it matters: an asset's own series may end with it.
INSERT INTO store.data_issues BY NAME
SELECT universe, date, date AS known_on, asset, 'regressor_missing' AS kind, 'returns' AS stage,
    'the regressor ' || name || ' has no value, and is taken as unchanged until it has one' AS detail
FROM store.regressors AS own
WHERE universe = $universe AND (asset IS NULL OR EXISTS (
    FROM prices WHERE (universe, date, asset) = (own.universe, own.date, own.asset)))
QUALIFY is_filled AND NOT lag(is_filled, 1, false) OVER (PARTITION BY name, asset ORDER BY date);

WITH later AS (SELECT name, date, asset, value FROM store.regressors WHERE universe = $universe)
SELECT min(date) FROM ((FROM earlier EXCEPT FROM later) UNION ALL (FROM later EXCEPT FROM earlier));
