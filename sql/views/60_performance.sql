CREATE OR REPLACE VIEW performance_summary AS
    SELECT *, store.is_stale('weights', portfolio, as_of) AS stale FROM store.performance_summary;
