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

ALTER TABLE store.limit_breaches ALTER max DROP NOT NULL;
ALTER TABLE store.limit_breaches ADD COLUMN min DOUBLE;
ALTER TABLE store.limit_breaches ADD COLUMN unit VARCHAR DEFAULT 'fraction';
ALTER TABLE store.book_limit_breaches ALTER max DROP NOT NULL;
ALTER TABLE store.book_limit_breaches ADD COLUMN min DOUBLE;
ALTER TABLE store.book_limit_breaches ADD COLUMN unit VARCHAR DEFAULT 'fraction';

ALTER TABLE store.book_orders ADD COLUMN currency VARCHAR;
ALTER TABLE store.book_orders ADD COLUMN local_price DOUBLE;

CREATE TABLE store.book_plans (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    occasion VARCHAR NOT NULL,
    turnover DOUBLE NOT NULL,
    cash_after DOUBLE NOT NULL,
    status VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_fills (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    ordered_on DATE NOT NULL,
    asset VARCHAR NOT NULL,
    ordered DOUBLE NOT NULL,
    filled DOUBLE NOT NULL,
    currency VARCHAR,
    reference_price DOUBLE NOT NULL,
    fill_price DOUBLE,
    slippage_bps DOUBLE,
    slippage DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_regulator (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    measure VARCHAR NOT NULL,
    value DOUBLE,
    max DOUBLE,
    is_flagged BOOLEAN NOT NULL,
    detail VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);
