-- Tables live in the schema `store`, and may change by migration. The views are the public face.
-- No table has a key: one makes replacing a range thirty times slower.
-- Wherever there is a `superseded_by`, a row is never deleted: that column names the run that
-- replaced it.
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

-- Each universe, model, portfolio and book that has results and has left the config.
CREATE TABLE store.removed (kind VARCHAR NOT NULL, name VARCHAR NOT NULL);

CREATE TABLE store.computations (
    run_id VARCHAR NOT NULL,
    stage VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    first_date DATE,
    last_date DATE,
    code_version VARCHAR NOT NULL,
    settings JSON NOT NULL,
    data_version VARCHAR NOT NULL
);
