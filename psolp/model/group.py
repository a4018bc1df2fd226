"""The attributes of a group of variables or parameters, which read and set those of its members."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np

from psolp.errors import ModelError
from psolp.model.expression import Parameter, Variable, finite, is_number
from psolp.text import suggestion


def refuse_attribute(what: str, name: str, known: Iterable[str]) -> NoReturn:
    known = list(known)
    raise AttributeError(f"{what} has no attribute {name!r} to set, only {', '.join(known)}.{suggestion(name, known)}")


def _bound(absent: float) -> Callable[[Any, str], Any]:
    def check(value: Any, role: str) -> Any:
        if value is not None and not (is_number(value) and value == value):
            raise ModelError(f"{role} is NaN or no number: {value!r:.60}.")
        return absent if value is None else value

    return check


def _switch(value: Any, role: str) -> bool:
    if not (is_number(value) and value in (0, 1)):
        raise ModelError(f"{role} must be true or false, not {value!r:.60}.")
    return bool(value)


class _OfMembers:
    """Setting it changes every member that the data name, or none if any value is refused."""

    def __init__(self, kind: type, check: Callable[[Any, str], Any]) -> None:
        self.kind = kind
        self.check = check

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, group: Any, owner: type | None = None) -> Any:
        if group is None:
            return self
        values = [getattr(self._own(member), self.name) for member in group._members()]
        # A copy of the bounds is read-only, or `flow.upper[0] = 1` would change nothing.
        return group._pack(values, writable=self.kind is Parameter)

    def __set__(self, group: Any, data: Any) -> None:
        pairs = [(self._own(member), value) for member, value in group._match(data, f"The new {self.name}")]
        checked = [self.check(value, f"The {self.name} of {member.name!r}") for member, value in pairs]
        for (member, _), value in zip(pairs, checked):
            setattr(member, self.name, value)

    def _own(self, member: Any) -> Any:
        if not isinstance(member, self.kind):
            hint = " For its value in a solution, use result[...]." if self.kind is Parameter else ""
            raise _WrongMember(f"Only a {self.kind.__name__.lower()} has {self.name!r}, not {member!r:.60}.{hint}")
        return member


def _variable(member: Any) -> Variable:
    if not isinstance(member, Variable):
        raise ModelError(f"Only a variable can be fixed, not {member!r:.60}.")
    return member


class _WrongMember(ModelError, AttributeError):
    """Also an AttributeError, for libraries that probe an array with `hasattr`."""


class Group:
    """A subclass says what its members are, how values are packed like it, and how data are matched to it."""

    __slots__ = ()
    value = _OfMembers(Parameter, finite)
    lower = _OfMembers(Variable, _bound(-math.inf))
    upper = _OfMembers(Variable, _bound(math.inf))
    start = _OfMembers(Variable, lambda value, role: None if value is None else finite(value, role))
    integer = _OfMembers(Variable, _switch)
    outer = _OfMembers(Variable, _switch)

    def fix(self, values: Any) -> None:
        """Hold the variables at one value, or at those of an array or of labelled data, until `unfix`."""
        pairs = [(_variable(member), value) for member, value in self._match(values, "The values to fix at")]
        for variable, number in [(variable, variable._fixable(value)) for variable, value in pairs]:
            variable.fix(number)

    def unfix(self) -> None:
        """Bring back the bounds from before `fix`."""
        for variable in list(map(_variable, self._members())):
            variable.unfix()

    def __setattr__(self, name: str, value: Any) -> None:
        own = [key for key, attribute in vars(Group).items() if isinstance(attribute, _OfMembers)]
        if name not in own and not (isinstance(self, np.ndarray) and name == "shape"):
            refuse_attribute("A group", name, own)
        super().__setattr__(name, value)

    def _members(self) -> Iterable[Any]:
        raise NotImplementedError

    def _pack(self, values: list[Any], writable: bool) -> Any:
        raise NotImplementedError

    def _match(self, data: Any, role: str) -> Iterable[tuple[Any, Any]]:
        raise NotImplementedError
