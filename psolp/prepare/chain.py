"""Apply the preparation steps in order."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from psolp._util.collector import collector_paused
from psolp._util.float_errors import float_errors_ignored
from psolp._util.log import log
from psolp.meter import Meter
from psolp.options import Options
from psolp.prepare.bounds import tighten
from psolp.prepare.flatten import flatten
from psolp.prepare.guards import add_guards_to
from psolp.prepare.indicators import link_indicators
from psolp.prepare.levels import write_lots_as_levels
from psolp.prepare.objective import substitute_objective
from psolp.prepare.partition import partition
from psolp.prepare.pieces import complete
from psolp.prepare.presolve.reduce import presolved
from psolp.prepare.presolve.starts import loses_plan
from psolp.prepare.requests import Requests
from psolp.prepare.scenarios import needs_copies, with_copies
from psolp.prepare.sets import link_sets
from psolp.prepare.sizes import find_scales
from psolp.problem.forms import Terms
from psolp.problem.graph import Graph
from psolp.problem.problem import Problem

Sum = tuple[Terms, float, float]  # a row, as its terms and its sides


def as_written(requests: Requests, meter: Meter) -> Problem:
    """The extended instance as a problem, with its start, and with a big M wherever a bound gives one."""
    options, reformulated, began = requests.options, requests.reformulated, meter.seconds
    problem = flatten(reformulated.extended, options, requests.forced, requests.uncertain, meter)
    meter.flattening_seconds = meter.seconds - began
    problem.start[: problem.model_variables] = reformulated.start
    complete(problem.graph, problem.pieces, problem.start)
    link_sets(problem)
    if not options.robustness:  # A disturbed point may pass the bounds that the rows imply.
        link_indicators(problem, meter)
    return problem


@collector_paused()
@float_errors_ignored()
def prepare(requests: Requests, meter: Meter, saved: np.ndarray | None = None) -> Problem:
    """`saved` is the best point of a checkpoint."""
    options, problem = requests.options, as_written(requests, meter)
    starts = [values for values in (requests.reformulated.start, saved) if values is not None]
    problem = for_search(problem, options, starts, meter)
    if options.robustness is None:
        return problem
    problem.uncertainty = requests.uncertainty(problem)
    _level_lots(problem)
    if options.robustness.protect or needs_copies(problem):
        problem = with_copies(problem, options.robustness.protect)
        problem.forced[problem.nominal.outer] = True  # type: ignore[union-attr]
        settle(problem, meter)
    return problem


@collector_paused()
@float_errors_ignored()
def for_search(problem: Problem, options: Options, starts: list[np.ndarray], meter: Meter) -> Problem:
    """Presolve a problem as it was written, and settle it. None of the `starts` may be lost on the way."""
    linear = all(map(problem.graph.is_linear, problem.roots))
    if not linear:
        substitute_objective(problem)
    # HiGHS presolves a linear model. Samples and black boxes need the model's own variables.
    if options.presolve and options.method == "auto" and not (linear or problem.calls or options.robustness):
        outer_phase = meter.enter("presolve")
        reduced = presolved(problem, meter, keep_every_point=bool(options.alternatives))
        meter.enter(outer_phase)
        if reduced and any(loses_plan(problem, reduced, values, options.tolerance) for values in starts):
            log.info("Presolve would lose the plan that the run starts from, so the model is searched as written.")
        elif reduced:
            settle(reduced, meter)
            if not reduced.contradictory:
                return reduced
    settle(problem, meter)
    if linear and not problem.forced.any() and options.robustness is None:
        problem.linear, problem.outer, problem.reasons = True, np.empty(0, int), {}  # HiGHS takes the integers too
    elif options.robustness is None:
        _level_lots(problem)
    return problem


def _level_lots(problem: Problem) -> None:
    if write_lots_as_levels(problem):
        find_scales(problem, tighten(problem))


def with_sides(problem: Problem, row_lower: np.ndarray, row_upper: np.ndarray, start: np.ndarray) -> Problem:
    """A copy of a prepared problem with other sides and another start, and the bounds and scales that they give."""
    changed = dataclasses.replace(problem, row_lower=row_lower, row_upper=row_upper, start=start)
    changed.unreduced = changed.postsolve = None
    for _ in range(2):  # A tiny side is lost in round-off beside a wide range, so it counts only in the second pass.
        domain = tighten(changed)
        changed.declared_lower, changed.declared_upper = changed.lower, changed.upper
    find_scales(changed, domain)
    return changed


def part_of(
    problem: Problem, costs: Terms, rows: np.ndarray, free: np.ndarray, x: np.ndarray, sums: Sequence[Sum] = ()
) -> tuple[Problem, np.ndarray]:
    """Some rows and some terms of the objective, as a problem of their own; and the numbers of its variables.

    Those that are not `free` are fixed where `x` has them. The `sums` are further rows.
    """
    old, roots = problem.graph, [problem.rows[row] for row in rows.tolist()]
    used = old.under([*roots, *costs, *(node for terms, _, _ in sums for node in terms), int(free[0])])
    variables = np.array([number for number in used if number < old.inputs])
    graph, image = Graph(len(variables)), dict(zip(variables.tolist(), range(len(variables))))
    graph.copy_nodes(old, used[len(variables) :], image)
    bounds = problem.lower[variables], problem.upper[variables]
    lower, upper = np.where(np.isin(variables, free), bounds, x[variables])
    more = [graph.copy_sum(terms, image) for terms, _, _ in sums]
    part = problem.selected(
        rows,
        variables,
        graph=graph,
        objective=graph.copy_sum(costs, image),
        rows=[image[root] for root in roots] + more,
        row_lower=np.append(problem.row_lower[rows], [side for _, side, _ in sums]),
        row_upper=np.append(problem.row_upper[rows], [side for _, _, side in sums]),
        row_weight=np.append(problem.row_weight[rows], np.ones(len(sums))),
        guard=np.append(problem.guard[rows], np.zeros(len(sums), bool)),
        declared_lower=lower,
        declared_upper=upper,
        model_variables=len(variables),
        pieces=[],
        lots=[],
        indicators=[],
        definition=None,
        nominal=None,
        unreduced=None,
        postsolve=None,
    )
    settle_part(part)
    return part, variables


def settle_part(part: Problem) -> None:
    """Find the bounds, scales and partition of a problem made of a prepared one's rows, which have their guards."""
    part.stated = part.searched()
    find_scales(part, tighten(part))
    partition(part)


def settle(problem: Problem, meter: Meter) -> None:
    """Find the bounds, the guards, the scales and the partition."""
    meter.check()
    domain = tighten(problem)
    meter.check()
    if add_guards_to(problem):
        domain = tighten(problem)
    meter.check()
    find_scales(problem, domain)
    meter.check()
    partition(problem)
