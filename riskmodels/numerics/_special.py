"""Special functions for use inside kernels."""

import math

from riskmodels.numerics._jit import kernel


@kernel
def digamma(x: float) -> float:
    """The derivative of log-gamma at a positive `x`."""
    result = 0.0
    while x < 10.0:
        result -= 1.0 / x
        x += 1.0
    u = 1.0 / (x * x)
    series = u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u / 132))))
    return result + math.log(x) - 0.5 / x - series
