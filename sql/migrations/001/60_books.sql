CREATE TABLE store.book_risk (
    book VARCHAR NOT NULL,
    portfolio VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    target_date DATE NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    cash DOUBLE NOT NULL,
    volatility DOUBLE,
    var DOUBLE,
    es DOUBLE,
    var_after_trades DOUBLE,
    es_after_trades DOUBLE,
    status VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_positions (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    shares DOUBLE NOT NULL,
    price DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    weight DOUBLE NOT NULL,
    target_weight DOUBLE NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_orders (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    shares DOUBLE NOT NULL,
    price DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);
