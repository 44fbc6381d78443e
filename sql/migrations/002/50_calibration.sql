ALTER TABLE store.portfolio_risk ADD COLUMN model_var DOUBLE;
ALTER TABLE store.portfolio_risk ADD COLUMN model_es DOUBLE;
ALTER TABLE store.portfolio_risk ADD COLUMN calibration DOUBLE DEFAULT 1;
ALTER TABLE store.portfolio_risk ADD COLUMN calibration_days INTEGER DEFAULT 0;
-- The model's one-day 97.5% VaR, from which every level and horizon learns.
ALTER TABLE store.portfolio_risk ADD COLUMN model_daily_var DOUBLE;
UPDATE store.portfolio_risk SET model_var = var, model_es = es;

ALTER TABLE store.risk_changes ADD COLUMN calibration DOUBLE DEFAULT 0;

ALTER TABLE store.book_risk ADD COLUMN model_var DOUBLE;
ALTER TABLE store.book_risk ADD COLUMN model_es DOUBLE;
ALTER TABLE store.book_risk ADD COLUMN calibration DOUBLE DEFAULT 1;
ALTER TABLE store.book_risk ADD COLUMN calibration_days INTEGER DEFAULT 0;
ALTER TABLE store.book_risk ADD COLUMN model_daily_var DOUBLE;
UPDATE store.book_risk SET model_var = var, model_es = es;
-- A book's past is never measured again, so it keeps the record that it has.
UPDATE store.book_risk b SET model_daily_var = g.var FROM store.book_risk g
WHERE (g.book, g.as_of, g.run_id, g.horizon, g.level) = (b.book, b.as_of, b.run_id, 1, 0.975);

-- What prices an option or a bond, as JSON, so that its outcome can be found later.
ALTER TABLE store.book_instruments ADD COLUMN terms VARCHAR;
