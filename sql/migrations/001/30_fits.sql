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
