-- What a run changed of the past, and why. `date` is the day that `old` and `new` are of.
-- `reported_on` is the last close at the first report that told of it.
CREATE TABLE store.revisions (
    universe VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    subject VARCHAR NOT NULL,
    first_date DATE NOT NULL,
    days INTEGER,
    date DATE NOT NULL,
    old DOUBLE,
    new DOUBLE,
    detail VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    reported_on DATE
);

-- Why a node stopped, until it next stores a day without a fault.
CREATE TABLE store.faults (
    universe VARCHAR NOT NULL,
    stage VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    detail VARCHAR NOT NULL
);

-- A book's positions file, from `as_of` until its next row. `saved` is its Unix time, and
-- `settings` say how it was read.
CREATE TABLE store.book_files (
    book VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    name VARCHAR NOT NULL,
    content BLOB NOT NULL,
    saved DOUBLE NOT NULL,
    settings VARCHAR NOT NULL
);
