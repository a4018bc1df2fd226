"""Every pair of features, and random triples, give the result of the same model written out by hand.

The model buys two amounts and two whole numbers. `Plant` has it twice: for psolp, and as plain arithmetic. Its cost is
piecewise linear in the amounts, so the best plan for each choice is found among the crossings of a few lines.
"""

import dataclasses
import itertools
import math
import os

import numpy as np
import pytest

import psolp
from psolp import FileError, Model, OptionError, Result, Robustness, Solver

OF_THE_MODEL = "soft limits", "lots", "tables", "parameters", "fixed variables", "black boxes"
OF_THE_MODEL += "conditions", "sets", "surfaces"
OF_THE_RUN = "max_changes", "alternatives", "robustness", "cases", "saving", "writing", "scenarios", "trade-offs"
FEATURES = OF_THE_MODEL + OF_THE_RUN
TRIPLES, SEED = int(os.environ.get("PSOLP_FUZZ_CASES", "70")), int(os.environ.get("PSOLP_FUZZ_SEED", "0"))
NAMES, ROWS, TOP, MOST = ["x[0]", "x[1]", "n[0]", "n[1]"], ["demand", "room"], 9.0, 2
NUMBERS = "demand", "least", "peak", "knee", "price"  # These are parameters, with that feature.


@dataclasses.dataclass
class Plant:
    features: frozenset
    demand: float
    least: float  # the minimum lot
    peak: float  # the table's value at its knee
    knee: float
    price: float
    room: float
    penalty: float
    costs: np.ndarray
    yields: np.ndarray
    fixed: dict
    start: tuple

    @staticmethod
    def drawn(rng, features):
        ranges = (6, 22), (2, 6), (-4, 12), (2, 7), (0.5, 3), (7, 16), (0.5, 4)
        fixed = [{"x[0]": 0.0}, {"x[1]": 7.5}, {"n[0]": 1.0}][rng.integers(3)] if "fixed variables" in features else {}
        numbers = [rng.uniform(*ends) for ends in ranges]
        costs, yields = rng.uniform(-1, 4, 4), rng.uniform(0.5, 2, 4)
        return Plant(frozenset(features), *numbers, costs, yields, fixed, tuple(rng.integers(0, MOST + 1, 2).tolist()))

    def model(self):
        m, has = Model(), self.features.__contains__
        numbers = {name: getattr(self, name) for name in NUMBERS}
        if has("parameters"):
            numbers = {name: m.parameter(f"the_{name}", value) for name, value in numbers.items()}
        kind, least = (m.semicontinuous, numbers["least"]) if has("lots") else (m.continuous, 0)
        x, n = kind("x", least, TOP, shape=2), m.integer("n", 0, MOST, shape=2)
        for name, value in self.fixed.items():
            m[name].fix(value)
        penalty = self.penalty if has("soft limits") else None
        m.add(self.yields @ [*x, *n] >= numbers["demand"], name="demand", penalty=penalty)
        n[1].upper = 1 if has("conditions") else MOST
        m.add(x.sum() + 2 * n.sum() <= self.room, name="room", when=1 - n[1] if has("conditions") else None)
        if has("sets"):
            m.sos1(x, name="set")
        cost = self.costs @ [*x, *n] + numbers["price"] * x[0]
        if has("tables"):
            cost += psolp.piecewise(x[1], [0, numbers["knee"], TOP], [0, numbers["peak"], 6])
        if has("surfaces"):
            heights = [[0, 1], [numbers["peak"], -2], [3, 5]]
            cost += psolp.piecewise((x[1], n[0]), ([0, numbers["knee"], TOP], [0, MOST]), heights)
        if has("black boxes"):
            cost += psolp.blackbox(self.unit, x[0])
        m.maximize(-cost)
        return m

    def unit(self, rate):
        assert rate == 0 or (2 if "lots" in self.features else 0) <= rate <= TOP, f"called at {rate}"
        return -0.5 * rate

    def shortfall(self, points):
        return np.maximum(self.demand - points @ self.yields, 0.0)

    def profit(self, points):
        has, cost = self.features.__contains__, points @ self.costs + self.price * points[..., 0]
        cost += has("tables") * np.interp(points[..., 1], [0, self.knee, TOP], [0, self.peak, 6])
        low, high = (np.interp(points[..., 1], [0, self.knee, TOP], row) for row in ([0, self.peak, 3], [1, -2, 5]))
        cost += has("surfaces") * (low + (high - low) * points[..., 2] / MOST)
        return -(
            cost
            - has("black boxes") * 0.5 * points[..., 0]
            + has("soft limits") * self.penalty * self.shortfall(points)
        )

    def holds(self, points, tolerance):
        amounts, is_met = points[..., :2], points @ [1, 1, 2, 2] <= self.room + tolerance
        if "conditions" in self.features:
            is_met = (is_met & (points[..., 3] == 0)) | (points[..., 3] == 1)
        is_met &= (abs(amounts).min(axis=-1) <= tolerance) | ("sets" not in self.features)
        is_met &= (self.shortfall(points) <= tolerance) | ("soft limits" in self.features)
        least = self.least if "lots" in self.features else 0.0
        is_met &= ((abs(amounts) <= 1e-12) | ((amounts >= least - 1e-12) & (amounts <= TOP + 1e-12))).all(axis=-1)
        for name, value in self.fixed.items():
            is_met &= abs(points[..., NAMES.index(name)] - value) <= 1e-12
        return is_met & ((points[..., 2:] != self.start).sum(axis=-1) <= (1 if "max_changes" in self.features else 2))

    def choice(self, x):
        return (*x[2:], *((abs(x[:2]) > 1e-9) & ("lots" in self.features)))

    def best_by_choice(self):
        best = {}
        for n in itertools.product(range(MOST + 1), repeat=2):
            lines = [(*axis, side) for axis in np.eye(2) for side in (0, self.least, self.knee, 7.5, TOP)]
            lines += [(*self.yields[:2], self.demand - self.yields[2:] @ n), (1, 1, self.room - 2 * sum(n))]
            pairs = np.array(list(itertools.combinations(lines, 2)))
            pairs = pairs[abs(np.linalg.det(pairs[..., :2])) > 1e-9]
            points = np.hstack([np.linalg.solve(pairs[..., :2], pairs[..., 2:])[..., 0], np.tile(n, (len(pairs), 1))])
            for x in points[self.holds(points, 1e-9)]:
                best[self.choice(x)] = max(best.get(self.choice(x), -math.inf), float(self.profit(x)))
        return best

    def profits_if_disturbed(self, x, width):
        """The first amount moves by up to `width`, and so does the demand if it is a parameter."""
        shifts, least = np.linspace(-width, width, 41), self.least if "lots" in self.features else 0.0
        points = np.tile(x, (len(shifts), 1))
        if "x[0]" not in self.fixed and (x[0] or not least):
            points[:, 0] = np.clip(x[0] + shifts, least, TOP)
        demands = self.demand + shifts * ("parameters" in self.features)
        return np.array([dataclasses.replace(self, demand=demand).profit(points) for demand in demands])


def options_for(plant, rng):
    has, options = plant.features.__contains__, {"seed": 1}
    if has("max_changes"):
        options |= {"start": {"n": list(plant.start)}, "max_changes": 1}
    if has("alternatives"):
        options["alternatives"] = 2
    if has("black boxes"):
        options["max_iterations"] = 3
    if has("robustness"):
        ranges, adapt = dict.fromkeys(["x[0]"] + ["the_demand"] * has("parameters"), 1.5), bool(rng.integers(2))
        options |= {"robustness": Robustness(6, ranges, ranges, adapt=adapt), "max_iterations": 2, "swarm_size": 8}
        options["outer"] = "x" if adapt else None  # Only the helpers are then left to adapt.
    return options


def check(plant, result):
    has, best = plant.features.__contains__, plant.best_by_choice()
    rows = ROWS + ["set"] * has("sets")
    assert result.names == NAMES and {*result.partition.outer, *result.partition.inner} == set(NAMES)
    assert not any(
        word in result.to_json() for word in ("the switch", "the shortfall", "the change", "an argument", "failed")
    )
    if not best:
        assert result.status == "infeasible" and set(result.conflict) <= {*rows, "max_changes"}
        assert {name for name, _ in result.violated} <= {*rows, "max_changes"}
        return
    assert result.success and plant.holds(result.x, 1e-6) and result.objective == pytest.approx(plant.profit(result.x))
    shortfall = float(plant.shortfall(result.x))
    assert result.shortfalls == pytest.approx({"demand": shortfall} if shortfall > 1e-6 else {})
    assert list(result.limits().index) == rows
    if has("robustness"):
        profits = plant.profits_if_disturbed(result.x, 1.5)
        assert result.robustness.mean_objective == pytest.approx(profits.mean(), abs=0.3 * profits.std() + 1e-5)
        return
    plans = [result, *result.alternatives]
    ranked = sorted(best.values(), reverse=True)[: 3 if has("alternatives") else 1]
    assert len({plant.choice(plan.x) for plan in plans}) == len(plans)
    assert all(plant.holds(plan.x, 1e-6) and set(getattr(plan, "differs", ())) <= set(NAMES) for plan in plans)
    if has("black boxes"):  # Its search proves nothing, so a plan need only be the best for its own choice.
        ranked = [best[plant.choice(plan.x)] for plan in plans]
    assert [plan.objective for plan in plans] == pytest.approx(ranked, abs=1e-4)
    for name in NUMBERS if has("parameters") else ():
        moved = dataclasses.replace(plant, **{name: getattr(plant, name) + 1e-5}).best_by_choice()
        if (choice := plant.choice(result.x)) in moved:
            assert result.marginal(f"the_{name}") == pytest.approx((moved[choice] - best[choice]) / 1e-5, abs=2e-3)


def check_files(plant, model, folder):
    if "black boxes" in plant.features:
        with pytest.raises(FileError, match="black box"):
            model.write(folder / "plant.nl")
        return
    best = dataclasses.replace(plant, features=plant.features - {"max_changes"}).best_by_choice()
    for ending in ("nl", "lp", "mps"):
        model.write(folder / f"plant.{ending}")
        assert Solver(folder / f"plant.{ending}").solve().objective == pytest.approx(max(best.values(), default=None))


def check_scenarios(plant, model, options, rng):
    """The whole numbers are decided now, and the amounts adapt."""
    changes = {
        name: getattr(Plant.drawn(rng, plant.features), name) for name in NUMBERS if "parameters" in plant.features
    }
    plants = {"base": plant, "other": dataclasses.replace(plant, **changes)}
    scenarios = {"base": {}, "other": {f"the_{name}": value for name, value in changes.items()}}
    if plant.features & {"alternatives", "robustness"}:
        with pytest.raises(OptionError, match="cannot take"):
            psolp.two_stage(model, scenarios, ["n"], **options)
        return
    plan, means = psolp.two_stage(model, scenarios, ["n"], **options), []
    for n in itertools.product(range(MOST + 1), repeat=2):
        bests = [
            [profit for choice, profit in own.best_by_choice().items() if choice[:2] == n] for own in plants.values()
        ]
        means += [np.mean(list(map(max, bests)))] if all(bests) else []
    assert plan.success == bool(means) and all(plants[name].holds(own.x, 1e-6) for name, own in plan.results.items())
    if means:
        assert plan.objective == pytest.approx(
            np.mean([plants[name].profit(own.x) for name, own in plan.results.items()])
        )
        assert "black boxes" in plant.features or plan.objective == pytest.approx(max(means), abs=1e-4)


def check_tradeoff(plant, model, options):
    if not (best := plant.best_by_choice()):
        with pytest.raises(psolp.ResultError, match="infeasible"):
            psolp.tradeoff(model, model["x"].sum(), 2, **options)
        return
    curve = psolp.tradeoff(model, model["x"].sum(), 2, **options)
    assert all(
        plant.holds(own.x, 1e-6) and own.x[:2].sum() <= cap + 1e-6 for cap, own in zip(curve.values, curve.results)
    )
    if not plant.features & {"black boxes", "robustness"}:
        assert curve.results[-1].objective == pytest.approx(max(best.values()), abs=1e-4)


def combinations():
    triples = list(itertools.combinations(FEATURES, 3))
    order = np.random.default_rng(SEED).permutation(max(TRIPLES, len(triples)))[:TRIPLES] % len(triples)
    return [*itertools.combinations(FEATURES, 2), *(triples[place] for place in order)]


@pytest.mark.parametrize("number, features", list(enumerate(combinations())), ids=str)
@pytest.mark.slow
def test_features_hold_together(number, features, tmp_path):
    rng = np.random.default_rng([SEED, number])
    plant = Plant.drawn(rng, features)
    model, options, plants = plant.model(), options_for(plant, rng), {"base": plant}
    if {"alternatives", "robustness"} <= plant.features:
        with pytest.raises(OptionError, match="alternatives cannot go with robustness"):
            Solver(model, **options)
        return
    before = str(model)
    if "scenarios" in features:
        check_scenarios(plant, model, options, rng)
    if "trade-offs" in features:
        check_tradeoff(plant, model, options)
    if "cases" not in features:
        results = {"base": Solver(model, **options).solve()}
    elif "parameters" in features:
        changes = {name: getattr(Plant.drawn(rng, features), name) for name in NUMBERS}
        plants["other"] = dataclasses.replace(plant, **changes)
        other = {f"the_{name}": value for name, value in changes.items()}
        results = psolp.compare(model, {"base": {}, "other": other}, **options).results
    else:
        plants = {value: dataclasses.replace(plant, fixed=plant.fixed | {"n[1]": value}) for value in (0.0, 1.0)}
        results = dict(zip(plants, psolp.sweep(model, "n[1]", list(plants), **options).results))
    assert str(model) == before
    for name, result in results.items():
        if "saving" in features:
            result.save(tmp_path / "result.json")
            result = Result.load(tmp_path / "result.json")
        check(plants[name], result)
    if "writing" in features:
        check_files(plant, model, tmp_path)
