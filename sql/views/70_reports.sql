CREATE OR REPLACE VIEW loss_quantiles AS
    SELECT * EXCLUDE (superseded_by),
        store.is_overtaken('portfolio', 'portfolio_risk', q.portfolio, q.as_of, q.as_of, q.run_id) AS stale
    FROM store.loss_quantiles q WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW correlations AS
    SELECT * EXCLUDE (superseded_by),
        store.is_overtaken('model', 'risk_forecasts', r.model, r.as_of, r.as_of, r.run_id) AS stale
    FROM store.correlations r WHERE superseded_by IS NULL;
