-- The raw prices that fall on trading days. `closed_days` lists when the exchange was shut.
SELECT universe, date, asset, price, is_benchmark
FROM raw_prices
WHERE universe = $universe AND date NOT IN (SELECT date FROM closed_days);
