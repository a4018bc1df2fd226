"""Solve locally from a point that misses tiny rows, with each variable and each row in the size that it has there."""

import math

import numpy as np

from psolp import _core
from psolp.local.solver import LocalOptions, Setting
from psolp.local.successive_lp import SuccessiveLP
from psolp.problem.tape import enclosure
from psolp.problem.tiny_rows import TinyRows
from psolp.search.base import Search

_ROUNDS = 25  # The sizes are taken anew at most so often. A round can change one by a few powers of ten.
_ROUND = LocalOptions(radius=1.0, penalty=100.0, steps=12)
_LEAST_SHARE = 1e-2  # A round leaves at least this share of a trace amount. At 0, its products would have no slope.
_SETTLED = 1e-3  # The rounds end once no variable of a tiny row moves by this share of its size.


def magnify_tiny_rows(search: Search, is_last: bool = False) -> None:
    """Take up the points that the incumbent has turned down for their tiny rows. This is ever more seldom."""
    incumbent, problem = search.incumbent, search.problem
    if problem.calls or not (is_last or search.iteration.bit_count() <= 1):
        return
    while incumbent.doubtful and incumbent.tiny_rows and not search.proof:
        x, objective = incumbent.doubtful.pop()
        if objective < incumbent.known_objective:
            with search.meter.uncharged():
                found = _magnified(search, incumbent.tiny_rows, problem.unreduced_point(x))
            if found is not None:
                kept = problem.postsolve.kept if problem.postsolve else np.arange(len(x))
                found = np.clip(found[kept] if len(kept) else x, problem.declared_lower, problem.declared_upper)
                waiting, search.meter.activity = list(incumbent.doubtful), "tiny rows"
                incumbent.offer_unaveraged(found)
                incumbent.doubtful.clear()  # If postsolve has lost its digits, it must not come back here.
                incumbent.doubtful.extend(waiting)


def _magnified(search: Search, tiny_rows: TinyRows, x: np.ndarray) -> np.ndarray | None:
    """A local optimum with the same integers that meets every row, or else the last point on the way that did."""
    problem, tolerance = tiny_rows.problem, search.options.tolerance
    bounds = np.where(problem.integer, x, [problem.declared_lower, problem.declared_upper])
    stepper = _core.Stepper(
        problem.whole.gradient(enclosure(problem.whole.tape, problem.integer, *bounds)), problem.integer,
        problem.row_lower, problem.row_upper, np.ones(len(problem.rows)), np.ones(len(x)),
    )  # fmt: skip
    solver = SuccessiveLP(stepper, problem.whole.jacobian.nonzeros, Setting(search.meter, tolerance, lambda x: 0.0))
    best, until = None, search.meter.work + search.meter.share
    for _ in range(_ROUNDS):
        x, is_trace, scale, size = _scaled(tiny_rows, x, bounds)
        np.asarray(stepper.column_scale)[:], np.asarray(stepper.row_scale)[:] = scale, 1 / size
        floor = np.where(is_trace & (x > 0) & (bounds[0] >= 0), _LEAST_SHARE * x, -math.inf)
        point = solver.solve(x, np.array([np.maximum(bounds[0], floor), bounds[1]]), _ROUND)
        if point.objective == math.inf:
            break
        is_settled, x = (np.abs(point.x - x) <= _SETTLED * scale)[is_trace].all(), point.x
        best = x if point.violation == 0 and not len(tiny_rows.missed(x)) else best
        if is_settled or search.meter.work > until:
            break
    return best


def _scaled(tiny_rows: TinyRows, x: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, ...]:
    """The point with its missing trace amounts lifted off 0; which variables those are; and the sizes of all."""
    jacobian = tiny_rows.problem.whole.jacobian
    row, column = jacobian.row, jacobian.column
    size = tiny_rows.sizes(x)[0]
    is_trace = np.zeros(len(x), bool)
    is_trace[column[(size < tiny_rows.tiny)[row] & (size > 0)[row]]] = True
    is_lifted = np.zeros(len(x), bool)
    is_lifted[column[np.isin(row, tiny_rows.missed(x))]] = True
    x = np.where(is_lifted & (x == 0), np.clip(tiny_rows.dust, *bounds), x)
    size, slopes = tiny_rows.sizes(x)
    # A variable's size is its value, or else what would match the other terms of its smallest row.
    matching = np.full(len(x), math.inf)
    np.fmin.at(matching, column, np.where(size[row] > 0, size[row] / slopes, math.inf))
    scale = np.where(np.isfinite(matching), np.maximum(np.abs(x), matching), np.maximum(np.abs(x), tiny_rows.units))
    scale = np.where(scale > 0, scale, 1.0)
    np.maximum.at(size, row, slopes * scale[column])
    return x, is_trace, scale, np.where(size > 0, size, 1.0)
