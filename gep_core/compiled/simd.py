"""Short vectors of floats that compiled code holds in SIMD registers.

The arrays here are too short for LLVM's own vectoriser, and it would order a sum by the
processor's register width. These operations round alike on every machine, so that a seed gives
the same run on all the nodes of a cluster. None of them checks array bounds.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from gep_core.compiled import primitive
from gep_core.support.arrays import Floats

BLOCK = 32
"""Points handled at once: enough independent sums to hide the latency of an addition."""

HALF_BLOCK, OCTET = 16, 8

_INDEX = ir.IntType(32)


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Vector{count}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.DoubleType(), vector.count))


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [args[1]])


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Vector) -> Any:
    first = _element(context, builder, signature, args)
    return builder.bitcast(first, context.get_value_type(vector).as_pointer())


def _shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(picks)), picks)
    return builder.shuffle_vector(vector, vector, mask)


def _loader(vector: Vector) -> Any:
    def load(typing: Any, array: Any, start: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, vector), align=8)

        return vector(array, types.intp), generate

    return primitive(lambda array, start: array.ravel()[start : start + vector.count].copy())(load)


def _filler(vector: Vector) -> Any:
    def fill(typing: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            empty = context.get_value_type(vector)(ir.Undefined)
            first = builder.insert_element(empty, args[0], _INDEX(0))
            return _shuffle(builder, first, [0] * vector.count)

        return vector(types.float64), generate

    return primitive(lambda number: np.full(vector.count, float(number)))(fill)


load_block, block_of = _loader(Vector(BLOCK)), _filler(Vector(BLOCK))
load_half_block, half_block_of = _loader(Vector(HALF_BLOCK)), _filler(Vector(HALF_BLOCK))
load_octet, octet_of = _loader(Vector(OCTET)), _filler(Vector(OCTET))


def _plain_store(array: Floats, start: int, vector: Floats) -> None:
    array.ravel()[start : start + len(vector)] = vector


@primitive(_plain_store)
def store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=8)

    return types.void(array, types.intp, vector), generate


def _plain_total(vector: Floats) -> Any:
    half = len(vector) // 2
    return _plain_total(vector[:half] + vector[half:]) if half else vector[0]


@primitive(_plain_total)
def total(typing: Any, vector: Any) -> Any:
    """The sum of the elements, always added in the same order."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, half = args[0], vector.count // 2
        while half:
            lower = _shuffle(builder, sums, list(range(half)))
            upper = _shuffle(builder, sums, list(range(half, 2 * half)))
            sums, half = builder.fadd(lower, upper), half // 2
        return builder.extract_element(sums, _INDEX(0))

    return types.float64(vector), generate


def _plain_tail_sums(vector: Floats) -> Floats:
    for shift in 2 ** np.arange(len(vector).bit_length() - 1):
        vector = vector + np.append(vector[shift:], np.zeros(shift))
    return vector


@primitive(_plain_tail_sums)
def tail_sums(typing: Any, vector: Any) -> Any:
    """Each element plus all that follow it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, zero, count = args[0], cgutils.get_null_value(args[0].type), vector.count
        for shift in (2**power for power in range(count.bit_length() - 1)):
            later = ir.Constant(ir.VectorType(_INDEX, count), list(range(shift, shift + count)))
            sums = builder.fadd(sums, builder.shuffle_vector(sums, zero, later))
        return sums

    return vector(vector), generate


@primitive(lambda vector: np.full_like(vector, vector[0]))
def broadcast_first(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], [0] * vector.count)

    return vector(vector), generate


@primitive(lambda vector: np.where(vector > 0, vector, 0.0))
def positive_part(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = cgutils.get_null_value(args[0].type)
        return builder.select(builder.fcmp_ordered(">", args[0], zero), args[0], zero)

    return vector(vector), generate


@primitive(lambda vector: np.where(vector > 0, 1.0, 0.0))
def is_positive(typing: Any, vector: Any) -> Any:
    """1 where an element is above zero, and 0 elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = cgutils.get_null_value(args[0].type)
        return builder.uitofp(builder.fcmp_ordered(">", args[0], zero), args[0].type)

    return vector(vector), generate


@primitive(np.minimum)
def minimum(typing: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return left(left, right), generate


@primitive(lambda left, right: int((left < right).sum()))
def count_below(typing: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(left.count))
        return builder.zext(builder.ctpop(bits), ir.IntType(64))

    return types.int64(left, right), generate


@primitive(lambda array, index: None)
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Asks the processor to start fetching an element that will be read soon."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_element(context, builder, signature, args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, into_all_caches, as_data = _INDEX(0), _INDEX(3), _INDEX(1)
        builder.call(function, [address, for_reading, into_all_caches, as_data])

    return types.void(array, types.intp), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args)

        return left(left, right), generate

    @overload(operation, jit_options={"forceinline": True})
    def for_vectors(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures.
        if isinstance(left, Vector) and left == right:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
_define(operator.sub, "fsub")
_define(operator.truediv, "fdiv")
