-- From `$first` on: the first date on which a price comes or goes, and the first on which trading
-- would differ. A new level of adjusted prices is neither, since the returns show what matters,
-- unless it would size the newest orders quite differently, or comes of another currency or unit.
SELECT min(date) FILTER (old.price IS NULL OR new.price IS NULL),
    min(date) FILTER (
        old.is_member != new.is_member
        OR coalesce(old.close, old.price) != coalesce(new.close, new.price) AND (
            old.close != old.price OR new.close != new.price
            OR abs(ln(new.price / new.local_price * old.local_price / old.price)) > 1e-12
            OR abs(ln(new.price / old.price)) > 0.25
            AND date = (SELECT max(date) FROM turnout ANTI JOIN incomplete USING (date))
        )
    )
FROM (
    SELECT date, asset, price, close, local_price, is_member FROM prices
    WHERE universe = $universe AND date >= $first
) AS old
FULL JOIN (
    SELECT date, asset, price, close, local_price, is_member FROM fresh_prices
    WHERE NOT is_benchmark AND date >= $first
) AS new USING (date, asset);
