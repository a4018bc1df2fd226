"""Whether a plan is a local optimum. It is judged on the model as written, so no preparation can hide a row."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from psolp import _core
from psolp._util.collector import collector_paused
from psolp.meter import Meter
from psolp.model.expression import Parameter
from psolp.model.instance import Instance
from psolp.options import Options
from psolp.prepare.flatten import flatten
from psolp.prepare.pieces import complete
from psolp.problem.tape import CODES
from psolp.questions.prices.cone import Cone, KinkRows
from psolp.questions.prices.kinks import NONSMOOTH, Kinks, with_kinks_as_rows
from psolp.questions.prices.sensitivity import Sensitivity
from psolp.run.whole import Run
from psolp.search.blackbox.slopes import Slopes
from psolp.search.calls import Calls

# A side binds if its room is within the tolerance, or within a share of its terms. A solve may end short of its rows,
# so larger shares are tried too, and one is believed if it cuts the gain that is left by this factor.
_SHARES, _CLEARER = (1e-10, 1e-8, 1e-6, 1e-5), 10.0
_NO_GAIN = 1e-9  # A gain below this share of the objective's largest term is none.
_ROUND_OFF = 1e-11  # A variable within this share of its size of 0 is 0.
_FLATTENINGS = 2.0  # With its tape and its LP, the check takes at least this multiple of the time to flatten the model.


class Subject(NamedTuple):
    """All that the prices need of a run. It does not keep the search alive."""

    instance: Instance  # the extended one, with its conditions settled
    options: Options
    sizes: np.ndarray  # the least size of each variable
    memory: Any  # of the calls of black boxes
    is_linear: bool
    flattening_seconds: float = 0.0

    @staticmethod
    def of(run: Run, instance: Instance) -> "Subject":
        search, sizes = run.loop.search, np.ones(len(run.extended.variables))
        if search:
            scale = search.problem.scale[: search.problem.model_variables]
            sizes[search.problem.model_numbers] = np.where(scale > 0, np.minimum(scale, 1.0), 1.0)
        memory, is_linear = (search.calls.memory, search.problem.linear) if search else (None, False)
        sizes = sizes[: len(instance.numbers.bounds)]
        return Subject(instance, run.options, sizes, memory, is_linear, run.meter.flattening_seconds)


def at_local_optimum(
    subject: Subject, plan: np.ndarray, meter: Meter, parameters: Sequence[Parameter] = ()
) -> Sensitivity | None:
    """What gives the prices at a plan. None if some direction from it gains. The `parameters` follow the variables."""
    instance, options, count = subject.instance, subject.options, len(plan)
    meter.require(_FLATTENINGS * subject.flattening_seconds)
    with collector_paused():
        problem = flatten(instance, options, set(range(count)), parameters, meter, switches=False)
    x = np.append(plan, [instance.parameters[parameter.name] for parameter in parameters])
    x = np.pad(x, (0, problem.size - len(x)))
    x[:count] *= np.abs(plan) > _ROUND_OFF * subject.sizes
    complete(problem.graph, problem.pieces, x)
    unit = np.maximum(np.abs(x), np.pad(subject.sizes, (0, problem.size - count), constant_values=1.0))
    calls = Calls(problem, meter)
    calls.memory = calls.memory if subject.memory is None else subject.memory
    slopes, tape, values = Slopes(problem, calls), problem.whole.tape, dict[int, float]()
    if np.isin(tape.op, [CODES[name] for name in NONSMOOTH]).any():
        gauge = _core.Gauge(tape.twin(calls), problem.row_lower, problem.row_upper, np.ones(len(problem.rows)))
        gauge.measure(x)
        values = dict(zip(problem.whole.nodes_at(np.arange(tape.nodes)), np.asarray(gauge.values).tolist()))
    kinks, best, last = Kinks(problem, x, values, unit, slopes), None, np.empty(0)
    for share in _SHARES:
        closeness = partial(_closeness, options.tolerance, share)
        corners, jumps, ahead = kinks.within(closeness)
        extra = np.array([values[corner.node] for corner in corners])
        sizes = [max(abs(values[node]), kinks.size(*a, *b)) or 1.0 for node, _, (a, b) in corners]
        pinned = range(len(problem.rows), len(problem.rows) + 2 * len(corners))
        rows = KinkRows(pinned, range(pinned.stop, pinned.stop + len(jumps)))
        smooth = with_kinks_as_rows(problem, corners, jumps + ahead)
        cone = Cone(smooth, np.append(x, extra), np.append(unit, sizes), slopes, closeness, rows, meter)
        is_new = not np.array_equal(cone.lp.binds, last) and cone.lp.solve()
        if is_new and (best is None or _CLEARER * cone.lp.gain * cone.cost_scale < best.lp.gain * best.cost_scale):
            best = cone
        if best and best.lp.gain <= _NO_GAIN * best.largest_term:
            break
        last = cone.lp.binds
    if best is None or not best.is_stationary():
        return None
    sensitivity = Sensitivity(best, count, subject.is_linear and not values)
    return None if sensitivity.sides.has_descent(best.allowed_gain) else sensitivity


def _closeness(tolerance: float, share: float, size: Any) -> Any:
    return np.maximum(min(tolerance, 1e-6) * np.minimum(size, 1.0), share * size)
