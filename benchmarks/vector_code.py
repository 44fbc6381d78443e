"""How much of each batched kernel's arithmetic is in vector instructions, from its machine code."""

import re

import numba

from benchmarks.measure import print_table
from riskmodels.dependence import _recursion_kernels
from riskmodels.distributions import _student_t
from riskmodels.marginals import _aparch, _egarch, _gjr

_KERNELS = [
    _gjr._gjr_recursion,
    _gjr._gjr_gradient,
    _student_t._t_likelihood,
    _egarch._egarch_recursion,
    _aparch._aparch_recursion,
    _recursion_kernels.run_recursion,
]
_X86 = re.compile(r"^\s*v?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([sp])d\s(.*)", re.MULTILINE)
_ARM = re.compile(r"^\s*f(?:add|sub|mul|div|sqrt|mla|mls|n?madd|n?msub)\b(.*)", re.MULTILINE)


def _widths(assembly: str) -> list[int]:
    """The number of doubles that each arithmetic instruction works on."""
    return [
        1 if kind == "s" else 8 if "zmm" in operands else 4 if "ymm" in operands else 2
        for kind, operands in _X86.findall(assembly)
    ] or [2 if ".2d" in operands else 1 for operands in _ARM.findall(assembly)]


def report() -> None:
    """Of the kernels that have run in this process."""
    rows = []
    for kernel in _KERNELS:
        # Code from the cache cannot be listed, so compile it again with the same options.
        fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)
        for signature in kernel.signatures[:1]:
            fresh.compile(signature)
            widths = _widths(fresh.inspect_asm(signature))
            counts = len(widths) - widths.count(1), widths.count(1), max(widths, default=0)
            rows.append([kernel.__name__.strip("_"), *map(str, counts)])
    header = ["Kernel", "Vector", "Scalar", "Doubles at once"]
    print_table("Arithmetic instructions in the machine code", header, rows)
