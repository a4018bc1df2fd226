"""A quick way from a MILP's LP to whole numbers, where HiGHS would spend seconds on cuts before it branches."""

import itertools
from typing import NamedTuple

import numpy as np

from psolp._core import INTEGRALITY
from psolp.lp.program import Program
from psolp.milp.presolved import Presolved

_SHUFFLE = 0.1  # This much noise in the order of rounding makes two attempts differ.
_MOST_FLIPS = 5  # Up to so many integers are flipped to leave a cycle. More flips undo more progress.


class Pace(NamedTuple):
    fade: float  # The objective's weight fades by this at each stroke. Slower gives better points, but later.
    lean: tuple[float, float]  # This is added before rounding. Under a large M, a needed binary is only just above 0.
    patience: int  # After so many strokes that come no nearer, LNS repairs the rest sooner than more strokes would.


CAREFUL, HASTY = Pace(0.8, (-0.1, 0.3), 20), Pace(0.5, (0.1, 0.5), 5)


def switch_prices(program: Program, rng: np.random.Generator) -> np.ndarray:
    """Costs that keep as few switches on as can be. They differ a little, to break ties."""
    return program.integer * (1 + rng.random(program.columns))


def beside_switches(program: Program) -> np.ndarray:
    """The program's costs, scaled to weigh as much as a price of 1 on each integer."""
    return program.cost * np.sqrt(np.count_nonzero(program.integer)) / (np.linalg.norm(program.cost) or 1.0)


def pump(milp: Presolved, rng: np.random.Generator, share: float, frugal: bool, pace: Pace) -> np.ndarray | None:
    """The feasibility pump of Fischetti, Glover and Lodi, with a fading objective and rounding by propagation.

    It rounds the LP's point, and asks the LP for the point nearest to that, until the two meet. If they do not, it
    returns the rounding that came nearest. A `frugal` pump has no objective, and starts with as few switches on as it
    can: that LP is several times quicker.
    """
    p, integers, meter = milp.program, milp.integers, milp.meter
    until, objective = meter.work + share, np.zeros(p.columns)
    if frugal:
        milp.highs.set_costs(switch_prices(p, rng))
    else:
        objective = beside_switches(p)
    x, weight, seen = milp.solve(share, cold=not frugal), 1.0, set()
    low, high = p.lower[integers], p.upper[integers]
    milp.highs.configure(simplex_strategy=4)  # This is the primal method, which keeps the point feasible.
    nearest, least, gained = None, np.inf, 0
    for stroke in itertools.count():
        if x is None:
            break
        now = x[integers]
        distance = np.abs(now - np.rint(now)).sum()
        if distance < least:
            nearest, least, gained = x.copy(), distance, stroke
        # Past its share of the work, the pump goes on only while each stroke comes nearer.
        if distance < INTEGRALITY or stroke - gained > pace.patience * (meter.work < until):
            break
        target = _rounded(milp, x, rng, pace)
        if target.tobytes() in seen:
            flips = np.argsort(-np.abs(target - now) * rng.random(len(now)))[: 1 + rng.integers(_MOST_FLIPS)]
            step = np.where(now == target, np.where(target > low, -1, 1), np.sign(now - target))
            target[flips] = np.clip(target + step, low, high)[flips]
        seen.add(target.tobytes())
        # An integer inside its range is held on its present side of the target, where the distance is linear.
        down = (target == low) | ((now > target) & (target < high))
        milp.highs.set_bounds(np.where(down, target, low), np.where(down, high, target), integers)
        weight *= pace.fade
        cost = weight * objective
        cost[integers] += (1 - weight) * np.where(down, 1, -1)
        milp.highs.set_costs(cost)
        x = milp.solve(share)
    return None if nearest is None else with_whole_numbers(milp, nearest, rng, pace)


def with_whole_numbers(milp: Presolved, x: np.ndarray, rng: np.random.Generator, pace: Pace) -> np.ndarray | None:
    """An LP's point with its integers rounded, as columns of the program before presolve. It may break some rows."""
    x[milp.integers] = _rounded(milp, x, rng, pace)
    return milp.restored(x)


def _rounded(milp: Presolved, x: np.ndarray, rng: np.random.Generator, pace: Pace) -> np.ndarray:
    """Round by propagation, beginning with the largest values. An integer that meets a dead end is skipped."""
    integers, domain, wish = milp.integers, milp.root.copy(), x.copy()
    wish[integers] += rng.uniform(*pace.lean, len(integers)) * (np.abs(x - np.rint(x))[integers] > INTEGRALITY)
    order = integers[np.argsort(_SHUFFLE * rng.random(len(integers)) - x[integers])]
    while (dead_end := milp.fix(domain, order, wish)) >= 0:
        order = order[np.flatnonzero(order == dead_end)[0] + 1 :]
    return np.clip(np.rint(wish[integers]), domain[0, integers], domain[1, integers]) + 0.0
