"""The conditions of rows, as `when=` gives them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from psolp.errors import ModelError
from psolp.model.arrays import elementwise, object_array
from psolp.model.expression import Condition, Constraint, Expression, Sum, Variable, as_expression
from psolp.model.functions import entries
from psolp.model.table import is_collection


def condition_of(when: Any) -> Condition:
    """From `on` or `1 - on`."""
    node, factor, constant = when, 1.0, 0.0
    while type(node) is Sum and len(node.operands) == 1:
        factor, constant = factor * node.weights[0], constant + factor * node.constant
        node = node.operands[0]
    if type(node) is not Variable or (factor, constant) not in ((1, 0), (-1, 1)):
        raise ModelError(f"A condition must be a binary variable, or 1 minus one, not {when!r:.60}.")
    require_binary(node)
    return Condition(node, int(factor > 0))


def require_binary(variable: Variable) -> None:
    lower, upper = variable.bounds()
    if not variable.integer or lower < 0 or upper > 1:
        kind = f"an integer from {lower:g} to {upper:g}" if variable.integer else "continuous"
        raise ModelError(f"A condition must be a binary variable, and {variable.name!r} is {kind}.")


def with_conditions(rows: Any, when: Any) -> Any:
    """The rows in their own form, each with its condition. A group of conditions meets them as data would."""
    is_single = isinstance(rows, (Constraint, bool, np.bool_))
    if not (is_single or isinstance(rows, (Mapping, np.ndarray)) or hasattr(rows, "axes")):
        rows = object_array(listed := list(entries(rows)), (len(listed),))
    if not is_collection(when):
        condition_of(when)  # It is checked even where there are no rows.
        if is_single:
            return _conditional(rows, when)
    if isinstance(rows, Mapping) and not is_collection(when):
        each = {key: with_conditions(row, when) for key, row in rows.items()}
        return elementwise(lambda row: _conditional(row, when), rows) if hasattr(rows, "_as_table") else each
    return elementwise(_conditional, rows, when)


def _conditional(row: Any, when: Expression) -> Constraint:
    if isinstance(row, (bool, np.bool_)):
        row = as_expression(0 if row else 1) <= 0
    if not isinstance(row, Constraint):
        raise ModelError(f"Model.add takes a comparison such as `x + y <= 1`, not {row!r:.80}.")
    if row._when is not None:
        raise ModelError(f"The row {row!r:.80} has a condition already. For two, make a binary that stands for both.")
    conditional = row._with(row.body, row.name, row.weight, row._penalty)
    conditional._when = condition_of(when)
    return conditional
