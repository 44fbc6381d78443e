ALTER TABLE store.assets ADD COLUMN driver VARCHAR DEFAULT '';
ALTER TABLE store.reported_assets ADD COLUMN driver VARCHAR DEFAULT '';

ALTER TABLE store.book_instruments ADD COLUMN currency VARCHAR;
ALTER TABLE store.book_instruments ADD COLUMN notional DOUBLE;

CREATE TABLE store.book_currency_risk (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    currency VARCHAR NOT NULL,
    exposure DOUBLE NOT NULL,
    volatility DOUBLE NOT NULL,
    var DOUBLE NOT NULL,
    es DOUBLE NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);
