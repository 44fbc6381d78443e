-- Bring the stored raw prices into line with `loaded`, touching only the rows that differ.
CREATE TEMP VIEW fresh_raw AS
SELECT date::DATE AS date, asset::VARCHAR AS asset, price, close::DOUBLE AS close,
    price_column::VARCHAR AS price_column, rounding, final_return::DOUBLE AS final_return,
    is_benchmark, file::VARCHAR AS file, line
FROM loaded;

-- Digests find the dates to look at, which on most days is one.
CREATE TEMP TABLE changed_dates AS
SELECT date FROM (
    SELECT date, sum(hash(row(asset, price, close, price_column, final_return, is_benchmark))) AS old
    FROM raw_prices WHERE universe = $universe GROUP BY date
) FULL JOIN (
    SELECT date, sum(hash(row(asset, price, close, price_column, final_return, is_benchmark))) AS new
    FROM fresh_raw GROUP BY date
) USING (date)
WHERE old IS DISTINCT FROM new;

UPDATE store.raw_prices SET superseded_by = $run_id
WHERE rowid IN (
    SELECT old.rowid FROM store.raw_prices AS old
    ANTI JOIN (FROM fresh_raw SEMI JOIN changed_dates USING (date)) AS new
        ON new.date = old.date AND new.asset = old.asset
        AND hash(row(new.price, new.close, new.price_column, new.final_return, new.is_benchmark))
            = hash(row(old.price, old.close, old.price_column, old.final_return, old.is_benchmark))
    WHERE universe = $universe AND superseded_by IS NULL AND old.date IN (FROM changed_dates)
);

CREATE TEMP TABLE kept AS
SELECT date, asset FROM raw_prices SEMI JOIN changed_dates USING (date) WHERE universe = $universe;

INSERT INTO store.raw_prices BY NAME
SELECT $universe AS universe, $run_id AS run_id, *
FROM fresh_raw SEMI JOIN changed_dates USING (date) ANTI JOIN kept USING (date, asset);

DELETE FROM store.data_issues WHERE universe = $universe AND stage = 'raw_prices';
INSERT INTO store.data_issues
SELECT $universe, date::DATE, date::DATE, asset::VARCHAR, kind::VARCHAR, detail::VARCHAR, 'raw_prices'
FROM reading_issues;
