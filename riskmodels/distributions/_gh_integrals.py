"""Integrals of a generalised hyperbolic density, and their inverse.

They run over the angle s = asinh((z - mu) / delta), in which the density is smooth however sharp
its peak, and its tails are short. Each Gauss-Legendre panel is as wide as the slope and the
curvature at its start allow, so a tail keeps its relative accuracy however small it is.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, Lanes, absolute, exp, load, log, splat
from riskmodels.numerics.special import lane_of, lane_sum, quick_bessel_k

# The Bessel order, alpha delta, beta delta, the log of the constant factor, and -mu / delta.
Curve = tuple[float, float, float, float, float]


def _rule(n_vectors: int, crowding: int = 1) -> Array:
    """Rows of nodes and weights on (0, 1). The last lane visits the end, with no weight."""
    nodes, weights = leggauss(n_vectors * WIDTH - 1)
    nodes, weights = np.append((nodes + 1) / 2, 1.0), np.append(weights / 2, 0.0)
    return np.array([nodes**crowding, crowding * nodes ** (crowding - 1) * weights])


_CELL, _PANEL = _rule(1), _rule(2)
_FROM_ZERO = _rule(4, crowding=3)  # for the kink of |z|^power
_CELLS_PER_PANEL = 16
_MAX_CELLS = 1000
_TABLE_DEPTH = 45.0  # the table ends where the density has fallen by this many powers of e
_MAX_ANGLE = 650.0


@kernel
def _densities(curve: Curve, angles: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The angle's log-density, its slope, and (z - mu) / delta."""
    order, alpha, beta, constant, _ = curve
    up = exp(angles)
    down = 1.0 / up
    sinh, cosh = 0.5 * (up - down), 0.5 * (up + down)
    bessel, elasticity, _, _ = quick_bessel_k(order, alpha * cosh)
    right, left = 0.5 * (alpha - beta) * up, 0.5 * (alpha + beta) * down
    value = constant + bessel - right - left
    if order != -1.0:
        value += (order + 1.0) * log(cosh)
    return value, (order + 1.0 + elasticity) * sinh / cosh - right + left, sinh


@kernel
def _at(curve: Curve, angle: float) -> tuple[float, float, float]:
    value, slope, sinh = _densities(curve, splat(angle))
    return lane_of(value, 0), lane_of(slope, 0), lane_of(sinh, 0)


@kernel
def _panel_width(curve: Curve, angle: float, slope: float) -> float:
    order, alpha, beta, _, _ = curve
    walls = 0.5 * ((alpha - beta) * math.exp(angle) + (alpha + beta) * math.exp(-angle))
    return 1.0 / (0.3 + 0.18 * math.sqrt(walls + 2.0 * abs(order)) + abs(slope) / 22.0)


@kernel
def _panel(
    curve: Curve, start: float, step: float, rule: Array, power: float, log_unit: float
) -> tuple[float, float, float, float]:
    """The integral over one step, in units of exp(`log_unit`), and `_at` its end."""
    total = values = slopes = sinh = splat(0.0)
    for i in range(0, rule.shape[1], WIDTH):
        values, slopes, sinh = _densities(curve, start + step * load(rule, 0, i))
        logs = values - log_unit
        if power != 0.0:
            logs += power * log(absolute(sinh - curve[4]) + 1e-300)
        total += load(rule, 1, i) * exp(logs)
    end = WIDTH - 1
    return step * lane_sum(total), lane_of(values, end), lane_of(slopes, end), lane_of(sinh, end)


@kernel
def _log_tail(curve: Curve, angle: float, side: float, power: float) -> float:
    """The log of the integral of |z / delta|^power f(z) from `angle` towards `side`, -1 or 1."""
    if not abs(angle) < _MAX_ANGLE:
        return math.nan if math.isnan(angle) else -math.inf
    value, slope, sinh = _at(curve, angle)
    if not value > -1e9:
        return value
    log_unit, total = value + power * math.log(1.0 + abs(sinh)), 0.0
    for n_panels in range(2000):
        step = side * _panel_width(curve, angle, slope)
        rule = _FROM_ZERO if n_panels == 0 and power % 1.0 != 0.0 else _PANEL
        part, value, slope, sinh = _panel(curve, angle, step, rule, power, log_unit)
        total, angle = total + side * part, angle + step
        decay = -side * slope - power * math.hypot(1.0, sinh) / abs(sinh - curve[4])
        if decay > 0.0:
            rest = math.exp(value + power * math.log(abs(sinh - curve[4])) - log_unit) / decay
            # So far out, a tail that has not vanished is a pure power of z.
            if rest < 1e-12 * total or abs(angle) > 120.0:
                return log_unit + math.log(total + rest)
    return math.nan


@kernel
def log_tails(rows: Array) -> Array:
    """`_log_tail` of each column: a curve, then the angle, the side and the power."""
    results = np.empty(rows.shape[1])
    for i in range(len(results)):
        curve = rows[0, i], rows[1, i], rows[2, i], rows[3, i], rows[4, i]
        results[i] = _log_tail(curve, rows[5, i], rows[6, i], rows[7, i])
    return results


@kernel
def solve_tails(rows: Array) -> Array:
    """The angle with a given tail, for each column: a curve, a guess, the side, the log tail."""
    results = np.empty(rows.shape[1])
    for i in range(len(results)):
        curve = rows[0, i], rows[1, i], rows[2, i], rows[3, i], rows[4, i]
        angle, side, target = rows[5, i], rows[6, i], rows[7, i]
        if not math.isfinite(target):
            results[i] = -side * target
            continue
        inner, outer = -side * _MAX_ANGLE, side * _MAX_ANGLE
        tail, results[i] = _log_tail(curve, angle, side, 0.0), math.nan
        for _ in range(200):
            inner, outer = (angle, outer) if tail > target else (inner, angle)
            value, slope, _ = _at(curve, angle)
            # Newton's step on log(-log tail), which is nearly straight.
            step = -side * tail * math.log(target / tail) * math.exp(tail - value)
            if abs(step) < 1e-8 or abs(inner - outer) < 1e-12:
                results[i] = angle + step if abs(step) < 1e-8 else angle
                break
            reach = 1.0 + 0.5 * abs(angle)
            if not abs(step) < reach or tail < -1e6:
                step = side * math.copysign(reach, tail - target)
            if not min(inner, outer) < angle + step < max(inner, outer):
                step = 0.5 * (inner + outer) - angle
            lost = math.inf
            if abs(step) < _panel_width(curve, angle, slope):
                lost = side * _panel(curve, angle, step, _PANEL, 0.0, tail)[0]
            angle += step
            tail = tail + math.log1p(-lost) if lost < 0.9 else _log_tail(curve, angle, side, 0.0)
    return results


@kernel
def tabulate(curve: Curve, peak: float, side: float) -> Array:
    """Rows of angles from `peak` outwards, the tail beyond each, its log-density and slope."""
    table, n = np.empty((4, _MAX_CELLS)), 0
    table[0, 0] = peak
    table[2, 0], table[3, 0], _ = _at(curve, peak)
    while n < _MAX_CELLS - 1 and table[2, n] > table[2, 0] - _TABLE_DEPTH:
        step = side * _panel_width(curve, table[0, n], table[3, n]) / _CELLS_PER_PANEL
        cell, value, slope, _ = _panel(curve, table[0, n], step, _CELL, 0.0, 0.0)
        table[1, n], n = side * cell, n + 1
        table[0, n], table[2, n], table[3, n] = table[0, n - 1] + step, value, slope
    table[1, n] = math.exp(_log_tail(curve, table[0, n], side, 0.0))
    for i in range(n - 1, -1, -1):
        table[1, i] += table[1, i + 1]
    return table[:, : n + 1]


@kernel
def interpolate(x: Array, table: Array) -> Array:
    """The quintic through rows of nodes, values, slopes and curvatures; NaN outside them."""
    results = np.full(len(x), np.nan)
    for k in range(len(x)):
        if not table[0, 0] <= x[k] < table[0, -1]:
            continue
        i, span = 0, table.shape[1] - 1
        while span > 1:
            half = span // 2
            i += half * (table[0, i + half] <= x[k])
            span -= half
        h = table[0, i + 1] - table[0, i]
        u, slope, bend = (x[k] - table[0, i]) / h, h * table[2, i], 0.5 * h * h * table[3, i]
        a = table[1, i + 1] - table[1, i] - slope - bend
        b = h * table[2, i + 1] - slope - 2.0 * bend
        c = 0.5 * h * h * table[3, i + 1] - bend
        higher = 10 * a - 4 * b + c + u * (7 * b - 15 * a - 2 * c + u * (6 * a - 3 * b + c))
        results[k] = table[1, i] + u * (slope + u * (bend + u * higher))
    return results
