"""Take over a checkpoint's calls, unless a black box has changed since.

No call is made twice, so the test is a call right beside a saved one: that of the best point.
"""

from pathlib import Path

import numpy as np

from psolp._util.log import log
from psolp.model.blackbox import Blackbox
from psolp.model.verify import Checker
from psolp.run.checkpoint.parts import Lasting
from psolp.search.base import BadState
from psolp.search.calls import Calls

_NUDGE = 1e-14  # Moving an argument by this share gives a new point, where a smooth function has the same value.
_SAME = 1e-10  # Outputs that differ by less than this share are the same.
_MORE_CALLS = 3  # If the first call differs, so many more measure the function's noise.
_WITHIN_NOISE = 20  # A saved value may be off by this multiple of the noise. Less drops a good record more often.


def recall(path: Path, calls: Calls, lasting: Lasting, verifier: Checker) -> bool:
    """False if a box has changed. A stop during the test unwinds the run."""
    tables: dict[Blackbox, np.ndarray] = {}
    for number, box in enumerate(verifier.boxes):
        table = lasting.calls.get(str(number), np.empty((0, len(box.whole) + box.outputs)))
        if table.dtype != float or table.shape[1:] != (len(box.whole) + box.outputs,):
            raise BadState
        if not np.isfinite(table[:, : len(box.whole)]).all():
            raise BadState
        if len(table):
            tables[box] = table
    changed = {box for box, row in _witnesses(tables, lasting.best, verifier) if _differs(calls, box, tables[box], row)}
    if calls.meter.failure or calls.meter.stop_reason:  # The file must stay as it is.
        calls.meter.check()
    for box, table in tables.items():
        if box in changed:
            log.warning("The black box %s no longer answers as in %s, so its saved calls are not used.", box.name, path)
        else:
            calls.memory[box].add(table)
    return not changed


def _witnesses(
    tables: dict[Blackbox, np.ndarray], best: np.ndarray | None, verifier: Checker
) -> list[tuple[Blackbox, int]]:
    """The saved calls that the best point rests on; for a box that has none, its last."""
    found = []

    def nearest(box: Blackbox, point: np.ndarray) -> np.ndarray:
        if box not in tables:
            return np.full((1, box.outputs), np.nan)
        inputs, outputs = np.split(tables[box], [len(box.whole)], axis=1)
        found.append((box, row := int(np.abs(inputs - point).sum(axis=1).argmin())))
        return outputs[row : row + 1]

    if tables and best is not None:
        verifier.check(best, nearest)
    return list(dict.fromkeys(found)) + [(box, -1) for box in tables if box not in dict(found)]


def _differs(calls: Calls, box: Blackbox, table: np.ndarray, row: int) -> bool:
    saved, points = table[row, len(box.whole) :], _beside(table[:, : len(box.whole)], row, box, calls)
    outputs = calls.outputs(box, points[:1])
    if np.allclose(outputs[0], saved, _SAME, 0.0, equal_nan=True):
        return False
    outputs = calls.outputs(box, points)
    allowed = _WITHIN_NOISE * np.ptp(outputs, axis=0) + _SAME * np.abs(saved)
    return not (np.abs(outputs.mean(axis=0) - saved) <= allowed).all()


def _beside(inputs: np.ndarray, row: int, box: Blackbox, calls: Calls) -> np.ndarray:
    """New points on the way to another saved call, so within the bounds. If only integers vary, the point itself."""
    point = inputs[row]
    for number, (called, _) in enumerate(calls.calls):  # The way must not lead through a hole below a minimum lot.
        if called == box and calls.arguments.has_holes(number):
            low, high = calls.arguments.around(number, point)
            inputs = np.clip(inputs, np.minimum(low, point), np.maximum(high, point))
    moves = ~np.array(box.whole) & (inputs % 1).any(axis=0)
    ways = np.where(moves & (np.abs(inputs - point) > _NUDGE**0.5 * np.abs(point)), inputs - point, 0.0)
    way = ways[np.count_nonzero(ways, axis=1).argmax()]
    step = _NUDGE * np.sign(way) * np.maximum(np.abs(point), np.abs(way))
    known = {other.tobytes() for other in inputs[(np.abs(inputs - point) <= 1e3 * np.abs(step)).all(axis=1)]}
    points = point + np.arange(1, len(known) + _MORE_CALLS + 2)[:, None] * step
    new = [other for other in points if other.tobytes() not in known]
    return np.array(new[: 1 + _MORE_CALLS] or [point])
