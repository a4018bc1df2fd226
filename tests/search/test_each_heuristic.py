"""Each primal heuristic has a model on which it makes the step that it exists for, with no help from any other.

Each trial begins where a local solve is stuck: at a poor local optimum, or without a plan.
"""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest
from models import assignment, blending, cargoes, generated_plant, lot_sizes, pooling, schedule, searching, wells

import psolp
from psolp import Model
from psolp._util.float_errors import float_errors_ignored
from psolp.local.solver import Point
from psolp.search.auto.heuristic import Outcome
from psolp.search.auto.heuristics import HEURISTICS
from psolp.search.auto.search import AutoSearch

ANY_PLAN = 1e300


class Trial(NamedTuple):
    model: Model
    goal: float  # The objective must be at least this good.
    start: dict = {}  # by the names of groups. The other variables are at rest.
    attempts: int = 1
    position: dict | None = None  # of the particles, if they are not at the start


def double_well():
    """The least cost is just below -0.5, near x = -1. At x = 1 it is about 0.5."""
    m = Model()
    x = m.continuous("x", -2, 2)
    m.minimize(20 * (x**2 - 1) ** 2 + 0.5 * x)
    return m


def multistart():
    return Trial(double_well(), -0.5, {"x": 1}, attempts=12)


def swarm_start():
    """The swarm has flown to the slope of the other well."""
    return Trial(double_well(), -0.5, {"x": 1}, position={"x": -1.2})


def perturbation():
    """Eleven of twelve variables are in their better well. A random start would have all there once in 4,096 times."""
    m = Model()
    x = m.continuous("x", -2, 2, shape=12)
    m.minimize((20 * (x**2 - 1) ** 2 + 0.5 * x).sum())
    return Trial(m, -6, {"x": [1] + [-1] * 11}, attempts=150)


def lp_relaxation():
    """With an empty pool of the wrong quality, no small step earns more than 100. The relaxation sees past that."""
    return Trial(pooling(), 400 - 1e-4, {"quality": 3, "flow": [50, 0, 50, 0, 50, 0]})


def local_relaxation():
    """The same, with the relaxation taken around the plan."""
    return lp_relaxation()._replace(attempts=10)


def units(power=0.6):
    """Three of eight units must run, each at a concave cost. The best three, at their limit of 10, are the last."""
    m, fixed = Model(), np.linspace(9, 2, 8)
    size, built = m.continuous("size", 0, 10, shape=8), m.binary("built", shape=8)
    m.add([size <= 10 * built, size >= built, size.sum() >= 30, built.sum() == 3])
    m.minimize(fixed @ built + ((1 + size) ** power).sum())
    start = {"built": [1] * 3 + [0] * 5, "size": [10] * 3 + [0] * 5}
    return Trial(m, fixed[-3:].sum() + 3 * 11**power + 5 + 1e-4, start)


def annealing():
    """From one assignment of seven to the best of the 5,040."""
    m, flows, distances = assignment(np.random.default_rng(0), 7)
    least = min((flows * distances[np.ix_(order, order)]).sum() for order in itertools.permutations(range(7)))
    return Trial(m, least + 1e-6, {"placed": np.eye(7).ravel()}, attempts=6)


def lock_rounding():
    """Ten parallel bars share a load by their sizes. The best sizes are 10, 10 and 7, and then seven of 1."""
    m = Model()
    size, force = m.integer("size", 1, 10, shape=10), m.continuous("force", -np.inf, np.inf, shape=10)
    stretch = m.continuous("stretch", 0, 10)
    m.add([force == size * stretch, force <= 3 * size, force.sum() == 100])
    m.minimize(np.linspace(1, 2, 10) @ size)
    return Trial(m, 41.4, {"size": [10] * 10, "force": [10] * 10, "stretch": 1})


def fix_and_propagate():
    """One unit is forced on or off, and propagation keeps the count."""
    return units()._replace(attempts=80)


def lns():
    """A MILP swaps several units at once, where the tangents are close to the costs."""
    return units(power=0.95)._replace(attempts=12)


def rins():
    return units()._replace(attempts=8)


def rens():
    """A local solve keeps the integers, and so buys nothing. The best plan earns 10,799.86."""
    return Trial(cargoes(4), 0.97 * 10799.86, attempts=6)


def sequential_milp():
    """The cost is convex, so the tangents at each plan lead to better integers. The best is by enumeration."""
    m, wanted = Model(), np.array([2.0, 3.0, 5.0, 7.0, 11.0, 13.0])
    on, made = m.binary("on", shape=6), m.continuous("made", 0, 50)
    m.add(made == wanted @ on)
    m.minimize(psolp.exp(-made / 10) * 100 + np.array([4, 1, 9, 2, 20, 3]) @ on)
    best = min(
        100 * math.exp(-(wanted @ y) / 10) + np.dot([4, 1, 9, 2, 20, 3], y) for y in itertools.product((0, 1), repeat=6)
    )
    return Trial(m, best + 1e-4, attempts=25)


def undercover():
    """At a fixed quality the rest is an exact MILP: the two sweet lots that fill the blend are 3 and 5."""
    m, sizes = Model(), np.array([2.0, 3.0, 4.0, 5.0, 7.0, 9.0])
    quality, bought, made = m.continuous("quality", 1, 1.5), m.binary("bought", shape=6), m.continuous("made", 0, 8)
    m.add([made == sizes @ bought, quality * made == 1.5 * sizes @ bought])
    m.maximize(made)
    return Trial(m, 8 - 1e-4, {"quality": 1.5, "bought": [1, 0, 0, 0, 0, 0], "made": 2}, attempts=40)


def feasibility_pump():
    """At rest the unit has no feed, and no rounding of that point gives it one on every day."""
    return Trial(schedule(6), -ANY_PLAN, attempts=3)


def lp_diving():
    return feasibility_pump()


def superstructure_diving():
    """A recycle through two of six treatment units must clean a stream. With every unit off, there is no plan."""
    m, removal = Model(), np.array([0.3, 0.5, 0.9, 0.4, 0.85, 0.2])
    built, flow = m.binary("built", shape=6), m.continuous("flow", 0, 10, shape=6)
    dirty, clean = m.continuous("dirty", 0, 100), m.continuous("clean", 0, 20)
    back = m.continuous("back", 0, 10)
    m.add([flow <= 10 * built, flow.sum() == 12 + back, dirty * flow.sum() == 1200 + clean * back])
    m.add(clean * flow.sum() == dirty * ((1 - removal) @ flow))
    m.minimize(10 * built.sum() + flow.sum())
    return Trial(m, 32 + 1e-4, attempts=6)


def noisy_multipliers():
    """Eighty copies of Haverly's pool, each at its local optimum of 100. The best of each is 400."""
    m, count = Model(), 80
    a, b, to_x, to_y, c_x, c_y = (m.continuous(name, 0, 200, shape=count) for name in ("a", "b", "x", "y", "cx", "cy"))
    quality = m.continuous("quality", 1, 3, shape=count)
    m.add([a + b == to_x + to_y, quality * (to_x + to_y) == 3 * a + b, to_x + c_x <= 100, to_y + c_y <= 200])
    m.add([quality * to_x + 2 * c_x <= 2.5 * (to_x + c_x), quality * to_y + 2 * c_y <= 1.5 * (to_y + c_y)])
    m.maximize((9 * (to_x + c_x) + 15 * (to_y + c_y) - 6 * a - 16 * b - 10 * (c_x + c_y)).sum())
    return Trial(m, 300 * count, {"quality": 3, "a": 50, "x": 50, "cx": 50})


def nlp_diving():
    model, best = lot_sizes()
    return Trial(model, 1.15 * best, attempts=4)


def milp_relaxation():
    model, best = lot_sizes()
    return Trial(model, 1.01 * best, attempts=4)


def set_covering():
    """The demand needs most units, and each has a nonlinear row that its binary turns on."""
    m = Model()
    size, cost = m.continuous("size", 0, 10, shape=8), m.continuous("cost", 0, 50, shape=8)
    built = m.binary("built", shape=8)
    m.add([size <= 10 * built, cost >= 4 * size**0.6 - 50 * (1 - built), size.sum() >= 55])
    m.minimize(cost.sum())
    return Trial(m, ANY_PLAN)


def flat_start():
    """Each step takes the logarithm of a product of states. At rest, and at most other points, one is undefined."""
    m, steps = Model(), 40
    state, rate = m.continuous("state", shape=steps + 1), m.continuous("rate", 0)
    m.add(state[1:] - state[:-1] == rate * psolp.log(1e-3 + state[1:] * state[:-1] - 0.5) / steps)
    m.minimize((state[0] - 2) ** 2 + (rate - 1) ** 2)
    return Trial(m, 1e-8)


def distributive_recursion():
    """With every pool empty, a local solve finds few flows worth opening."""
    return Trial(generated_plant(np.random.default_rng(0), pools=36, crudes=6, products=10), 8000, attempts=2)


def rising_penalty():
    """The widest valve opening of a convex cam, after the COPS collection. Each radius is tied to its neighbours."""
    m, count = Model(), 200
    radius, angle = m.continuous("radius", 1, 2, shape=count), 2 * np.pi / (5 * (count + 1))
    r = np.concatenate([[1.0, 1.0], radius, [2.0]])
    m.add(2 * np.cos(angle) * r[:-2] * r[2:] <= r[:-2] * r[1:-1] + r[1:-1] * r[2:])
    m.add([r[2:] - r[1:-1] <= 1.5 * angle, r[1:-1] - r[2:] <= 1.5 * angle])
    m.maximize(radius.mean())
    return Trial(m, -ANY_PLAN)


def rolling_horizon():
    return Trial(schedule(90), -ANY_PLAN)


def time_aggregation():
    """A unit runs on one of two feeds. Each lasts for 25 of the 40 days, so it must change once."""
    m = Model()
    first, changeover = m.binary("first", shape=40), m.continuous("changeover", 0, shape=39)
    rate, quality = m.continuous("rate", 1, 2, shape=40), m.continuous("quality", 1, 2, shape=40)
    m.add([changeover >= first[1:] - first[:-1], changeover >= first[:-1] - first[1:]])
    m.add([first.sum() <= 25, first.sum() >= 15, rate * quality == 2 + first])
    m.minimize(100 * changeover.sum() + rate.sum())
    return Trial(m, 100 + 40 + 0.5 * 15 + 1e-4, attempts=4)


def tank_schedule():
    """The crudes must be unloaded, so the plant at rest is no plan."""
    return Trial(blending(np.random.default_rng(0)), -ANY_PLAN)


def decomposition():
    """Each of 450 independent pairs starts in its worse well, at -1. The better one has -2."""
    return Trial(wells(450), -450 * 1.5, {"x": 1, "y": 1}, attempts=3)


def scenario_wells(size):
    """Each of 50 scenarios has 24 variables with two wells each, and sells what a shared size allows."""
    m = Model()
    built, sold = m.integer("built", 0, 9), m.continuous("sold", 0, 6, shape=50)
    x = m.continuous("x", -2, 2, shape=(50, 24))
    m.add([sold <= built, x.sum(axis=1) + sold <= 40])
    m.minimize(50 * built - 3 * sold.sum() + (20 * (x**2 - 1) ** 2 + 0.5 * x).sum())
    return m, {"built": size, "sold": size}


def scenario_sampling():
    """Every scenario is at its best for the size 1. The size 6 gains 500."""
    m, start = scenario_wells(1)
    return Trial(m, -1100, start | {"x": -1})


def block_search():
    """Each scenario starts in its worse wells, which cost 600 in all. The size's share is -600."""
    m, start = scenario_wells(6)
    return Trial(m, -300, start | {"x": 1})


TRIALS = {heuristic: globals()[heuristic.name.lower().replace(" ", "_")] for heuristic in HEURISTICS}


def point_of(trial, problem, values):
    x = problem.resting_point()
    for name, value in values.items():
        x[[variable.index for variable in np.ravel(np.asarray(trial.model[name], object))]] = value
    return x


@float_errors_ignored()
def reaches_its_goal(heuristic, trial):
    class Alone(AutoSearch):
        heuristics = (heuristic,)

    everything = searching(AutoSearch, trial.model, seed=1, presolve=False)
    search = searching(Alone, trial.model, seed=1, presolve=False)
    search.context.parts = everything.context.parts  # A part of the model gets all heuristics, as it does in a run.
    if search.is_two_stage:
        search.context.recourse = everything.context.recourse
    problem, bests = search.problem, search.bests
    search.scatter(from_start=False)
    search.iteration, x = 0, point_of(trial, problem, trial.start)
    bests.points[:], bests.present[:] = x, point_of(trial, problem, trial.position or trial.start)
    objective, violation = search.incumbent.gauge.measure(x)
    search.join(Point(x, objective, 0.0 if violation < 1e-9 else violation))
    search._note_gain()
    for _ in range(trial.attempts):
        search.run_heuristic()
    for meter in (search.meter, everything.meter):
        meter.yield_to_user()
    return search.incumbent.known_objective <= problem.sign * trial.goal


@pytest.mark.parametrize("heuristic", HEURISTICS, ids=lambda heuristic: heuristic.name)
def test_it_makes_a_step_that_a_local_solve_cannot(heuristic):
    def only_solves_locally(c, attempt):
        return Outcome(c.sub_nlp.solve(attempt.best, origin="near"))

    trial = TRIALS[heuristic]()
    assert reaches_its_goal(heuristic, trial)
    assert not reaches_its_goal(dataclasses.replace(heuristic, run=only_solves_locally), trial._replace(attempts=1))


def test_the_users_start_is_solved_from_before_any_heuristic():
    m = double_well()
    m["x"].start = -1.2
    result = psolp.Solver(m, seed=1, max_iterations=0, swarm_size=1).solve()
    assert result.objective < -0.5


@pytest.mark.parametrize(("linear_flows", "applies"), [(200, True), (4000, False)])
def test_the_multipliers_leave_a_nearly_linear_model_to_successive_lp(linear_flows, applies):
    m = Model()
    a, b, flow = (m.continuous(name, 0, 1, shape=n) for name, n in (("a", 250), ("b", 250), ("flow", linear_flows)))
    m.add([a * b <= 0.5, flow.sum() + a.sum() <= 300])
    m.maximize(flow.sum() + 2 * a.sum() + b.sum())
    search = searching(AutoSearch, m, seed=1, presolve=False)
    multipliers = next(heuristic for heuristic in HEURISTICS if heuristic.name == "noisy multipliers")
    assert multipliers.applies(search.context) == applies
