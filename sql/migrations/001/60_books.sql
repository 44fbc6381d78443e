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

CREATE TABLE store.book_instruments (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    type VARCHAR NOT NULL,
    underlying VARCHAR,
    units DOUBLE NOT NULL,
    price DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    volatility DOUBLE,
    delta DOUBLE,
    gamma DOUBLE,
    theta DOUBLE,
    vega DOUBLE,
    rho DOUBLE,
    yield DOUBLE,
    duration DOUBLE,
    convexity DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_contributions (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    asset VARCHAR NOT NULL,
    underlying VARCHAR,
    volatility DOUBLE NOT NULL,
    var DOUBLE NOT NULL,
    es DOUBLE NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_stress_results (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    kind VARCHAR NOT NULL,
    scenario VARCHAR NOT NULL,
    first_date DATE,
    last_date DATE,
    loss DOUBLE,
    status VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_stress_losses (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    kind VARCHAR NOT NULL,
    scenario VARCHAR NOT NULL,
    asset VARCHAR NOT NULL,
    loss DOUBLE NOT NULL,
    proxy VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_limit_breaches (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    measure VARCHAR NOT NULL,
    subject VARCHAR NOT NULL,
    horizon INTEGER,
    level DOUBLE,
    value DOUBLE NOT NULL,
    max DOUBLE NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);
