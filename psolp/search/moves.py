"""The default method's moves. Each takes a particle and proposes a polished point, or None."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from psolp.lp.polish import Point
from psolp.search.toolbox import Toolbox

_MOST_STAGES = 20
_DIVES = 4
_POLISH_SHARE = 0.2
_MOST_POLISHES = 8


class Turn(NamedTuple):
    best: np.ndarray  # the particle's best point
    position: np.ndarray  # where it is now, completed by its inner LP
    other: np.ndarray  # another particle's best point
    tries: int  # how often this move has been made
    size: float  # the share of the integers to free: it shrinks when this move's MILPs are too hard
    effort: float  # for a MILP


def _then_polish(tools: Toolbox, x: np.ndarray | None) -> Point | None:
    return None if x is None else tools.polish(x)


def _best_polished(tools: Toolbox, proposals: list[np.ndarray]) -> Point | None:
    """Polish a MILP's solutions in turn: until one is feasible, and again while that is cheap beside the MILP."""
    best, until = None, tools.meter.work + _POLISH_SHARE * tools.milp.work
    for attempt, x in zip(range(_MOST_POLISHES), itertools.cycle(proposals)):
        if tools.meter.work > until and (attempt >= len(proposals) or (best and best.violation == 0)):
            break
        point = tools.polish(x)
        if point is None:  # the nonlinear rows rule its integers out
            if not attempt:
                tools.near_miss[:] = np.clip(x, tools.problem.lower, tools.problem.upper)
            point = _then_polish(tools, _whole(tools, x))
        if point and (best is None or (point.violation == 0 and (best.violation or point.objective < best.objective))):
            best = point
    return best


def _whole(tools: Toolbox, x: np.ndarray, first: np.ndarray | None = None) -> np.ndarray | None:
    """Integers near x's that propagation accepts. Those away from their lower bound go first: they decide most."""
    integers, first = tools.integers, tools.integers[:0] if first is None else first
    height = (x[integers] - tools.low[integers]) / (tools.high[integers] - tools.low[integers])
    order = integers[np.argsort(-(height + 0.3 * tools.rng.random(len(integers))))]
    for _ in range(_DIVES):
        box = tools.open_box()
        if tools.dive(box, np.append(first, order), x):
            return np.clip(x, *box[:, : len(x)])
        if tools.dead_end in first:
            break
        order = np.append(tools.dead_end, order)  # it gets its choice before those that took it away
    return None


def _neighbourhood(tools: Toolbox, turn: Turn) -> np.ndarray:
    """The integers to keep fixed: all but some that belong together, or some on which two particles differ."""
    integers, rng = tools.integers, tools.rng
    count = max(2, round(turn.size * len(integers)))
    if count >= len(integers):
        return integers[:0]
    if rng.random() < 0.6:
        free = tools.near(integers, count)
    else:
        differ = turn.best[integers] != turn.other[integers]
        free = integers[np.argsort(rng.random(len(integers)) - 0.7 * differ)[:count]]
    return tools.others(free)


def flight(tools: Toolbox, turn: Turn) -> Point | None:
    """Polish the particle where the swarm has taken it."""
    x = _whole(tools, turn.position) if len(tools.integers) else turn.position
    return _then_polish(tools, x)


def nearest(tools: Toolbox, turn: Turn) -> Point | None:
    """Go to the integers nearest to the particle's that satisfy the linear rows."""
    return _best_polished(
        tools, tools.on_linearisation(turn.position, tools.root, np.inf, 0.1, turn.effort / 2, nearest=True)
    )


def restart(tools: Toolbox, turn: Turn) -> Point | None:
    """Polish a random point."""
    x = tools.random_point()
    if tools.rng.random() < 0.5:  # networks are sparse: most flows are best near their lower bound
        x = tools.low + (x - tools.low) * tools.rng.random(len(x)) ** 3
    return _then_polish(tools, _whole(tools, x) if len(tools.integers) else x)


def _kicked(tools: Toolbox, best: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The point with a few related variables thrown far off, often to a bound; and those variables."""
    x, rng = best.copy(), tools.rng
    chosen = tools.near(among, 1 + int(len(among) ** rng.random() / 2))
    share = np.clip(rng.uniform(-0.6, 1.2, len(chosen)), 0, 1)
    x[chosen] = tools.low[chosen] + share * (tools.high[chosen] - tools.low[chosen])
    return x, chosen


def kick(tools: Toolbox, turn: Turn) -> Point | None:
    """Throw some continuous variables far off, and polish with them held there and then freed."""
    rng = tools.rng
    x, chosen = _kicked(tools, turn.best, tools.outer if rng.random() < 0.5 else tools.curved)
    if rng.random() < 0.6:
        box = tools.fixing(tools.integers, x)
        if tools.tighten(box) and tools.dive(box, chosen[:3], x):
            x = tools.relax(x, box, 8).x
    return tools.polish(x)


def _forced(tools: Toolbox, best: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The point with one or two integers moved, mostly by 1; and those integers."""
    x, rng, integers, problem = best.copy(), tools.rng, tools.integers, tools.problem
    on = x[integers] > tools.low[integers]
    chosen = tools.near(integers, 2) if rng.random() < 0.3 else integers[rng.integers(len(integers), size=1)]
    if on.any() and not on.all() and rng.random() < 0.4:
        chosen = np.array([rng.choice(integers[on]), rng.choice(integers[~on])])[: rng.integers(1, 3)]
    lower, upper = problem.lower[chosen], problem.upper[chosen]
    direction = np.select([x[chosen] <= lower, x[chosen] >= upper], [1, -1], rng.choice((-1, 1), len(chosen)))
    x[chosen] = np.clip(x[chosen] + direction * np.ceil(rng.random() ** 6 * problem.scale[chosen] / 2), lower, upper)
    return x, chosen


def flip(tools: Toolbox, turn: Turn) -> Point | None:
    """Force one or two integers a step, and keep as many of the others as propagation allows."""
    x = _whole(tools, *_forced(tools, turn.best))
    return None if x is None or tools.is_stale(x) else tools.polish(x)


def dive(tools: Toolbox, turn: Turn) -> Point | None:
    """Round a relaxed polish: from a random point, or around the particle's best with an integer forced."""
    rng, integers, box = tools.rng, tools.integers, tools.open_box()
    if turn.tries == 0 or rng.random() < 0.3:
        return _round_gradually(tools, tools.random_point(), box)
    x, forced = _forced(tools, turn.best)
    free = tools.near(integers, max(2, int(len(integers) * rng.uniform(0.2, 1.0))), forced[0])
    kept = tools.others(free, integers[tools.problem.scale[integers] == 1])  # a wider integer has to follow
    return _round_gradually(tools, x, box) if tools.dive(box, np.append(forced, kept), x) else None


def rescue(tools: Toolbox, turn: Turn) -> Point | None:
    """Mend a near miss: find the few changes of its integers that its nonlinear rows ask for."""
    x, integers, way = tools.near_miss.copy(), tools.integers, tools.rng.random()
    if way < 0.5:
        return flip(tools, turn._replace(best=x))
    if way < 0.7:
        box = tools.fixing(tools.outer, x)
        return _best_polished(tools, tools.on_linearisation(x, box, np.inf, 30.0, turn.effort))
    if way < 0.85:
        box = tools.fixing(integers[(x[integers] > tools.low[integers]) & (tools.rng.random(len(integers)) < 0.7)], x)
        return _round_gradually(tools, x, box) if tools.tighten(box) else None
    return _best_polished(tools, tools.on_linearisation(x, tools.root, 0.3, 100.0, turn.effort / 2, leave=True))


def _round_gradually(tools: Toolbox, x: np.ndarray, box: np.ndarray) -> Point | None:
    """Polish with fractional integers, round the surest, and repeat until all are whole."""
    rng, integers, pace = tools.rng, tools.integers, tools.choose(0.15, 0.3, 0.5)
    for stage in range(_MOST_STAGES):
        free = integers[box[0, integers] < box[1, integers]]
        if not len(free):
            break
        point = tools.relax(x, box, 4 if stage else 15)
        x = point.x
        fraction = x[free] - np.floor(x[free] + 1e-6)
        unsure = fraction > 1e-6
        if point.violation > 0.3 or not unsure.any():
            break
        if point.objective > tools.cutoff + 0.05 * abs(tools.cutoff):  # rounding seldom makes it better
            return None
        order = np.argsort(-(fraction * rng.uniform(0.5, 1, len(free)))[unsure])[: 1 + int(pace * unsure.sum())]
        chosen, wish = free[unsure][order], x.copy()
        wish[chosen[0]] = np.floor(x[chosen[0]]) + (rng.random() < 0.5 + 2 * fraction[unsure][order[0]])
        if not tools.dive(box, chosen[(wish[chosen] % 1 == 0) | (wish[chosen] % 1 > 0.5)], wish):
            return None
    wish = np.clip(x, *box[:, : len(x)])
    wish[integers] = np.ceil(wish[integers] - 0.01)
    return _then_polish(tools, _whole(tools, wish))


def linearise(tools: Toolbox, turn: Turn) -> Point | None:
    """The best other integers on the linearisation, with a weak or a strong penalty, in a trust region or not."""
    box = tools.fixing(_neighbourhood(tools, turn), turn.best)
    if not tools.tighten(box):
        return None
    radius, penalty = tools.choose(0.3, np.inf, np.inf), tools.choose(0.01, 0.3, 10.0)
    return _best_polished(tools, tools.on_linearisation(turn.best, box, radius, penalty, turn.effort, leave=True))


def exact(tools: Toolbox, turn: Turn) -> Point | None:
    """Fix one factor of every product, so that the MILP is exact: where it is, or with some of them changed."""
    rng, x = tools.rng, turn.best
    side = tools.outer if rng.random() < 0.7 else tools.other_side
    changed = len(side) > 0 and side is tools.outer and rng.random() < 0.4
    if changed:
        x, chosen = _kicked(tools, x, side)
        if rng.random() < 0.5:
            x[chosen] = turn.other[chosen]
    box = tools.fixing(np.append(side, _neighbourhood(tools, turn)), x)
    leave = not changed and rng.random() < 0.6
    return _best_polished(tools, tools.on_linearisation(x, box, np.inf, 30.0, turn.effort, leave=leave))


def relaxation(tools: Toolbox, turn: Turn) -> Point | None:
    """Start from the optimum of the whole relaxation; after the first time, with its costs disturbed."""
    noise = tools.choose(0.01, 0.1, 0.3) if turn.tries else 0.0
    box = tools.root if turn.tries % 4 == 3 else tools.usual_box()
    return _best_polished(
        tools,
        tools.on_relaxation(box, (2 + turn.tries) * turn.effort, noise, turn.best if turn.tries % 2 else None),
    )


def local_relaxation(tools: Toolbox, turn: Turn) -> Point | None:
    """Relax only a neighbourhood. The tighter box makes the relaxation tighter too."""
    x, rng = turn.best, tools.rng
    box = tools.usual_box()
    if len(tools.integers):
        box = tools.fixing(_neighbourhood(tools, turn), x, box)
    if len(tools.outer) and (rng.random() < 0.5 or not len(tools.integers)):
        free = tools.near(tools.outer, 1 + int(len(tools.outer) * rng.uniform(0.1, 0.7)))
        held = tools.others(free, tools.outer)
        reach = tools.choose(0.0, 0.05, 0.2) * tools.problem.scale[held]
        box[:, held] = np.clip([x[held] - reach, x[held] + reach], box[0, held], box[1, held])
    if not tools.tighten(box):
        return None
    return _best_polished(tools, tools.on_relaxation(box, turn.effort, tools.choose(0.0, 0.03), x))


class Move(NamedTuple):
    make: Callable[[Toolbox, Turn], Point | None]
    share: float  # of the effort, before any has gained
    needs: str = ""  # "integers", or "curves": continuous variables in nonlinear terms
    delay: float = 0.0  # work for each nonzero that the others do before its first try, which is dear on a large model
    fractional: bool = False  # it evaluates the model between integers, or reads its form: neither suits a black box


MOVES: tuple[Move, ...] = (
    Move(relaxation, 1.0, fractional=True),
    Move(flight, 1.0),
    Move(dive, 1.0, "integers", delay=10, fractional=True),
    Move(nearest, 0.5, "integers", delay=10),
    Move(flip, 1.0, "integers"),
    Move(exact, 1.0, "integers"),
    Move(linearise, 1.0, "integers"),
    Move(local_relaxation, 1.0, fractional=True),
    Move(rescue, 0.5, "integers", delay=10, fractional=True),
    Move(kick, 1.0, "curves"),
    Move(restart, 0.5),
)
