CREATE TABLE store.price_files (
    universe VARCHAR NOT NULL,
    data_version VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL
);

CREATE TABLE store.downloads (
    universe VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    symbol VARCHAR NOT NULL,
    tried_at TIMESTAMP NOT NULL,
    attempts INTEGER NOT NULL,
    succeeded BOOLEAN NOT NULL,
    detail VARCHAR NOT NULL,
    last_date DATE,
    run_id VARCHAR NOT NULL
);

CREATE TABLE store.raw_prices (
    universe VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    price DOUBLE NOT NULL,
    close DOUBLE,
    price_column VARCHAR NOT NULL,
    rounding DOUBLE NOT NULL,
    final_return DOUBLE,
    is_benchmark BOOLEAN NOT NULL,
    file VARCHAR NOT NULL,
    line INTEGER NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

-- Assets of one `market` share their holidays. `groups` holds the table's other columns of text.
CREATE TABLE store.assets (
    universe VARCHAR NOT NULL,
    asset VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    sector VARCHAR NOT NULL,
    currency VARCHAR NOT NULL,
    calendar VARCHAR NOT NULL,
    lot_size DOUBLE NOT NULL,
    shares DOUBLE,
    groups VARCHAR NOT NULL,
    market INTEGER NOT NULL,
    is_foreign BOOLEAN NOT NULL
);

CREATE TABLE store.closed_days (
    universe VARCHAR NOT NULL,
    market INTEGER NOT NULL,
    date DATE NOT NULL
);

CREATE TABLE store.actions (
    universe VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    action VARCHAR NOT NULL,
    value DOUBLE
);

-- `price` and `close` are in the base currency, and `rounding` is a fraction of the price.
CREATE TABLE store.prices (
    universe VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    price DOUBLE NOT NULL,
    close DOUBLE,
    local_price DOUBLE NOT NULL,
    rounding FLOAT NOT NULL,
    is_adjusted BOOLEAN NOT NULL,
    is_member BOOLEAN NOT NULL,
    is_benchmark BOOLEAN NOT NULL
);

-- Growth is one plus a simple return. `growth` stays as it is while a vendor's re-adjustments move
-- `quoted_growth` within `rounding`, and leave the exchange rate's part, `currency_growth`, alone.
-- The row that reverses the spike of `spike_from` has the growth of both legs together in
-- `spike_growth`. Every column is known on the row's own date.
CREATE TABLE store.returns (
    universe VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    growth DOUBLE NOT NULL,
    quoted_growth DOUBLE NOT NULL,
    currency_growth DOUBLE NOT NULL,
    rounding FLOAT NOT NULL,
    is_used BOOLEAN NOT NULL,
    spike_from DATE,
    spike_growth DOUBLE,
    in_doubt BOOLEAN NOT NULL,
    is_frozen BOOLEAN NOT NULL,
    is_final BOOLEAN NOT NULL,
    is_benchmark BOOLEAN NOT NULL
);

CREATE TABLE store.reference_returns (
    universe VARCHAR NOT NULL,
    date DATE NOT NULL,
    risk_free DOUBLE,
    benchmark DOUBLE
);

-- `asset` is null for a series that all assets share.
CREATE TABLE store.regressors (
    universe VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR,
    value DOUBLE NOT NULL,
    is_filled BOOLEAN NOT NULL
);

CREATE TABLE store.data_issues (
    universe VARCHAR NOT NULL,
    date DATE NOT NULL,
    known_on DATE NOT NULL,
    asset VARCHAR,
    kind VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    stage VARCHAR NOT NULL
);
