-- Store each doubt about a price. Returns the first day on which those that stand are not as before.
CREATE TEMP TABLE earlier_doubts AS FROM store.price_doubts WHERE universe = $universe;
DELETE FROM store.price_doubts WHERE universe = $universe;

INSERT INTO store.price_doubts
WITH named AS (
    SELECT id, asset, if(asset SIMILAR TO '.*[,"].*', '"' || replace(asset, '"', '""') || '"', asset) AS cell
    FROM listing WHERE NOT is_benchmark
), doubts (id, kind, known_on, ended_on, is_used, detail, remedy) AS (
    -- A jump stands until it is undone, or has left every window.
    SELECT jump.id, jump.kind, step.date, coalesce(undone.date, lapsed.date), jump.is_used,
        format('its price on {} was {}', step.date::VARCHAR, jump.detail),
        format('Add one line to {0}: {1}`{2},confirm,` if the move was real, or `{2},ignore,` if that one price is wrong.',
            $actions,
            if(split = '', '', format('`{},{},split,{}` if it was that, ', step.date::VARCHAR, cell, split)),
            step.date::VARCHAR || ',' || cell)
        || if(jump.kind = 'suspected_unit_switch', ' The asset table must have the unit of the newest prices.', '')
    FROM judged AS jump JOIN steps AS step USING (id, n) JOIN named USING (id)
    LEFT JOIN (SELECT id, spike_from, date FROM judged JOIN steps USING (id, n)) AS undone
        ON undone.id = jump.id AND undone.spike_from = step.date
    LEFT JOIN steps AS lapsed ON lapsed.id = jump.id AND lapsed.n = jump.n + $memory
    WHERE jump.kind NOT IN ('', 'spike')
    UNION ALL
    SELECT id, 'gap', overdue.date, least(resumed.date, delisted), true,
        format('it has had no price since {}, and is valued at that one', last_date::VARCHAR),
        format('Add its newer prices, or if it is gone for good add `{},{},delisting,0` to {}, with its final return for the 0.',
            last_date::VARCHAR, cell, $actions)
    FROM absences JOIN named USING (id) JOIN days AS overdue ON overdue.day = overdue_day
    LEFT JOIN days AS resumed ON resumed.day = next_day
    WHERE NOT coalesce(delisted <= overdue.date, false)
    UNION ALL
    SELECT id, 'stale_run', run.date, moved.date, true,
        format('its price has not changed since {}', before.date::VARCHAR),
        format('Add its true prices. Or add `{0},yes,` to {1} if it is like cash, or `{0},,OTHER` if it moves as OTHER does, under the header `asset,cash_like,proxy`.',
            cell, $assets)
    FROM (SELECT id, min(date) AS date, min(n) AS first, max(n) AS last FROM frozen GROUP BY id, since) AS run
    JOIN named USING (id)
    JOIN (SELECT id AS its, n, date FROM steps) AS before ON before.its = id AND before.n = first - 10
    LEFT JOIN (SELECT id AS its, n, date FROM steps) AS moved ON moved.its = id AND moved.n = last + 1
)
SELECT $universe, asset, doubts.* EXCLUDE (id) FROM doubts JOIN named USING (id);

SELECT min(if(old.asset IS NULL OR new.asset IS NULL, known_on, least(old.ended_on, new.ended_on)))
FROM earlier_doubts AS old
FULL JOIN (FROM store.price_doubts WHERE universe = $universe) AS new USING (asset, known_on, detail)
WHERE (old.asset IS NULL OR new.asset IS NULL OR old.ended_on IS DISTINCT FROM new.ended_on)
    AND NOT ($standing_only AND new.ended_on IS NOT NULL);
