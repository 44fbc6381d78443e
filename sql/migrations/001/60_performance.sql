CREATE TABLE store.performance_summary (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    series VARCHAR NOT NULL,
    days INTEGER NOT NULL,
    growth DOUBLE,
    annual_return DOUBLE,
    volatility DOUBLE,
    sharpe DOUBLE,
    sortino DOUBLE,
    omega DOUBLE,
    max_drawdown DOUBLE,
    turnover DOUBLE,
    cost_drag DOUBLE,
    -- The rest describe the portfolio against this series.
    alpha DOUBLE,
    alpha_error DOUBLE,
    beta DOUBLE,
    beta_error DOUBLE,
    tracking_error DOUBLE,
    information_ratio DOUBLE,
    up_capture DOUBLE,
    down_capture DOUBLE,
    sharpe_p DOUBLE,
    run_id VARCHAR NOT NULL
);

-- The equal weights that a portfolio is compared with: their daily figures, and their position
-- after the last day, from which the next run goes on while the digest of `inputs` still holds.
CREATE TABLE store.equal_ledgers (
    portfolio VARCHAR NOT NULL,
    inputs VARCHAR NOT NULL,
    gross_return DOUBLE[] NOT NULL,
    net_return DOUBLE[] NOT NULL,
    turnover DOUBLE[] NOT NULL,
    wealth DOUBLE NOT NULL,
    peak DOUBLE NOT NULL,
    weights DOUBLE[] NOT NULL,
    pending DOUBLE[]
);
