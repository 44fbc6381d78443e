"""A linear recursion along time, for kernels whose lanes are consecutive days."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, Lanes, splat


@intrinsic(prefer_literal=True)
def lagged(typing_context: Any, earlier: Any, current: Any, days: Any) -> Any:
    """`current` as it was a constant number of `days` before, filled from the block `earlier`."""
    if not isinstance(days, types.IntegerLiteral):
        return None
    first = WIDTH - days.literal_value
    places = ir.VectorType(ir.IntType(32), WIDTH)(list(range(first, first + WIDTH)))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.shuffle_vector(values[0], values[1], places)

    return current(earlier, current, days), generate


@kernel
def faded(news: Lanes, memory: float, earlier: Lanes) -> Lanes:
    """s[t] = news[t] + memory s[t-1] on eight days, given s on the eight `earlier` ones."""
    none, squared = splat(0.0), memory * memory
    total = news + memory * lagged(earlier, none, 1)
    total += memory * lagged(none, total, 1)
    total += squared * lagged(none, total, 2)
    return total + squared * squared * lagged(none, total, 4)
