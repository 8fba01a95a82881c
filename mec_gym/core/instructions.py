"""Processor instructions that Numba does not offer. They can be called only inside kernels."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from llvmlite.ir import DoubleType, FunctionType, IntType, IRBuilder, Value
from numba import float64, types, uint64
from numba.extending import intrinsic


def _upper_product(_: object, first: types.Type, second: types.Type) -> tuple[object, object]:
    def generate(_: object, builder: IRBuilder, __: object, words: Sequence[Value]) -> Value:
        wide = IntType(128)
        product = builder.mul(*(builder.zext(word, wide) for word in words))
        return builder.trunc(builder.lshr(product, wide(64)), IntType(64))

    return uint64(uint64, uint64), generate


def _multiply_add(
    _: object, first: types.Type, second: types.Type, third: types.Type
) -> tuple[object, object]:
    def generate(_: object, builder: IRBuilder, __: object, values: Sequence[Value]) -> Value:
        kind = FunctionType(DoubleType(), [DoubleType()] * 3)
        function = builder.module.declare_intrinsic("llvm.fmuladd", [DoubleType()], kind)
        return builder.call(function, values)

    return float64(float64, float64, float64), generate


# The upper 64 bits of the product of two unsigned integers.
upper_product = cast(Callable[[np.uint64, np.uint64], np.uint64], intrinsic(_upper_product))
# `first * second + third`, in one instruction on a processor that has it.
multiply_add = cast(Callable[[float, float, float], float], intrinsic(_multiply_add))
