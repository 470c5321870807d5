"""Eight channels as one value, for kernels whose state must stay in vector registers.

A recursive filter cannot be vectorised along time, and a loop over channels keeps its state in memory and
falls back to scalar code below eight channels. `Lanes` is LLVM's own vector type, which every processor
supports in some way. It has `+`, `-`, `*` and `/`, and exists only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = ir.VectorType(ir.IntType(64), LANES)
_ALIGNMENT = ir.IntType(32)(8)
_ZEROS = _VECTOR([0.0] * LANES)


class Lanes(types.Type):
    """The numba type of `LANES` float64 values."""

    def __init__(self) -> None:
        super().__init__("Lanes")


register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def padded(width: int) -> int:
    """A number of channels, rounded up to whole sets of lanes."""
    return -(-width // LANES) * LANES


def _primitive(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels, from one that returns its signature and code. Callers omit `typing`."""
    return intrinsic(definition)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _repeated(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(value.type, LANES)(ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _operation(emit: Callable[..., Any], result: Any, *given: Any) -> tuple[Any, Any]:
    """The signature and code of `emit(builder, *vectors)`. A float stands for itself in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(v if v.type == _VECTOR else _repeated(builder, v) for v in values))

    return result(*(kind if kind == Lanes() else types.float64 for kind in given)), generate


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, *values: _call(builder, f"llvm.{name}.v{LANES}f64", _VECTOR, *values)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @_primitive
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _operation(getattr(ir.IRBuilder, instruction), Lanes(), a, b)

    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if Lanes() in (a, b) else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@_primitive
def spread(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return _operation(lambda builder, vector: vector, Lanes(), value)


@_primitive
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""
    return _operation(_llvm("fmuladd"), Lanes(), a, b, c)


@_primitive
def magnitude(typing: Any, a: Any) -> Any:
    """The absolute value."""
    return _operation(_llvm("fabs"), Lanes(), a)


@_primitive
def root(typing: Any, a: Any) -> Any:
    """The square root."""
    return _operation(_llvm("sqrt"), Lanes(), a)


@_primitive
def where_below(typing: Any, a: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < limit, which NaN never is, and `otherwise` in the rest."""

    def emit(builder: Any, a: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, limit), then, otherwise)

    return _operation(emit, Lanes(), a, limit, then, otherwise)


@_primitive
def all_below(typing: Any, a: Any, limit: Any) -> Any:
    """Whether a < limit in every lane."""

    def emit(builder: Any, a: Any, limit: Any) -> Any:
        below = builder.fcmp_ordered("<", a, limit)
        return _call(builder, f"llvm.vector.reduce.and.v{LANES}i1", ir.IntType(1), below)

    return _operation(emit, types.boolean, a, limit)


def _locate(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> tuple[Any, Any]:
    """The address of array[row, column], and which lanes from there lie inside the row."""
    array = context.make_array(kind)(context, builder, array)
    address = cgutils.get_item_pointer(context, builder, kind, array, [row, column])
    remaining = builder.sub(builder.extract_value(array.shape, 1), column)
    inside = builder.icmp_signed("<", _INDICES(list(range(LANES))), _repeated(builder, remaining))
    return builder.bitcast(address, _VECTOR.as_pointer()), inside


def _is_matrix(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.ndim, kind.layout) == (types.float64, 2, "C")


@_primitive
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + LANES], with zeros past the end of the row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, inside = _locate(context, builder, array, *values)
        return _call(
            builder, f"llvm.masked.load.v{LANES}f64.p0", _VECTOR, address, _ALIGNMENT, inside, _ZEROS
        )

    return (Lanes()(array, types.intp, types.intp), generate) if _is_matrix(array) else None


@_primitive
def store(typing: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Write array[row, column : column + LANES], up to the end of the row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, inside = _locate(context, builder, array, *values[:3])
        name = f"llvm.masked.store.v{LANES}f64.p0"
        _call(builder, name, ir.VoidType(), values[3], address, _ALIGNMENT, inside)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp, Lanes()), generate) if _is_matrix(array) else None
