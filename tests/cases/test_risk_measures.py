import json
import re

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from riskmodels import risk
from riskmodels.backtests import duration_test, mcneil_frey_test, normalised_shortfall
from riskmodels.marginals import Ewma, Garch
from riskmodels.risk import NormalLoss, StudentLoss, expected_shortfall, value_at_risk
from tests.cases.harness import reference_cases


def msft_and_portfolio(case):
    prices = case.table().loc["2000-01-03":"2009-12-31", ["MSFT", "IBM"]]
    losses = -1000 * np.log(prices).diff().iloc[15:]
    return losses["MSFT"].to_numpy(), losses.to_numpy() @ [0.3, 0.7]


@reference_cases("normal-var-es")
def test_normal(case):
    levels = 1 - np.array(case.numbers(r"p = (.*?)\. VaR"))
    return {
        "var": [value_at_risk(NormalLoss(), level) for level in levels],
        "es": [expected_shortfall(NormalLoss(), level) for level in levels],
    }


@reference_cases("qrm_t_risk")
def test_student(case):
    laws = {
        "t": StudentLoss(4.5, 0.1, 2),
        "normal": NormalLoss(0.1, 2),
        "t01": StudentLoss.with_volatility(4.5),
    }
    return {
        f"{name}_{law}": [measure(laws[law], level) for level in case.numbers(r"levels \[(.*?)\]")]
        for law in laws
        for name, measure in (("var", value_at_risk), ("es", expected_shortfall))
    }


@reference_cases("qrm_np_risk_jpm", "qrm_np_risk_aapl_n1000", "qrm_np_risk_ties")
def test_empirical(case):
    x = -case.sample_returns().iloc[:, 0] if case.data else case.numbers(r"Losses \[(.*?)\]")
    levels = case.numbers(r"[lL]evels \[(.*?)\]")
    ranges = {"rvar": (0.3, 0.8), "rvar_95_99": (0.95, 0.99), "rvar_975": (0.975, 1)}
    return {
        "var": [value_at_risk(x, level) for level in levels],
        "var_type7": [value_at_risk(x, level, quantile="linear") for level in levels],
        "es_gt": [expected_shortfall(x, level, boundary="exclude") for level in levels],
        "es_ge": [expected_shortfall(x, level, boundary="include") for level in levels],
    } | {
        name: risk.range_value_at_risk(x, *ends, boundary="exclude")
        for name, ends in ranges.items()
    }


@reference_cases("msft-ibm-static-var")
def test_static_var(case):
    both = msft_and_portfolio(case)
    normals = [NormalLoss(0, NormalLoss.fit(each).scale) for each in both]
    student = StudentLoss.fit(both[0])
    return {
        "hs_var": [value_at_risk(each, 0.99, quantile="upper") for each in both],
        "hs_es": expected_shortfall(both[0], 0.99),
        "normal_var": [each.value_at_risk(0.99) for each in normals],
        "normal_es": normals[0].expected_shortfall(0.99),
        "t_scale_pct": student.scale / 10,
        "t_nu": student.df,
        "t_var": student.value_at_risk(0.99) - student.location,
    }


@reference_cases("msft-hs-window")
def test_window_sizes(case):
    losses = msft_and_portfolio(case)[0]
    return {
        f"w{size}": [
            value_at_risk(losses[end - size : end], 0.95, quantile="upper")
            for end in (1000, 1500, 2000, 2500)
        ]
        for size in (300, 400, 600, 800, 1000)
    }


@reference_cases("msft-ibm-conditional-var")
def test_conditional_var(case):
    both, multiple = msft_and_portfolio(case), NormalLoss().value_at_risk(0.99)
    ewmas = [Ewma().fit(-each) for each in both]
    garch = Garch(mean="zero", first_variance="presample", stationary=False).fit(-both[0])
    windows = sliding_window_view(both[0], 20)[-6:]
    return {
        "ma_var": [multiple * NormalLoss.fit(each).scale for each in windows],
        "ewma_var": [multiple * np.asarray(fit.volatility)[-1] for fit in ewmas],
        "ref_ewma_var_next_day": [multiple * fit.forecast().volatility[0] for fit in ewmas],
        "garch_var": multiple * garch.forecast().volatility[0],
    }


@reference_cases("qrm_alloc_ellip")
def test_elliptical_allocation(case):
    scale = np.outer([1, 2, 3], [1, 2, 3]) * [[1, -0.2, 0.4], [-0.2, 1, 0.6], [0.4, 0.6, 1]]
    return {
        "zero_loc": risk.elliptical_allocation(10, scale),
        "with_loc": risk.elliptical_allocation(10, scale, location=[0.1, -0.05, 0.2]),
    }


@reference_cases("qrm_alloc_np_5_assets")
def test_tail_allocation(case):
    losses = -case.sample_returns()
    results = {
        "var_sum_975": value_at_risk(losses.sum(axis=1), 0.975),
        "es_sum_975": expected_shortfall(losses.sum(axis=1), 0.975, boundary="exclude"),
    }
    for name, levels in {"975": (0.975, 1), "90_95": (0.9, 0.95)}.items():
        found = risk.tail_allocation(losses, *levels)
        results[f"alloc_{name}"], results[f"se_{name}"] = found.amounts, found.standard_errors
        results[f"n_{name}"] = found.n_scenarios
    return results


@reference_cases(*(f"qrm_{kind}_{n}_assets" for kind in ("gvar", "gex") for n in (2, 3)))
def test_geometric(case):
    losses, u = -case.sample_returns(), json.loads(case.find(r"u = (\[.*?\])")[0])
    expectile = "gex" in case.id
    point = (risk.geometric_expectile if expectile else risk.geometric_value_at_risk)(losses, u)
    lengths = np.linalg.norm(losses - point, axis=1)
    objective = (lengths + (losses - point) @ u) * (lengths if expectile else 1) / 2
    return {"par": point, "objective_ceiling": objective.mean()}


@reference_cases("leverage-spiral")
def test_leverage_spiral(case):
    table = risk.leverage_spiral(100, 10, 800, 9, impact=0.002)[["quantity", "price", "assets"]]
    return {f"row{row}": table.iloc[row - 1] for row in (2, 9, 10)}


@reference_cases("sp500-es-backtest")
def test_normalised_shortfall(case):
    prices = case.table().loc["1994-02-11":"2009-12-31"].iloc[:, 0]
    losses = -np.log(prices).diff().to_numpy()[1:]
    sigma, windows = Ewma().fit(-losses).volatility[1000:], sliding_window_view(losses[:-1], 1000)
    forecasts = [
        (sigma * NormalLoss().value_at_risk(0.99), sigma * NormalLoss().expected_shortfall(0.99)),
        (
            [value_at_risk(window, 0.99, quantile="upper") for window in windows],
            [expected_shortfall(window, 0.99) for window in windows],
        ),
    ]
    return {"normalised_shortfall": [normalised_shortfall(losses[1000:], *f) for f in forecasts]}


@reference_cases(
    *(
        f"rug_{test}_{name}"
        for test in ("vardurtest", "estest")
        for name in ("jpm_1pct", "jnj_5pct")
    )
)
def test_rugarch_duration_and_shortfall(case):
    level = 1 - float(re.search(r"tail probability (\S+\d)", case.recipe)[1])
    losses = -case.sample_returns().iloc[:, 0].to_numpy()
    variance = pd.Series([np.mean(losses**2), *losses[:-1] ** 2]).ewm(alpha=0.06, adjust=False)
    sigma = np.sqrt(variance.mean().to_numpy())
    var, es = (
        sigma * NormalLoss().value_at_risk(level),
        sigma * NormalLoss().expected_shortfall(level),
    )
    if "estest" in case.id:
        test = mcneil_frey_test(losses, var, es, bootstrap=False)
        return {"hits": test.n_breaches, "p": test.p_value}
    test = duration_test(losses > var, exact=False)
    return {
        "b": test.shape,
        "loglik_unrestricted": test.loglik,
        "loglik_restricted": test.loglik - test.statistic / 2,
        "p": test.p_value,
    }
