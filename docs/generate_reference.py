"""Write reference.md from the docstrings, the comments on fields, and the declarations of options and heuristics.

python docs/generate_reference.py
"""

import argparse
import inspect
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import psolp
from psolp import cli
from psolp.cases.comparing import Comparison
from psolp.cases.sweeping import Sweep
from psolp.model.expression import Variable
from psolp.options import DECLARED
from psolp.prepare.presolve import rules
from psolp.result import STOPS, Partition, Plan, RobustnessReport, Step
from psolp.scenarios.two_stage import TwoStagePlan
from psolp.search.auto import heuristics

PAGE = Path(__file__).with_name("reference.md")
_FIELD = re.compile(r"^    ([a-z]\w*): .*?(?:  # (.*))?$", re.MULTILINE)
_OPENING = "# Reference\n\n`docs/generate_reference.py` writes this page from the source, so make changes there."
_OPTIONS = (
    "An option has one name in Python (`time_limit=10`), on the command line (`--time-limit 10`) and in the AMPL "
    "protocol (`time_limit=10`). [Results and options](options.md) has the rules that join them."
)


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def call(name: str, function: Any) -> str:
    """How it is called, without the types, which an editor shows."""
    parameters = inspect.signature(function).parameters.values()
    plain = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def function_entry(name: str) -> str:
    function = getattr(psolp, name)
    return f"### {name}\n\n`{call('psolp.' + name, function)}`\n\n{inspect.getdoc(function)}"


def class_entry(kind: type) -> Iterator[str]:
    yield f"### {kind.__name__}"
    if kind in (psolp.Model, psolp.Solver, psolp.Robustness):
        yield f"`{call('psolp.' + kind.__name__, kind)}`"
    yield inspect.getdoc(kind) or ""
    rows = [(f"`{name}`", comment) for name, comment in _FIELD.findall(inspect.getsource(kind).split("\n    def ")[0])]
    rows = [row for row in rows if row[0].strip("`") in getattr(kind, "__dataclass_fields__", ())]
    methods = []
    for name in dict.fromkeys(name for base in kind.__mro__[:-1] for name in vars(base) if not name.startswith("_")):
        member = getattr(kind, name, None)
        if isinstance(member, (property, cached_property)) and member.__doc__:
            rows.append((f"`{name}`", " ".join(member.__doc__.split())))
        elif inspect.isfunction(member) and member.__doc__:
            methods.append(f"**`{call(name, member)}`** {inspect.getdoc(member)}")
    if rows and kind is not psolp.Robustness:
        if explained := [row for row in rows if row[1]]:
            yield table(["Attribute", "Meaning"], explained)
        if plain := [name for name, meaning in rows if not meaning]:
            yield f"It {'also ' * bool(explained)}has {', '.join(plain)}."
    yield from methods


def option_rows() -> Iterator[tuple[str, ...]]:
    for name, option in DECLARED.items():
        kind, default = option.metadata["kind"], "" if option.default is None else f"`{option.default!r}`"
        yield f"`{name}`", default, option.metadata["meaning"], kind.allowed + "; only in Python" * (not kind.parse)


def flag_rows() -> Iterator[tuple[str, str]]:
    for action in cli._parser()._actions:
        if action.dest not in (*DECLARED, "help", "version") and action.help and action.help != argparse.SUPPRESS:
            yield ", ".join(f"`{flag}`" for flag in action.option_strings), action.help


def summary(module: str) -> str:
    return (sys.modules[module].__doc__ or "").splitlines()[0]


def parts() -> Iterator[str]:
    yield from (_OPENING, "## Options", _OPTIONS, table(["Option", "Default", "Meaning", "Values"], option_rows()))
    yield from ("## The command", "It takes the options above as flags, and these:")
    yield table(["Flag", "Effect"], flag_rows())
    yield "## Models"
    for kind in (psolp.Model, Variable):
        yield from class_entry(kind)
    yield from map(function_entry, ("read", "read_nl", "blackbox", "piecewise", "where", "sum", "min", "max"))
    elementary = [*psolp.__all__[psolp.__all__.index("exp") :], "abs"]
    listed = ", ".join(f"`{name}`" for name in elementary if name != "where")
    yield f"### Elementary functions\n\nThese take an expression, a number or an array: {listed}."
    yield "## Solving"
    for kind in (psolp.Solver, psolp.Robustness, psolp.Result):
        yield from class_entry(kind)
    yield table(["`stop_reason`", "Meaning"], ((f"`{name}`", meaning) for name, meaning in STOPS.items()))
    for kind in (Step, Plan, Partition, RobustnessReport):
        yield from class_entry(kind)
    yield "## Cases"
    yield function_entry("tradeoff")
    for name, kind in (("sweep", Sweep), ("compare", Comparison), ("two_stage", TwoStagePlan)):
        yield from (function_entry(name), *class_entry(kind))
    errors = (getattr(psolp, name) for name in psolp.__all__ if name.endswith("Error"))
    yield "## Errors"
    yield table(["Error", "Meaning"], ((f"`{error.__name__}`", " ".join(error.__doc__.split())) for error in errors))
    declared = zip(heuristics._FILES, heuristics.HEURISTICS)
    rows = ((found.name, summary(f"{heuristics.__name__}.{file}"), found.source) for file, found in declared)
    yield from ("## Heuristics", table(["Name in the log", "What it does", "Source"], rows))
    kept = {True: "every point", False: "an optimum"}
    listed_rules = ((rule.name, summary(rule.apply.__module__), kept[rule.keeps_every_point]) for rule in rules.RULES)
    yield from ("## Rules of presolve", table(["Name in the log", "What it does", "Keeps"], listed_rules))


def page() -> str:
    return "\n\n".join(parts()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
