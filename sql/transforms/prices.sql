-- `fresh_prices`: the raw prices that are real closes, in the base currency. None is filled in.
DELETE FROM store.actions WHERE universe = $universe;
INSERT INTO store.actions
SELECT $universe, date::DATE, asset::VARCHAR, action::VARCHAR, value::DOUBLE, is_downloaded::BOOLEAN
FROM declared
UNION ALL
SELECT universe, date, asset, 'delisting', final_return, false FROM quoted
WHERE final_return IS NOT NULL
    AND asset NOT IN (SELECT asset::VARCHAR FROM declared WHERE action::VARCHAR = 'delisting');

-- Each day's rate is the last one known by then, and none if that is too old.
CREATE TEMP TABLE conversion AS
SELECT wanted.quoted_in, wanted.date, known.date AS rate_date,
    if(wanted.quoted_in = '', 1, if(wanted.date - known.date <= $max_fill_days, rate, NULL)) AS rate
FROM (SELECT DISTINCT quoted_in, date FROM quoted) AS wanted
ASOF LEFT JOIN (
    SELECT currency::VARCHAR AS quoted_in, date::DATE AS date, rate::DOUBLE AS rate FROM rates
) AS known ON wanted.quoted_in = known.quoted_in AND wanted.date >= known.date;

CREATE TEMP TABLE dropped AS
SELECT id, date, 'repeated' AS why FROM repeated JOIN listing USING (id)
SEMI JOIN (FROM closed WHERE NOT is_certain) USING (market, date)
UNION ALL
SELECT id, date, 'ignored' FROM store.actions JOIN listing USING (universe, asset)
WHERE action = 'ignore'
UNION ALL
SELECT id, quoted.date, 'delisted' FROM quoted
JOIN (FROM store.actions WHERE action = 'delisting') AS ended USING (universe, asset)
WHERE quoted.date > ended.date
UNION ALL
SELECT id, date, 'intraday' FROM quoted
SEMI JOIN (
    SELECT file::VARCHAR AS file, market::INTEGER AS market, date::DATE AS date FROM unfinished
) USING (file, market, date);

CREATE TEMP VIEW usable AS
SELECT * FROM quoted
JOIN (SELECT quoted_in, date, rate FROM conversion WHERE rate IS NOT NULL) USING (quoted_in, date)
ANTI JOIN (FROM closed WHERE is_certain) USING (market, date)
ANTI JOIN dropped USING (id, date);

-- An asset is expected on a day if its market is open, it had a price on one of the five before, and
-- it did not skip this weekday in both of the last two weeks.
CREATE TEMP TABLE incomplete AS
WITH recent AS MATERIALIZED (
    SELECT id, market, date, dense_rank() OVER (ORDER BY date DESC) AS age FROM usable
    WHERE NOT is_benchmark AND date >= $recent
), expected AS (
    SELECT DISTINCT recent.id, recent.market, day.date
    FROM (SELECT DISTINCT date, age FROM recent WHERE age <= 6) AS day
    JOIN recent ON recent.age BETWEEN day.age AND day.age + 5
    ANTI JOIN closed ON closed.market = recent.market AND closed.date = day.date
    ANTI JOIN (
        FROM store.actions JOIN listing USING (universe, asset) WHERE action = 'delisting'
    ) AS ended ON ended.id = recent.id AND ended.date <= day.date
    WHERE recent.age = day.age
        OR (recent.id, day.date) IN (SELECT (id, date + weeks) FROM recent, (VALUES (7), (14)) AS later(weeks))
        OR day.date NOT IN (SELECT date + weeks FROM recent, (VALUES (7), (14)) AS later(weeks))
        AND isodow(day.date) <= 5
), coverage AS (
    SELECT date, count(age) AS priced, count(*) AS expected
    FROM expected LEFT JOIN recent USING (id, date) GROUP BY date
)
FROM coverage
WHERE date > (SELECT max(date) FROM coverage WHERE priced >= $min_coverage * expected);

-- Spells of one asset may overlap, so each start has the latest end so far.
CREATE TEMP TABLE spells AS
SELECT DISTINCT id, since::DATE AS since, max(until::DATE) OVER (PARTITION BY id ORDER BY since) AS until
FROM members JOIN listing ON listing.asset = members.asset::VARCHAR;

CREATE TEMP TABLE outside AS
SELECT priced.id, date FROM (SELECT id, date FROM quoted WHERE NOT $always_members) AS priced
ASOF LEFT JOIN spells ON spells.id = priced.id AND date >= since
WHERE NOT coalesce(date <= until, false);

-- A currency that is a driver has, on each day, the rate that converted that day's prices.
CREATE TEMP TABLE currencies AS
SELECT day.date, asset, rate AS price, NULL::DOUBLE AS close, rate AS local_price, 0::FLOAT AS rounding,
    false AS is_adjusted, false AS is_member, false AS is_benchmark
FROM (
    FROM (SELECT asset FROM listing WHERE driver = 'currency' AND quoted_in = ''),
        (SELECT DISTINCT date FROM usable ANTI JOIN incomplete USING (date) WHERE NOT is_benchmark)
) AS day
ASOF JOIN (
    SELECT currency::VARCHAR AS code, date::DATE AS date, rate::DOUBLE AS rate FROM rates
) AS known ON asset = code AND day.date >= known.date
WHERE day.date - known.date <= $max_fill_days;

CREATE TEMP VIEW fresh_prices AS
SELECT date, asset, price * unit * rate AS price, close * unit * rate AS close,
    price AS local_price, (rounding / price)::FLOAT AS rounding,
    coalesce(close != price, false) OR price_column ILIKE '%adj%' AS is_adjusted,
    outside.id IS NULL AND driver = '' AS is_member, is_benchmark
FROM usable ANTI JOIN incomplete USING (date) LEFT JOIN outside USING (id, date)
UNION ALL FROM currencies;
