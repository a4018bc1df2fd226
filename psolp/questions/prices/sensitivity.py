"""The values and the ranges of a cone's places, each with the cause where it is refused."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from psolp.model.marginals import NO_PLAN
from psolp.questions.prices.bends import Bends
from psolp.questions.prices.cone import Cone
from psolp.questions.prices.directions import NO_VALUE
from psolp.questions.prices.filling import Filling
from psolp.questions.prices.idle import Doubts
from psolp.questions.prices.one_sided import OneSided, are_alike
from psolp.questions.prices.pools import Pools
from psolp.questions.prices.ranging import Ranging

TABLE_WORK = 2_000_000.0  # All tables together may spend so much work on large LPs, which is a few seconds.
# The search for the best way to fill a pool often fails on a large plant, so a table spends little of its work on it.
_KEPT_FROM_POOLS = 0.95 * TABLE_WORK
_AT_ONCE = 256  # The changes for so many parameters are held in memory together.

_STEEP = "it depends on a root at 0, whose slope is infinite"
_EMPTY = "it would fill an empty pool, or another product with a factor of 0, and the best way to do so was not found"
_JUMP = "it depends on a function that jumps at the plan"
_UNCLEAR = "the objective changes too steeply with it, or too many corners meet at the plan, for a value to be trusted"
_IN_BOX = "a range needs the curvature of the black boxes, which would take more calls"
_DENSE = "the equations for the ranges of this model are too dense to be solved in a few seconds"


class Found(NamedTuple):
    """A value that is NaN and has no cause was left for later."""

    values: np.ndarray
    causes: np.ndarray  # of objects; empty text where there is none


class Sensitivity:
    """All is in the model's units, for a minimisation. Any parameters are the variables from `first_parameter` on."""

    def __init__(self, cone: Cone, first_parameter: int, is_linear: bool) -> None:
        self.cone, self.first_parameter, self.is_linear = cone, first_parameter, is_linear
        self.sides, self._filled = OneSided(cone.lp, cone.pinned), dict[tuple[int, float], float | None]()

    @cached_property
    def doubts(self) -> Doubts:
        with self.cone.meter.uncharged():
            return Doubts(self.cone)

    @cached_property
    def pools(self) -> Pools | None:
        """Other qualities would cost calls of the black boxes."""
        if self.cone.problem.calls or not len(self.doubts.idle):
            return None
        with self.cone.meter.uncharged():
            pools = Pools(self.cone, self.doubts, self.sides)
        return pools if pools.relaxed else None

    @cached_property
    def refusals(self) -> np.ndarray:
        """For each place, the cause that rules out any value."""
        cone, sides, causes = self.cone, self.sides, np.full(self.cone.lp.places, "", object)
        doubts, none = self.doubts, np.empty(0, int)
        idle_rows = np.unique(cone.pattern.row[np.isin(cone.pattern.column, doubts.idle)])
        for cause, rows, variables in (
            (_EMPTY, none, none) if self.pools else (_EMPTY, idle_rows, doubts.empty),
            (_JUMP, np.array(cone.jumps, int), none),
            (_STEEP, none, doubts.steep),
        ):
            held = sides.mask(cone.count + variables)
            if (seeds := held | sides.mask(rows)).any():
                causes[(held | sides.links.linked_to(seeds, held)) & cone.lp.is_binding] = cause
        return causes

    def values(self, places: np.ndarray, signs: np.ndarray, until: float) -> Found:
        """The change of the objective for each step. Past the work `until`, one that needs the whole LP waits."""
        slopes, causes = self._slopes(places, signs, until)
        return Found(slopes * self.cone.cost_scale / self.cone.scale[places], causes)

    def _slopes(self, places: np.ndarray, signs: np.ndarray, until: float) -> Found:
        cone, causes, slopes = self.cone, self.refusals[places], np.full(len(places), np.nan)
        known = np.flatnonzero(causes == "")
        slopes[known] = self.sides.slopes(places[known], signs[known], until)
        if (pools := self.pools) and pools.relaxed:
            hopes = pools.relaxed.slopes(pools.places[places[known]], signs[known], until)
            slopes[known[np.isnan(hopes)]] = np.nan
            for k in known[(hopes < slopes[known]) & ~are_alike(hopes, slopes[known])].tolist():
                step = int(places[k]), float(signs[k])
                if step not in self._filled and cone.meter.work <= until - _KEPT_FROM_POOLS:
                    self._filled[step] = Filling(pools, pools.relaxed, *step).least_slope(slopes[k])
                filled = self._filled.get(step, np.nan)
                slopes[k], causes[k] = (np.nan, _EMPTY) if filled is None else (filled, "")
        slopes[cone.is_rigid[places] & cone.at_side[(signs < 0).astype(int), places]] = np.inf
        causes[slopes == np.inf], causes[slopes == -np.inf] = NO_PLAN, _UNCLEAR
        return Found(np.where(slopes == -np.inf, np.nan, np.where(np.abs(slopes) <= NO_VALUE, 0.0, slopes)), causes)

    @cached_property
    def ranging(self) -> Ranging | str:
        """With empty pools it works on the wider LP, so that a range also ends where a pool would fill."""
        if self.cone.problem.calls:
            return _IN_BOX
        try:
            if self.pools and self.pools.relaxed:
                return Ranging(self.cone, self.pools.relaxed, self.pools.places)
            return Ranging(self.cone, self.sides, np.arange(self.cone.lp.places))
        except OverflowError:
            return _DENSE

    @cached_property
    def bends(self) -> Bends:
        return Bends(self.cone, self.first_parameter)

    def lengths(self, places: np.ndarray, more: np.ndarray, way: float, until: float) -> Found:
        """How far the value of a step of the sign `more` holds, in that direction or, for a `way` of -1, against it.

        At a kink it holds in one direction only. Where that step leaves no plan, the range is of the other one.
        """
        cone, signs = self.cone, way * more
        (ahead, causes), (behind, _) = (self._slopes(places, sign, until) for sign in (more, -more))
        lengths, binds = np.where(np.isnan(ahead), np.nan, 0.0), cone.lp.is_binding[places]
        causes[causes == NO_PLAN] = ""
        goes_on = (
            np.isfinite(ahead) if way > 0 else np.isfinite(behind) & (are_alike(ahead, -behind) | (ahead == np.inf))
        )
        if len(some := np.flatnonzero(goes_on & binds)):
            if isinstance(self.ranging, str):
                lengths[some], causes[some] = np.nan, self.ranging
            else:
                lengths[some] = self._lengths(self.ranging, places[some], signs[some], until)
        # A side that does not bind can come as near as the plan, and go as far away as it likes.
        room = np.maximum(cone.room[:, places], 0.0)
        is_nearing = (room[1] < room[0]) == (signs < 0)
        free = np.where(is_nearing | (room.max(axis=0) == 0), room.min(axis=0), np.inf)
        return Found(np.where(binds, lengths * cone.scale[places], free), causes)

    def _lengths(self, ranging: Ranging, places: np.ndarray, signs: np.ndarray, until: float) -> np.ndarray:
        lengths = ranging.lengths(places, signs, is_for_table=until < np.inf)
        # The wider LP has no step that takes a flow below 0, and so can vouch for no range of one.
        lengths[np.isinf(ranging.sides.slopes(ranging.places[places], signs, until))] = 0.0
        parameters = np.flatnonzero(places >= self.cone.count + self.first_parameter)
        for some in np.split(parameters, range(_AT_ONCE, len(parameters), _AT_ONCE)) if len(parameters) else ():
            ends, of_integers = ranging.break_evens(places[some], signs[some], until)
            lengths[some] = np.minimum(lengths[some], ends)
            if self.is_linear:
                changes = ranging.changes(places[some], signs[some])[0]
                for k in some[self.bends.are_bent(places[some], changes, ranging.is_held, self.sides.is_dependent)]:
                    has_time = self.cone.meter.work <= until
                    lengths[k] = self.bends.length(places[k], signs[k], lengths[k]) if has_time else np.nan
            lengths[some] = np.minimum(lengths[some], of_integers)
        return lengths
