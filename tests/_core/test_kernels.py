"""Each kernel against values worked out from the paper's equation, and the reference's twin against the same."""

import math

import numpy as np
import pytest

from psolp import _core
from psolp.reference import equations
from psolp.reference.equations import Score


def swarm_of(position, velocity, low=-10.0, high=10.0, limit=5.0):
    swarm = _core.Swarm(1, len(position))
    for name, value in {"position": position, "velocity": velocity, "low": low, "high": high}.items():
        np.asarray(getattr(swarm, name))[:] = value
    np.asarray(swarm.velocity_limit)[:] = limit
    return swarm


def row(view):
    return np.asarray(view)[0].tolist()


def test_move_follows_equations_2_and_3():
    swarm = swarm_of([1.0], [0.5])
    swarm.personal_best[0, 0], swarm.leader[0] = 2.0, 4.0
    np.asarray(swarm.draws)[:, 0, 0] = 0.25, 0.1
    swarm.move(0.8, 2.0, 1.5)
    # 0.8 * 0.5 + 2 * 0.25 * (2 - 1) + 1.5 * 0.1 * (4 - 1)
    assert row(swarm.velocity) == pytest.approx([1.35])
    assert row(swarm.position) == pytest.approx([2.35])
    assert equations.new_velocity(0.5, 1.0, 2.0, 4.0, 0.8, 2.0, 1.5, 0.25, 0.1) == pytest.approx(1.35)


def test_move_keeps_to_the_velocity_limit_and_stops_at_a_wall():
    swarm = swarm_of([0.0, 9.5, -9.5], [3.0, 1.0, -3.0], limit=2.0)
    swarm.move(1.0, 0.0, 0.0)
    assert row(swarm.position) == [2.0, 10.0, -10.0]
    assert row(swarm.velocity) == [2.0, 0.0, 0.0]


@pytest.mark.parametrize("inertia", [_core.inertia_at, equations.inertia])
def test_inertia_follows_equation_4(inertia):
    assert inertia(0.9, 0.4, 10 / 25) == pytest.approx(0.7)


def test_fitness_follows_equations_6_and_7():
    swarm = _core.Swarm(0, 4)
    fitness = _core.Fitness(swarm, [], [-math.inf, 1.0], [0.0, 1.0], [2.0, 3.0], outputs=3)
    np.asarray(fitness.table)[:] = [[7.0, 8.0, math.nan, 1.0], [0.5, -4.0, 0.0, -math.inf], [0.75, 1.0, 1.0, 1.0]]
    fitness.measure()
    # 2 * max(0.5, 0) + 3 * |0.75 - 1|
    assert np.asarray(swarm.scores).T.tolist() == [[7.0, 1.75, 0.5], [8.0, 0.0, 0.0], [math.inf] * 3, [math.inf] * 3]


@pytest.mark.parametrize("shrink", [_core.shrink_tolerance, equations.new_tolerance])
def test_tolerance_follows_equation_8(shrink):
    # (2.05 / 3.5 - 2.05 / 3 * 0.2) * 0.1 + 1e-9
    assert shrink(0.1, 0.5, 0.2, 0.05, 1e-9) == pytest.approx(0.0449047629047619, rel=1e-12)
    assert shrink(0.1, 1.0, 1.0, 0.05, 1e-9) == 1e-9


@pytest.mark.parametrize(
    ("first", "second", "wins"),
    [
        ((1.0, 0.09), (2.0, 0.0), True),  # both within the tolerance: the objective decides
        ((1.0, 0.11), (2.0, 0.0), False),
        ((9.0, 0.2), (1.0, 0.3), True),  # neither: the violation decides
        ((1.0, 0.0), (1.0 + 1e-14, 0.0), False),  # round-off is a tie
        ((1.0, 5.0), (math.inf, math.inf), True),
        ((math.inf, math.inf), (math.inf, math.inf), False),
    ],
)
def test_improved_deb_rule(first, second, wins):
    assert _core.beats(*first, *second, 0.1) == wins
    assert equations.beats(Score(*first, 0), Score(*second, 0), 0.1) == wins


def test_samples_and_their_mean_follow_equations_9_and_10():
    points, sample, mean = np.array([[1.0, 4.9]]), np.empty((1, 2)), np.zeros((1, 2))
    for shift in (0.5, -0.25):
        _core.perturb(points, np.array([shift]), np.zeros(1), np.full(1, 5.0), sample)
        _core.add_sample(mean, sample, 2)
    assert row(mean) == pytest.approx([(1.5 + 0.75) / 2, (5.0 + 4.65) / 2])


def test_first_mutation_follows_equations_12_and_13():
    swarm = swarm_of([2.0], [0.5])
    np.asarray(swarm.draws)[:, 0, 0] = 1.5, -2.0
    swarm.shake(0.1 * 0.6, 0.2 * 0.6)
    assert row(swarm.velocity) == pytest.approx([0.545])  # 0.5 + 0.5 * 0.1 * 1.5 * 0.6
    assert row(swarm.position) == pytest.approx([1.52])  # 2 - 2 * 0.2 * 2 * 0.6
    assert equations.shaken(2.0, 0.12, -2.0) == pytest.approx(1.52)


def test_second_mutation_follows_equations_14_and_15():
    swarm = swarm_of([2.0], [0.5])
    swarm.leader[0] = 7.0
    np.asarray(swarm.draws)[:, 0, 0] = 1.5, -2.0
    swarm.gather(0.001 * 0.6, 0.01 * 0.6)
    assert row(swarm.velocity) == pytest.approx([0.0009])
    assert row(swarm.position) == pytest.approx([6.988])
    assert equations.gathered(7.0, 0.006, -2.0) == pytest.approx(6.988)


def test_the_first_of_tied_particles_leads_and_the_worst_is_replaced():
    swarm = swarm_of([1.0, 2.0, 3.0, 4.0], [0.0] * 4)
    np.asarray(swarm.scores)[:] = [[5.0, 3.0, 0.0, 3.0], [0.0, 0.0, 0.7, 0.0], [0.0] * 4]
    assert swarm.update_bests(0.1) == 4
    assert swarm.leader[0] == 2.0
    assert swarm.violating_share() == 0.25
    assert swarm.replace_worst(0.1) == 2
    assert row(swarm.position) == [1.0, 2.0, 2.0, 4.0]


def test_integers_round_to_the_nearest_and_stay_in_bounds():
    swarm = swarm_of([0.5, 1.49, 1.5, 3.5], [0.0] * 4, low=0.5, high=3.5)
    fitness = _core.Fitness(swarm, [1], [], [], [], outputs=1)
    fitness.decode()
    assert row(fitness.points) == [1.0, 1.0, 2.0, 3.0]


@pytest.mark.parametrize(
    "change",
    [{"argument": [5]}, {"argument": [1]}, {"argument": [-1]}, {"op": [0, 99]}, {"start": [0, 0, 0]}, {"output": [2]}],
)
def test_a_tape_with_a_bad_index_is_refused(change):
    exp = _core.INSTRUCTIONS.index("exp")
    tape = {"op": [0, exp], "start": [0, 0, 1], "argument": [0], "weight": [0], "constant": [0, 0], "output": [1]}
    assert _core.Tape(**tape).nodes == 2
    with pytest.raises(ValueError, match="bad"):
        _core.Tape(**tape | change)
