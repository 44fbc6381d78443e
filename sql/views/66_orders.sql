CREATE OR REPLACE VIEW book_currency_risk AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.book_currency_risk JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
COMMENT ON COLUMN book_currency_risk.currency IS 'A foreign one.';
COMMENT ON COLUMN book_currency_risk.exposure IS 'All that is in it, net of hedges, as a fraction of the value.';
COMMENT ON COLUMN book_currency_risk.volatility IS 'Its part of the book''s.';
COMMENT ON COLUMN book_currency_risk.var IS 'Its part of the book''s.';
COMMENT ON COLUMN book_currency_risk.es IS 'Its part of the book''s.';
