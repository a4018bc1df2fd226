"""Results as JSON. JSON has no infinity, so an infinite violation is written as null."""

import json
import math
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from psolp._util.files import as_utf8, read_bytes
from psolp.errors import FileError
from psolp.formats.layouts import layouts_as_data, layouts_from
from psolp.model.marginals import KINDS, Column, Marginals
from psolp.model.row_values import RowValues
from psolp.result import Partition, Plan, Result, RobustnessReport, Starts, Step

FORMAT, VERSION = "psolp-result", 4  # The manual's page on formats says what the earlier versions lack.
_TEXTS = ("status", "stop_reason", "message", "method")
_COUNTS = ("seed", "iterations", "evaluations", "lp_solves", "lp_infeasible", "lp_unbounded", "milp_solves")
_STEP = ("iteration", "evaluations", "objective", "violation", "tolerance", "seconds", "bound")
_NO_NUMBER = {"activity": math.nan, "lower": -math.inf, "upper": math.inf}  # what null stands for in these columns
_INFINITE = {"infinite": math.inf, "minus_infinite": -math.inf}  # These keys list the places of such values.
_STATUSES = ("optimal", "feasible", "no_solution", "infeasible", "unbounded")


def dumps(result: Result) -> str:
    def amount(violation: float) -> float | None:
        return violation if math.isfinite(violation) else None

    document: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    document |= {name: getattr(result, name) for name in (*_TEXTS, "success", "objective", "bound", "gap")}
    document |= {"why_no_bound": result._why_no_bound or None, "round_off": result._round_off}
    document |= {"violation": amount(result.violation), "values": result.values}
    document |= {"names": result.names, "x": None if result.x is None else result.x.tolist()}
    document |= {"groups": layouts_as_data(result._groups)}
    document |= {"violated": [[name, amount(size)] for name, size in result.violated]}
    document |= {"conflict": result.conflict, "marginals": _marginals_as_data(result._marginals, result.names)}
    document |= {"why_no_marginals": None if result._marginals else result._why_no_marginals}
    document |= {"shortfalls": result.shortfalls, "rows": _rows_as_data(result._rows), "gains": result._gains}
    document |= {"sense": result._sense, "integers": result._integers, "conflict_bounds": result._conflict_bounds}
    document |= {"starts": result._starts and result._starts._asdict()}
    document |= {"parameter_marginals": _marginals_as_data(result._of_parameters, [])}
    document |= {"alternatives": [_plan_as_data(plan) for plan in result.alternatives]}
    document |= {"robustness": result.robustness and asdict(result.robustness), "parameters": result._parameters}
    document |= {"partition": vars(result.partition)}
    document |= {name: getattr(result, name) for name in (*_COUNTS, "seconds", "timings")}
    steps = [{name: getattr(step, name) for name in _STEP} for step in result.history]
    document |= {"history": [step | {"violation": amount(step["violation"])} for step in steps]}
    lines = (f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _rows_as_data(rows: RowValues | None) -> dict[str, Any] | None:
    if rows is None:
        return None
    columns = {key: getattr(rows, key).tolist() for key in _NO_NUMBER}
    finite = {key: [v if math.isfinite(v) else None for v in column] for key, column in columns.items()}
    return {"names": rows.names} | finite


def _marginals_as_data(marginals: Marginals | None, variables: list[str]) -> dict[str, Any] | None:
    """The values of one more unit go by name. The other columns are lists in the same order."""
    if marginals is None:
        return None
    others = {kind: _column_as_data(column) for kind, column in marginals.columns.items()}
    first, count = others.pop("marginal"), len(marginals.names)
    values = first.pop("values")
    by_name = {"constraints": list(zip(marginals.names, values)), "variables": dict(zip(variables, values[count:]))}
    return by_name | first | others | {"groups": layouts_as_data(marginals.groups), "balances": marginals.balances}


def _column_as_data(column: Column) -> dict[str, Any]:
    refused = defaultdict[str, list[int]](list)
    for place, cause in column.refusals.items():
        refused[cause].append(place)
    infinite = {key: np.flatnonzero(column.values == value).tolist() for key, value in _INFINITE.items()}
    values = [value if math.isfinite(value) else None for value in column.values.tolist()]
    return {"values": values, "refused": refused} | infinite


def _plan_as_data(plan: Plan) -> dict[str, Any]:
    return {"objective": plan.objective, "violation": plan.violation, "differs": plan.differs, "x": plan.x.tolist()}


class _Watched(dict[str, Any]):
    """It remembers the key that was read last, so that an error can name it."""

    key = ""

    def __getitem__(self, key: str) -> Any:
        self.key = key
        return super().__getitem__(key)


def load(path: Path) -> Result:
    try:
        document = json.loads(as_utf8(read_bytes(path)).decode())
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not JSON in UTF-8, or is truncated: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FileError(f"{path} is not a result that psolp saved.")
    document = _Watched(document)
    try:
        if not 1 <= _whole(document["version"]) <= VERSION:
            raise FileError(f"{path} has the format version {document['version']}, which needs a newer psolp.")
        result = _result(document)
        if document["version"] > 1:
            _add_answers(result, document)
        return result
    except KeyError as missing:
        raise FileError(f"The result in {path} is damaged: it has no {missing}.") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise FileError(f"The result in {path} is damaged: at {document.key!r}, {error}.") from None


def _typed(value: Any, *kinds: type) -> Any:
    if type(value) not in kinds:
        raise ValueError(f"{value!r:.40} should be of the type {kinds[0].__name__}")
    return value


def _real(value: Any) -> float:
    if not math.isfinite(_typed(value, float, int)):
        raise ValueError(f"{value} is not a finite number")
    return float(value)


def _whole(value: Any) -> int:
    return _typed(int(value) if isinstance(value, float) and value.is_integer() else value, int)


def _optional(value: Any) -> float | None:
    return None if value is None else _real(value)


def _violation(value: Any) -> float:
    return math.inf if value is None else _real(value)


def _names(values: Any) -> list[str]:
    return [_typed(name, str) for name in _typed(values, list)]


def _places(values: Any, size: int) -> list[int]:
    places = [_whole(place) for place in _typed(values, list)]
    if not all(0 <= place < size for place in places):
        raise ValueError("a place is out of range")
    return places


def _result(document: dict[str, Any]) -> Result:
    names, round_off = _names(document["names"]), _real(document["round_off"]) if "round_off" in document else 1e-9
    x = None if document["x"] is None else np.array([_real(value) for value in document["x"]])
    solved = document["status"] in _STATUSES[:2]
    if document["status"] not in _STATUSES:
        raise ValueError(f"{document['status']!r:.40} is no status")
    is_consistent = solved == (x is not None) == (_optional(document["objective"]) is not None)
    if not is_consistent or (x is not None and len(x) != len(names)):
        raise ValueError("its status, objective, names and values do not agree")
    if x is not None and dict(zip(names, x.tolist())) != document["values"]:
        raise ValueError("its 'values' and its 'x' do not agree")
    return Result(
        **{name: _typed(document[name], str) for name in _TEXTS},
        **{name: _whole(document[name]) for name in _COUNTS},  # type: ignore[arg-type]
        objective=_optional(document["objective"]),
        violation=_violation(document["violation"]),
        x=x,
        names=names,
        violated=[(_typed(name, str), _violation(size)) for name, size in document["violated"]],
        partition=Partition(_names(document["partition"]["outer"]), _names(document["partition"]["inner"])),
        history=[
            Step(
                _whole(step["iteration"]),
                _whole(step["evaluations"]),
                _optional(step["objective"]),
                _violation(step["violation"]),
                _real(step["tolerance"]),
                _real(step["seconds"]),
                _optional(step.get("bound")),
                round_off,
            )
            for step in _typed(document["history"], list)
        ],
        seconds=_real(document["seconds"]),
        timings={phase: _real(seconds) for phase, seconds in document["timings"].items()},
        robustness=(robust := document["robustness"])
        and RobustnessReport(
            _real(robust["nominal_objective"]),
            _optional(robust["mean_objective"]),
            _optional(robust["feasible_share"]),
            _whole(robust["samples"]),
        ),
        _parameters={name: _real(value) for name, value in document["parameters"].items()},
        _round_off=round_off,
        _groups=layouts_from(document["groups"], len(names)) if "groups" in document else {},
    )


def _add_answers(result: Result, document: dict[str, Any]) -> None:
    names = result.names
    result.bound, result.conflict = _optional(document["bound"]), _names(document["conflict"])
    result._why_no_bound = _typed(document["why_no_bound"] or "", str)
    result._why_no_marginals = _typed(document["why_no_marginals"] or "", str)
    result._marginals = _marginals(document["marginals"], names)
    if document["version"] > 2:
        result._of_parameters = _marginals(document["parameter_marginals"], [])
        result.shortfalls = {name: _real(amount) for name, amount in document["shortfalls"].items()}
        gains = document["gains"]
        result._gains = [(_real(at), _optional(objective), _optional(bound)) for at, objective, bound in gains]
        result._rows = _rows(document["rows"])
        if result._rows and result._marginals and result._rows.names != result._marginals.names:
            raise ValueError("its rows and its marginal values do not agree")
    if "sense" in document:
        result._sense, result._conflict_bounds = _typed(document["sense"], str), _names(document["conflict_bounds"])
        result._integers = _places(document["integers"], len(names))
    if "starts" in document and (starts := document["starts"]) is not None:
        result._starts = Starts(_whole(starts["made"]), _whole(starts["reached"]), _optional(starts["runner_up"]))
    for data in _typed(document["alternatives"], list):
        x, differs = np.array([_real(value) for value in data["x"]]), _names(data["differs"])
        if result.x is None or len(x) != len(names) or not result.values.keys() >= set(differs):
            raise ValueError("an alternative does not agree with its names")
        plan = Plan(_real(data["objective"]), _real(data["violation"]), x, names, differs, result._parameters)
        result.alternatives.append(plan)


def _rows(data: dict[str, Any] | None) -> RowValues | None:
    if data is None:
        return None
    names = _names(data["names"])
    columns = [
        np.array([null if v is None else _real(v) for v in data[key]], float) for key, null in _NO_NUMBER.items()
    ]
    if any(len(column) != len(names) for column in columns):
        raise ValueError("its columns differ in length")
    return RowValues(names, *columns)


def _marginals(data: dict[str, Any] | None, variables: list[str]) -> Marginals | None:
    if data is None:
        return None
    names = [_typed(name, str) for name, _ in data["constraints"]]
    values = [value for _, value in data["constraints"]] + [data["variables"][name] for name in variables]
    groups, balances = layouts_from(data.get("groups", {}), len(names)), list(map(_whole, data.get("balances", [])))
    stored = {kind: data[kind] for kind in KINDS if kind in data} | {KINDS[0]: data | {"values": values}}
    marginals = Marginals(names, len(values), groups, balances)
    marginals.restore({kind: _column(column, len(values)) for kind, column in stored.items()})
    return marginals


def _column(data: dict[str, Any], size: int) -> Column:
    values = np.array([_optional(value) for value in _typed(data["values"], list)], float)
    if len(values) != size:
        raise ValueError("its columns differ in length")
    for key, value in _INFINITE.items():
        values[_places(data.get(key, []), size)] = value
    refused = data.get("refused", {}).items()
    return Column(values, {place: cause for cause, listed in refused for place in _places(listed, size)})
