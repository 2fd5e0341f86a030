"""A Numba type for sixteen numbers at once, so that vector code reads as arithmetic.

LLVM maps it to whatever registers the processor has. Every operation is exactly rounded and none
is fused, so the results do not depend on the processor. A plain number beside `Lanes` is
converted to their type and repeated. Integers are treated as unsigned, except in `convert`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable

from ...pde.base.jit import Function

WIDTH = 16
Lanes: TypeAlias = Any


def inlined(function: Function) -> Function:
    """Compile as part of the caller, with no reference counting: it may not allocate."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", _nrt=False)(function))


@register_jitable  # type: ignore[untyped-decorator]
def aligned(size: int, dtype: Any) -> Any:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    spare = np.empty(size + WIDTH, dtype)
    skipped = -np.int64(spare.ctypes.data) % 64 // spare.itemsize
    return spare[skipped : skipped + size]


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


register_model(_LanesType)(_LanesModel)


def _repeat(builder: Any, scalar: Any) -> Any:
    vector = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(vector, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define_operator(operation: Any, on_floats: str, on_integers: str, *symbol: str) -> None:
    def result(left: Any, right: Any) -> _LanesType | None:
        lanes = {side for side in (left, right) if isinstance(side, _LanesType)}
        if len(lanes) != 1:
            return None
        return _LanesType(types.boolean) if symbol else lanes.pop()

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        dtype = next(side.dtype for side in signature.args if isinstance(side, _LanesType))
        operands = [
            value
            if isinstance(side, _LanesType)
            else _repeat(builder, context.cast(builder, value, side, dtype))
            for side, value in zip(signature.args, values, strict=True)
        ]
        instruction = on_floats if isinstance(dtype, types.Float) else on_integers
        return getattr(builder, instruction)(*symbol, *operands)

    type_callable(operation)(lambda context: result)
    for sides in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(operation, *sides)(emit)


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", "")
_define_operator(operator.and_, "", "and_")
_define_operator(operator.or_, "", "or_")
_define_operator(operator.xor, "", "xor")
_define_operator(operator.lshift, "", "shl")
_define_operator(operator.rshift, "", "lshr")
_define_operator(operator.lt, "fcmp_ordered", "icmp_unsigned", "<")
_define_operator(operator.le, "fcmp_ordered", "icmp_unsigned", "<=")


def _intrinsic(typer: Callable[..., Any]) -> Callable[..., Lanes]:
    """Numba's `intrinsic`: `typer` maps argument types to a signature and a code emitter."""
    return cast(Callable[..., Lanes], numba.extending.intrinsic(typer))


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    start = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [start]), context.get_value_type(lanes).as_pointer())


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """array[start : start + WIDTH] of a contiguous array."""
    lanes = _LanesType(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, lanes), align=1)

    return lanes(array, start), emit


@_intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """array[start : start + WIDTH] = lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=1)

    return (types.void(array, start, lanes), emit) if array.dtype == lanes.dtype else None


@_intrinsic
def gather(_: Any, table: Any, indices: Any, out: Any, start: Any) -> Any:
    """out[i] = table[indices[i]] for WIDTH values of i from `start`, unchecked.

    Plain loads and stores leave the vector units free, and many processors gather slowly.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, where, target = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:3], values, strict=False)
        )
        for lane in range(WIDTH):
            i = builder.add(values[3], values[3].type(lane))
            index = builder.zext(builder.load(builder.gep(where, [i])), ir.IntType(64))
            builder.store(builder.load(builder.gep(source, [index])), builder.gep(target, [i]))

    return types.void(table, indices, out, types.intp), emit


@_intrinsic
def convert(_: Any, lanes: Any, number_class: Any) -> Any:
    """The same values in another type. Between floats and integers, they must fit as signed."""
    source, target = lanes.dtype, number_class.instance_type
    widens = target.bitwidth > source.bitwidth
    instruction = {
        (True, True): "fpext" if widens else "fptrunc",
        (True, False): "fptosi",
        (False, True): "sitofp",
        (False, False): "zext" if widens else "trunc",
    }[isinstance(source, types.Float), isinstance(target, types.Float)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return getattr(builder, instruction)(values[0], vector)

    return _LanesType(target)(lanes, number_class), emit


@_intrinsic
def reinterpret(_: Any, lanes: Any, number_class: Any) -> Any:
    """The same bits as another type of the same size."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return _LanesType(number_class.instance_type)(lanes, number_class), emit


@_intrinsic
def halves(_: Any, pairs: Any) -> Any:
    """The first and the second float32 that each 64-bit lane holds."""
    lanes = _LanesType(types.float32)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = builder.bitcast(values[0], ir.VectorType(ir.FloatType(), 2 * WIDTH))
        picks = (ir.VectorType(ir.IntType(32), WIDTH)([*range(n, 2 * WIDTH, 2)]) for n in (0, 1))
        parts = [builder.shuffle_vector(both, both, pick) for pick in picks]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(lanes, 2)(pairs), emit


@_intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.sqrt.v{WIDTH}f{lanes.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return lanes(lanes), emit


@_intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return left(left, right), emit


@_intrinsic
def bitmask(_: Any, truths: Any) -> Any:
    """An integer whose bit i tells whether lane i is true."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(truths), emit


@_intrinsic
def repeat(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeat(builder, values[0])

    return _LanesType(number)(number), emit
