"""Which row defines which variable."""

import heapq

import numpy as np

from psolp.problem.problem import Problem
from psolp.problem.tape import CODES


def definition_levels(problem: Problem, is_given: np.ndarray) -> list[np.ndarray]:
    """For each level, the Jacobian's entries whose equation gives their variable once the earlier levels are known.

    A row such as `product = feed * yield` could define any of its three variables, so longer rows choose first.
    """
    jacobian = problem.whole.jacobian
    is_late = (jacobian.row_length == 3) & ~problem.whole.is_linear
    is_open = (problem.row_lower == problem.row_upper)[jacobian.row] & ~is_given[jacobian.column]
    row, column = jacobian.row.tolist(), jacobian.column.tolist()
    of_row, of_column = dict[int, list[int]](), dict[int, list[int]]()
    for entry in np.flatnonzero(is_open).tolist():
        of_row.setdefault(row[entry], []).append(entry)
        of_column.setdefault(column[entry], []).append(row[entry])
    unknown, level, found = {i: len(entries) for i, entries in of_row.items()}, dict[int, int](), dict[int, list[int]]()
    ready = sorted((bool(is_late[i]), i) for i, count in unknown.items() if count == 1)
    while ready:
        if unknown[i := heapq.heappop(ready)[1]]:
            (entry,) = (k for k in of_row[i] if column[k] not in level)
            level[column[entry]] = 1 + max(level.get(column[k], 0) for k in of_row[i])
            found.setdefault(level[column[entry]], []).append(entry)
            for other in of_column[column[entry]]:
                unknown[other] -= 1
                if unknown[other] == 1:
                    heapq.heappush(ready, (bool(is_late[other]), other))
    return [np.array(found[number]) for number in sorted(found)]


def named_terms(problem: Problem) -> dict[int, int]:
    """For each variable that is used only linearly and equals a sum of nonlinear terms, the row that says so."""
    graph, found = problem.graph, dict[int, int]()
    in_nonlinear = set(graph.under(k for k in graph.under(problem.roots) if CODES[graph.nodes[k].op] > CODES["linear"]))
    for row in np.flatnonzero(problem.row_lower == problem.row_upper).tolist():
        op, arguments, *_ = graph.nodes[problem.rows[row]]
        if op == "linear" and len(arguments) > 1 and arguments[0] < problem.size <= arguments[1]:  # They are sorted.
            plain = all(graph.nodes[k].op != "linear" for k in arguments[1:])
            if plain and arguments[0] not in in_nonlinear and not problem.integer[arguments[0]]:
                found.setdefault(arguments[0], row)
    return found
