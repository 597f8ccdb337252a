"""The one place that sets numba's options, and the bit casts that vector code needs.

A trap: LLVM tests whether arrays overlap once for a whole nest of loops. An inner loop that writes
`a[row]` and touches `a[row + 1]` compiles to vector code, fails that test and runs scalar. Use
separate arrays, or constant offsets into one flat array.
"""

from collections.abc import Callable
from typing import Any

from numba import extending, njit, types

from zakai.montecarlo.kernel_cache import keep_on_disk

Bits = Any  # an unsigned integer of a fixed width, inside a kernel
intrinsic: Any = extending.intrinsic  # its own annotations count the context as an argument

# NumPy's error model drops the division checks that keep a loop scalar. Of the fast-math flags
# only fused multiply-add is allowed: the others lose NaN and infinity, or reorder sums.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call."""
    return njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function that LLVM pastes into its callers, so that their loops vectorise."""
    return njit(forceinline=True, **_OPTIONS)(function)


def internal(function: Callable[..., Any]) -> Any:
    """Like `compiled`, but quicker to compile, because Python gets no way into the result."""
    return extending.register_jitable(**_OPTIONS)(function)


def cached(function: Callable[..., Any]) -> Any:
    """Compile a kernel that Python calls, and keep it on disk with everything that it calls."""
    return keep_on_disk(compiled(function))


def _bit_cast(source: types.Type, target: types.Type) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda _context, _value: (target(source), emit))


float32_bits = _bit_cast(types.float32, types.uint32)
float32_from_bits = _bit_cast(types.uint32, types.float32)
float64_bits = _bit_cast(types.float64, types.uint64)
float64_from_bits = _bit_cast(types.uint64, types.float64)


@intrinsic
def fma(_context: Any, _a: Any, _b: Any, _c: Any) -> Any:
    """a·b + c in float64 with one rounding, for code that is wrong with two."""
    real = types.float64
    return real(real, real, real), lambda _c, builder, _s, arguments: builder.fma(*arguments)


@intrinsic
def polynomial(_context: Any, x: Any, coefficients: Any) -> Any:
    """c₀ + c₁x + c₂x² + ... for a tuple c, by Horner's rule, unrolled, in the precision of x."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        *lower, total = (
            context.cast(builder, builder.extract_value(arguments[1], power), kind, x)
            for power, kind in enumerate(coefficients)
        )
        for coefficient in reversed(lower):
            product = builder.fmul(total, arguments[0], flags=["contract"])
            total = builder.fadd(product, coefficient, flags=["contract"])
        return total

    return x(x, coefficients), emit
