import inspect
import typing

import pytest
from models import pooling, problem_16, searching

import psolp
from psolp import _core
from psolp.prepare import problem
from psolp.search.auto.moves import MOVES
from psolp.search.auto.search import AutoSearch
from psolp.search.auto.turn import Outcome


@pytest.mark.parametrize("move", [move.make for move in MOVES], ids=lambda make: make.__name__)
def test_a_move_gets_the_things_that_it_names(move):
    given, hints = searching(AutoSearch, problem_16(), seed=1).kit.equip(move).keywords, typing.get_type_hints(move)
    assert ["turn", *given] == list(inspect.signature(move).parameters) and hints["return"] is Outcome
    assert [name for name, thing in given.items() if not isinstance(thing, hints[name])] == []


def test_a_run_compiles_the_whole_tape_and_traces_its_jacobian_once(monkeypatch):
    made = []
    for owner, name in ((problem, "WholeTape"), (_core, "Pattern")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, real=real, name=name: made.append(name) or real(*given))
    m = pooling()
    spare = m.continuous("spare", 0)  # unbounded, and in need of a guard
    m.add([psolp.log(spare - m["quality"]) <= 1])
    assert psolp.Solver(m, seed=1, max_iterations=3).solve().success
    assert sorted(made) == ["Pattern", "WholeTape"]
