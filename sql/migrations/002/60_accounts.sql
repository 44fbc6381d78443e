-- `file` and `line` say where a transaction was when its day last changed.
CREATE TABLE store.transactions (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    type VARCHAR NOT NULL,
    asset VARCHAR NOT NULL,
    quantity DOUBLE,
    price DOUBLE,
    amount DOUBLE,
    fee DOUBLE,
    tax DOUBLE,
    currency VARCHAR,
    fee_currency VARCHAR,
    ratio DOUBLE,
    new_asset VARCHAR,
    instrument VARCHAR,
    expiry DATE,
    strike DOUBLE,
    multiplier DOUBLE,
    coupon DOUBLE,
    frequency DOUBLE,
    day_count VARCHAR,
    id VARCHAR,
    file VARCHAR,
    line INTEGER,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_factors (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    kind VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    factor DOUBLE NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

-- `spot` is the underlying's price, and `quote` an option's volatility or a bond's yield.
CREATE TABLE store.book_holdings (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    shares DOUBLE NOT NULL,
    price DOUBLE,
    value DOUBLE,
    weight DOUBLE,
    type VARCHAR NOT NULL,
    underlying VARCHAR NOT NULL,
    currency VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    exchange_rate DOUBLE NOT NULL,
    expiry DATE,
    strike DOUBLE,
    coupon DOUBLE,
    frequency DOUBLE,
    day_count VARCHAR,
    spot DOUBLE,
    quote DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_pnl (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    underlying VARCHAR NOT NULL,
    pnl DOUBLE,
    price DOUBLE,
    currency DOUBLE,
    income DOUBLE,
    costs DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_performance (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    value DOUBLE,
    cash DOUBLE,
    flow DOUBLE,
    pnl DOUBLE,
    net_return DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_returns (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    period VARCHAR NOT NULL,
    first_date DATE NOT NULL,
    pnl DOUBLE,
    time_weighted DOUBLE,
    money_weighted DOUBLE,
    annual_time_weighted DOUBLE,
    annual_money_weighted DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

-- `hypothetical_loss` is what the holdings of the day before lost on this one.
CREATE TABLE store.book_daily_risk (
    book VARCHAR NOT NULL,
    portfolio VARCHAR,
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
    var_before_trades DOUBLE,
    es_before_trades DOUBLE,
    status VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    model_var DOUBLE,
    model_es DOUBLE,
    calibration DOUBLE,
    calibration_days INTEGER,
    model_daily_var DOUBLE,
    hypothetical_loss DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_daily_contributions (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    asset VARCHAR NOT NULL,
    underlying VARCHAR,
    weight DOUBLE,
    volatility DOUBLE,
    var DOUBLE,
    es DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_exposures (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_risk_changes (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    previous_var DOUBLE,
    drift DOUBLE,
    volatility DOUBLE,
    dependence DOUBLE,
    refit DOUBLE,
    flows DOUBLE,
    trades DOUBLE,
    calibration DOUBLE,
    var DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_validation (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    profit VARCHAR NOT NULL,
    horizon INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    days INTEGER NOT NULL,
    breaches INTEGER NOT NULL,
    recent_days INTEGER,
    recent_breaches INTEGER,
    traffic_light VARCHAR,
    violation_ratio DOUBLE,
    kupiec_p DOUBLE,
    independence_p DOUBLE,
    christoffersen_p DOUBLE,
    acerbi_szekely_p DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.book_differences (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    booked DOUBLE NOT NULL,
    stated DOUBLE NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);
