"""Section III.A: which variables the swarm searches, so that an LP can settle the rest."""

import heapq
from collections import Counter, defaultdict

import numpy as np

from psolp.problem.problem import Problem

Side = frozenset[int]  # the variables in one factor of a product
_UNBOUNDED_COST = 3.5  # A bounded variable costs 1. An unbounded one costs more, as the swarm searches it poorly.
_LARGEST_NESTED_PRODUCT = 256  # A larger one is wholly outer, which keeps this step linear in the model's size.


def partition(problem: Problem) -> None:
    """Set `outer` and `reasons`."""
    reasons, products = _structure(problem)
    for variable in _cover(products, _costs(problem)):
        reasons[variable] = "in a product"
    problem.reasons = reasons
    problem.outer = np.array(sorted(reasons), int)


def other_side(problem: Problem) -> np.ndarray:
    """A second set of outer variables, which takes the other factor of each product where it can."""
    reasons, products = _structure(problem)
    costs = np.ones(problem.size)
    costs[problem.outer] = 1e6
    return np.array(sorted(reasons.keys() | _cover(products, costs.tolist())), int)


def _costs(problem: Problem) -> list[float]:
    declared = np.isfinite(problem.declared_lower) & np.isfinite(problem.declared_upper)
    derived = np.isfinite(problem.lower) & np.isfinite(problem.upper)
    return np.select([problem.lower == problem.upper, declared, derived], [1e-3, 1.0, 1.1], _UNBOUNDED_COST).tolist()


def _structure(problem: Problem) -> tuple[dict[int, str], list[tuple[Side, Side]]]:
    """The variables that must be outer, with the reasons; and the products that they leave open."""
    graph = problem.graph
    order = [number for number in graph.under(problem.roots) if number >= graph.inputs]
    why: dict[int, str] = {}  # Everything under one of these nodes is outer.
    factors: set[int] = set()
    for number in reversed(order):
        op, arguments = graph.nodes[number][:2]
        if number in why:
            reason, covered = why[number], arguments
        elif op in ("linear", "mul", "div"):
            reason, covered = "in a divisor", arguments[1:] if op == "div" else ()
            if op == "mul" or number in factors:
                factors.update(arguments)
        else:
            reason, covered = "in a black box" if op == "call" else f"nonlinear ({op})", arguments
        for argument in covered:
            why.setdefault(argument, reason)
    reasons = {number: reason for number, reason in why.items() if number < graph.inputs}
    reasons |= dict.fromkeys(np.flatnonzero(problem.forced).tolist(), "by request")
    reasons |= dict.fromkeys(np.flatnonzero(problem.integer).tolist(), "integer")

    sides = {j: frozenset(() if j in reasons else (j,)) for j in factors if j < graph.inputs}
    pairs = []
    for number in order:
        op, arguments = graph.nodes[number][:2]
        if number in why:
            sides[number] = frozenset()
            continue
        if op == "mul":
            left, right = sides[arguments[0]], sides[arguments[1]]
            if left and right:
                reasons |= dict.fromkeys(left & right, "multiplied by itself")
                pairs.append((left, right))
        if number in factors:
            sides[number] = frozenset().union(*(sides.get(argument, ()) for argument in arguments))
            if op == "mul" and len(sides[number]) > _LARGEST_NESTED_PRODUCT:
                reasons |= dict.fromkeys(sides[number], "in a product")
                sides[number] = frozenset()
    distinct = {side for pair in pairs for side in pair}
    still_open = {side: frozenset(j for j in side if j not in reasons) for side in distinct}
    products = [(still_open[left], still_open[right]) for left, right in pairs]
    return reasons, [pair for pair in dict.fromkeys(products) if all(pair)]


def _cover(products: list[tuple[Side, Side]], costs: list[float]) -> set[int]:
    """Variables that include one whole side of every product: chosen greedily, then pruned."""
    partners: defaultdict[Side, list[Side]] = defaultdict(list)
    for left, right in products:
        partners[left].append(right)
        partners[right].append(left)
    sides_of: defaultdict[int, list[Side]] = defaultdict(list)
    for side in partners:
        for variable in side:
            sides_of[variable].append(side)
    missing = Counter({side: len(side) for side in partners})
    chosen: set[int] = set()

    def price(side: Side) -> float:
        gain = sum(missing[partner] > 0 for partner in partners[side]) if missing[side] else 0
        return sum(costs[j] for j in side if j not in chosen) / gain if gain else np.inf

    def mark(variable: int, change: int) -> None:
        for side in sides_of[variable]:
            missing[side] += change

    heap = [(price(side), rank, side) for rank, side in enumerate(partners)]
    heapq.heapify(heap)
    while heap:
        known, rank, side = heapq.heappop(heap)
        now = price(side)
        if now <= known and now < np.inf:
            for variable in side - chosen:
                chosen.add(variable)
                mark(variable, -1)
        elif now < np.inf:
            heapq.heappush(heap, (now, rank, side))
    for variable in sorted(chosen, key=lambda j: (-costs[j], len(sides_of[j]), j)):
        mark(variable, 1)
        if any(missing[partner] for side in sides_of[variable] for partner in partners[side]):
            mark(variable, -1)
        else:
            chosen.remove(variable)
    return chosen
