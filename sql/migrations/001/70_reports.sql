CREATE TABLE store.loss_quantiles (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    horizon INTEGER NOT NULL,
    probability DOUBLE NOT NULL,
    loss DOUBLE NOT NULL,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

CREATE TABLE store.correlations (
    model VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    horizon INTEGER NOT NULL,
    asset VARCHAR NOT NULL,
    other VARCHAR NOT NULL,
    correlation DOUBLE,
    run_id VARCHAR NOT NULL,
    superseded_by VARCHAR
);

-- A row for each report that covered a day of a universe for the first time.
CREATE TABLE store.reports (
    universe VARCHAR NOT NULL,
    first_day DATE NOT NULL,
    as_of DATE NOT NULL,
    prices_through DATE NOT NULL,
    published_at TIMESTAMP NOT NULL
);

-- What those reports saw of the tables that keep no versions. A row stood from `reported_from`
-- until `reported_until`. A migration that alters one of the tables must alter its copy too.
CREATE TABLE store.reported_nodes AS
    SELECT *, NULL::TIMESTAMP AS reported_from, NULL::TIMESTAMP AS reported_until FROM store.nodes;
CREATE TABLE store.reported_assets AS
    SELECT *, NULL::TIMESTAMP AS reported_from, NULL::TIMESTAMP AS reported_until FROM store.assets;
CREATE TABLE store.reported_data_issues AS
    SELECT *, NULL::TIMESTAMP AS reported_from, NULL::TIMESTAMP AS reported_until
    FROM store.data_issues;
CREATE TABLE store.reported_reference_returns AS
    SELECT *, NULL::TIMESTAMP AS reported_from, NULL::TIMESTAMP AS reported_until
    FROM store.reference_returns;
CREATE TABLE store.reported_validation AS
    SELECT *, NULL::TIMESTAMP AS reported_from, NULL::TIMESTAMP AS reported_until
    FROM store.validation;
CREATE TABLE store.reported_leaderboard AS
    SELECT *, NULL::TIMESTAMP AS reported_from, NULL::TIMESTAMP AS reported_until
    FROM store.leaderboard;
CREATE TABLE store.reported_performance_summary AS
    SELECT *, NULL::TIMESTAMP AS reported_from, NULL::TIMESTAMP AS reported_until
    FROM store.performance_summary;
