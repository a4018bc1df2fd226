import numpy as np
import pytest
from models import TABLE_ONE, pooling, problem_16, rastrigin, searching

import psolp
from psolp import Robustness, Solver
from psolp.reference.search import ReferenceSearch
from psolp.run.history import MOST_STEPS
from psolp.search.paper import PaperSearch


def test_table_one_is_beaten():
    results = [Solver(problem_16(), seed=seed, **TABLE_ONE).solve() for seed in range(1, 31)]
    assert all(result.status == "feasible" for result in results)
    objectives = [result.objective for result in results]
    assert max(objectives) <= 1.076870
    assert np.mean(objectives) <= 1.076693
    assert np.mean([result.evaluations for result in results]) <= 6386


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (problem_16, TABLE_ONE),
        (problem_16, {"robustness": Robustness(5, 0.02, 0.03)}),
        (pooling, {}),
        (pooling, {"robustness": Robustness(3, 0.1, 0.1)}),
        (pooling, {"robustness": Robustness(3, 0.1, 0.1, adapt=False)}),
        (lambda: rastrigin(5), {"mutation_base": 0.9, "shake_patience": 0}),
        (lambda: rastrigin(3, with_lp=True), {"equality_weight": 2.0, "inequality_weight": 0.5}),
    ],
)
def test_core_and_reference_follow_the_same_path(model, options):
    options = {"method": "paper", "swarm_size": 20, "max_iterations": 20, "seed": 7} | options
    core, reference = (searching(kind, model(), **options) for kind in (PaperSearch, ReferenceSearch))
    while not core.ended():
        core.step()
        reference.step()
        ours, theirs = core.state(), reference.state()
        for name in ("position", "velocity", "personal_best", "personal_scores", "leader", "tolerance"):
            np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-9, atol=1e-9, err_msg=name)
        assert ours["random"].tolist() == theirs["random"].tolist()
        assert core.incumbent.objective == pytest.approx(reference.incumbent.objective, rel=1e-9)
    assert reference.ended() == core.ended()


def test_the_reference_is_a_drop_in():
    options = {"method": "paper", "seed": 2, "swarm_size": 30, "max_iterations": 10}
    ours, theirs = Solver(problem_16(), **options).solve(), psolp.reference.Solver(problem_16(), **options).solve()
    assert ours.history == theirs.history
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-12)
    assert psolp.reference.Solver(problem_16(), swarm_size=5, max_iterations=1).solve().method == "paper"


def test_mutation_chance_follows_equation_11():
    search = searching(PaperSearch, problem_16(), seed=1, swarm_size=2)
    search.step()
    search.leader_improved()
    due = []
    for _ in range(4000):
        search.stale = 9  # and this iteration is stale too
        due.append(search.mutation_is_due())
    assert np.mean(due) == pytest.approx(0.2 + 10 * 0.03, abs=0.025)


def test_the_early_stop_comes_after_the_set_number_of_failed_mutations():
    options = {"method": "paper", "seed": 1, "max_iterations": 500, "mutation_base": 1, "stall_threshold": 1e9}
    result = Solver(rastrigin(2), **options).solve()
    # Three first mutations, then a second: six times over.
    assert (result.stop_reason, result.iterations) == ("converged", 24)
    assert Solver(rastrigin(2), early_stop=False, **options).solve().iterations == 500


def test_history_stays_bounded_and_keeps_both_ends():
    result = Solver(rastrigin(1), method="paper", swarm_size=2, max_iterations=5001, early_stop=False).solve()
    assert MOST_STEPS / 2 <= len(result.history) <= MOST_STEPS
    assert (result.history[0].iteration, result.history[-1].iteration) == (1, 5001)


def test_zero_iterations_evaluate_the_first_swarm_alone():
    result = Solver(problem_16(), method="paper", seed=1, max_iterations=0).solve()
    assert (result.iterations, result.evaluations, result.history) == (0, 200, [])
