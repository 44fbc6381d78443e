CREATE OR REPLACE VIEW book_currency_risk AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.book_currency_risk JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
COMMENT ON COLUMN book_currency_risk.currency IS 'A foreign one.';
COMMENT ON COLUMN book_currency_risk.exposure IS 'All that is in it, net of hedges, as a fraction of the value.';
COMMENT ON COLUMN book_currency_risk.volatility IS 'Its part of the book''s.';
COMMENT ON COLUMN book_currency_risk.var IS 'Its part of the book''s.';
COMMENT ON COLUMN book_currency_risk.es IS 'Its part of the book''s.';

COMMENT ON COLUMN book_orders.currency IS 'That in which its market quotes it.';
COMMENT ON COLUMN book_orders.local_price IS 'The price in that currency.';
COMMENT ON COLUMN limit_breaches.min IS 'The limit, if the figure is below it.';
COMMENT ON COLUMN limit_breaches.unit IS 'Of the figure and the limit: fraction or money.';
COMMENT ON COLUMN book_limit_breaches.min IS 'The limit, if the figure is below it.';
COMMENT ON COLUMN book_limit_breaches.unit IS 'Of the figure and the limit: fraction or money.';

CREATE OR REPLACE VIEW book_plans AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.book_plans JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
COMMENT ON COLUMN book_plans.occasion IS 'rebalance; cash, to invest or raise some; or limits, to cure a breach if there is one.';
COMMENT ON COLUMN book_plans.turnover IS 'Bought and sold, as a fraction of the value.';
COMMENT ON COLUMN book_plans.cash_after IS 'In all currencies, once the orders and their costs are paid.';

CREATE OR REPLACE VIEW book_fills AS
    SELECT * EXCLUDE (superseded_by),
        sign(ordered) * greatest(round(sign(ordered) * (ordered - filled), 6), 0) AS unfilled
    FROM store.book_fills JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
COMMENT ON COLUMN book_fills.ordered_on IS 'The close of the orders.';
COMMENT ON COLUMN book_fills.ordered IS 'Shares; negative for a sale.';
COMMENT ON COLUMN book_fills.filled IS 'The shares traded since.';
COMMENT ON COLUMN book_fills.unfilled IS 'The shares still to trade.';
COMMENT ON COLUMN book_fills.currency IS 'Of the two prices.';
COMMENT ON COLUMN book_fills.reference_price IS 'That of the order.';
COMMENT ON COLUMN book_fills.fill_price IS 'The mean of its trades; NULL without transactions.';
COMMENT ON COLUMN book_fills.slippage_bps IS 'How much worse that is, in basis points, before fees.';
COMMENT ON COLUMN book_fills.slippage IS 'The same in the base currency.';

CREATE OR REPLACE VIEW book_regulator AS
    SELECT * EXCLUDE (superseded_by)
    FROM store.book_regulator JOIN store.book_days USING (book, as_of) WHERE superseded_by IS NULL;
COMMENT ON COLUMN book_regulator.measure IS 'var, relative-var, hypothetical-overshoots, actual-overshoots or leverage.';
COMMENT ON COLUMN book_regulator.value IS 'A fraction of the value, a ratio or a count.';
COMMENT ON COLUMN book_regulator.max IS 'The limit, if it has one.';
COMMENT ON COLUMN book_regulator.is_flagged IS 'Whether it is above that.';
