-- Store `incoming`. Returns the first date that differs.
CREATE TEMP TABLE earlier AS FROM reference_returns WHERE universe = $universe;
DELETE FROM store.reference_returns WHERE universe = $universe;
INSERT INTO store.reference_returns BY NAME SELECT $universe AS universe, * FROM incoming;

SELECT min(date)
FROM earlier AS old FULL JOIN (FROM reference_returns WHERE universe = $universe) AS new USING (date)
WHERE old.risk_free IS DISTINCT FROM new.risk_free
    OR NOT coalesce(abs(old.benchmark - new.benchmark) < 1e-12, old.benchmark IS NOT DISTINCT FROM new.benchmark);
