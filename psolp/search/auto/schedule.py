"""Share the work among the heuristics, by what each has gained for its cost."""

from collections.abc import Sequence

import numpy as np

from psolp.search.auto.heuristic import Context, Heuristic

_FADE = 0.98  # Old gains fade by this at each attempt. Lower adapts sooner, but follows luck too.
_MOST_SHARE = 6.0  # The best heuristic gets up to this multiple of its share. More would starve the rest.
_FIRST_SIZE, _LEAST_SIZE = 0.5, 0.05  # A neighbourhood frees these shares of the integers, at first and at least.
_FIRST_COUNT, _LEAST_COUNT = 40, 6  # These counts cap those shares, since a MILP's time follows the count.
_MOST_COUNT = 300  # More can take seconds between two of the checks at which HiGHS can be stopped.
_GROWTH, _SHRINKAGE = 1.1, 0.75  # With these, about three MILPs in four finish. Larger ones find more, less often.
_MAJOR_SHARE = 3.0  # A heuristic with this share finds most plans, so every island runs it in full.
_OTHERS_PART = 0.2  # An island keeps this part of the others' shares, in case one of those suits the model.
# A large relaxation can take a whole short run. So a first attempt on it is priced by the square of its size, times the
# first of these without a plan, and the second with one.
_RELAXATION_PRICES = 1e-5, 2e-4

# A lengthy heuristic's share is multiplied by its standing, which stays between these two. At the most it has about
# three quarters of the work. A gain of the run's best by the last share of the objective is notable.
_STANDINGS, _NOTABLE = (0.1, 15.0), 2e-3
# The standing is multiplied by these after a notable gain, after an attempt that ends near the best, and after others.
_PROMOTION, _FADING, _DEMOTION = 4.0, 0.85, 0.6
_NEAR = 0.05  # of the objective


class Schedule:
    """Each heuristic has a clock that runs slower the more it has gained.

    The next is the one whose clock would be furthest behind after its attempt, so a costly one waits for cheap ones.
    """

    def __init__(self, heuristics: Sequence[Heuristic], context: Context) -> None:
        nonzeros, integers = context.problem.whole.jacobian.nonzeros, len(context.variables.integers)
        self.shares = np.array([(heuristic.share_without_plan, heuristic.share) for heuristic in heuristics]).T
        self.has_plan, self.is_lengthy = False, [heuristic.is_lengthy for heuristic in heuristics]
        self.persistence = [heuristic.persistence for heuristic in heuristics]
        self.is_retired = np.zeros(len(heuristics), bool)  # It follows from the problem, so no state holds it.
        self.standing = np.array([heuristic.first_standing(context) for heuristic in heuristics])
        self.notable = np.array([np.inf])  # the run's best objective at its last notable gain
        self.clock, self.gain, self.price = self.table = np.zeros((3, len(heuristics)))
        self.price[:] = [heuristic.price * nonzeros for heuristic in heuristics]
        on_relaxation = [heuristic.on_relaxation for heuristic in heuristics]
        self.first_extra = np.outer(_RELAXATION_PRICES, on_relaxation) * float(context.structure.relaxation_size) ** 2
        leads = np.array([heuristic.lead * nonzeros for heuristic in heuristics], float)
        np.divide(leads, self.shares[0], out=leads, where=leads > 0)
        self.clock[:] = leads.max() - leads
        self.attempts = np.zeros(len(heuristics))
        self.sizes = np.full(len(heuristics), min(_FIRST_SIZE, _FIRST_COUNT / (integers or 1)))
        self.least_size = min(_LEAST_SIZE, _LEAST_COUNT / (integers or 1))
        self.most_size = min(1.0, _MOST_COUNT / (integers or 1))

    def divide(self, island: int) -> None:
        """Deal the minor heuristics out between the even and the odd islands. Each gives most work to its own."""
        dealt = np.flatnonzero(self.shares[1] < _MAJOR_SHARE)
        is_dealt_here = np.arange(len(dealt)) % 2 == island % 2
        self.shares[:, dealt] *= np.where(is_dealt_here, 2 - _OTHERS_PART, _OTHERS_PART)

    def next(self) -> int:
        speeds = self._speeds() * ~self.is_retired
        price = self.price + self.first_extra[int(self.has_plan)] * (self.attempts == 0)
        waits = np.divide(price, speeds, out=np.full(len(speeds), np.inf), where=speeds > 0)
        return int((self.clock + waits).argmin())

    def _speeds(self) -> np.ndarray:
        """Each gain is set against the largest and one fresh gain more, so that old, faded gains earn little."""
        shares = self.shares[int(self.has_plan)] * self.standing
        return shares * (1 + (_MOST_SHARE - 1) * self.gain / (self.gain.max() + 1))

    def judge(self, number: int, reached: float, best: float) -> None:
        """An attempt has `reached` this objective, or infinity without a plan. The run's `best` includes it."""
        standing, is_notable = self.standing[number], best + _NOTABLE * abs(best) < self.notable[0]
        if is_notable:
            self.notable[0] = best
            self.standing[:] = np.minimum(self.standing, np.maximum(self.standing / _PROMOTION, 1))
        if self.is_lengthy[number]:
            if is_notable:
                standing = _PROMOTION * max(standing, 1.0)
            elif reached < best + _NEAR * abs(best):
                standing = max(_FADING * standing, min(standing / _DEMOTION, 1.0))
            else:
                standing *= _DEMOTION if best < np.inf else self.persistence[number]
            self.standing[number] = np.clip(standing, *_STANDINGS)

    def record(self, number: int, work: float, gain: float, finished: bool | None) -> None:
        self.attempts[number] += 1
        if finished is not None:
            size = self.sizes[number] * (_GROWTH if finished else _SHRINKAGE)
            self.sizes[number] = np.clip(size, self.least_size, self.most_size)
        self.gain *= _FADE
        self.gain[number] += 0.0 if self.is_lengthy[number] else gain
        self.clock[number] += work / self._speeds()[number]
        self.price[number] = (self.price[number] + work) / 2
