"""Compiled functions that other compiled code calls by their addresses.

Numba optimises a function again inside each of its callers, and compiles every branch whether or
not a model takes it. A routine is compiled once, and only when something asks for its address.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from zakai.montecarlo.backend.vector.jit import addressable, intrinsic


class Routine:
    """A function that returns nothing. Its callers must give exactly the types of `address`."""

    def __init__(self, function: Callable[..., None]) -> None:
        self._function, self._address = function, 0

    def address(self, kinds: Callable[[], tuple[Any, ...]]) -> int:
        if not self._address:
            self._address = addressable(self._function, types.void(*kinds()))
        return self._address


@intrinsic
def call_routine(_context: Any, address: Any, arguments: Any) -> Any:
    """`arguments` is a tuple."""

    def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        values = [builder.extract_value(given[1], place) for place in range(len(arguments))]
        shape = ir.FunctionType(context.get_value_type(types.none), [v.type for v in values])
        builder.call(builder.inttoptr(given[0], shape.as_pointer()), values)
        return context.get_dummy_value()

    return types.void(types.int64, arguments), emit
