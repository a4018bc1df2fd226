"""The user's own functions as expressions."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from psolp._util.float_errors import float_errors_as_chosen
from psolp._util.log import log
from psolp.errors import BlackboxError, ModelError
from psolp.model.arrays import object_array
from psolp.model.expression import Expression, Variable, as_expression, shared_model
from psolp.model.functions import entries


@dataclass(frozen=True)
class Blackbox:
    """A function, and how to call it. Equal boxes share their memory of points."""

    function: Callable[..., Any]
    shapes: tuple[tuple[int, ...], ...]  # of each argument; () for a single value
    whole: tuple[bool, ...]  # for each value, whether it is an integer variable
    outputs: int
    vectorized: bool
    tolerant: bool
    gradient: Callable[..., Any] | None = None  # of a function of single values, with one output

    def __hash__(self) -> int:
        return hash((self.name, self.shapes))  # A callable object need not be hashable.

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The outputs, a row for each row of `points`. Only a vectorized function takes several rows."""
        try:
            arguments = self._arguments(points)
            with float_errors_as_chosen():
                answer = self.function(*arguments)
        except Exception as error:
            if not self.tolerant:
                where = f"on {len(points)} points" if len(points) > 1 else f"at {points[0].tolist()}"
                raise BlackboxError(f"The black box {self.name} raised {error!r} {where}.") from error
            log.debug("The black box %s raised %r; that counts as a bad point.", self.name, error)
            return np.full((len(points), self.outputs), np.nan)
        return self._numbers(answer, len(points))

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """By its own gradient, which it must have."""
        assert self.gradient is not None
        slopes = replace(self, function=self.gradient, outputs=len(point))(point[None])[0]
        return np.nan_to_num(slopes)

    def batches(self, points: np.ndarray) -> np.ndarray:
        """The points, grouped as the function takes them: all at once, or one at a time."""
        return points[None] if self.vectorized else points[:, None]

    def _arguments(self, points: np.ndarray) -> list[Any]:
        if not self.vectorized and not any(self.shapes):
            return [int(value) if whole else value for value, whole in zip(points[0].tolist(), self.whole)]
        arguments, begin = [], 0
        for shape in self.shapes:
            end = begin + math.prod(shape)
            block = points[:, begin:end].astype(int if all(self.whole[begin:end]) else float)
            block = block.reshape(len(points), *shape)
            arguments.append(block if self.vectorized else block[0] if shape else block[0].item())
            begin = end
        return arguments

    def _numbers(self, answer: Any, count: int) -> np.ndarray:
        if isinstance(answer, float) and count == self.outputs == 1:
            return np.array([[answer if math.isfinite(answer) else math.nan]])
        try:
            values = np.asarray(answer)
        except ValueError:
            values = np.asarray(None)
        if values.dtype.kind == "c":  # Python's ** gives a complex number for a root of a negative one.
            values = np.where(values.imag == 0, values.real, np.nan)
        several = self.vectorized and self.outputs > 1
        if several and isinstance(answer, (tuple, list)):
            values = values.T
        fits = values.shape == (count, self.outputs) if several else values.size == count * self.outputs
        if values.dtype.kind not in "fiub" or not fits:
            raise BlackboxError(
                f"The black box {self.name} must return {self.outputs} number(s) for each of {count} point(s), "
                f"but returned {answer!r:.80}. Set outputs= and vectorized= to match it."
            )
        values = values.astype(float).reshape(count, self.outputs)
        return np.where(np.isfinite(values), values, np.nan)


class Call(Expression):
    """One output of a black box."""

    __slots__ = ("box", "operands", "output")

    def __init__(self, box: Blackbox, operands: tuple[Expression, ...], output: int) -> None:
        self.model = shared_model(operands)
        self.box = box
        self.operands = operands
        self.output = output


def boxes_of(nodes: list[Expression]) -> list[Blackbox]:
    """Each once, in the order that numbers them in checkpoints and on workers."""
    return list(dict.fromkeys(node.box for node in nodes if type(node) is Call))


def blackbox(
    function: Callable[..., Any],
    *variables: Any,
    outputs: int | None = None,
    vectorized: bool = False,
    on_error: str = "raise",
) -> Any:
    """An expression whose value is `function(*values)`.

    An argument is a variable, an expression, or an array of them, which the function gets as a NumPy array.
    Integer variables arrive as integers. A NaN from the function marks the point as bad.

    outputs: the function returns this many numbers, and `blackbox` an array of as many expressions.
    vectorized: the function takes many points at once, along the first axis of each argument. It returns
        an array for each output, or one array with a column for each.
    on_error: "raise" ends the run with a `BlackboxError`; "bad_point" treats an exception as a NaN.
    """
    if not callable(function):
        raise ModelError(f"The first argument of psolp.blackbox must be a function, not {function!r:.60}.")
    if outputs is not None and (not isinstance(outputs, Integral) or outputs < 1):
        raise ModelError(f"outputs must be a whole number, at least 1, not {outputs!r}.")
    if on_error not in ("raise", "bad_point"):
        raise ModelError(f"on_error must be 'raise' or 'bad_point', not {on_error!r}.")
    groups = [[as_expression(entry) for entry in entries(argument)] for argument in variables]
    operands = tuple(operand for group in groups for operand in group)
    if not operands:
        raise ModelError("psolp.blackbox needs at least one variable to pass to the function.")
    shapes = tuple(
        () if isinstance(argument, (Expression, int, float)) else getattr(argument, "shape", (len(group),))
        for argument, group in zip(variables, groups)
    )
    whole = tuple(isinstance(operand, Variable) and operand.integer for operand in operands)
    box = Blackbox(function, shapes, whole, int(outputs or 1), bool(vectorized), on_error == "bad_point")
    calls = [Call(box, operands, output) for output in range(box.outputs)]
    return calls[0] if outputs is None else object_array(calls, (box.outputs,))
