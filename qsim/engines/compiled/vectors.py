"""Operations on all of a queue's weights at once. Numba does not vectorise so short a loop by itself.

Each works on the rows of a contiguous array that has WEIGHTS columns, and checks no bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from qsim.plan.weighting import WEIGHTS

_ROW = ir.VectorType(ir.DoubleType(), WEIGHTS)
_LANE = ir.IntType(32)
_ALIGNMENT = 8
_FUSED = ("contract",)


def _rows(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, _ROW.as_pointer())


def _row_of(builder: Any, values: list[Any]) -> Any:
    row = _ROW(ir.Undefined)
    for lane, value in enumerate(values):
        row = builder.insert_element(row, value, _LANE(lane))
    return row


@intrinsic
def set_row(typing: Any, array: Any, row: Any, values: Any) -> Any:
    """`array[row] = values`. A row that is written piece by piece would stall the next load of it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, row, values = arguments
        place = builder.gep(_rows(context, builder, signature.args[0], array), [row])
        builder.store(_row_of(builder, [builder.extract_value(values, at) for at in range(WEIGHTS)]), place, _ALIGNMENT)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.UniTuple(types.float64, WEIGHTS)), emit


@intrinsic
def add_rows(typing: Any, array: Any, target: Any, factors: Any, sources: Any) -> Any:
    """`array[target] += factor * array[source]`, for each pair from the two tuples."""
    terms = len(factors)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, target, factors, sources = arguments
        rows = _rows(context, builder, signature.args[0], array)
        place = builder.gep(rows, [target])
        total = builder.load(place, align=_ALIGNMENT)
        for term in range(terms):
            factor = _row_of(builder, [builder.extract_value(factors, term)] * WEIGHTS)
            source = builder.load(builder.gep(rows, [builder.extract_value(sources, term)]), align=_ALIGNMENT)
            total = builder.fadd(total, builder.fmul(factor, source, flags=_FUSED), flags=_FUSED)
        builder.store(total, place, _ALIGNMENT)
        return context.get_dummy_value()

    tuples = (types.UniTuple(kind, terms) for kind in (types.float64, types.int64))
    return types.void(array, types.int64, *tuples), emit
