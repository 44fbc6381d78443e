-- The books that have transactions.
CREATE OR REPLACE VIEW store.accounts AS
    SELECT name AS book, universe FROM store.nodes WHERE stage = 'book_holdings';

CREATE OR REPLACE VIEW transactions AS
    SELECT * EXCLUDE (superseded_by) RENAME (as_of AS date)
    FROM store.transactions WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW transactions_history AS
    SELECT * RENAME (as_of AS date) FROM store.transactions;
CREATE OR REPLACE VIEW book_factors AS
    SELECT * EXCLUDE (superseded_by) RENAME (as_of AS date)
    FROM store.book_factors WHERE superseded_by IS NULL;

CREATE OR REPLACE VIEW book_holdings AS
    SELECT book, as_of AS date, asset, shares, price, value, weight, type, underlying, currency,
        status, detail, run_id,
        store.is_stale('book', 'book_holdings', book, as_of) AS stale
    FROM store.book_holdings WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_pnl AS
    SELECT * EXCLUDE (superseded_by) RENAME (as_of AS date),
        store.is_stale('book', 'book_holdings', book, as_of) AS stale
    FROM store.book_pnl WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_performance AS
    SELECT * EXCLUDE (superseded_by) RENAME (as_of AS date),
        store.is_stale('book', 'book_holdings', book, as_of) AS stale
    FROM store.book_performance WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_returns AS
    SELECT * EXCLUDE (superseded_by) RENAME (as_of AS date),
        store.is_stale('book', 'book_holdings', book, as_of) AS stale
    FROM store.book_returns WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_holdings_history AS
    SELECT book, as_of AS date, asset, shares, price, value, run_id, superseded_by
    FROM store.book_holdings;
CREATE OR REPLACE VIEW book_performance_history AS
    SELECT * RENAME (as_of AS date) FROM store.book_performance;

CREATE OR REPLACE VIEW book_daily_risk AS
    SELECT * EXCLUDE (superseded_by, model_daily_var, hypothetical_loss),
        store.is_stale('book', 'book_daily_risk', book, as_of) AS stale
    FROM store.book_daily_risk WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_daily_contributions AS
    SELECT * EXCLUDE (superseded_by),
        store.is_stale('book', 'book_daily_risk', book, as_of) AS stale
    FROM store.book_daily_contributions WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_exposures AS
    SELECT * EXCLUDE (superseded_by),
        store.is_stale('book', 'book_daily_risk', book, as_of) AS stale
    FROM store.book_exposures WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW book_risk_changes AS
    SELECT * EXCLUDE (superseded_by),
        store.is_stale('book', 'book_daily_risk', book, as_of) AS stale
    FROM store.book_risk_changes WHERE superseded_by IS NULL;

-- Each one-day forecast beside the next day's losses, as fractions of the value that it was for.
CREATE OR REPLACE VIEW book_var_outcomes AS
    WITH days AS (
        SELECT book, date, pnl, stale, lag(date) OVER (PARTITION BY book ORDER BY date) AS as_of
        FROM book_performance
    ), untraded AS (
        SELECT DISTINCT book, as_of AS date, hypothetical_loss FROM store.book_daily_risk
        WHERE superseded_by IS NULL AND hypothetical_loss IS NOT NULL
    )
    SELECT book, as_of, date, level, var, es, hypothetical_loss, -pnl / value AS actual_loss,
        hypothetical_loss > var AS hypothetical_breach, -pnl / value > var AS actual_breach, run_id,
        days.stale OR store.is_stale('book', 'book_daily_risk', book, date) AS stale
    FROM book_daily_risk JOIN days USING (book, as_of) JOIN untraded USING (book, date)
    WHERE horizon = 1;
CREATE OR REPLACE VIEW book_validation AS
    SELECT * EXCLUDE (superseded_by),
        store.is_overtaken('book', 'book_daily_risk', v.book, DATE '0001-01-01', v.as_of, v.run_id) AS stale
    FROM store.book_validation v WHERE superseded_by IS NULL
    QUALIFY as_of = max(as_of) OVER (PARTITION BY book);
CREATE OR REPLACE VIEW book_differences AS
    SELECT book, as_of, asset, booked, stated, stated - booked AS difference, run_id,
        store.is_stale('book', 'book_holdings', book, as_of) AS stale
    FROM store.book_differences WHERE superseded_by IS NULL;

-- Each grouping that a book's universe uses. It covers all positions: the rest are under ''.
CREATE OR REPLACE VIEW store.book_labels AS
    WITH labels AS (
        SELECT universe, asset, 'sector' AS grouped_by, sector AS label FROM store.assets
        UNION ALL SELECT universe, asset, 'currency', currency FROM store.assets
        UNION ALL SELECT universe, asset, key, groups ->> key
        FROM store.assets, unnest(json_keys(groups)) AS keys(key)
    )
    SELECT book, asset AS underlying, grouped_by, label
    FROM labels JOIN store.accounts USING (universe) WHERE label != '';
CREATE OR REPLACE VIEW book_group_pnl AS
    SELECT book, date, grouped_by, coalesce(label, '') AS label, sum(pnl) AS pnl,
        sum(price) AS price, sum(currency) AS currency, sum(income) AS income, sum(costs) AS costs,
        run_id, stale
    FROM book_pnl JOIN (SELECT DISTINCT book, grouped_by FROM store.book_labels) USING (book)
    LEFT JOIN store.book_labels USING (book, underlying, grouped_by)
    GROUP BY ALL;
CREATE OR REPLACE VIEW book_group_contributions AS
    SELECT book, as_of, horizon, level, grouped_by, coalesce(label, '') AS label,
        sum(weight) AS weight, sum(volatility) AS volatility, sum(var) AS var, sum(es) AS es,
        run_id, stale
    FROM (SELECT * REPLACE (coalesce(underlying, asset) AS underlying) FROM book_daily_contributions)
    JOIN (SELECT DISTINCT book, grouped_by FROM store.book_labels) USING (book)
    LEFT JOIN store.book_labels USING (book, underlying, grouped_by)
    GROUP BY ALL;

COMMENT ON COLUMN transactions.date IS 'The day of the trade.';
COMMENT ON COLUMN transactions.type IS 'What happened.';
COMMENT ON COLUMN transactions.asset IS 'The ticker, or an instrument''s underlying.';
COMMENT ON COLUMN transactions.quantity IS 'The signed change in the position.';
COMMENT ON COLUMN transactions.price IS 'Of one, in its currency.';
COMMENT ON COLUMN transactions.amount IS
    'The signed change in cash, before costs; empty if it is quantity times price.';
COMMENT ON COLUMN transactions.fee IS 'Positive.';
COMMENT ON COLUMN transactions.tax IS 'Positive.';
COMMENT ON COLUMN transactions.currency IS 'Of the price and the amount; empty for the base.';
COMMENT ON COLUMN transactions.fee_currency IS 'Of the fee and the tax.';
COMMENT ON COLUMN transactions.ratio IS 'New shares per old.';
COMMENT ON COLUMN transactions.new_asset IS 'The ticker after a rename.';
COMMENT ON COLUMN transactions.instrument IS
    'call, put, bond, future or forward; empty for shares.';
COMMENT ON COLUMN transactions.expiry IS 'Or the maturity.';
COMMENT ON COLUMN transactions.strike IS 'Of an option.';
COMMENT ON COLUMN transactions.multiplier IS 'The units in a contract.';
COMMENT ON COLUMN transactions.coupon IS 'Of a bond, a year.';
COMMENT ON COLUMN transactions.frequency IS 'Coupons a year.';
COMMENT ON COLUMN transactions.day_count IS 'Of a bond.';
COMMENT ON COLUMN transactions.id IS 'The broker''s own.';
COMMENT ON COLUMN transactions.file IS 'The file that it was first read from.';
COMMENT ON COLUMN transactions.line IS 'Its line in that file, at the time.';
COMMENT ON COLUMN book_factors.kind IS
    'rate, split, or adjusted: a split that is put back into the closes from this date.';
COMMENT ON COLUMN book_factors.name IS 'The currency or the asset.';
COMMENT ON COLUMN book_factors.factor IS 'The worth of one unit, or new shares per old.';
COMMENT ON COLUMN book_holdings.asset IS 'The ticker, the position''s name, or cash.';
COMMENT ON COLUMN book_holdings.shares IS
    'Negative if short. Contracts times their multiplier, or hundreds of face.';
COMMENT ON COLUMN book_holdings.price IS 'Of one, in the base currency.';
COMMENT ON COLUMN book_holdings.value IS 'Of all, in the base currency.';
COMMENT ON COLUMN book_holdings.type IS 'share, cash, call, put, bond, future or forward.';
COMMENT ON COLUMN book_holdings.underlying IS 'The asset whose groups it counts in.';
COMMENT ON COLUMN book_holdings.currency IS 'Its own; empty for the base.';
COMMENT ON COLUMN book_pnl.asset IS 'The ticker, the position''s name, or cash.';
COMMENT ON COLUMN book_pnl.underlying IS 'The asset whose groups it counts in.';
COMMENT ON COLUMN book_pnl.pnl IS 'The profit of the day, in the base currency.';
COMMENT ON COLUMN book_pnl.price IS 'The part from prices, in each one''s own currency.';
COMMENT ON COLUMN book_pnl.currency IS 'The part from exchange rates.';
COMMENT ON COLUMN book_pnl.income IS 'Dividends and interest.';
COMMENT ON COLUMN book_pnl.costs IS 'Fees and taxes, which are negative.';
COMMENT ON COLUMN book_group_pnl.grouped_by IS 'sector, currency, or a column of the asset table.';
COMMENT ON COLUMN book_group_pnl.label IS 'The group; empty for what is in none.';
COMMENT ON COLUMN book_group_pnl.pnl IS 'The profit of the day, in the base currency.';
COMMENT ON COLUMN book_group_pnl.price IS 'The part from prices, in each one''s own currency.';
COMMENT ON COLUMN book_group_pnl.currency IS 'The part from exchange rates.';
COMMENT ON COLUMN book_group_pnl.income IS 'Dividends and interest.';
COMMENT ON COLUMN book_group_pnl.costs IS 'Fees and taxes, which are negative.';
COMMENT ON COLUMN book_performance.value IS 'What the book is worth, in money.';
COMMENT ON COLUMN book_performance.cash IS 'The part of that in cash, of any currency.';
COMMENT ON COLUMN book_performance.flow IS 'Deposits less withdrawals, with transfers.';
COMMENT ON COLUMN book_performance.pnl IS 'The change in value less the flow.';
COMMENT ON COLUMN book_performance.net_return IS 'Time-weighted, after costs.';
COMMENT ON COLUMN book_returns.period IS 'The month, quarter or year to date, or all.';
COMMENT ON COLUMN book_returns.first_date IS 'Its first day.';
COMMENT ON COLUMN book_returns.pnl IS 'The profit over it, in money.';
COMMENT ON COLUMN book_returns.time_weighted IS 'The return over it, whatever the flows.';
COMMENT ON COLUMN book_returns.money_weighted IS 'The internal rate of return over it.';
COMMENT ON COLUMN book_returns.annual_time_weighted IS
    'A year; empty until over a year has passed.';
COMMENT ON COLUMN book_returns.annual_money_weighted IS
    'A year; empty until over a year has passed.';
COMMENT ON COLUMN book_daily_risk.value IS 'What the book is worth, in money.';
COMMENT ON COLUMN book_daily_risk.cash IS 'The part of that in cash.';
COMMENT ON COLUMN book_daily_risk.var_before_trades IS
    'Of the holdings of the day before, at today''s prices.';
COMMENT ON COLUMN book_daily_risk.es_before_trades IS
    'Of the holdings of the day before, at today''s prices.';
COMMENT ON COLUMN book_daily_contributions.underlying IS 'Of an option.';
COMMENT ON COLUMN book_daily_contributions.volatility IS 'Its part of the volatility.';
COMMENT ON COLUMN book_daily_contributions.var IS 'Its part of the VaR.';
COMMENT ON COLUMN book_daily_contributions.es IS 'Its part of the ES.';
COMMENT ON COLUMN book_group_contributions.grouped_by IS
    'sector, currency, or a column of the asset table.';
COMMENT ON COLUMN book_group_contributions.label IS 'The group; empty for what is in none.';
COMMENT ON COLUMN book_group_contributions.volatility IS 'Its part of the volatility.';
COMMENT ON COLUMN book_group_contributions.var IS 'Its part of the VaR.';
COMMENT ON COLUMN book_group_contributions.es IS 'Its part of the ES.';
COMMENT ON COLUMN book_exposures.weight IS
    'The exposure to the asset through all positions, as a fraction of the value.';
COMMENT ON COLUMN book_risk_changes.previous_var IS 'That of the day before.';
COMMENT ON COLUMN book_risk_changes.drift IS 'From prices moving the weights.';
COMMENT ON COLUMN book_risk_changes.volatility IS 'From the assets'' own risk.';
COMMENT ON COLUMN book_risk_changes.dependence IS 'From how they move together.';
COMMENT ON COLUMN book_risk_changes.refit IS 'From new parameters.';
COMMENT ON COLUMN book_risk_changes.flows IS 'From deposits and withdrawals.';
COMMENT ON COLUMN book_risk_changes.trades IS 'From the trades.';
COMMENT ON COLUMN book_risk_changes.calibration IS 'From the change in the factor.';
COMMENT ON COLUMN book_var_outcomes.date IS 'The next trading day.';
COMMENT ON COLUMN book_var_outcomes.hypothetical_loss IS
    'Of the holdings that were forecast, kept untraded.';
COMMENT ON COLUMN book_var_outcomes.actual_loss IS
    'Of the account, with its trades, income and costs.';
COMMENT ON COLUMN book_var_outcomes.hypothetical_breach IS 'Whether that loss is above the VaR.';
COMMENT ON COLUMN book_var_outcomes.actual_breach IS 'Whether that loss is above the VaR.';
COMMENT ON COLUMN book_validation.profit IS 'hypothetical or actual.';
COMMENT ON COLUMN book_validation.days IS 'Forecasts whose horizon is over.';
COMMENT ON COLUMN book_validation.breaches IS 'Those with a loss above the VaR.';
COMMENT ON COLUMN book_validation.recent_days IS 'The last 250, or all.';
COMMENT ON COLUMN book_validation.recent_breaches IS 'Among those.';
COMMENT ON COLUMN book_validation.traffic_light IS 'green, yellow or red.';
COMMENT ON COLUMN book_validation.kupiec_p IS 'Of the number of breaches.';
COMMENT ON COLUMN book_validation.independence_p IS 'Of their timing.';
COMMENT ON COLUMN book_validation.christoffersen_p IS 'Of both.';
COMMENT ON COLUMN book_validation.acerbi_szekely_p IS 'Of the ES.';
COMMENT ON COLUMN book_differences.as_of IS 'The day of the broker''s statement.';
COMMENT ON COLUMN book_differences.booked IS 'The units that the transactions lead to.';
COMMENT ON COLUMN book_differences.stated IS 'Those in the statement.';
COMMENT ON COLUMN book_differences.difference IS 'Stated less booked.';
