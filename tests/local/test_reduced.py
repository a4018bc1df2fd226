import numpy as np
import pytest
from models import pooling, pools, prepared, schedule, searching

from psolp.local.reduced import Reduced
from psolp.local.solver import LocalOptions
from psolp.local.substitution import worth_removing
from psolp.model.instance import Instance
from psolp.model.verify import Verifier
from psolp.search.auto.search import AutoSearch


def test_only_a_model_made_mostly_of_definitions_is_reduced():
    assert [len(worth_removing(prepared(model))) for model in (pools(4), pooling(), schedule(40))] == [4 * 5 * 6, 0, 0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("solver", [0, 1])
def test_a_reduced_solve_gives_a_point_of_the_whole_model(seed, solver):
    model = pools(4, seed)
    model["flow"][0, 0, 0].upper = 3.0  # a bound that the factors do not imply has to become a row
    context = searching(AutoSearch, model, seed=seed).context
    assert isinstance(context.portfolio.solvers[0], Reduced)
    point = context.portfolio.solvers[solver].solve(
        context.ranges.random_point(), context.propagation.root, LocalOptions(0.3, 10.0)
    )
    verdict = Verifier(Instance(model), 1e-6).check(point.x)
    assert (point.violation, verdict.broken) == (0, [])
    assert verdict.objective == pytest.approx(-point.objective) and np.sign(verdict.objective) == 1
