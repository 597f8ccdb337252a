"""The one place that sets numba's options, and the bit casts that vector code needs.

A trap: LLVM tests whether arrays overlap once for a whole nest of loops. An inner loop that writes
`a[row]` and touches `a[row + 1]` compiles to vector code, fails that test and runs scalar. Use
separate arrays, or constant offsets into one flat array.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils

from zakai.montecarlo.backend.vector.kernel_cache import keep_on_disk
from zakai.montecarlo.backend.vector.sizes import BLOCK, CACHE_LINE

Bits = Any  # an unsigned integer of a fixed width, inside a kernel
intrinsic: Any = extending.intrinsic  # its own annotations count the context as an argument

# NumPy's error model drops the division checks that keep a loop scalar. Of the fast-math flags
# only fused multiply-add is allowed: the others lose NaN and infinity, or reorder sums.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,  # no allocation, and so no counting of references in the hot loop
}
_loaded: list[Any] = []  # keeps alive the code that addresses point to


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


def allocating(function: Callable[..., Any]) -> Any:
    """Like `cached`, for code outside the hot loop that makes arrays of its own."""
    options: dict[str, Any] = _OPTIONS | {"_nrt": True}
    return keep_on_disk(njit(**options)(function))


@intrinsic
def scratch(_context: Any) -> Any:
    """One block of float64 on the caller's stack, not cleared."""
    kind = types.float64[::1]

    def emit(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        data = cgutils.alloca_once(builder, ir.DoubleType(), size=BLOCK)
        data.align = CACHE_LINE
        return _vector(context, builder, kind, data, context.get_constant(types.intp, BLOCK))

    return kind(), emit


@intrinsic
def flat(_context: Any, rows: Any) -> Any:
    """A contiguous array along one axis. Numba's own reshape calls into C each time."""
    if rows.layout != "C":
        return None
    kind = rows.dtype[::1]

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array = context.make_array(rows)(context, builder, arguments[0])
        return _vector(context, builder, kind, array.data, array.nitems)

    return kind(rows), emit


def _vector(context: Any, builder: Any, kind: Any, data: Any, length: Any) -> Any:
    array = context.make_array(kind)(context, builder)
    size = context.get_constant(types.intp, kind.dtype.bitwidth // 8)
    context.populate_array(
        array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None
    )
    return array._getvalue()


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
    """c₀ + c₁x + c₂x² + ... for a tuple c, by Horner's rule, unrolled, in the precision of x.
    A long one is split by powers modulo 2, as each operation would wait for the one before."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def horner(terms: list[Any], variable: Any) -> Any:
            *lower, total = terms
            for term in reversed(lower):
                product = builder.fmul(total, variable, flags=["contract"])
                total = builder.fadd(product, term, flags=["contract"])
            return total

        terms = [
            context.cast(builder, builder.extract_value(arguments[1], power), kind, x)
            for power, kind in enumerate(coefficients)
        ]
        if len(terms) > 8:
            square = builder.fmul(arguments[0], arguments[0])
            terms = [terms[0], *(horner(terms[first::2], square) for first in (1, 2))]
        return horner(terms, arguments[0])

    return x(x, coefficients), emit


_DOUBLES = types.CPointer(types.float64)
_KERNEL = types.void(
    types.int64, types.int64, _DOUBLES, _DOUBLES, types.CPointer(types.float32), _DOUBLES
)


def by_address(function: Callable[..., Any]) -> int:
    """Compile a model's kernel, and give its address for `call`.

    The code that drives kernels is then compiled once, and not again for each model.
    """
    return addressable(function, _KERNEL)


def addressable(function: Callable[..., Any], signature: Any) -> int:
    """Compile a function for one signature, and give the address at which C could call it."""
    options: dict[str, Any] = _OPTIONS | {"no_cfunc_wrapper": False, "no_cpython_wrapper": True}
    kernel = keep_on_disk(njit(**options)(function))
    kernel.compile(signature)
    _loaded.append(kernel)
    return types.CompileResultWAP(kernel.overloads[signature.args]).__wrapper_address__()


@intrinsic
def call(
    _context: Any,
    _kernel: Any,
    _program: Any,
    _count: Any,
    _lanes: Any,
    _past: Any,
    _noise: Any,
    _numbers: Any,
) -> Any:
    """Runs a kernel. It and its arrays are given by their addresses."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kinds = [context.get_value_type(kind) for kind in _KERNEL.args]
        shape = ir.FunctionType(context.get_value_type(types.none), kinds)
        arrays = map(builder.inttoptr, arguments[3:], kinds[2:])
        builder.call(builder.inttoptr(arguments[0], shape.as_pointer()), [*arguments[1:3], *arrays])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 7), emit


@intrinsic
def unaliased(_context: Any, pointer: Any) -> Any:
    """Promises that no memory written through one of the caller's pointers is read by another."""

    def emit(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return types.void(pointer), emit
