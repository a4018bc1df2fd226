import numpy as np
import pytest
from models import pooling, pools, prepared, schedule, searching

from psolp.local.polisher import Style
from psolp.local.reduced import Reduced, definitions
from psolp.model.verify import Verifier
from psolp.search.auto.search import AutoSearch


def test_only_a_model_made_mostly_of_definitions_is_reduced():
    assert [len(definitions(prepared(model))) for model in (pools(4), pooling(), schedule(40))] == [4 * 5 * 6, 0, 0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("polish", [0, 1])
def test_a_reduced_polish_gives_a_point_of_the_whole_model(seed, polish):
    model = pools(4, seed)
    model["flow"][0, 0, 0].upper = 3.0  # a bound that the factors do not imply has to become a row
    kit = searching(AutoSearch, model, seed=seed).kit
    assert isinstance(kit.choice.polishers[0], Reduced)
    point = kit.choice.polishers[polish].polish(kit.ranges.random_point(), kit.domains.root, Style(0.3, 10.0))
    verdict = Verifier(model, 1e-6).check(point.x)
    assert (point.violation, verdict.broken) == (0, [])
    assert verdict.objective == pytest.approx(-point.objective) and np.sign(verdict.objective) == 1
