"""Order the particles so that each inner LP starts from the basis of a similar one, and needs few pivots.

`table` has a column for each particle, with the numbers in which their LPs differ.
"""

import numpy as np

TOUR = 256  # So many particles are ordered together, by comparing about as many of their numbers.


def in_short_steps(table: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For LPs that are solved one by one. Each particle is followed by the nearest of those that are left."""
    order: list[int] = []
    for begin in range(0, len(chosen), TOUR):
        group = chosen[begin : begin + TOUR]
        data = table[:, group].T
        data = data / (np.ptp(data, axis=0) + 1e-300 + 1e-9 * np.abs(data).max(axis=0))
        visited, here = np.zeros(len(group)), 0
        for _ in group:
            order.append(group[here])
            visited[here] = np.inf
            here = int((np.abs(data - data[here]).sum(axis=1) + visited).argmin())
    return np.array(order, np.intc)


def by_rank(table: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For LPs that are solved side by side. In sorted order, each block gets an LP much like its last.

    The number that repeats itself most counts first, since it mostly comes from a switch.
    """
    data = table[:, chosen]
    repeats = (data[:, 1:] == data[:, :-1]).sum(axis=1)
    return chosen[np.lexsort(data[repeats.argsort(kind="stable")])] if len(data) else chosen
