"""`named` and `as_floats` as LLVM instructions, so that they cost nothing at run time."""

from typing import Any

from numba import types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from mec_gym.core.layout import quantities


def _named(_: Any, names: Any, table: Any, row: Any) -> Any:
    """`named(Slot, layout.table, row)` is `layout.view(row)` in a kernel, at no cost.

    The views do not own the memory, so `row` must outlive them.
    """
    fields = quantities(names.instance_class).values()
    arrays = [types.Array(row.dtype, max(len(field.axes.split()), 1), "C") for field in fields]
    result = types.BaseTuple.from_types(arrays, names.instance_class)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        entries = context.make_array(table)(context, builder, arguments[1]).data
        source = context.make_array(row)(context, builder, arguments[2])
        item_size = context.get_constant(types.intp, row.dtype.bitwidth // 8)
        views = []
        for index, array in enumerate(arrays):
            start, *extents = (
                builder.load(builder.gep(entries, [context.get_constant(types.intp, entry)]))
                for entry in range(3 * index, 3 * index + 1 + array.ndim)
            )
            strides = [builder.mul(extent, item_size) for extent in extents[1:]] + [item_size]
            view = context.make_array(array)(context, builder)
            populate_array(
                view, builder.gep(source.data, [start]), extents, strides, item_size, None
            )
            views.append(view._getvalue())
        return context.make_tuple(builder, result, views)

    return result(names, table, row), generate


named: Any = intrinsic(_named)


def _as_floats(_: Any, numbers: Any) -> Any:
    """`as_floats(info)` lets a kernel index a tuple in which an author wrote 0 for 0.0."""
    result = types.UniTuple(types.float64, len(numbers))

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        items = [
            context.cast(builder, builder.extract_value(arguments[0], index), kind, types.float64)
            for index, kind in enumerate(numbers)
        ]
        return context.make_tuple(builder, result, items)

    return result(numbers), generate


as_floats: Any = intrinsic(_as_floats)
