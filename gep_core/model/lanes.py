"""Short vectors of floats that compiled code holds in SIMD registers.

The arrays here are too short for LLVM's own vectoriser, and it would order a sum by the
processor's register width. These operations round alike on every machine, so that a seed gives
the same run on all the nodes of a cluster. None of them checks array bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

BLOCK = 32
"""Grid points handled at once: enough independent sums to hide the latency of an addition."""

OCTET = 8

_INDEX = ir.IntType(32)


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Lanes{count}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.count))


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [args[1]])


def _address(context: Any, builder: Any, signature: Any, args: Any, lanes: Lanes) -> Any:
    first = _element(context, builder, signature, args)
    return builder.bitcast(first, context.get_value_type(lanes).as_pointer())


def _shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(picks)), picks)
    return builder.shuffle_vector(vector, vector, mask)


def _loader(lanes: Lanes) -> Any:
    def load(typing: Any, array: Any, start: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, lanes), align=8)

        return lanes(array, types.intp), generate

    return intrinsic(load)


def _filler(lanes: Lanes) -> Any:
    def fill(typing: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            empty = context.get_value_type(lanes)(ir.Undefined)
            first = builder.insert_element(empty, args[0], _INDEX(0))
            return _shuffle(builder, first, [0] * lanes.count)

        return lanes(types.float64), generate

    return intrinsic(fill)


load_block, block_of = _loader(Lanes(BLOCK)), _filler(Lanes(BLOCK))
load_octet, octet_of = _loader(Lanes(OCTET)), _filler(Lanes(OCTET))


@intrinsic
def store(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, lanes), align=8)

    return types.void(array, types.intp, lanes), generate


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, by halves."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, half = args[0], lanes.count // 2
        while half:
            lower = _shuffle(builder, vector, list(range(half)))
            upper = _shuffle(builder, vector, list(range(half, 2 * half)))
            vector, half = builder.fadd(lower, upper), half // 2
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(lanes), generate


@intrinsic
def positive_part(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = cgutils.get_null_value(args[0].type)
        return builder.select(builder.fcmp_ordered(">", args[0], zero), args[0], zero)

    return lanes(lanes), generate


@intrinsic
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
    def for_lanes(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures.
        if isinstance(left, Lanes) and left == right:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
