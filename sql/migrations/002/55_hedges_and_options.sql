-- Format 1 split a hedge's risk wrongly under a model that can filter the portfolio's own returns.
-- Such a portfolio is measured again from its first hedged day.
CREATE TEMP TABLE hedged AS
    WITH models AS (
        SELECT name, arg_max(settings -> '$.marginal_fits.model.spec', started_at) AS spec
        FROM store.computations JOIN store.runs USING (run_id)
        WHERE stage = 'portfolio_risk' GROUP BY name
    ), days AS (
        SELECT portfolio AS name, as_of FROM store.risk_contributions WHERE superseded_by IS NULL
        GROUP BY portfolio, as_of, level
        HAVING min(weight) < -1e-9 OR min(volatility) < -0.05 * sum(volatility)
    )
    SELECT name, universe, min(as_of) AS first_date
    FROM days JOIN models USING (name) JOIN store.nodes USING (name)
    WHERE stage = 'portfolio_risk' AND as_of <= valid_through
        AND ((spec ->> 'kind') IN ('recommended', 'ensemble') OR (spec ->> 'apply_to') = 'portfolio')
    GROUP BY ALL;
UPDATE store.nodes n SET valid_through = first_date - 1 FROM hedged h
WHERE n.stage = 'portfolio_risk' AND n.name = h.name;
INSERT INTO store.revisions BY NAME
    SELECT universe, 'cause' AS kind, name AS subject, first_date, first_date AS date, '' AS run_id,
        format('The risk contributions of {} are computed again from {}, as this release corrects those of a hedge.', name, first_date) AS detail
    FROM hedged;
DROP TABLE hedged;

-- So is the newest day of a book with shorts, options or bonds.
CREATE TEMP TABLE corrected AS
    WITH days AS (
        SELECT book, as_of FROM store.book_positions WHERE shares < 0 AND superseded_by IS NULL
        UNION SELECT book, as_of FROM store.book_instruments WHERE superseded_by IS NULL
    ), newest AS (
        SELECT book, max(as_of) AS as_of, arg_max(portfolio, as_of) AS name
        FROM store.book_risk WHERE superseded_by IS NULL GROUP BY book
    )
    SELECT book, as_of, universe FROM days JOIN newest USING (book, as_of)
    JOIN store.nodes USING (name) WHERE stage = 'portfolio_risk';
UPDATE store.nodes SET fingerprint = 'outdated'
WHERE stage = 'book_risk' AND universe IN (SELECT universe FROM corrected);
INSERT INTO store.revisions BY NAME
    SELECT universe, 'cause' AS kind, book AS subject, as_of AS first_date, as_of AS date, '' AS run_id,
        format('Book {} is measured anew, as this release corrects the risk of options and the contributions of a hedge.', book) AS detail
    FROM corrected;
DROP TABLE corrected;
