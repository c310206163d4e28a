"""A batch is a named tuple whose arrays all have a leading axis of cells."""

import operator
from typing import Any

from numba import extending, types


def one_cell(batch: Any, index: int) -> Any:
    """The same named tuple for one cell of the batch, as views. Kernels may call it too."""
    return type(batch)(*(field[index] for field in batch))


@extending.type_callable(one_cell)
def _result_type(_context: Any) -> Any:
    return lambda batch, index: types.BaseTuple.from_types(
        [field.copy(ndim=field.ndim - 1) if field.ndim > 1 else field.dtype for field in batch],
        batch.instance_class,
    )


@extending.lower_builtin(one_cell, types.BaseNamedTuple, types.Integer)
def _compile(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (batch, index), result, fields = signature.args, signature.return_type, []
    for place, field in enumerate(batch):
        getitem = context.get_function(operator.getitem, result[place](field, index))
        fields.append(getitem(builder, (builder.extract_value(arguments[0], place), arguments[1])))
    return context.make_tuple(builder, result, fields)
