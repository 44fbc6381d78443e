-- What looks wrong in the returns. `known_on` is the first day on which that could be seen.
DELETE FROM store.data_issues WHERE universe = $universe AND stage = 'returns';

INSERT INTO store.data_issues
WITH issues (date, known_on, id, kind, detail) AS (
    SELECT coalesce(spike_from, date), date, id, kind, detail
    FROM judged JOIN steps USING (id, n) WHERE kind != ''
    UNION ALL
    SELECT since, date, id, 'stale_run', 'unchanged for 10 days or more; not bought until it moves'
    FROM frozen WHERE length = 10
    UNION ALL
    SELECT date, date, id, 'gap', format('no price after {}', last_date::VARCHAR)
    FROM absences JOIN days ON day = overdue_day WHERE NOT coalesce(delisted <= date, false)
    UNION ALL
    SELECT date, date, id, if(is_declared, 'delisting', 'exit'),
        format('{}; sold at the price of {} with a final return of {:.1f}%',
            if(is_declared, 'declared', 'its prices have stopped'),
            last_date::VARCHAR, 100 * final_return)
    FROM exits
    UNION ALL
    SELECT date, date, id, 'action_not_applied', format('the prices are already adjusted for this {}',
        if(is_absent, 'split', 'dividend'))
    FROM adjustments WHERE is_absent OR is_adjusted AND yield != 0
    UNION ALL
    SELECT delisted, delisted, id, 'action_not_applied',
        'sold before this delisting; to book its final return, date it at the last price'
    FROM absences JOIN exits USING (id, last_date)
    WHERE NOT is_declared AND next_day = 2147483647 AND delisted <= (SELECT max(date) FROM days)
)
SELECT $universe, date, known_on, asset, kind, detail, 'returns' FROM issues JOIN listing USING (id);
