-- Store the asset table. Returns the first price's date of any asset whose row trades differently.
CREATE TEMP TABLE earlier_assets AS FROM store.assets WHERE universe = $universe;
DELETE FROM store.assets WHERE universe = $universe;
INSERT INTO store.assets BY NAME
SELECT $universe AS universe, * EXCLUDE (id, quoted_in, unit) FROM described;

SELECT min(date) FROM prices WHERE universe = $universe AND asset IN (
    SELECT asset FROM earlier_assets AS old JOIN store.assets AS new USING (universe, asset)
    WHERE (old.sector, old.currency, old.lot_size, old.groups)
        != (new.sector, new.currency, new.lot_size, new.groups)
);
