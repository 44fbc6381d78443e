"""Choosing portfolios: Pfaff's chapters 11 to 13, Ghalanos's ratios and utility, and Tötterman."""

import numpy as np
import pandas as pd
from scipy import linalg, stats

from riskmodels.extremes import GpdTail
from riskmodels.forecasts import Forecast
from riskmodels.portfolios import (
    CaraUtility,
    Constraints,
    LowBeta,
    LowTail,
    MaxRatio,
    MaxReturn,
    MinConcentration,
    MinRisk,
    MinTailDependence,
    MostDiversified,
    Protection,
    RiskParity,
    ShortfallBudget,
    diversification,
)
from riskmodels.risk import (
    NormalLoss,
    drawdown_episodes,
    max_drawdown,
    modified_contributions,
    normal_contributions,
)
from tests.cases.harness import reference_cases
from tests.data import reference_table


def simple(prices):
    return prices.pct_change().iloc[1:]


def optimum(objective, returns, *arguments, **context):
    return objective.solve(Forecast.from_scenarios(returns), *arguments, **context).weights


def performance(returns):
    """Pfaff's Gaussian VaR and ES, weekly Sharpe ratio and annual return."""
    loss = NormalLoss(-returns.mean(), returns.std(ddof=0))
    annual = (1 + returns).prod() ** (52 / len(returns)) - 1
    tails = [100 * loss.value_at_risk(0.95), 100 * loss.expected_shortfall(0.95)]
    return [*tails, returns.mean() / returns.std(ddof=1), 100 * annual]


RATIOS = {
    "etf_ratio_cvar": MaxRatio(risk="cvar", level=0.95),
    "etf_ratio_mad": MaxRatio(risk="mad"),
    "etf_ratio_minimax": MaxRatio(risk="minimax"),
    "etf_ratio_lpm4": MaxRatio(risk="lpm", order=4),
    "etf_ratio_sd": MaxRatio(risk="volatility"),
}


@reference_cases(*RATIOS)
def test_best_ratios(case):
    returns = case.table()
    returns = np.log(returns).diff().iloc[1:] if returns.min().min() > 0 else returns
    best = RATIOS[case.id].solve(Forecast.from_scenarios(returns), Constraints(max_weight=0.5))
    assert best.status == "ok"
    divisor = np.sqrt(len(returns) / (len(returns) - 1)) if case.id.endswith("sd") else 1
    return {"ratio": best.risk * divisor / (returns.mean() @ best.weights), "weights": best.weights}


def nig_nodes(rho, zeta, count=12):
    """Gauss quadrature for a standardised NIG, by Lanczos steps on a fine grid of its density."""
    alpha = zeta / np.sqrt(1 - rho**2)
    law, grid = stats.norminvgauss(alpha, rho * alpha), np.linspace(-45, 45, 9001)
    current = np.sqrt(law.pdf(law.mean() + law.std() * grid))
    current, previous, diagonal, beside = current / np.linalg.norm(current), 0, [], [0]
    for _ in range(count):
        diagonal.append(grid @ current**2)
        following = (grid - diagonal[-1]) * current - beside[-1] * previous
        beside.append(np.linalg.norm(following))
        previous, current = current, following / beside[-1]
    nodes, vectors = linalg.eigh_tridiagonal(diagonal, beside[1:-1])
    return nodes, vectors[0] ** 2


@reference_cases("cara_taylor")
def test_cara_utility(case):
    shapes = zip(case.numbers(r"rho=\((.+?)\)"), case.numbers(r"zeta=\((.+?)\)"), strict=True)
    nodes, masses = zip(*(nig_nodes(*shape) for shape in shapes), strict=True)
    factors = np.reshape(np.meshgrid(*nodes), (3, -1)).T * np.sqrt(case.numbers(r"h=\((.+?)\)"))
    mixing = np.reshape(case.numbers(r"\(assets\): (.+?)\. Means"), (3, 3))
    scenarios = factors @ mixing.T + case.numbers(r"Means \((.+?)\)")
    forecast = Forecast.from_scenarios(scenarios, np.prod(np.meshgrid(*masses), axis=0).ravel())
    weights = case.numbers(r"Weights \((.+?)\)")
    return {
        name: CaraUtility(aversion=25, moments=moments).expected_utility(forecast, weights)
        for name, moments in (("taylor4", 4), ("exact", "all"))
    }


@reference_cases("totterman-gaussian-portfolios")
def test_totterman(case):
    means = np.array(case.numbers(r"means in percent (.+?) \(")) / 25_200
    sizes = np.array(case.numbers(r"deviations in percent (.+?);")) / 100
    a, b, c = map(float, case.find(r"correlations (\S+) \(1,2\), (\S+) \(1,3\), (\S+) \(2,3\)"))
    root = np.linalg.cholesky(np.array([[1, a, b], [a, 1, c], [b, c, 1]]) * np.outer(sizes, sizes))
    forecast = Forecast.from_scenarios(means + np.sqrt(3) * np.vstack([root.T, -root.T]))
    cash = case.numbers(r"risk-free (\S+) a year")[0] / 25_200
    weights = {
        "max_sharpe": MaxRatio(grid=0.01).solve(forecast, risk_free=cash).weights,
        "min_variance": MinRisk().solve(forecast, Constraints(min_weight=-10)).weights,
        "equal": np.full(3, 1 / 3),
    }
    results = {}
    for name, each in weights.items():
        losses = forecast.losses(each)
        law, centred = (
            NormalLoss(losses.mean(), losses.volatility),
            NormalLoss(0, losses.volatility),
        )
        tails = [
            f(x) for f in (law.value_at_risk, centred.expected_shortfall) for x in (0.95, 0.99)
        ]
        results[f"{name}_stats"] = 100 * np.array([-252 * losses.mean(), law.volatility, *tails])
        results[f"{name}_weights"] = each
    return results


@reference_cases("spi_gmv_mdp_mtd_erc")
def test_diversified_sectors(case):
    returns = simple(case.table().drop(columns="SPI").ffill())
    objectives = {
        "gmv": MinRisk(), "mdp": MostDiversified(), "mtd": MinTailDependence(), "erc": RiskParity()
    }  # fmt: skip
    weights = {name: optimum(objective, returns) for name, objective in objectives.items()}
    spreads = [diversification(returns.cov(), each) for each in weights.values()]
    return {f"derived_weights_{name}": 100 * each for name, each in weights.items()} | {
        "sd": [100 * (returns @ each).std() for each in weights.values()],
        "modified_es95": [
            100 * modified_contributions(returns, w, level=0.95).total for w in weights.values()
        ],
        "diversification_ratio": [each.ratio for each in spreads],
        "concentration_ratio": [each.concentration for each in spreads],
    }


@reference_cases("sp500_low_beta_vs_tail_dependence")
def test_low_beta_and_low_tail(case):
    prices = case.table()
    index, stocks = prices["Index"], prices.drop(columns="Index")
    returns, market = simple(stocks.iloc[:260]), simple(index.iloc[:260])
    past = {"history": returns, "benchmark": market}
    low_beta = optimum(LowBeta(weighting="log"), returns, **past)
    # The book scores a negative tau above 1, and so drops the two least dependent stocks.
    objective = LowTail(weighting="log")
    scores = objective._scores(returns.to_numpy(), market.to_numpy())
    low_tail = pd.Series(objective._select(np.where(scores > 0, scores, 2.0)), returns.columns)
    ours = optimum(objective, returns, **past)
    assert list(ours[scores == 0] > 0) == [True, True]
    assert ((ours > 0) & (low_tail > 0)).sum() == 226

    def annual(each):
        return (1 + each).prod() ** (52 / 30) - 1

    def information(each):
        return (annual(each) - annual(later)) / ((each - later).std() * np.sqrt(52))

    rows, later = [], simple(index.iloc[259:290])
    for weights in (low_beta, low_tail / low_tail.sum()):
        value = stocks.iloc[259:290] / stocks.iloc[259] @ weights
        logs, inside = np.log(value).diff().iloc[1:], returns @ weights
        spread, law = (
            diversification(returns.cov(), weights),
            NormalLoss(-inside.mean(), inside.std(ddof=0)),
        )
        rows.append({
            "diversification_ratio": spread.ratio,
            "concentration_ratio": spread.concentration,
            "annual_return_pct": 100 * annual(logs),
            "information_ratio": information(logs),
            "up_capture": logs[later > 0].sum() / later[later > 0].sum(),
            "down_capture": logs[later <= 0].sum() / later[later <= 0].sum(),
            "derived_sd_pct": 100 * inside.std(),
            "derived_gaussian_es95_pct": 100 * law.expected_shortfall(0.95),
            "derived_final_value_from_100": 100 * value.iloc[-1],
            "derived_annual_return_pct_simple": 100 * annual(simple(value)),
            "derived_information_ratio_simple": information(simple(value)),
        })  # fmt: skip
    both = ((low_beta > 0) & (low_tail > 0)).sum()
    return dict(pd.DataFrame(rows).items()) | {"derived_stocks_in_both": both}


@reference_cases("multiasset_modified_es_contributions")
def test_shortfall_contributions(case):
    returns, results = np.log(case.table()).diff().iloc[1:], {}
    weights = {"gmv": optimum(MinRisk(), returns), "erc": optimum(RiskParity(), returns)}
    for name in ("bcc", "mcc"):
        weights[name] = np.array(case.numbers(rf"{name.upper()} = \[(.+?)\]")) / 100
    for name, each in weights.items():
        split = modified_contributions(returns, each, level=0.95, ddof=1)
        spread = diversification(returns.cov(), each)[:2]
        results[f"{name}_weights"], results[f"{name}_contributions"] = 100 * each, 100 * split.share
        results[f"{name}_measures"] = [100 * (returns @ each).std(), 100 * split.total, *spread]
    for name, objective in (
        ("bcc", ShortfallBudget(max_share=0.2, ddof=1)),
        ("mcc", MinConcentration(ddof=1)),
    ):
        best = objective.solve(Forecast.from_scenarios(returns))
        results[f"derived_{name}_optimum_es_pct"] = 100 * best.risk
        results[f"derived_{name}_optimum_weights"] = 100 * best.weights
    return results


def bought_and_held(objective, prices, constraints=None):
    """Pfaff's drawdown programmes count the first row, and maximise the gain of the whole path."""
    gains = Forecast.from_scenarios((prices / prices.iloc[0]).diff().iloc[1:] / len(prices))
    return objective.solve(gains, constraints, history=prices.pct_change().fillna(0))


@reference_cases("multiasset_drawdown_portfolios")
def test_drawdown_portfolios(case):
    prices = case.table()
    returns = simple(prices)
    weights = {"gmv": optimum(MinRisk(), returns)}
    bound = max_drawdown(returns @ weights["gmv"])
    for name, risk, cap in (
        ("maxdd", "max-drawdown", bound),
        ("avedd", "average-drawdown", bound),
        ("cdar", "cdar", bound),
        ("cdar_bound5", "cdar", 0.05),
    ):
        objective = MaxReturn(risk=risk, max_risk=cap, path="held")
        weights[name] = bought_and_held(objective, prices).weights
    least = bought_and_held(MinRisk(risk="cdar", path="held"), prices)
    results = {
        "derived_bound_b": bound,
        "derived_min_cdar_value": least.risk,
        "derived_min_cdar_weights": 100 * least.weights,
        "gaussian_es95_pct": [],
        "diversification_ratio": [
            diversification(returns.cov(), w).ratio for w in weights.values()
        ],
    }
    for name, each in weights.items():
        shortfall = normal_contributions(returns.cov(), each, "es", 0.95, mean=returns.mean())
        volatility = normal_contributions(returns.cov(), each, "volatility")
        results["gaussian_es95_pct"].append(100 * shortfall.total)
        results[f"{name}_weights"] = 100 * each
        results[f"{name}_es_contributions"] = 100 * shortfall.share
        results[f"{name}_sd_contributions"] = 100 * volatility.share
    return results


@reference_cases("eurostoxx_gmv_vs_cdar_backtest")
def test_drawdown_backtest(case):
    prices = case.table()
    returns, capped = simple(prices), MaxReturn(risk="cdar", max_risk=0.1, path="held")
    rules = {
        "gmv": lambda t: optimum(MinRisk(), returns.iloc[:t]),
        "cdar": lambda t: (
            bought_and_held(capped, prices.iloc[1 : t + 1], Constraints(budget=(0, 1))).weights
        ),
    }
    results = {"episode_counts": []}
    for name, rule in rules.items():
        earned = pd.Series([returns.iloc[t] @ rule(t) for t in range(208, len(returns))])
        depths = 100 * drawdown_episodes(earned)["depth"].sort_values(ascending=False)
        results["episode_counts"].append(len(depths))
        results[f"{name}_performance"] = performance(earned)
        results[f"{name}_five_deepest"] = depths.iloc[:5]
        results[f"{name}_depth_summary"] = depths.describe()[
            ["min", "25%", "50%", "mean", "75%", "max"]
        ]
    return results


class GpdMargins(Forecast):
    """Pfaff's model: given means, and a GPD on each asset's 30 largest losses."""

    def __init__(self, window, means):
        super().__init__(window.columns, (window - window.mean() + means).to_numpy)
        self.window = window

    def asset(self, name):
        """By weighted moments at his plotting positions, not the unbiased ones of `fit_gpd`."""
        losses = np.sort(-self.window[name].to_numpy())
        excesses, above = losses[-30:] - losses[-31], 1 - (np.arange(1, 31) - 0.35) / 30
        mean, weighted = excesses.mean(), (excesses * above).mean()
        ratio = mean / (mean - 2 * weighted)
        return GpdTail(losses[-31], 30 / len(losses), 2 - ratio, 2 * weighted * ratio)


@reference_cases("protection_strategy")
def test_protection(case):
    indices, rates, forecasts = map(reference_table, case.data)
    weeks = pd.date_range("1999-01-06", "2011-06-29", freq="7D")
    prices, rates = (each.ffill().reindex(weeks, method="ffill") for each in (indices, rates))
    for index, currency in {"SP500": "USD", "N225": "JPY", "FTSE100": "GBP", "HSI": "HKD"}.items():
        prices[index] /= rates[currency]
    returns, wealth, first = prices.pct_change(), [100.0], None
    objective = Protection(floor=0.9, cushion="of-floor", pause_below=1)
    for t in range(260, len(weeks)):
        forecast = GpdMargins(returns.iloc[t - 260 : t].dropna(), forecasts.iloc[t - 260] / 100)
        first = first or forecast
        best = objective.solve(
            forecast, Constraints(max_weight=0.4), capital=100, wealth=wealth[-1]
        )
        earned = returns.iloc[t] @ best.weights if best.weights.any() else 1.01 ** (1 / 52) - 1
        wealth.append(wealth[-1] * (1 + earned))
    return {
        "strategy_performance": performance(simple(pd.Series(wealth))),
        "equal_weight_performance": performance(returns.iloc[260:].mean(axis=1)),
        "derived_final_wealth": wealth[-1],
        "derived_first_window_es": [first.asset(a).expected_shortfall(0.95) for a in prices],
    }
