-- What looks wrong in the prices. `known_on` is the first day on which that could be seen.
WITH days AS (
    SELECT date, row_number() OVER (ORDER BY date) AS day
    FROM (SELECT DISTINCT date FROM prices WHERE universe = $universe)
), steps AS (
    SELECT asset, date, day, price,
        lag(price) OVER by_asset AS previous,
        lead(day) OVER by_asset AS next_day,
        lag(date, 10) OVER by_asset AS ten_back,
        lag(price, 11) OVER by_asset AS eleven_back,
        min(price) OVER last_eleven = max(price) OVER last_eleven AS flat
    FROM prices JOIN days USING (date)
    WHERE universe = $universe
    WINDOW by_asset AS (PARTITION BY asset ORDER BY date),
        last_eleven AS (by_asset ROWS 10 PRECEDING)
), issues (date, known_on, asset, kind, detail) AS (
    SELECT ten_back, date, asset, 'stale_run', format('unchanged at {} for 10 days or more', price)
    FROM steps WHERE flat AND ten_back IS NOT NULL AND eleven_back IS DISTINCT FROM price
    UNION ALL
    SELECT date, date, asset, 'large_move', format('from {} to {}; used as it is', previous, price)
    FROM steps WHERE abs(ln(price / previous)) > 0.4
    UNION ALL
    SELECT days.date, days.date, asset, 'gap', format('no price after {}', steps.date::VARCHAR)
    FROM steps JOIN days ON days.day = steps.day + 1
    WHERE next_day IS DISTINCT FROM steps.day + 1
    UNION ALL
    SELECT DISTINCT date, date, NULL, 'market_closed', 'prices on a day without trading; not used'
    FROM raw_prices WHERE universe = $universe AND date IN (SELECT date FROM closed_days)
)
SELECT $universe AS universe, * FROM issues;
