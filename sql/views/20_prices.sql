CREATE OR REPLACE VIEW price_files AS SELECT * FROM store.price_files;

CREATE OR REPLACE VIEW raw_prices_history AS SELECT * FROM store.raw_prices;
CREATE OR REPLACE VIEW raw_prices AS
    SELECT * EXCLUDE (superseded_by) FROM store.raw_prices WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW prices AS
    SELECT * EXCLUDE (is_benchmark) FROM store.prices WHERE NOT is_benchmark;
CREATE OR REPLACE VIEW benchmark_prices AS
    SELECT * EXCLUDE (is_benchmark) FROM store.prices WHERE is_benchmark;
CREATE OR REPLACE VIEW returns AS SELECT * FROM store.returns;
CREATE OR REPLACE VIEW data_issues AS SELECT * FROM store.data_issues;
