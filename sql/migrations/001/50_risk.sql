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
