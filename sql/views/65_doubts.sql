CREATE OR REPLACE VIEW portfolio_doubts AS
    SELECT * EXCLUDE (superseded_by),
        store.is_overtaken('portfolio', 'portfolio_risk', d.portfolio, d.as_of, d.as_of, d.run_id) AS stale
    FROM store.portfolio_doubts d WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_doubts AS
    SELECT * EXCLUDE (superseded_by) FROM store.book_doubts JOIN store.book_days USING (book, as_of)
    WHERE superseded_by IS NULL;

COMMENT ON COLUMN assets.cash_like IS 'Whether it is declared to carry no risk but its currency''s.';
COMMENT ON COLUMN assets.proxy IS 'The asset that it follows where it has no prices; empty if none.';
COMMENT ON COLUMN price_gaps.state IS
    'From this date until the next state or price: waiting (between regular prices), overdue or gone.';
COMMENT ON COLUMN price_doubts.kind IS 'As in data_issues.';
COMMENT ON COLUMN price_doubts.known_on IS 'The first day on which the doubt stood.';
COMMENT ON COLUMN price_doubts.ended_on IS 'The first on which it no longer did; empty if it stands.';
COMMENT ON COLUMN price_doubts.detail IS 'What was found, and what was done.';
COMMENT ON COLUMN price_doubts.remedy IS 'The line that settles it.';
COMMENT ON COLUMN portfolio_doubts.kind IS 'As in data_issues.';
COMMENT ON COLUMN portfolio_doubts.known_on IS 'The first day on which the doubt stood.';
COMMENT ON COLUMN portfolio_doubts.weight IS 'The exposure to the asset, as a fraction of the value.';
COMMENT ON COLUMN portfolio_doubts.var_if_error IS 'The VaR without the jump; empty for other doubts.';
COMMENT ON COLUMN portfolio_doubts.es_if_error IS 'The ES without the jump; empty for other doubts.';
COMMENT ON COLUMN portfolio_doubts.detail IS 'What was found, and what was done.';
COMMENT ON COLUMN portfolio_doubts.remedy IS 'The line that settles it.';
COMMENT ON COLUMN book_doubts.kind IS 'As in data_issues.';
COMMENT ON COLUMN book_doubts.known_on IS 'The first day on which the doubt stood.';
COMMENT ON COLUMN book_doubts.weight IS 'The exposure to the asset, as a fraction of the value.';
COMMENT ON COLUMN book_doubts.var_if_error IS 'The VaR without the jump; empty for other doubts.';
COMMENT ON COLUMN book_doubts.es_if_error IS 'The ES without the jump; empty for other doubts.';
COMMENT ON COLUMN book_doubts.detail IS 'What was found, and what was done.';
COMMENT ON COLUMN book_doubts.remedy IS 'The line that settles it.';
