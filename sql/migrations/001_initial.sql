-- Tables live in the schema `store`, and may change by migration. The views are the public face.
-- No table has a key: one makes replacing a range thirty times slower.
CREATE SCHEMA store;

CREATE TABLE store.format (version INTEGER NOT NULL, views_digest VARCHAR);
INSERT INTO store.format VALUES (0, NULL);

CREATE TABLE store.runs (
    run_id VARCHAR NOT NULL,
    started_at TIMESTAMP NOT NULL,
    finished_at TIMESTAMP,
    status VARCHAR NOT NULL,
    detail VARCHAR,
    tailrace_version VARCHAR NOT NULL,
    config VARCHAR NOT NULL
);

-- A node is one stage of one universe, model or portfolio. Its rows after `valid_through` are stale.
CREATE TABLE store.nodes (
    stage VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    universe VARCHAR NOT NULL,
    fingerprint VARCHAR NOT NULL,
    valid_through DATE
);

CREATE TABLE store.computations (
    run_id VARCHAR NOT NULL,
    stage VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    first_day DATE,
    last_day DATE,
    code_version VARCHAR NOT NULL,
    settings JSON NOT NULL,
    data_version VARCHAR NOT NULL
);

CREATE TABLE store.price_files (
    universe VARCHAR NOT NULL,
    data_version VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL
);

-- Wherever there is a `superseded_by`, a row is never deleted: that column names the run that
-- replaced it.
CREATE TABLE store.raw_prices (
    universe VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    price DOUBLE NOT NULL,
    is_benchmark BOOLEAN NOT NULL,
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.prices (
    universe VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    price DOUBLE NOT NULL,
    is_benchmark BOOLEAN NOT NULL
);

CREATE TABLE store.returns (
    universe VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    simple_return DOUBLE NOT NULL,
    log_return DOUBLE NOT NULL
);

CREATE TABLE store.data_issues (
    universe VARCHAR NOT NULL,
    date DATE NOT NULL,
    known_on DATE NOT NULL,
    asset VARCHAR,
    kind VARCHAR NOT NULL,
    detail VARCHAR NOT NULL
);

CREATE TABLE store.marginal_fits (
    model VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    loglik DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.marginal_parameters (
    model VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    parameter VARCHAR NOT NULL,
    value DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.dependence_fits (
    model VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    status VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    loglik DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.dependence_parameters (
    model VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    parameter VARCHAR NOT NULL,
    value DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.risk_forecasts (
    model VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    target_date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    volatility DOUBLE,
    var DOUBLE,
    es DOUBLE,
    status VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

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

CREATE TABLE store.portfolio_risk (
    portfolio VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    target_date DATE NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    volatility DOUBLE,
    var DOUBLE,
    es DOUBLE,
    var_before_trades DOUBLE,
    es_before_trades DOUBLE,
    status VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.validation (
    universe VARCHAR NOT NULL,
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    days INTEGER NOT NULL,
    breaches INTEGER NOT NULL,
    kupiec_p DOUBLE NOT NULL,
    independence_p DOUBLE NOT NULL,
    christoffersen_p DOUBLE NOT NULL,
    recent_days INTEGER NOT NULL,
    recent_breaches INTEGER NOT NULL,
    traffic_light VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL
);
