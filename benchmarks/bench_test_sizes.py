"""How often each backtest rejects a right model at 5%."""

import numpy as np

from riskmodels.backtests import (
    acerbi_szekely_test,
    christoffersen_test,
    diebold_mariano_test,
    duration_test,
    fz0_loss,
    independence_test,
    kupiec_test,
    mcneil_frey_test,
    model_confidence_set,
)
from riskmodels.risk import StudentLoss

RUNS = 500
SETTINGS = [(250, 0.99, 1), (1000, 0.99, 1), (2500, 0.975, 1), (2500, 0.99, 10)]


def p_values(generator, days, level, horizon):
    """For right forecasts of t losses over `horizon` overlapping days."""
    law = StudentLoss(5.0)
    normals = generator.standard_normal((6, days + horizon - 1))
    sums = np.array([np.convolve(row, np.ones(horizon), "valid") for row in normals])
    losses = sums[0] / np.sqrt((sums[1:] ** 2).mean(axis=0))
    var, es = law.value_at_risk(level), law.expected_shortfall(level)
    breaches = losses > var
    # Rivals that are wrong by as much as each other, on different days.
    errors = np.exp(0.2 * generator.standard_normal((3, days)))
    scores = np.array([fz0_loss(losses, var * each, es * each, level) for each in errors])
    tests = {
        "Kupiec": kupiec_test(breaches, level, horizon=horizon),
        "Kupiec, exact": kupiec_test(breaches, level, horizon=horizon, exact=True),
        "Independence": independence_test(breaches, horizon=horizon),
        "Christoffersen": christoffersen_test(breaches, level, horizon=horizon),
        "Duration, chi-square": duration_test(breaches, horizon=horizon, exact=False),
        "Duration": duration_test(breaches, horizon=horizon),
        "McNeil-Frey": mcneil_frey_test(losses, var, es, horizon=horizon),
        "Acerbi-Szekely": acerbi_szekely_test(losses, var, es, level, horizon=horizon),
        "Acerbi-Szekely, conditional": acerbi_szekely_test(
            losses, var, es, level, kind="conditional", horizon=horizon
        ),
        "Diebold-Mariano": diebold_mariano_test(scores[0], scores[1], horizon=horizon),
    }
    found = {name: test.p_value for name, test in tests.items()}
    return found | {"Confidence set": model_confidence_set(scores.T, resamples=200).p_values.min()}


def rejection_rates(runs, *setting):
    generator = np.random.default_rng(0)
    results = [p_values(generator, *setting) for _ in range(runs)]
    return {name: np.mean([each[name] <= 0.05 for each in results]) for name in results[0]}


def main() -> None:
    columns = [rejection_rates(RUNS, *setting) for setting in SETTINGS]
    print("Rejections of a right model, for (days, level, horizon):", *SETTINGS)
    for name in columns[0]:
        print(f"| {name} |", " | ".join(f"{column[name]:.1%}" for column in columns), "|")


if __name__ == "__main__":
    main()
