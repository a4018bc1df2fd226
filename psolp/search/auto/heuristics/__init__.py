"""The primal heuristics of the default method. To add one, write its file and add the file's name to this list.

Where two heuristics are equally due, the earlier in the list goes first.
"""

from importlib import import_module

from psolp.search.auto.heuristic import Heuristic

_FILES = (
    "decomposition",
    "scenario_sampling",
    "block_search",
    "distributive_recursion",
    "rens",
    "noisy_multipliers",
    "rolling_horizon",
    "annealing",
    "time_aggregation",
    "flat_start",
    "set_covering",
    "multistart",
    "lock_rounding",
    "tank_schedule",
    "superstructure_diving",
    "lp_diving",
    "lns",
    "feasibility_pump",
    "lp_relaxation",
    "swarm_start",
    "fix_and_propagate",
    "undercover",
    "sequential_milp",
    "local_relaxation",
    "rins",
    "nlp_diving",
    "milp_relaxation",
    "perturbation",
    "rising_penalty",
)
HEURISTICS: tuple[Heuristic, ...] = tuple(import_module(f"{__name__}.{name}").HEURISTIC for name in _FILES)
