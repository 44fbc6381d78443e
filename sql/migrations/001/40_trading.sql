CREATE TABLE store.weights (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    weight DOUBLE,
    status VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.orders (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    shares BIGINT NOT NULL,
    price DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.holdings (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    weight DOUBLE,
    weight_before_trades DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.performance (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    gross_return DOUBLE,
    net_return DOUBLE,
    turnover DOUBLE,
    wealth DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);
