-- `steps`: each price's growth from the asset's previous one, so that the move across a gap is kept.
CREATE TEMP TABLE days AS
SELECT date, row_number() OVER (ORDER BY date)::INTEGER AS day
FROM (SELECT DISTINCT date FROM prices WHERE universe = $universe);

CREATE TEMP TABLE listing AS
SELECT universe, asset, row_number() OVER (ORDER BY asset)::INTEGER - 1 AS id, market, is_foreign,
    calendar, cash_like, driver, cash_like OR proxy != '' OR driver = 'currency' AS may_be_flat,
    asset IN (SELECT asset FROM benchmark_prices WHERE universe = $universe) AS is_benchmark
FROM store.assets WHERE universe = $universe;

-- An action takes effect with the first price on or after its date.
CREATE TEMP TABLE due AS
SELECT id, price.date, any_value(is_adjusted) AS is_adjusted,
    coalesce(product(value) FILTER (action = 'split'), 1) AS split,
    coalesce(sum(value / local_price) FILTER (action = 'dividend'), 0) AS yield,
    bool_or(action = 'confirm') AS is_confirmed
FROM (FROM store.actions WHERE action IN ('split', 'dividend', 'confirm') AND NOT is_downloaded) AS declared
JOIN listing USING (universe, asset)
ASOF JOIN (
    SELECT asset, date, local_price, is_adjusted FROM store.prices
    SEMI JOIN (FROM store.actions WHERE universe = $universe AND action != 'delisting' AND NOT is_downloaded) USING (universe, asset)
) AS price ON declared.asset = price.asset AND declared.date <= price.date
GROUP BY ALL;

CREATE TEMP TABLE steps AS
SELECT id, date, day, lag(day) OVER by_asset AS previous_day, row_number() OVER by_asset::INTEGER AS n,
    price / lag(price) OVER by_asset AS quoted_growth,
    price / local_price / lag(price / local_price) OVER by_asset AS currency_growth,
    rounding + lag(rounding) OVER by_asset AS rounding,
    local_price = lag(local_price) OVER by_asset AS is_repeat
FROM (
    SELECT id, date, day, price, local_price, rounding
    FROM store.prices JOIN listing USING (universe, asset) LEFT JOIN days USING (date)
)
WINDOW by_asset AS (PARTITION BY id ORDER BY date);

-- A split that would make a jump where there is none is in the prices already. So is one that is too
-- small to tell by that, if they are adjusted and do not show it.
CREATE TEMP TABLE adjustments AS
SELECT id, date, split, yield, is_adjusted,
    if(abs(ln(split)) > 0.18, abs(ln(quoted_growth * split)) > abs(ln(quoted_growth)),
        is_adjusted AND split != 1
            AND NOT (abs(ln(split)) > 0.07 AND abs(ln(quoted_growth * split)) < abs(ln(split)) / 2)) AS is_absent
FROM due JOIN steps USING (id, date)
WHERE quoted_growth IS NOT NULL AND (split != 1 OR yield != 0);

UPDATE steps SET is_repeat = false, quoted_growth = quoted_growth
    * (if(is_absent, 1, split) + if(is_adjusted, 0, yield))
FROM adjustments
WHERE steps.id = adjustments.id AND steps.date = adjustments.date;

-- A stored return stands if the new one equals it to rounding, and either the vendor has moved much
-- of that asset's history or this return is as it was last quoted. A lone change is a correction,
-- and so is another exchange rate, which the rounding of a price does not excuse.
CREATE TEMP TABLE compared AS
SELECT id, date, old.growth, old.rounding,
    abs(new.quoted_growth / old.quoted_growth - 1) > 1e-12 AS has_moved,
    abs(new.quoted_growth / old.growth - 1) <= new.rounding + 2e-6
        -- A file with two more digits is better data, which the old one's rounding must not hide.
        + if(old.rounding > 30 * new.rounding, 0, old.rounding) AS is_close
FROM (
    SELECT id, date, growth, quoted_growth, currency_growth, rounding
    FROM store.returns JOIN listing USING (universe, asset) WHERE NOT is_final
) AS old
JOIN steps AS new USING (id, date)
WHERE new.quoted_growth != old.growth AND abs(new.currency_growth / old.currency_growth - 1) < 1e-12;

CREATE TEMP TABLE standing AS
WITH moved AS (
    SELECT id, count(*) AS moves, max(date) AS date FROM compared WHERE has_moved GROUP BY id
), readjusted AS (
    SELECT id FROM moved JOIN steps USING (id, date) WHERE moves > greatest(4, 0.25 * n)
)
SELECT id, date, growth, rounding FROM compared
WHERE is_close AND (NOT has_moved OR id IN (FROM readjusted));
DROP TABLE compared;

CREATE TEMP VIEW moves AS
SELECT steps.* REPLACE (coalesce(standing.rounding, steps.rounding) AS rounding),
    coalesce(standing.growth, quoted_growth) AS growth
FROM steps LEFT JOIN standing USING (id, date)
WHERE quoted_growth IS NOT NULL;
