-- Why raw prices are missing from `prices`, and where an earlier exchange rate stood in.
DELETE FROM store.data_issues WHERE universe = $universe AND stage = 'prices';

INSERT INTO store.data_issues
WITH unconverted AS (
    SELECT quoted_in, min(date) AS date, rate_date FROM conversion WHERE rate IS NULL GROUP BY ALL
), issues (date, asset, kind, detail) AS (
    SELECT date, NULL, 'market_closed', format('{} prices {}; not used', sum(priced),
        if(bool_or(by_calendar), 'on a day without trading', 'that mostly repeat the last, as on a holiday'))
    FROM turnout JOIN closed USING (market, date) WHERE is_certain GROUP BY date
    UNION ALL
    SELECT date, NULL, 'market_closed',
        format('{} prices repeat the last while an exchange is shut; not used', count(*))
    FROM dropped WHERE why = 'repeated' GROUP BY date
    UNION ALL
    SELECT min(date), asset, 'after_delisting', 'prices after the declared delisting; not used'
    FROM dropped JOIN listing USING (id) WHERE why = 'delisted' GROUP BY asset
    UNION ALL
    SELECT date, NULL, 'incomplete_day',
        format('{} prices were saved before the close; not used until saved again', count(*))
    FROM dropped WHERE why = 'intraday' GROUP BY date
    UNION ALL
    SELECT date, NULL, 'incomplete_day',
        format('only {} of {} assets have a price; the day waits for the rest', priced, expected)
    FROM incomplete
    UNION ALL
    SELECT date, NULL, 'fx_filled',
        format('no {} rate; that of {} is used', quoted_in, rate_date::VARCHAR)
    FROM conversion WHERE rate IS NOT NULL AND rate_date < date
    UNION ALL
    SELECT date, NULL, 'fx_missing', format('no {} rate{}; prices in it are not used until there is one',
        quoted_in, coalesce(' since ' || rate_date, ' yet'))
    FROM unconverted
)
SELECT $universe, date, date, asset, kind, detail, 'prices' FROM issues;
