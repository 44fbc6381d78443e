"""A fit as text."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

if TYPE_CHECKING:
    from riskmodels.marginals._fit import MarginalFit


def summarise(fit: "MarginalFit") -> str:
    """The parameters with their errors, then what follows from them."""
    table = pd.DataFrame({"estimate": pd.Series(fit.params, dtype=float)})
    table["error"] = pd.Series(fit.standard_errors(), dtype=float)
    table["robust error"] = pd.Series(fit.standard_errors("sandwich"), dtype=float)
    table["robust p"] = 2 * special.ndtr(-np.abs(table["estimate"] / table["robust error"]))
    formats = dict.fromkeys(table, "{:.5g}".format) | {"robust p": "{:.3f}".format}
    criteria = fit.information_criteria
    facts = {
        "Status": f"{fit.status}: {fit.detail}" if fit.detail else fit.status,
        "Log-likelihood": f"{fit.loglik:.2f}",
        "AIC, BIC": f"{criteria['aic']:.2f}, {criteria['bic']:.2f}",
        "Persistence": f"{fit.persistence:.4f}",
        "Half-life in days": _finite(fit.half_life, ".1f"),
        "Long-run volatility": _finite(fit.long_run_volatility, ".4g"),
        "Next volatility": "none" if fit._state_fault else f"{fit.forecast().volatility[0]:.4g}",
    }
    return "\n".join([
        f"{fit.name}: {fit.model} on {fit.n_observations:,} returns",
        *(["", table.to_string(formatters=formats, na_rep="-")] if len(table) else []),
        "",
        *(f"{name:<21}{value}" for name, value in facts.items()),
    ])  # fmt: skip


def _finite(value: float, form: str) -> str:
    return format(value, form) if np.isfinite(value) else "none"
