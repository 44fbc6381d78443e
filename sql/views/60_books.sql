-- A book's day is measured once it is the newest, and not again after that. So its rows are stale
-- once the portfolio's results of that day are, or have been replaced by a later run, or the book has
-- left the config.
CREATE OR REPLACE VIEW store.book_days AS
    SELECT b.book, b.as_of,
        NOT coalesce(bool_and(NOT p.stale AND theirs.started_at <= ours.started_at), false)
            OR bool_or(gone.name IS NOT NULL) AS stale
    FROM store.book_risk b JOIN store.runs ours USING (run_id)
    LEFT JOIN main.portfolio_risk p USING (portfolio, as_of)
    LEFT JOIN store.runs theirs ON theirs.run_id = p.run_id
    LEFT JOIN store.removed gone ON gone.kind = 'book' AND gone.name = b.book
    WHERE b.superseded_by IS NULL GROUP BY ALL;

CREATE OR REPLACE VIEW book_risk AS
    SELECT * EXCLUDE (superseded_by, gauge_var, model_var, model_es, calibration, calibration_days),
        model_var, model_es, calibration, calibration_days
    FROM store.book_risk JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_positions AS
    SELECT * EXCLUDE (superseded_by) FROM store.book_positions JOIN store.book_days USING (book, as_of)
    WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_orders AS
    SELECT * EXCLUDE (superseded_by) FROM store.book_orders JOIN store.book_days USING (book, as_of)
    WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_instruments AS
    SELECT * EXCLUDE (superseded_by, terms)
    FROM store.book_instruments JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_contributions AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.book_contributions JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_stress_results AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.book_stress_results JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_stress_losses AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.book_stress_losses JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_limit_breaches AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.book_limit_breaches JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_risk_history AS SELECT * EXCLUDE (gauge_var) FROM store.book_risk;
CREATE OR REPLACE VIEW book_orders_history AS SELECT * FROM store.book_orders;
