"""Eight doubles that kernels treat as one number.

A recursion cannot be vectorised along time, but it can across series, starting points or days.
These are the lanes: the columns of a C-ordered (rows, lanes) array. A kernel loops over
`range(0, n_lanes, WIDTH)`, `load`s eight columns at once and writes ordinary arithmetic, which
compiles to vector instructions. No lane affects another, to the last bit.

Everything here except `empty` works only inside a kernel.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from riskmodels.numerics.arrays import Array

WIDTH = 8
Lanes = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def empty(n_rows: int, n_lanes: int) -> Array:
    """An uninitialised array that starts on a cache line, so that a load touches only one."""
    buffer = np.empty(n_rows * n_lanes + WIDTH)
    offset = -buffer.__array_interface__["data"][0] % 64 // 8
    return buffer[offset : offset + n_rows * n_lanes].reshape(n_rows, n_lanes)


def _repeat(builder: Any, scalar: Any) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [
        value
        if kind == _LANES
        else _repeat(builder, context.cast(builder, value, kind, types.float64))
        for value, kind in zip(values, signature.args, strict=True)
    ]


def _call(builder: Any, name: str, result: Any, values: list[Any]) -> Any:
    function_type = ir.FunctionType(result, [value.type for value in values])
    return builder.call(builder.module.declare_intrinsic(name, fnty=function_type), values)


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def _type(context: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    @lower_builtin(function, _LanesType, _LanesType)
    @lower_builtin(function, _LanesType, types.Number)
    @lower_builtin(function, types.Number, _LanesType)
    def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _operands(context, builder, signature, values)
        return getattr(builder, instruction)(left, right, flags=["contract"])


_INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
for _name, _instruction in _INSTRUCTIONS.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _is_table(array: Any) -> bool:
    return (array.ndim, array.layout, array.dtype) == (2, "C", types.float64)


def _address_and_mask(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row, lane = (context.cast(builder, values[i], signature.args[i], types.int64) for i in (1, 2))
    n_lanes = builder.extract_value(array.shape, 1)
    address = builder.gep(array.data, [builder.add(builder.mul(row, n_lanes), lane)])
    remaining = _repeat(builder, builder.sub(n_lanes, lane))
    mask = builder.icmp_signed("<", _INTEGERS(list(range(WIDTH))), remaining)
    return builder.bitcast(address, _DOUBLES.as_pointer()), mask


@intrinsic
def load(typing_context: Any, array: Any, row: Any, lane: Any) -> Any:
    """`array[row, lane:lane + WIDTH]`, with ones past the last column. `row` is not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, mask = _address_and_mask(context, builder, signature, values)
        operands = [address, ir.IntType(32)(8), mask, _DOUBLES([1.0] * WIDTH)]
        return _call(builder, f"llvm.masked.load.v{WIDTH}f64.p0", _DOUBLES, operands)

    return (_LANES(array, row, lane), generate) if _is_table(array) else None


@intrinsic
def store(typing_context: Any, array: Any, row: Any, lane: Any, value: Any) -> Any:
    """Write `value` to `array[row, lane:lane + WIDTH]`, as far as the columns go."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, mask = _address_and_mask(context, builder, signature, values)
        operands = [values[3], address, ir.IntType(32)(8), mask]
        _call(builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), operands)
        return context.get_dummy_value()

    return (types.none(array, row, lane, _LANES), generate) if _is_table(array) else None


def _elementwise(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: build(
        builder, *_operands(context, builder, signature, values)
    )


@intrinsic
def splat(typing_context: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _LANES(number), _elementwise(lambda builder, value: value)


@intrinsic
def if_negative(typing_context: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `test` is below zero, `otherwise` in the rest."""

    def build(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
        negative = builder.fcmp_ordered("<", test, _DOUBLES([0.0] * WIDTH))
        return builder.select(negative, then, otherwise)

    return _LANES(test, then, otherwise), _elementwise(build)


@intrinsic
def sqrt(typing_context: Any, value: Any) -> Any:
    """The square root of each lane."""
    return _LANES(value), _elementwise(
        lambda builder, x: _call(builder, f"llvm.sqrt.v{WIDTH}f64", _DOUBLES, [x])
    )


@intrinsic
def _exponent(typing_context: Any, value: Any) -> Any:
    def build(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS([52] * WIDTH))
        return builder.sitofp(builder.sub(biased, _INTEGERS([1023] * WIDTH)), _DOUBLES)

    return _LANES(value), _elementwise(build)


@intrinsic
def _mantissa(typing_context: Any, value: Any) -> Any:
    def build(builder: Any, x: Any) -> Any:
        fraction = builder.and_(builder.bitcast(x, _INTEGERS), _INTEGERS([2**52 - 1] * WIDTH))
        return builder.bitcast(builder.or_(fraction, _INTEGERS([1023 << 52] * WIDTH)), _DOUBLES)

    return _LANES(value), _elementwise(build)


@register_jitable
def log(value: Lanes) -> Lanes:
    """The natural logarithm of each lane; NaN unless it is a positive, finite, normal number."""
    mantissa = _mantissa(value)
    high = 1.4142135623730951 - mantissa
    exponent = _exponent(value) + if_negative(high, 1.0, 0.0)
    mantissa = if_negative(high, 0.5 * mantissa, mantissa)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = splat(1.0 / 21.0)  # of artanh, exact to rounding for a ratio below 0.172
    for denominator in range(19, 0, -2):
        series = series * (ratio * ratio) + 1.0 / denominator
    result = 0.6931471805599453 * exponent + 2.0 * ratio * series + 0.0 * value
    return if_negative(value - 2.2250738585072014e-308, np.nan, result)


@intrinsic
def _two_to_the(typing_context: Any, rounded: Any) -> Any:
    """2^n, from the sum of a whole n and `_ROUNDER`, whose low bits then hold n."""

    def build(builder: Any, x: Any) -> Any:
        biased = builder.add(builder.bitcast(x, _INTEGERS), _INTEGERS([1023] * WIDTH))
        return builder.bitcast(builder.shl(biased, _INTEGERS([52] * WIDTH)), _DOUBLES)

    return _LANES(rounded), _elementwise(build)


_ROUNDER = 1.5 * 2.0**52  # adding it leaves no bits for a fraction


@register_jitable
def exp(value: Lanes) -> Lanes:
    """e to the power of each lane: zero below -708, and infinite above 709."""
    rounded = value * 1.4426950408889634 + _ROUNDER
    whole = rounded - _ROUNDER
    x = (value - whole * 0.6931471803691238) - whole * 1.9082149292705877e-10
    x2 = x * x
    x4 = x2 * x2
    # Taylor's series, grouped so that few steps wait for each other.
    low = (0.5 + x * (1 / 6)) + x2 * (1 / 24 + x * (1 / 120))
    middle = (1 / 720 + x * (1 / 5040)) + x2 * (1 / 40320 + x * (1 / 362880))
    high = (1 / 3628800 + x * (1 / 39916800)) + x2 * (1 / 479001600 + x * (1 / 6227020800))
    result = (1.0 + (x + x2 * (low + x4 * (middle + x4 * high)))) * _two_to_the(rounded)
    return if_negative(value + 708.0, 0.0, if_negative(709.0 - value, np.inf, result))


@intrinsic
def absolute(typing_context: Any, value: Any) -> Any:
    """The size of each lane."""
    return _LANES(value), _elementwise(
        lambda builder, x: _call(builder, f"llvm.fabs.v{WIDTH}f64", _DOUBLES, [x])
    )


@register_jitable(inline="always")
def add(array: Array, row: int, lane: int, value: Lanes) -> None:
    """Add `value` to `array[row, lane:lane + WIDTH]`."""
    store(array, row, lane, load(array, row, lane) + value)
