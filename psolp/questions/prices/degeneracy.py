"""Which binding rows and bounds depend on each other. Only there is a multiplier not unique.

The sets are the connected components of the matroid of their gradients, found by solves with the LP's basis.
"""

import numpy as np

from psolp.questions.prices.directions import Directions

_ZERO = 1e-10  # In a solve with the basis, an entry below this share of the largest is round-off.


class Dependencies:
    """Every set is a mask over the places of the LP, which must have been solved."""

    def __init__(self, lp: Directions) -> None:
        self.lp, self.highs, self.rows, self.count = lp, lp.highs, lp.rows, lp.count
        self.row, self.column, self.entries = lp.triplets()
        self.binding, self.rng = lp.is_binding, np.random.default_rng(0)

    def linked_to(self, seeds: np.ndarray, held: np.ndarray | bool = False) -> np.ndarray:
        """All that shares a dependency with the seeds. The `held` variables count as binding too."""
        basic, active = self.lp.basic(), np.append(self.binding | held, False)
        is_basic = np.zeros(len(active), bool)
        is_basic[basic] = True
        reached, found = np.append(seeds, False), np.zeros(len(active), bool)
        while True:
            new = (reached[basic] | self._moved_by(reached & ~is_basic)) & active[basic] & ~found[basic]
            if not new.any():
                return found[:-1]
            found[basic[new]] = True
            reached = self._priced_by(new) & ~is_basic & ~found
            found |= reached

    def _moved_by(self, nonbasic: np.ndarray) -> np.ndarray:
        weights = nonbasic * self.rng.uniform(1, 2, len(nonbasic))
        right = np.bincount(self.row, self.entries * weights[self.count + self.column], len(self.rows) + 1)
        return _nonzero(self.highs.solve_with_basis(right + np.append(weights[self.rows], 0.0)))

    def _priced_by(self, places: np.ndarray) -> np.ndarray:
        prices = self.highs.solve_with_basis(places * self.rng.uniform(1, 2, len(places)), transposed=True)
        prices, mask = prices * _nonzero(prices), np.zeros(len(self.binding) + 1, bool)
        terms, columns = self.entries * prices[self.row], len(self.binding) - self.count
        total, size = (np.bincount(self.column, amounts, columns) for amounts in (terms, np.abs(terms)))
        mask[self.rows], mask[self.count : -1] = prices[:-1] != 0, np.abs(total) > 10 * _ZERO * size
        return mask


def _nonzero(values: np.ndarray) -> np.ndarray:
    size = np.abs(values)
    return size > _ZERO * max(1.0, 1e-3 * size.max())
