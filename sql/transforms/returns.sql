-- `fresh_returns`: the moves with what `jumps` says of them, and the final return of each leaver.
CREATE TEMP TABLE judged AS
SELECT id::INTEGER AS id, n::INTEGER AS n, kind::VARCHAR AS kind, detail::VARCHAR AS detail,
    is_used::BOOLEAN AS is_used, in_doubt::BOOLEAN AS in_doubt, spike_from::DATE AS spike_from,
    spike_growth::DOUBLE AS spike_growth, split::VARCHAR AS split
FROM jumps;

-- `length` counts the days so far on which the price has not changed.
CREATE TEMP TABLE frozen AS
SELECT id, n, date, row_number() OVER run AS length, min(date) OVER run AS since
FROM (
    SELECT id, n, date, n - row_number() OVER (PARTITION BY id ORDER BY n) AS island
    FROM steps JOIN listing USING (id) WHERE is_repeat AND NOT may_be_flat
)
WINDOW run AS (PARTITION BY id, island ORDER BY n)
QUALIFY length >= 10;

-- An asset has no price after `last_day` and before `next_day`.
CREATE TEMP TABLE absences AS
SELECT id, asset, last_day, next_day, days.date AS last_date, ended.date AS delisted, value,
    overdue_day, exit_day
FROM (
    SELECT id, previous_day AS last_day, day AS next_day FROM steps WHERE day > previous_day + 1
    UNION ALL
    SELECT id, max(day), 2147483647 FROM steps GROUP BY id
)
JOIN listing USING (id) JOIN days ON day = last_day
LEFT JOIN (FROM store.actions WHERE action = 'delisting') AS ended USING (universe, asset)
LEFT JOIN (
    SELECT id, last_day, min(day) FILTER (state = 'overdue') AS overdue_day,
        min(day) FILTER (state = 'gone') AS exit_day
    FROM absent GROUP BY ALL
) USING (id, last_day)
WHERE NOT is_benchmark;

CREATE TEMP TABLE exits AS
WITH declared AS (
    SELECT id, last_day, min(day) AS day, coalesce(any_value(value), 0) AS final_return
    FROM absences JOIN days ON day > last_day AND day < next_day AND date >= delisted
    WHERE delisted IS NOT NULL GROUP BY ALL HAVING min(day) <= coalesce(min(exit_day), 2147483647)
)
SELECT id, asset, date, last_date, declared.day IS NOT NULL AS is_declared,
    coalesce(final_return, $exit_return) AS final_return
FROM absences LEFT JOIN declared USING (id, last_day)
JOIN days ON days.day = coalesce(declared.day, exit_day)
WHERE days.day < next_day;

CREATE TEMP VIEW fresh_returns AS
SELECT moves.date, asset, growth, quoted_growth, currency_growth, rounding,
    coalesce(is_used, true) AS is_used, spike_from, spike_growth,
    coalesce(in_doubt, false) AS in_doubt, frozen.id IS NOT NULL AND is_foreign AS is_frozen,
    false AS is_final, is_benchmark
FROM moves JOIN listing USING (id) LEFT JOIN judged USING (id, n) LEFT JOIN frozen USING (id, n)
UNION ALL
SELECT date, asset, 1 + final_return, 1 + final_return, 1, 0::FLOAT, true, NULL, NULL, false,
    false, true, false
FROM exits WHERE is_declared OR final_return != 0;
