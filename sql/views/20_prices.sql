CREATE OR REPLACE VIEW price_files AS SELECT * FROM store.price_files;

CREATE OR REPLACE VIEW downloads_history AS SELECT * FROM store.downloads;
CREATE OR REPLACE VIEW downloads AS
    SELECT * FROM store.downloads
    QUALIFY tried_at = max(tried_at) OVER (PARTITION BY universe);

CREATE OR REPLACE VIEW raw_prices_history AS SELECT * FROM store.raw_prices;
CREATE OR REPLACE VIEW raw_prices AS
    SELECT * EXCLUDE (superseded_by) FROM store.raw_prices WHERE superseded_by IS NULL;

CREATE OR REPLACE VIEW assets AS SELECT * EXCLUDE (market, is_foreign) FROM store.assets;
CREATE OR REPLACE VIEW actions AS SELECT * FROM store.actions;
CREATE OR REPLACE VIEW prices AS
    SELECT universe, date, asset, price, close, local_price, is_member
    FROM store.prices WHERE NOT is_benchmark;
CREATE OR REPLACE VIEW benchmark_prices AS
    SELECT universe, date, asset, price FROM store.prices WHERE is_benchmark;

-- A holding is valued at its last price on at most 19 days in a row; on the next it is sold.
CREATE OR REPLACE VIEW price_coverage AS
    WITH days AS (
        SELECT universe, date, row_number() OVER (PARTITION BY universe ORDER BY date) AS day,
            count(*) OVER (PARTITION BY universe) AS n_days
        FROM (SELECT DISTINCT universe, date FROM prices)
    ), spaced AS (
        SELECT universe, asset, date,
            coalesce(lead(day) OVER (PARTITION BY universe, asset ORDER BY date), n_days + 1)
                - day - 1 AS missing
        FROM prices JOIN days USING (universe, date)
    )
    SELECT universe, asset, min(date) AS first_date, max(date) AS last_date, count(*) AS days_priced,
        sum(least(missing, 19))::BIGINT AS days_filled, max(missing) AS longest_gap
    FROM spaced GROUP BY ALL;

CREATE OR REPLACE VIEW returns AS
    SELECT universe, date, asset, growth - 1 AS simple_return, ln(nullif(growth, 0)) AS log_return,
        if(is_used, growth, spike_growth) - 1 AS used_return, is_final
    FROM store.returns WHERE NOT is_benchmark;
CREATE OR REPLACE VIEW price_gaps AS SELECT * FROM store.price_gaps;
CREATE OR REPLACE VIEW price_doubts AS SELECT * EXCLUDE (is_used) FROM store.price_doubts;
CREATE OR REPLACE VIEW reference_returns AS SELECT * FROM store.reference_returns;
CREATE OR REPLACE VIEW regressors AS SELECT * FROM store.regressors;
CREATE OR REPLACE VIEW data_issues AS SELECT * EXCLUDE (stage) FROM store.data_issues;
