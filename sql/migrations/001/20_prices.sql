CREATE TABLE store.price_files (
    universe VARCHAR NOT NULL,
    data_version VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL
);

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
