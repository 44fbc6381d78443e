"""Regular vine copulas, through pyvinecopulib."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from riskmodels.dependence._base import require
from riskmodels.dependence._copula_base import CopulaFit, CopulaModel, Sample, StaticCopulaFit
from riskmodels.numerics import Estimate, InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.draws import Draws

PairFamily = Literal["gaussian", "t", "clayton", "gumbel", "frank", "joe", "joe-clayton"]

# A stored family is its position here, so only ever append.
_CODES = ("indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe", "bb7")
_THEIR_NAMES = {"t": "student", "joe-clayton": "bb7"}
_N_PARAMETERS = {"indep": 0, "student": 2, "bb7": 2}


def _library() -> Any:
    try:
        import pyvinecopulib
    except ImportError:
        raise InputError('Vines need an extra: pip install ".[vines]" in the checkout.') from None
    return pyvinecopulib


class Vine(CopulaModel):
    """A copula built from pairs, whose trees and families are chosen by BIC on each refit.

    It needs the `vines` extra.
    """

    kind: Literal["vine"] = "vine"
    families: tuple[PairFamily, ...] = Field(
        ("gaussian", "t", "clayton", "gumbel", "frank"), min_length=1
    )
    """What a pair may be, in any rotation, besides independent."""
    trees: int | None = Field(None, ge=1)
    """How many trees to fit; by default all. Fewer are faster, and leave dependence out."""

    def model_post_init(self, context: Any) -> None:
        # Here, since a fit that failed for want of the library would only fall back.
        from importlib.util import find_spec

        if find_spec("pyvinecopulib") is None:
            _library()

    def _fit_sample(self, sample: Sample) -> CopulaFit:
        library, n = _library(), len(sample.assets)
        if n < 2:
            raise InputError("A vine needs at least two assets.")
        names = ["indep", *(_THEIR_NAMES.get(name, name) for name in self.families)]
        controls = library.FitControlsVinecop(
            family_set=[getattr(library.BicopFamily, name) for name in names],
            trunc_lvl=self.trees or n,
            selection_criterion="bic",
        )
        vine = library.Vinecop.from_data(np.asfortranarray(sample.uniforms), controls=controls)
        params: dict[str, float] = {}
        for edge in range(n):
            params[f"order[{sample.assets[vine.matrix[n - 1 - edge, edge] - 1]}]"] = edge + 1.0
        for tree, pairs in enumerate(vine.pair_copulas):
            for edge, pair in enumerate(pairs):
                own = {
                    "partner": params[f"order[{sample.assets[vine.matrix[tree, edge] - 1]}]"],
                    "family": _CODES.index(pair.family.name),
                    "rotation": pair.rotation,
                    **dict(zip(("first", "second"), pair.parameters.ravel(), strict=False)),
                }
                params |= {f"{name}[{tree + 1},{edge + 1}]": float(x) for name, x in own.items()}
        return self._filter_sample(sample, params)

    def _filter_sample(self, sample: Sample, params: Mapping[str, float]) -> CopulaFit:
        library, n = _library(), len(sample.assets)
        places = require(params, [f"order[{asset}]" for asset in sample.assets])
        if sum(name.startswith("order[") for name in params) != n:
            raise InputError("The vine was fitted to other assets.")
        order = np.argsort(list(places.values())) + 1
        matrix, trees = np.zeros((n, n), np.uint64, order="F"), []
        matrix[np.arange(n)[::-1], np.arange(n)] = order
        for tree in range(min(self.trees or n, n - 1)):
            pairs = []
            for edge in range(n - 1 - tree):
                at = f"[{tree + 1},{edge + 1}]"
                codes = require(params, [name + at for name in ("partner", "family", "rotation")])
                partner, code, rotation = map(int, codes.values())
                matrix[tree, edge], family = order[partner - 1], _CODES[code]
                names = ["first" + at, "second" + at][: _N_PARAMETERS.get(family, 1)]
                values = np.reshape(
                    [*require(params, names).values()], (len(names), len(names[:1]))
                )
                pair = getattr(library.BicopFamily, family), rotation, np.asfortranarray(values)
                pairs.append(library.Bicop.from_family(*pair))
            trees.append(pairs)
        vine = library.Vinecop.from_structure(matrix=matrix, pair_copulas=trees)
        twins = (
            np.triu(np.corrcoef(sample.scores.T), 1).max() > 0.999 if n < len(sample.scores) else 0
        )
        fault = "duplicate assets" if twins else ""
        if 1 < len(sample.scores) < 2 * n:
            fault = f"{len(sample.scores)} days are few for {n} assets"
        loglik = float(vine.loglik(np.asfortranarray(sample.uniforms)))
        estimate = Estimate(dict(params), loglik, "inexact" if fault else "ok", fault)
        return _VineFit(sample.assets, estimate, None, sample.margins, vine)


@dataclass(frozen=True, eq=False)
class _VineFit(StaticCopulaFit):
    _vine: Any

    def _logpdf(self, uniforms: Array) -> Array:
        return np.log(self._vine.pdf(np.asfortranarray(uniforms)))

    def _uniforms(self, draws: Draws, step: int) -> Array:
        independent = np.array([draws.uniform(asset, step) for asset in self.assets])
        return self._vine.inverse_rosenblatt(independent.T).T

    def _tails(self) -> Array:
        raise InputError("A vine's tail dependence has no closed form. Estimate it from `draw`.")
