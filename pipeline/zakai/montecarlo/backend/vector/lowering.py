"""A kernel's source straight to LLVM's instructions.

The source is Python that numba could compile, but numba's analysis takes time that grows with the
square of its length. It holds only floats, loops over the paths and calls, so there is nothing to
analyse. Numba still compiles the functions that it calls, and keeps the result on disk.
"""

import ast
import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from zakai.montecarlo.backend.vector import (
    draws,
    elementary,
    elementary_circular,
    elementary_switches,
    log_gamma,
    samplers,
)
from zakai.montecarlo.backend.vector.jit import intrinsic

_MODULES = (samplers, draws, log_gamma, elementary_circular, elementary_switches, elementary)
_FUNCTIONS = {name: value for module in _MODULES for name, value in vars(module).items()}
_FUNCTIONS |= {"sqrt": math.sqrt, "abs": abs}
_OPERATIONS = {ast.Add: "fadd", ast.Mult: "fmul", ast.Div: "fdiv"}
_ARGUMENTS = ("program", "count", "lanes", "past", "noise", "numbers")


def lowered(source: str) -> Any:
    """A function of `_ARGUMENTS`, with this body, for compiled code to call."""

    @intrinsic
    def body(
        _context: Any, program: Any, count: Any, lanes: Any, past: Any, noise: Any, numbers: Any
    ) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            writer = _Writer(context, builder, dict(zip(_ARGUMENTS, arguments, strict=True)))
            writer.statements(ast.parse(source).body)
            return context.get_dummy_value()

        return types.void(program, count, lanes, past, noise, numbers), emit

    return body


class _Writer:
    """Walks the few kinds of statement and expression that a `Program` writes."""

    def __init__(self, context: Any, builder: Any, names: dict[str, Any]) -> None:
        self.context, self.builder, self.names = context, builder, names

    def statements(self, nodes: list[ast.stmt]) -> None:
        builder, names = self.builder, self.names
        for node in nodes:
            match node:
                case ast.If(test=ast.Compare(left=left, comparators=[right])):
                    with builder.if_then(
                        builder.icmp_signed("==", self.value(left), self.value(right))
                    ):
                        self.statements(node.body)
                case ast.For():
                    with cgutils.for_range(builder, names["count"]) as loop:
                        names["path"] = loop.index
                        self.statements(node.body)
                case ast.Assign(targets=[ast.Name(id=name)]):
                    names[name] = self.value(node.value)
                case ast.Assign(targets=[ast.Subscript() as target]):
                    builder.store(self.value(node.value), self._address(target))
                case ast.Expr():
                    self.value(node.value)

    def value(self, node: ast.expr) -> Any:
        builder = self.builder
        match node:
            case ast.Name(id="nan"):
                return ir.DoubleType()(math.nan)
            case ast.Name():
                return self.names[node.id]
            case ast.Constant():
                return (ir.IntType(64) if isinstance(node.value, int) else ir.DoubleType())(
                    node.value
                )
            case ast.UnaryOp(operand=ast.Constant(value=float() as size)):
                return ir.DoubleType()(-size)
            case ast.Subscript():
                loaded = builder.load(self._address(node))
                return builder.fpext(loaded, ir.DoubleType())  # normals are float32
            case ast.BinOp():
                left, right = self.value(node.left), self.value(node.right)
                if isinstance(left.type, ir.IntType):
                    return builder.add(left, right, flags=["nsw"])
                return getattr(builder, _OPERATIONS[type(node.op)])(left, right)
            case ast.Call(func=ast.Name(id=name)):
                return self._call(_FUNCTIONS[name], [self.value(each) for each in node.args])
        raise ValueError(f"{ast.unparse(node)} is no part of a kernel")

    def _address(self, node: ast.Subscript) -> Any:
        return self.builder.gep(self.value(node.value), [self.value(node.slice)], inbounds=True)

    def _call(self, function: Any, arguments: list[Any]) -> Any:
        def kind(value: Any) -> Any:
            if isinstance(value.type, ir.PointerType):
                return types.CPointer(types.float64)
            return types.int64 if isinstance(value.type, ir.IntType) else types.float64

        typing = self.context.typing_context
        callee = typing.resolve_value_type(function)
        signature = callee.get_call_type(typing, tuple(map(kind, arguments)), {})
        return self.context.get_function(callee, signature)(self.builder, arguments)
