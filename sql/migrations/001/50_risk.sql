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

CREATE TABLE store.risk_contributions (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    asset VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,
    volatility DOUBLE,
    var DOUBLE,
    es DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.risk_changes (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    previous_var DOUBLE,
    drift DOUBLE,
    volatility DOUBLE,
    dependence DOUBLE,
    refit DOUBLE,
    trades DOUBLE,
    var DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.incremental_risk (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    asset VARCHAR NOT NULL,
    volatility DOUBLE NOT NULL,
    var DOUBLE NOT NULL,
    es DOUBLE NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.stress_results (
    portfolio VARCHAR NOT NULL,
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

CREATE TABLE store.stress_losses (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    kind VARCHAR NOT NULL,
    scenario VARCHAR NOT NULL,
    asset VARCHAR NOT NULL,
    loss DOUBLE NOT NULL,
    proxy VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.limit_breaches (
    universe VARCHAR NOT NULL,
    portfolio VARCHAR NOT NULL,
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

CREATE TABLE store.probability_transforms (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    loss DOUBLE NOT NULL,
    probability DOUBLE NOT NULL,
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
    recent_days INTEGER,
    recent_breaches INTEGER,
    traffic_light VARCHAR,
    violation_ratio DOUBLE NOT NULL,
    var_volatility DOUBLE NOT NULL,
    duration_p DOUBLE NOT NULL,
    normalised_shortfall DOUBLE,
    mcneil_frey_p DOUBLE NOT NULL,
    acerbi_szekely_p DOUBLE,
    berkowitz_p DOUBLE,
    berkowitz_tail_p DOUBLE,
    quantile_loss DOUBLE NOT NULL,
    fz0_loss DOUBLE,
    capital_charge DOUBLE,
    run_id VARCHAR NOT NULL
);

CREATE TABLE store.test_forecasts (
    model VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    test_portfolio INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    volatility DOUBLE,
    var DOUBLE,
    es DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.leaderboard (
    universe VARCHAR NOT NULL,
    level DOUBLE NOT NULL,
    rank INTEGER NOT NULL,
    model VARCHAR NOT NULL,
    fz0_loss DOUBLE NOT NULL,
    diebold_mariano_p DOUBLE,
    confidence_set_p DOUBLE,
    violation_ratio DOUBLE NOT NULL,
    rejected_share DOUBLE NOT NULL,
    quantile_loss DOUBLE NOT NULL,
    lopez_loss DOUBLE NOT NULL,
    qlike_loss DOUBLE NOT NULL,
    mse_loss DOUBLE NOT NULL,
    first_date DATE NOT NULL,
    as_of DATE NOT NULL,
    days INTEGER NOT NULL,
    test_portfolios INTEGER NOT NULL,
    run_id VARCHAR NOT NULL
);
