-- A book's orders and stress tests, and all of a book of positions, are of a day that was the newest.
-- Its rows are stale once that day's results of its portfolio, its model or its account are, or have
-- been replaced by a later run, or the book has left the config.
CREATE OR REPLACE VIEW store.book_days AS
    WITH days AS (
        SELECT DISTINCT book, portfolio, model, as_of, run_id FROM store.book_risk
        WHERE superseded_by IS NULL
    )
    SELECT b.book, b.as_of,
        bool_or(if(b.portfolio = '',
            store.is_overtaken('model', 'risk_forecasts', b.model, b.as_of, b.as_of, b.run_id),
            NOT coalesce(NOT p.stale AND theirs.started_at <= ours.started_at, false)
        ) OR gone.name IS NOT NULL OR (a.book IS NOT NULL
            AND store.is_overtaken('book', 'book_daily_risk', b.book, b.as_of, b.as_of, b.run_id))
        ) AS stale
    FROM days b JOIN store.runs ours USING (run_id)
    LEFT JOIN main.portfolio_risk p USING (portfolio, as_of)
    LEFT JOIN store.runs theirs ON theirs.run_id = p.run_id
    LEFT JOIN store.removed gone ON gone.kind = 'book' AND gone.name = b.book
    LEFT JOIN store.accounts a ON a.book = b.book
    GROUP BY ALL;

-- An account has every day. Only its newest has the figures after the orders, and their status, so
-- that a backfill equals the daily runs.
CREATE OR REPLACE VIEW book_risk AS
    WITH newest AS (
        SELECT * EXCLUDE (superseded_by, model_daily_var, model_var, model_es, calibration, calibration_days)
            REPLACE (nullif(portfolio, '') AS portfolio),
            model_var, model_es, calibration, calibration_days
        FROM store.book_risk JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL
    )
    FROM newest WHERE book NOT IN (SELECT book FROM store.book_daily_risk WHERE superseded_by IS NULL)
    UNION ALL BY NAME
    SELECT d.* EXCLUDE (var_before_trades, es_before_trades)
        REPLACE (coalesce(n.status, d.status) AS status, coalesce(n.detail, d.detail) AS detail),
        n.var_after_trades, n.es_after_trades
    FROM book_daily_risk d LEFT JOIN (
        FROM newest WHERE NOT stale AND (book, as_of) IN (
            SELECT (book, max(as_of)) FROM book_daily_risk WHERE NOT stale GROUP BY book)
    ) n USING (book, as_of, horizon, level);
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
    FROM store.book_contributions JOIN store.book_days USING (book, as_of) ANTI JOIN store.accounts USING (book)
    WHERE superseded_by IS NULL
    UNION ALL BY NAME SELECT * EXCLUDE (weight) FROM book_daily_contributions;
CREATE OR REPLACE VIEW book_stress_results AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.book_stress_results JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_stress_losses AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.book_stress_losses JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_limit_breaches AS
    SELECT b.* EXCLUDE (superseded_by),
        if(book IN (SELECT book FROM store.accounts),
            store.is_stale('book', 'book_daily_risk', book, as_of), coalesce(d.stale, true)) AS stale
    FROM store.book_limit_breaches b LEFT JOIN store.book_days d USING (book, as_of)
    WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_risk_history AS
    SELECT * EXCLUDE (model_daily_var) FROM store.book_risk
    UNION ALL BY NAME
    SELECT * EXCLUDE (model_daily_var, hypothetical_loss, var_before_trades, es_before_trades)
    FROM store.book_daily_risk;
CREATE OR REPLACE VIEW book_orders_history AS SELECT * FROM store.book_orders;
