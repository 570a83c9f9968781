"""A SIMD vector type for numba, in which each lane holds one noise realisation.

Numba vectorises only simple innermost loops, through memory. With explicit vectors a whole state
stays in registers, and LLVM still lowers them to whatever the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from gsc_lab.runtime.compiling import cached_njit
from gsc_lab.values import Floats

VECTOR_BYTES = 64

# Numba's stubs lack the options that shorten compilation, and count an intrinsic's first argument.
njit: Any = numba.njit
intrinsic: Any = extending.intrinsic


def aligned(shape: tuple[int, ...], dtype: type[np.floating]) -> Floats:
    """An empty array in which no vector straddles two cache lines."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + VECTOR_BYTES, np.uint8)
    start = -memory.__array_interface__["data"][0] % VECTOR_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


def in_blocks(values: Floats, dtype: type[np.floating]) -> Floats:
    """Shape (realisation, ...) to (block, ..., lane). Spare lanes hold zeros."""
    lanes = VECTOR_BYTES // np.dtype(dtype).itemsize
    full, rest = divmod(len(values), lanes)
    size = math.prod(values.shape[1:])
    blocks = aligned((full + bool(rest), size, lanes), dtype)
    blocks[:full] = values[: full * lanes].reshape(full, lanes, size).swapaxes(1, 2)
    if rest:
        blocks[full] = 0
        blocks[full, :, :rest] = values[full * lanes :].reshape(rest, size).T
    return blocks.reshape(len(blocks), *values.shape[1:], lanes)


class Lanes(types.Type):
    def __init__(self, element: types.Float) -> None:
        self.element = element
        self.count = 8 * VECTOR_BYTES // element.bitwidth
        super().__init__(name=f"Lanes({element})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    vector = context.get_value_type(Lanes(array.dtype))
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The lanes that start ``offset`` elements into a contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return Lanes(array.dtype)(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)

    return types.void(array, types.intp, Lanes(array.dtype)), generate


@intrinsic
def largest(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        reduce = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(vector.element, [vector]),
            f"llvm.vector.reduce.fmax.v{lanes.count}f{lanes.element.bitwidth}",
        )
        return builder.call(reduce, arguments, fastmath=("nnan",))

    return lanes.element(lanes), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        reduce = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(vector.element, [vector.element, vector]),
            f"llvm.vector.reduce.fadd.v{lanes.count}f{lanes.element.bitwidth}",
        )
        return builder.call(reduce, [vector.element(0), *arguments], fastmath=("reassoc",))

    return lanes.element(lanes), generate


def _broadcast(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    if given == lanes:
        return value
    empty = ir.Constant(context.get_value_type(lanes), None)
    scalar = context.cast(builder, value, given, lanes.element)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None)
    return builder.shuffle_vector(first, empty, everywhere)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Give ``operation`` a meaning for lanes on the right, and lanes or a number on the left."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            spread = _broadcast(context, builder, arguments[0], left, right)
            return getattr(builder, instruction)(spread, arguments[1], flags=("contract", "nsz"))

        return right(left, right), generate

    @overload(operation)
    def _select(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if isinstance(right, Lanes):
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


helper = njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
kernel = cached_njit(nogil=True, no_cfunc_wrapper=True, _nrt=False, error_model="numpy")

Vector: TypeAlias = Any
Six: TypeAlias = tuple[Vector, ...]


@helper
def load_six(array: Floats, at: int, stride: int) -> Six:
    return (
        load(array, at),
        load(array, at + stride),
        load(array, at + 2 * stride),
        load(array, at + 3 * stride),
        load(array, at + 4 * stride),
        load(array, at + 5 * stride),
    )


@helper
def store_six(array: Floats, at: int, stride: int, six: Six) -> None:
    for row in range(6):
        store(array, at + row * stride, six[row])


@helper
def scaled(a: float, x: Six) -> Six:
    return a * x[0], a * x[1], a * x[2], a * x[3], a * x[4], a * x[5]


@helper
def combined(a: float, x: Six, b: float, y: Six) -> Six:
    """a x + b y. With b = ±1 the compiler drops the second product."""
    return (
        a * x[0] + b * y[0],
        a * x[1] + b * y[1],
        a * x[2] + b * y[2],
        a * x[3] + b * y[3],
        a * x[4] + b * y[4],
        a * x[5] + b * y[5],
    )
