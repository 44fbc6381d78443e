-- What each column means, for Dagster's UI and any client. Those that many views share, such as
-- `as_of` and `var`, are described once, in pipelines/defs/_specs.py.

COMMENT ON COLUMN downloads.source IS 'yahoo, fred or ecb.';
COMMENT ON COLUMN downloads.symbol IS 'The vendor''s name for the series.';
COMMENT ON COLUMN downloads.tried_at IS 'When it was asked for, in UTC.';
COMMENT ON COLUMN downloads.attempts IS 'Requests made, retries included.';
COMMENT ON COLUMN downloads.succeeded IS 'Whether a new file was saved.';
COMMENT ON COLUMN downloads.detail IS 'Why it failed.';
COMMENT ON COLUMN downloads.last_date IS 'The last date in the file on disk.';

COMMENT ON COLUMN raw_prices.price IS 'The price to take returns from, as read.';
COMMENT ON COLUMN raw_prices.close IS 'The raw close, where the file has one.';
COMMENT ON COLUMN raw_prices.price_column IS 'The header that the price was read under.';
COMMENT ON COLUMN raw_prices.rounding IS 'How far the file''s rounding may have moved the price.';
COMMENT ON COLUMN raw_prices.final_return IS 'The return on delisting, where the file gives one.';
COMMENT ON COLUMN raw_prices.is_benchmark IS
    'Whether the series is only compared with, never held.';
COMMENT ON COLUMN raw_prices.file IS 'The file that the price was first read from.';
COMMENT ON COLUMN raw_prices.line IS 'Its line in that file, at the time.';

COMMENT ON COLUMN price_files.data_version IS
    'A digest of all the files and of how they were read.';
COMMENT ON COLUMN price_files.file IS 'Its path in the warehouse.';
COMMENT ON COLUMN price_files.sha256 IS 'Of its bytes.';

COMMENT ON COLUMN prices.price IS 'The price that returns are taken from, in the base currency.';
COMMENT ON COLUMN prices.close IS 'The raw close in the base currency, at which orders are sized.';
COMMENT ON COLUMN prices.local_price IS 'The price in the asset''s own currency.';
COMMENT ON COLUMN prices.is_member IS 'Whether the asset belongs to the universe that day.';

COMMENT ON COLUMN benchmark_prices.price IS 'In the base currency.';

COMMENT ON COLUMN assets.name IS 'Its long name.';
COMMENT ON COLUMN assets.sector IS 'Empty if none is given.';
COMMENT ON COLUMN assets.currency IS 'That of its prices.';
COMMENT ON COLUMN assets.calendar IS 'Its own exchange, if one is given.';
COMMENT ON COLUMN assets.lot_size IS 'The shares that an order is a multiple of.';
COMMENT ON COLUMN assets.shares IS 'In issue.';
COMMENT ON COLUMN assets.driver IS 'currency, volatility or index, for a series that no portfolio buys.';
COMMENT ON COLUMN assets.groups IS 'The table''s other columns of text, as JSON.';

COMMENT ON COLUMN actions.action IS 'What happened.';
COMMENT ON COLUMN actions.is_downloaded IS 'Whether Yahoo gave it, so that its returns hold it.';
COMMENT ON COLUMN actions.value IS 'The ratio, the amount or the final return.';

COMMENT ON COLUMN price_coverage.first_date IS 'Of its first price.';
COMMENT ON COLUMN price_coverage.last_date IS 'Of its last.';
COMMENT ON COLUMN price_coverage.days_priced IS 'Trading days with a price.';
COMMENT ON COLUMN price_coverage.days_filled IS 'Those on which it was valued at an earlier one.';
COMMENT ON COLUMN price_coverage.longest_gap IS 'In trading days.';

COMMENT ON COLUMN returns.simple_return IS 'Decimal, since the asset''s previous price.';
COMMENT ON COLUMN returns.log_return IS 'The logarithm of one plus the simple return.';
COMMENT ON COLUMN returns.used_return IS 'What a holding earns; empty for a likely data error.';
COMMENT ON COLUMN returns.is_final IS 'Whether the asset leaves the market with this return.';

COMMENT ON COLUMN reference_returns.risk_free IS 'Of cash.';
COMMENT ON COLUMN reference_returns.benchmark IS 'Of the benchmark or the index.';

COMMENT ON COLUMN regressors.name IS 'Its name in tailrace.toml.';
COMMENT ON COLUMN regressors.asset IS 'Empty for a series that all assets share.';
COMMENT ON COLUMN regressors.value IS 'After its `transform`.';
COMMENT ON COLUMN regressors.is_filled IS 'Whether it was missing, and taken as unchanged.';

COMMENT ON COLUMN data_issues.known_on IS 'The first day on which it could be seen.';
COMMENT ON COLUMN data_issues.kind IS 'Such as gap, spike or suspected_split.';
COMMENT ON COLUMN data_issues.detail IS 'What was found, and what was done.';

COMMENT ON COLUMN marginal_fits.as_of IS 'The refit day, on which the window ends.';
COMMENT ON COLUMN marginal_fits.loglik IS
    'The asset''s log-likelihood; empty for a model that fits nothing.';

COMMENT ON COLUMN marginal_parameters.as_of IS 'The refit day, on which the window ends.';
COMMENT ON COLUMN marginal_parameters.parameter IS 'Its name.';
COMMENT ON COLUMN marginal_parameters.value IS 'For decimal returns.';

COMMENT ON COLUMN dependence_fits.as_of IS 'The refit day, on which the window ends.';
COMMENT ON COLUMN dependence_fits.loglik IS
    'The joint log-likelihood; empty for a model without a density.';

COMMENT ON COLUMN dependence_parameters.as_of IS 'The refit day, on which the window ends.';
COMMENT ON COLUMN dependence_parameters.parameter IS 'Its name.';
COMMENT ON COLUMN dependence_parameters.value IS 'For decimal returns.';

COMMENT ON COLUMN weights.weight IS 'The target, as a fraction of the portfolio''s value.';

COMMENT ON COLUMN orders.shares IS 'To buy, or if negative to sell.';
COMMENT ON COLUMN orders.price IS 'The close that they were sized at.';
COMMENT ON COLUMN orders.value IS 'Shares times price.';

COMMENT ON COLUMN holdings.weight IS
    'After that day''s trades, as a fraction of the portfolio''s value.';
COMMENT ON COLUMN holdings.weight_before_trades IS 'Before them.';

COMMENT ON COLUMN performance.gross_return IS 'With interest on cash, and before every cost.';
COMMENT ON COLUMN performance.net_return IS 'After costs.';
COMMENT ON COLUMN performance.turnover IS 'The sum of absolute weight changes.';
COMMENT ON COLUMN performance.wealth IS 'In money, after the day''s trades.';

COMMENT ON COLUMN test_forecasts.test_portfolio IS 'Its number; 0 has equal weights.';

COMMENT ON COLUMN portfolio_risk.var_before_trades IS
    'The VaR of the holdings before that day''s trades.';
COMMENT ON COLUMN portfolio_risk.es_before_trades IS
    'The ES of the holdings before that day''s trades.';

COMMENT ON COLUMN risk_contributions.volatility IS 'Its part of the volatility.';
COMMENT ON COLUMN risk_contributions.var IS 'Its part of the VaR.';
COMMENT ON COLUMN risk_contributions.es IS 'Its part of the ES.';
COMMENT ON COLUMN risk_contributions.marginal_volatility IS 'That part, per unit of weight.';
COMMENT ON COLUMN risk_contributions.marginal_var IS 'That part, per unit of weight.';
COMMENT ON COLUMN risk_contributions.marginal_es IS 'That part, per unit of weight.';

COMMENT ON COLUMN group_contributions.volatility IS 'Its part of the volatility.';
COMMENT ON COLUMN group_contributions.var IS 'Its part of the VaR.';
COMMENT ON COLUMN group_contributions.es IS 'Its part of the ES.';
COMMENT ON COLUMN group_contributions.grouped_by IS 'The column of the asset table.';
COMMENT ON COLUMN group_contributions.label IS 'Its value.';

COMMENT ON COLUMN risk_changes.previous_var IS 'That of the day before.';
COMMENT ON COLUMN risk_changes.drift IS 'Prices moved the weights.';
COMMENT ON COLUMN risk_changes.volatility IS 'The assets'' own risk and means changed.';
COMMENT ON COLUMN risk_changes.dependence IS 'How they move together changed.';
COMMENT ON COLUMN risk_changes.refit IS 'The parameters were estimated again.';
COMMENT ON COLUMN risk_changes.trades IS 'The portfolio traded.';
COMMENT ON COLUMN risk_changes.calibration IS 'The calibration learnt from the latest outcomes.';
COMMENT ON COLUMN risk_changes.change IS 'The sum of the effects.';

COMMENT ON COLUMN var_outcomes.date IS 'The day of the loss.';
COMMENT ON COLUMN var_outcomes.breach IS 'Whether the loss was above the VaR.';

COMMENT ON COLUMN probability_transforms.probability IS 'Of losing no more than `loss`.';

COMMENT ON COLUMN performance_summary.series IS
    'The portfolio, equal weights under its rules, or the benchmark.';
COMMENT ON COLUMN performance_summary.days IS 'Trading days since the start.';
COMMENT ON COLUMN performance_summary.growth IS 'Over the whole time, after costs.';
COMMENT ON COLUMN performance_summary.annual_return IS 'Compounded, after costs.';
COMMENT ON COLUMN performance_summary.volatility IS 'Of the net returns, annualised.';
COMMENT ON COLUMN performance_summary.sharpe IS
    'The return above cash per unit of volatility, annualised.';
COMMENT ON COLUMN performance_summary.sortino IS 'The same per unit of downside deviation.';
COMMENT ON COLUMN performance_summary.omega IS 'Gains above cash over shortfalls below it.';
COMMENT ON COLUMN performance_summary.max_drawdown IS 'The deepest fall from a peak.';
COMMENT ON COLUMN performance_summary.turnover IS 'The sum of absolute weight changes, a year.';
COMMENT ON COLUMN performance_summary.cost_drag IS 'The annual return lost to costs.';
COMMENT ON COLUMN performance_summary.alpha IS 'Of the portfolio against this series, a year.';
COMMENT ON COLUMN performance_summary.alpha_error IS 'Its Newey-West standard error.';
COMMENT ON COLUMN performance_summary.beta IS 'Of the portfolio to this series.';
COMMENT ON COLUMN performance_summary.beta_error IS 'Its Newey-West standard error.';
COMMENT ON COLUMN performance_summary.tracking_error IS
    'The volatility of the portfolio''s return over it, a year.';
COMMENT ON COLUMN performance_summary.information_ratio IS
    'That return per unit of tracking error.';
COMMENT ON COLUMN performance_summary.up_capture IS
    'The portfolio''s mean return over this series'', on its rising days.';
COMMENT ON COLUMN performance_summary.down_capture IS 'The same on its falling days.';
COMMENT ON COLUMN performance_summary.sharpe_p IS 'P-value of equal Sharpe ratios.';

COMMENT ON COLUMN book_risk.value IS 'What the book is worth, in money.';
COMMENT ON COLUMN book_risk.cash IS 'The part of that in cash.';
COMMENT ON COLUMN book_risk.var_after_trades IS 'The VaR once the orders are filled.';
COMMENT ON COLUMN book_risk.es_after_trades IS 'The ES once the orders are filled.';

COMMENT ON COLUMN book_positions.price IS 'Of one, in the base currency.';
COMMENT ON COLUMN book_positions.value IS 'Of all, in money.';
COMMENT ON COLUMN book_positions.shares IS 'Negative if short.';
COMMENT ON COLUMN book_positions.target_weight IS 'That of its portfolio.';

COMMENT ON COLUMN book_instruments.price IS 'Of one, in the base currency.';
COMMENT ON COLUMN book_instruments.value IS 'Of all, in money.';
COMMENT ON COLUMN book_instruments.asset IS 'The ticker, or the position''s name.';
COMMENT ON COLUMN book_instruments.underlying IS 'Of an option, future or forward.';
COMMENT ON COLUMN book_instruments.currency IS 'That of its terms and Greeks; NULL for the base.';
COMMENT ON COLUMN book_instruments.notional IS 'Of a derivative: the value of its underlying units.';
COMMENT ON COLUMN book_instruments.type IS 'call, put, bond, future, forward, cash, cash-like or proxied.';
COMMENT ON COLUMN book_instruments.units IS 'Negative if short.';
COMMENT ON COLUMN book_instruments.volatility IS 'Implied, a year.';
COMMENT ON COLUMN book_instruments.yield IS 'Of a bond.';
COMMENT ON COLUMN book_instruments.duration IS 'Modified, in years.';
COMMENT ON COLUMN book_instruments.convexity IS 'Of a bond.';
COMMENT ON COLUMN book_instruments.delta IS 'Of an option.';
COMMENT ON COLUMN book_instruments.gamma IS 'Of an option.';
COMMENT ON COLUMN book_instruments.theta IS 'Of an option.';
COMMENT ON COLUMN book_instruments.vega IS 'Of an option.';
COMMENT ON COLUMN book_instruments.rho IS 'Of an option.';

COMMENT ON COLUMN book_orders.price IS 'Of one, in the base currency.';
COMMENT ON COLUMN book_orders.value IS 'Of all, in money.';
COMMENT ON COLUMN book_orders.shares IS 'To buy, or if negative to sell.';

COMMENT ON COLUMN book_contributions.volatility IS 'Its part of the volatility.';
COMMENT ON COLUMN book_contributions.var IS 'Its part of the VaR.';
COMMENT ON COLUMN book_contributions.es IS 'Its part of the ES.';
COMMENT ON COLUMN book_contributions.asset IS 'The ticker, or the position''s name.';
COMMENT ON COLUMN book_contributions.underlying IS 'Of an option.';

COMMENT ON COLUMN book_stress_results.kind IS 'episode, shock, reverse or stressed-es.';
COMMENT ON COLUMN book_stress_results.scenario IS 'Its name.';
COMMENT ON COLUMN book_stress_results.first_date IS 'The first day of history that it replays.';
COMMENT ON COLUMN book_stress_results.last_date IS 'The last such day.';

COMMENT ON COLUMN book_stress_losses.kind IS 'episode, shock, reverse or stressed-es.';
COMMENT ON COLUMN book_stress_losses.scenario IS 'Its name.';
COMMENT ON COLUMN book_stress_losses.proxy IS 'What stood in for an asset that did not exist then.';

COMMENT ON COLUMN book_limit_breaches.measure IS 'The figure that the limit is on.';
COMMENT ON COLUMN book_limit_breaches.subject IS
    'The asset or group; empty for the whole portfolio.';
COMMENT ON COLUMN book_limit_breaches.value IS 'The figure on that day.';
COMMENT ON COLUMN book_limit_breaches.max IS 'The limit.';

COMMENT ON COLUMN correlations.other IS 'The second asset.';
COMMENT ON COLUMN correlations.correlation IS 'Of their forecast simple returns.';

COMMENT ON COLUMN leaderboard.rank IS 'By the FZ0 score; 1 is best.';
COMMENT ON COLUMN leaderboard.diebold_mariano_p IS 'P-value of the gap to the best.';
COMMENT ON COLUMN leaderboard.confidence_set_p IS
    'Above 0.1, the model cannot be told from the best.';
COMMENT ON COLUMN leaderboard.rejected_share IS
    'Of the test portfolios, by Christoffersen''s test at 5%.';
COMMENT ON COLUMN leaderboard.lopez_loss IS
    'The mean of Lopez''s score of breaches; lower is better.';
COMMENT ON COLUMN leaderboard.qlike_loss IS
    'The mean QLIKE score of the volatility; lower is better.';
COMMENT ON COLUMN leaderboard.mse_loss IS
    'The mean squared error of the variance; lower is better.';
COMMENT ON COLUMN leaderboard.first_date IS 'The first day that every model has.';
COMMENT ON COLUMN leaderboard.as_of IS 'The last close on which a forecast was scored.';
COMMENT ON COLUMN leaderboard.days IS 'Days scored.';
COMMENT ON COLUMN leaderboard.test_portfolios IS 'How many were scored.';

COMMENT ON COLUMN limit_breaches.measure IS 'The figure that the limit is on.';
COMMENT ON COLUMN limit_breaches.subject IS 'The asset or group; empty for the whole portfolio.';
COMMENT ON COLUMN limit_breaches.value IS 'The figure on that day.';
COMMENT ON COLUMN limit_breaches.max IS 'The limit.';

COMMENT ON COLUMN loss_quantiles.probability IS 'Of losing no more than `loss`.';

COMMENT ON COLUMN stress_results.kind IS 'episode, shock, reverse or stressed-es.';
COMMENT ON COLUMN stress_results.scenario IS 'Its name.';
COMMENT ON COLUMN stress_results.first_date IS 'The first day of history that it replays.';
COMMENT ON COLUMN stress_results.last_date IS 'The last such day.';

COMMENT ON COLUMN stress_losses.kind IS 'episode, shock, reverse or stressed-es.';
COMMENT ON COLUMN stress_losses.scenario IS 'Its name.';
COMMENT ON COLUMN stress_losses.proxy IS 'What stood in for an asset that did not exist then.';

COMMENT ON COLUMN incremental_risk.volatility IS 'The fall in that figure.';
COMMENT ON COLUMN incremental_risk.var IS 'The fall in that figure.';
COMMENT ON COLUMN incremental_risk.es IS 'The fall in that figure.';

COMMENT ON COLUMN validation.as_of IS 'The day of the last outcome.';
COMMENT ON COLUMN validation.days IS 'Forecasts whose outcome is known.';
COMMENT ON COLUMN validation.breaches IS 'Losses above the VaR.';
COMMENT ON COLUMN validation.kupiec_p IS 'P-value: is the number of breaches right?';
COMMENT ON COLUMN validation.independence_p IS 'P-value: does one breach leave the next as likely?';
COMMENT ON COLUMN validation.christoffersen_p IS 'P-value of those two together.';
COMMENT ON COLUMN validation.recent_days IS
    'The last one-day forecasts, at most 250, that the light judges.';
COMMENT ON COLUMN validation.recent_breaches IS 'Breaches among them.';
COMMENT ON COLUMN validation.traffic_light IS 'The Basel zone: green, yellow or red.';
COMMENT ON COLUMN validation.var_volatility IS 'The standard deviation of the VaR over time.';
COMMENT ON COLUMN validation.duration_p IS 'P-value: have the waits between breaches no memory?';
COMMENT ON COLUMN validation.normalised_shortfall IS
    'The mean of loss over ES on breaches; 1 is right.';
COMMENT ON COLUMN validation.mcneil_frey_p IS 'P-value: are breaches no deeper than the ES?';
COMMENT ON COLUMN validation.acerbi_szekely_p IS
    'P-value: does the ES cover the number and depth of breaches?';
COMMENT ON COLUMN validation.berkowitz_p IS 'P-value: is the whole distribution right?';
COMMENT ON COLUMN validation.berkowitz_tail_p IS 'P-value: is its tail right?';
COMMENT ON COLUMN validation.capital_charge IS
    'By the 1996 Basel rule, on the row of the ten-day 99% VaR.';
