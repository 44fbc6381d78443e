-- Bring the stored raw prices into line with `loaded`, touching only the rows that differ.
UPDATE store.raw_prices AS old SET superseded_by = $run_id
WHERE universe = $universe AND superseded_by IS NULL AND NOT EXISTS (
    SELECT 1 FROM loaded AS new
    WHERE new.date = old.date AND new.asset = old.asset AND new.price = old.price
        AND new.is_benchmark = old.is_benchmark
);

INSERT INTO store.raw_prices BY NAME
SELECT $universe AS universe, $run_id AS run_id, new.date, new.asset, new.price, new.is_benchmark,
    new.file, new.line
FROM loaded AS new ANTI JOIN (FROM raw_prices WHERE universe = $universe) AS old
    ON new.date = old.date AND new.asset = old.asset;
