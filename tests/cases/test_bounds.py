import numpy as np
from scipy import stats

from riskmodels import risk
from riskmodels.extremes import Gpd, Pareto
from tests.cases.harness import reference_cases

MIXED = [Pareto(shape, 1).quantile for shape in (1.5, 2, 2.5, 3, 3.5, 4)]
MARGINS = {
    "pareto8": [Pareto(2, 1).quantile] * 8,
    "pareto100": [Pareto(2, 1).quantile] * 100,
    "pareto_mixed": MIXED,
    "mixed_families": [
        stats.t(4).ppf,
        stats.norm(0, 2).ppf,
        stats.lognorm(1).ppf,
        Gpd(0.3, 1).quantile,
    ],
}


@reference_cases(
    "qrm_wang_lognormal",
    "qrm_wang_d2_shape2",
    "qrm_wang_d100_shape2",
    *(f"qrm_wang_d8_shape{shape}" for shape in ("2", "3", "1", "08")),
)
def test_wang(case):
    [count], [level] = case.numbers(r"d = (\d+)"), case.numbers(r"level a = (\S+\d)")
    margin = stats.lognorm(1).ppf
    if "shape" in case.id:
        margin = Pareto(*case.numbers(r"Pareto\((.*?)\)")).quantile
    crude = risk.crude_var_bounds([margin] * int(count), level)
    return risk.wang_var_bounds(margin, int(count), level)._asdict() | {"crude": crude}


@reference_cases("qrm_dual_bound")
def test_dual(case):
    survival = Pareto(2, 1).survival
    return {
        "dual": [risk.dual_bound(survival, 8, total) for total in (50, 100, 141, 300)],
        "worst": risk.dual_worst_var(survival, 8, 0.99),
    }


@reference_cases("qrm_crude_inhomogeneous")
def test_crude(case):
    return {"crude": risk.crude_var_bounds(MIXED, 0.99)}


@reference_cases(
    *(f"qrm_{kind}_pareto{name}" for kind in ("ra", "ara", "abra") for name in ("8", "_mixed")),
    "qrm_ra_mixed_families",
    "qrm_ara_pareto100",
)
def test_rearrangement_algorithms(case):
    _, kind, name = case.id.split("_", 2)
    [level], results = case.numbers(r"Level (\S+\d)"), {}
    points = int(case.find(r"N = (\d+)")[0]) if kind == "ra" else None
    for target in {"worst_var", "best_var", "best_es"} & set(case.expected):
        found = risk.rearrangement_bound(
            MARGINS[name],
            level,
            target.replace("_", "-"),
            points=points,
            blocks=kind == "abra",
            boundary="exclude",
        )
        assert found.status == "ok"
        results[target] = found.from_below, found.from_above
    return results


@reference_cases("qrm_rearrange_small")
def test_rearrange(case):
    columns = np.reshape(case.numbers(r"columns (.*?), no shuffle"), (3, 5))
    sums = np.sort(risk.rearrange(columns.T, seed=None).row_sums)
    return {"row_sums": sums, "min_row_sum": sums[0], "max_row_sum": sums[-1]}


@reference_cases("qrm_block_rearrange")
def test_block_rearrange(case):
    matrix = np.tile(Pareto(2, 1).quantile(0.99 + 0.01 * np.arange(500) / 500), (5, 1)).T
    return {"min_row_sum": risk.rearrange(matrix, blocks=True).row_sums.min()}
