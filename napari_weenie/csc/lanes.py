"""Sixteen float32 numbers as one value, for kernels that keep their sums in vector registers.

Numba vectorises only innermost loops. These are LLVM's portable vectors, so they run on any CPU.
Arrays are flat and contiguous, and bounds are not checked.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

LANES = 16  # two AVX2 registers, or four of NEON
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class Lanes(types.Type):  # type: ignore[misc]
    pass


_lanes = Lanes("Lanes")
extending.register_model(Lanes)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _VECTOR)
)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@_intrinsic
def zeros(_: Any) -> Any:
    """Sixteen zeros."""
    return _lanes(), lambda *_: ir.Constant(_VECTOR, None)


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Return the sixteen numbers of `array` from index `start` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _lanes(array, types.intp), build


@_intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write `lanes` to `array` from index `start` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, types.intp, _lanes), build


@_intrinsic
def add_scaled(_: Any, total: Any, weight: Any, lanes: Any) -> Any:
    """total + weight × lanes"""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, weight, lanes = values
        first = builder.insert_element(ir.Constant(_VECTOR, None), weight, ir.IntType(32)(0))
        weights = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        return builder.fadd(total, builder.fmul(weights, lanes, flags=["fast"]), flags=["fast"])

    return _lanes(_lanes, types.float32, _lanes), build


@_intrinsic
def rectified(_: Any, lanes: Any) -> Any:
    """Return `lanes` with zeros in place of negative numbers."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = ir.Constant(_VECTOR, None)
        return builder.select(builder.fcmp_ordered("<", values[0], zero), zero, values[0])

    return _lanes(_lanes), build
