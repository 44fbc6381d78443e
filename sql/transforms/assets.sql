-- Store the asset table. Returns the first price's date of any asset whose row trades differently,
-- and that of any that is modelled differently.
CREATE TEMP TABLE earlier_assets AS FROM store.assets WHERE universe = $universe;
DELETE FROM store.assets WHERE universe = $universe;
INSERT INTO store.assets BY NAME
SELECT $universe AS universe, * EXCLUDE (id, quoted_in, unit) FROM described;
INSERT INTO store.assets BY NAME
SELECT $universe AS universe, -1 AS market, false AS is_foreign, * FROM unpriced;

SELECT min(date), min(date) FILTER (is_remodelled) FROM prices JOIN (
    SELECT universe, asset,
        (old.cash_like, old.proxy, old.driver) != (new.cash_like, new.proxy, new.driver) AS is_remodelled
    FROM earlier_assets AS old JOIN store.assets AS new USING (universe, asset)
    WHERE is_remodelled OR (old.sector, old.currency, old.lot_size, old.groups)
        != (new.sector, new.currency, new.lot_size, new.groups)
) USING (universe, asset);
