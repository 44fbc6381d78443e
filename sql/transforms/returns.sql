-- From each asset's previous price, so that the move across a gap is kept.
SELECT universe, date, asset, price / previous - 1 AS simple_return, ln(price / previous) AS log_return
FROM (
    SELECT *, lag(price) OVER (PARTITION BY asset ORDER BY date) AS previous
    FROM prices WHERE universe = $universe
)
WHERE previous IS NOT NULL;
