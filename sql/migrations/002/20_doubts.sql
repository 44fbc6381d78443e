ALTER TABLE store.assets ADD COLUMN cash_like BOOLEAN DEFAULT false;
ALTER TABLE store.assets ADD COLUMN proxy VARCHAR DEFAULT '';
ALTER TABLE store.reported_assets ADD COLUMN cash_like BOOLEAN DEFAULT false;
ALTER TABLE store.reported_assets ADD COLUMN proxy VARCHAR DEFAULT '';

-- A state lasts until the asset's next one, or its next price.
CREATE TABLE store.price_gaps (
    universe VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    state VARCHAR NOT NULL
);

CREATE TABLE store.price_doubts (
    universe VARCHAR NOT NULL,
    asset VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    known_on DATE NOT NULL,
    ended_on DATE,
    is_used BOOLEAN NOT NULL,
    detail VARCHAR NOT NULL,
    remedy VARCHAR NOT NULL
);

CREATE TABLE store.portfolio_doubts (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    known_on DATE NOT NULL,
    weight DOUBLE NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    var DOUBLE NOT NULL,
    es DOUBLE NOT NULL,
    var_if_error DOUBLE,
    es_if_error DOUBLE,
    detail VARCHAR NOT NULL,
    remedy VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);
CREATE TABLE store.book_doubts AS
    SELECT portfolio AS book, * EXCLUDE (portfolio) FROM store.portfolio_doubts;
