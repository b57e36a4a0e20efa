"""A SIMD register of doubles as a numba type.

The compiler's own vectoriser keeps running sums in memory, which halves the speed of the
harmonic synthesis. With an explicit vector type they stay in registers. LLVM lowers the type to
whatever the processor has, so nothing here is tied to one instruction set.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic, models, overload, register_model


def _has_wide_registers() -> bool:
    if config.CPU_FEATURES is not None:  # numba was told to build for another processor
        return "+avx512f" in config.CPU_FEATURES
    return bool(binding.get_host_cpu_features().get("avx512f"))


#: Doubles per register.
WIDTH = 8 if _has_wide_registers() else 4

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _splat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))


def _fetch(context: Any, builder: Any, table_type: Any, table: Any, index: Any) -> Any:
    """Entry `index` of a table: a number for all lanes if it is 1-D, a row if it is 2-D."""
    if table_type.ndim == 1:
        return _splat(builder, builder.load(_address(context, builder, table_type, table, index)))
    start = _address(context, builder, table_type, table, builder.mul(index, index.type(WIDTH)))
    return builder.load(builder.bitcast(start, _VECTOR.as_pointer()), align=8)


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """One number in every lane."""
    return _lanes(types.float64), lambda context, builder, _, args: _splat(builder, args[0])


@intrinsic
def fetch(typing: Any, table: Any, index: Any) -> Any:
    """Load a row of a contiguous (n, WIDTH) table, or spread an entry of an (n,) table."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _fetch(context, builder, table, *args)

    return _lanes(table, types.intp), build


@intrinsic
def store(typing: Any, table: Any, index: Any, value: Any) -> Any:
    """Write a row of a contiguous (n, WIDTH) table."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        offset = builder.mul(args[1], args[1].type(WIDTH))
        start = _address(context, builder, table, args[0], offset)
        builder.store(args[2], builder.bitcast(start, _VECTOR.as_pointer()), align=8)

    return types.none(table, types.intp, _lanes), build


@intrinsic
def zeros_like(typing: Any, template: Any) -> Any:
    """A tuple of zero registers, as long as the tuple `template`."""
    result = types.UniTuple(_lanes, len(template))

    def build(context: Any, builder: Any, *_: Any) -> Any:
        return context.make_tuple(builder, result, [_VECTOR(None)] * len(template))

    return result(template), build


@intrinsic
def accumulate(typing: Any, sums: Any, table: Any, index: Any, factor: Any) -> Any:
    """The tuple ``sums[k] + fetch(table, index + k) * factor``, unrolled over k."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        updated = []
        for k, total in enumerate(cgutils.unpack_tuple(builder, args[0])):
            entry = _fetch(context, builder, table, args[1], builder.add(args[2], args[2].type(k)))
            product = builder.fmul(entry, args[3], flags=["contract"])
            updated.append(builder.fadd(total, product, flags=["contract"]))
        return context.make_tuple(builder, sums, updated)

    return sums(sums, table, types.intp, _lanes), build


@intrinsic
def multiply_subtract(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b - c`` with this product fused, where the operators would leave the choice to LLVM."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.fmuladd.v{WIDTH}f64"
        )
        return builder.call(fused, [args[0], args[1], builder.fneg(args[2])])

    return _lanes(_lanes, _lanes, _lanes), build


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """Give registers a Python operator; products and sums may fuse into one rounding."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return _lanes(_lanes, _lanes), build

    @overload(symbol, strict=False)
    def implement(left: Any, right: Any) -> Any:
        if left == _lanes and right == _lanes:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
