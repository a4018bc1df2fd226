"""Write a model as a text .nl file, with its rows and variables shuffled and multiplied by powers of ten."""

from __future__ import annotations

import math

import numpy as np

import psolp
from psolp.formats.nl_operators import _PLAIN
from psolp.model.expression import Expression, Operation, Sum, Variable, topological_order

OPCODES = {name: code for named in _PLAIN.values() for code, name in reversed(named.items())}


def prefix(root: Expression, leaves: dict[int, list[str]]) -> list[str]:
    lines: dict[int, list[str]] = {}

    def of(node: Expression) -> list[str]:
        return leaves[node.index] if isinstance(node, Variable) else lines[id(node)]

    for node in topological_order([root])[0]:
        if isinstance(node, Operation):
            lines[id(node)] = [
                f"o{OPCODES[node.operator]}",
                *(line for operand in node.operands for line in of(operand)),
            ]
        elif isinstance(node, Sum):
            terms = [
                ["o2", f"n{w!r}", *of(term)] if w != 1 else of(term) for w, term in zip(node.weights, node.operands)
            ]
            terms += [[f"n{node.constant!r}"]] * (bool(node.constant) or not terms)
            head = [[], ["o0"], ["o54", str(len(terms))]][min(len(terms), 3) - 1]
            lines[id(node)] = head + [line for term in terms for line in term]
    return of(root)


def bounds(lower: float, upper: float) -> str:
    lower, upper = float(lower), float(upper)
    if lower == upper:
        return f"4 {lower!r}"
    kind = 2 * (upper == math.inf) + (lower == -math.inf)
    return " ".join([str(kind), *(repr(bound) for bound in (lower, upper) if math.isfinite(bound))])


def disguised(model: psolp.Model, rng: np.random.Generator, largest_power: int) -> str:
    """Every variable is declared nonlinear, so the format lets them come in any order with the integers last."""
    variables = sorted((model.variables[j] for j in rng.permutation(len(model.variables))), key=lambda v: v.integer)
    rows = [model.constraints[r] for r in rng.permutation(len(model.constraints))]
    n, m = len(variables), len(rows)
    powers = (10.0 ** rng.integers(-largest_power, largest_power + 1, n + m)).tolist()
    units = [1.0 if variable.integer else unit for variable, unit in zip(variables, powers)]
    leaves = {v.index: ["o2", f"n{unit!r}", f"v{j}"] for j, (v, unit) in enumerate(zip(variables, units))}
    integers = sum(variable.integer for variable in variables)
    lines = ["g3 1 1 0", f"{n} {m} 1 0 0", f"{m} 1", "0 0", f"{n} {n} {n}", "0 0 0 1", f"0 0 {integers} 0 0"]
    lines += ["0 0", "0 0", "0 0 0 0 0"]
    for r, (row, factor) in enumerate(zip(rows, powers[n:])):
        lines += [f"C{r}", *prefix(factor * row.body, leaves)]
    lines += [f"O0 {int(model.sense == 'maximize')}", *prefix(model.objective, leaves)]
    lines += ["r", *(bounds(factor * row.lower, factor * row.upper) for row, factor in zip(rows, powers[n:]))]
    lines += ["b", *(bounds(v.lower / unit, v.upper / unit) for v, unit in zip(variables, units))]
    return "\n".join(lines) + "\n"
