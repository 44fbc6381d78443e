CREATE OR REPLACE VIEW performance_summary AS
    SELECT *,
        store.is_overtaken('portfolio', 'weights', s.portfolio, DATE '0001-01-01', s.as_of, s.run_id) AS stale
    FROM store.performance_summary s;
