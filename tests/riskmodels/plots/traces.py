"""Reading a figure back."""

import numpy as np


def named(figure, start):
    """The first trace whose name starts so."""
    return next(trace for trace in figure.data if trace.name.startswith(start))


def xy(figure, start):
    trace = named(figure, start)
    return np.asarray(trace.x), np.asarray(trace.y)


def bounds(figure):
    """The x, lower and upper edge of the figure's band."""
    x, y = xy(figure, "95% interval")
    half = len(x) // 2
    return x[:half], y[:half], y[half:][::-1]
