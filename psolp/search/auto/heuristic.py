"""What a primal heuristic declares about itself, what it is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from psolp.search.auto.context import Context
from psolp.search.auto.sub_nlp import Outcome

__all__ = ["Attempt", "Context", "Heuristic", "Outcome"]


class Attempt(NamedTuple):
    best: np.ndarray  # the personal best of the particle that is to be improved
    position: np.ndarray  # where some particle is now, completed by its inner LP
    other: np.ndarray  # another particle's personal best
    made: int  # how many attempts this heuristic has made before
    size: float  # the share of the integers to free, which shrinks when this heuristic's MILPs are too hard
    effort: float  # The nodes or rounds of cuts that a MILP may take.
    island: int = 0
    plan: np.ndarray | None = None  # the best of this round, where a model is searched a block at a time

    @property
    def number(self) -> int:
        """A first attempt is much the same on every seed, so island k counts from k, and none repeats another."""
        return self.made + self.island


@dataclass(frozen=True, kw_only=True)
class Heuristic:
    name: str
    source: str
    run: Callable[[Context, Attempt], Outcome]
    applies: Callable[[Context], bool] = lambda context: True
    fits: Callable[[Context], bool] = lambda context: True  # a dearer test, which waits until the heuristic is due
    share: float = 1.0  # its share of the work beside the other heuristics, until their gains say otherwise
    share_without_plan: float = 1.0
    is_lengthy: bool = False  # Its attempts are too few for its gains to set its share, so each result changes that.
    first_standing: Callable[[Context], float] = lambda context: 1.0  # what multiplies a lengthy one's share at first
    persistence: float = 0.85  # Until the run has a plan, each of its failures leaves this share of that standing.
    # A guess at the work of one attempt, for each nonzero. A high price delays the first attempt, so that an expensive
    # failure does not hold up the cheap heuristics.
    price: float = 10.0
    on_relaxation: bool = False  # whether it solves the linear relaxation, whose size then adds to its price
    lead: float = 0.0  # It may spend this much work for each nonzero before the others have their first turn.
    # The chance that an attempt ignores the ranges that were learnt from good plans. A higher chance finds a distant
    # plan sooner, but more attempts then work on badly scaled LPs.
    wide_chance: float = 0.1
    serves_parts: bool = True  # whether it is quick enough for the stretches of a rolling horizon, which need any plan
    # Where a model is searched a block at a time, some heuristics run only on the whole, and some only on its parts.
    stage: Literal["whole", "block", "any"] = "any"
