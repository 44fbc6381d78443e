"""The qrmtools manual, on VaR bounds: how large can VaR be if only the margins are known?"""

import numpy as np
import pandas as pd

from examples._command import STOCKS, Figures, Findings, command, last_days, period
from riskmodels import plots, risk
from riskmodels.diagnostics import to_returns
from riskmodels.extremes import Pareto, fit_semi_parametric

LEVELS = (0.95, 0.975, 0.99, 0.995)


def pareto_bounds(count: int = 8, level: float = 0.99) -> pd.DataFrame:
    """The manual's own check: with equal margins, the algorithms must agree with the formulas."""
    law = Pareto(tail_index=2, scale=1)
    margins = [law.quantile] * count
    rows: dict[str, tuple[float, float]] = {
        "Crude": risk.crude_var_bounds(margins, level),
        "Wang's formula": risk.wang_var_bounds(law.quantile, count, level),
        "Dual": (np.nan, risk.dual_worst_var(law.survival, count, level)),
    }
    for name, blocks in {"ARA": False, "ABRA": True}.items():
        best = risk.rearrangement_bound(margins, level, target="best-var", blocks=blocks)
        worst = risk.rearrangement_bound(margins, level, target="worst-var", blocks=blocks)
        rows[f"{name}, from below"] = best.from_below, worst.from_below
        rows[f"{name}, from above"] = best.from_above, worst.from_above
    return pd.DataFrame.from_dict(rows, orient="index", columns=["best VaR", "worst VaR"])


def study(prices: pd.DataFrame, window: int) -> Findings:
    """Bound the one-day VaR of equal weights over every dependence between the assets."""
    returns = to_returns(last_days(prices, window, 0, assets=2), "simple")
    losses = -100 * returns / returns.shape[1]  # of each position, in percent of the portfolio
    margins = [fit_semi_parametric(losses[asset]).quantile for asset in losses]
    uniforms = np.random.default_rng(0).random((len(margins), 100_000))
    independent = sum(margin(each) for margin, each in zip(margins, uniforms, strict=True))
    columns = {}
    for level in LEVELS:
        worst = risk.rearrangement_bound(margins, level, target="worst-var", gap=0.002)
        if worst.status != "ok":
            between = f"{worst.from_below} and {worst.from_above}"
            print(f"At {level:.1%} the worst VaR is only between {between}.")
        columns[f"{level:.1%}"] = {
            "Independent": risk.value_at_risk(independent, level),
            "As they moved": risk.value_at_risk(losses.sum(axis=1), level),
            "All move as one": sum(float(margin(level)) for margin in margins),
            "Worst VaR, from below": worst.from_below,
            "Worst VaR, from above": worst.from_above,
            "Worst ES": risk.worst_expected_shortfall(margins, level),
            "Crude bound": risk.crude_var_bounds(margins, level).worst,
        }
    table = pd.DataFrame(columns)
    tables = {
        "The 99% VaR of a sum of eight Pareto(2) losses": pareto_bounds(),
        f"VaR of equal weights, in %, with Pareto tails fitted to {period(returns.index)}": table,
    }

    def figures() -> Figures:
        curves = table.iloc[[3, 2, 1, 0]].T.set_axis(100 * np.array(LEVELS))
        yield "qrmtools-var", plots.series(curves, label="VaR (% of value)", x_label="Level (%)")

    return Findings(tables, figures)


main = command(study, STOCKS, window=1000)

if __name__ == "__main__":
    main()
