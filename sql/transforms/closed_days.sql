-- When each market was shut: by `holidays`, or because the vendor only repeated its last prices.
CREATE TEMP TABLE listing AS
SELECT $universe AS universe, id::INTEGER AS id, asset::VARCHAR AS asset, market::INTEGER AS market,
    quoted_in::VARCHAR AS quoted_in, unit::DOUBLE AS unit, driver::VARCHAR AS driver
FROM described;

CREATE TEMP VIEW quoted AS
SELECT * FROM raw_prices JOIN listing USING (universe, asset);

CREATE TEMP TABLE repeated AS
SELECT id, date FROM (SELECT id, date, price FROM quoted WHERE NOT is_benchmark)
QUALIFY price = lag(price) OVER (PARTITION BY id ORDER BY date);

CREATE TEMP TABLE turnout AS
SELECT market, date, priced, coalesce(unchanged, 0) AS unchanged
FROM (SELECT market, date, count(*) AS priced FROM quoted WHERE NOT is_benchmark GROUP BY ALL)
LEFT JOIN (
    SELECT market, date, count(*) AS unchanged FROM repeated JOIN listing USING (id) GROUP BY ALL
) USING (market, date);

-- Where `is_certain` is false, some exchange is shut and the asset's own is not known.
CREATE TEMP TABLE closed AS
SELECT market, date, bool_or(is_certain) AS is_certain,
    bool_or(is_certain AND by_calendar) AS by_calendar
FROM (
    SELECT market::INTEGER AS market, date::DATE AS date, is_certain::BOOLEAN AS is_certain,
        true AS by_calendar
    FROM holidays
    UNION ALL
    SELECT market, date, true, false FROM turnout
    WINDOW whole AS (PARTITION BY date)
    QUALIFY unchanged >= greatest(8, 0.75 * priced)
        OR unchanged >= 0.5 * priced
        AND sum(unchanged) OVER whole >= greatest(8, 0.75 * sum(priced) OVER whole)
) GROUP BY ALL;

DELETE FROM store.closed_days WHERE universe = $universe;
INSERT INTO store.closed_days SELECT $universe, market, date FROM closed;
