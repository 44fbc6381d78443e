CREATE OR REPLACE VIEW weights AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('portfolio', 'weights', portfolio, as_of) AS stale
    FROM store.weights WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW orders AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('portfolio', 'weights', portfolio, as_of) AS stale
    FROM store.orders WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW holdings AS
    SELECT * EXCLUDE (superseded_by) RENAME (as_of AS date),
        store.is_stale('portfolio', 'weights', portfolio, as_of) AS stale
    FROM store.holdings WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW performance AS
    SELECT * EXCLUDE (superseded_by) RENAME (as_of AS date),
        store.is_stale('portfolio', 'weights', portfolio, as_of) AS stale
    FROM store.performance WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW weights_history AS SELECT * FROM store.weights;
