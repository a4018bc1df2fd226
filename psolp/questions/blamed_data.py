"""Say which data stand behind a conflict: the bounds that it needs, and the parameters in them and in its rows."""

from collections.abc import Iterable

from psolp._util.text import printable
from psolp.model.expression import Expression, Parameter, Variable, topological_order
from psolp.model.instance import Instance

Bound = tuple[int, int]  # a variable, and 0 for its lower bound or 1 for its upper


def bounds_under(instance: Instance, roots: list[Expression]) -> list[Bound]:
    """The user's bounds on the variables in these expressions. Those of a binary or a minimum lot are its nature."""
    nodes = [*roots, *(operand for node in topological_order(roots)[0] for operand in node.operands)]
    bounds, integer, _ = instance.numbers
    found = []
    for j in sorted({node.index for node in nodes if type(node) is Variable and node.index < instance.user_variables}):
        is_binary = integer[j] and bounds[j] == (0, 1) and not instance.moving_bounds.get(j)
        if not (is_binary or instance.variables[j]._may_be_zero):
            found += [(j, side) for side in (0, 1) if abs(bounds[j][side]) < float("inf")]
    return found


def bounds_as_text(instance: Instance, needed: list[Bound]) -> list[str]:
    """A typo is likeliest in a parameter, and least likely in a plain 0, so they come in that order."""
    lines = []
    for j, side in needed:
        lower, upper = bounds = instance.numbers.bounds[j]
        moving = instance.moving_bounds.get(j, {}).get(side)
        sources = parameters_as_text(instance, [] if moving is None else [moving])
        sign = "==" if lower == upper and not sources else "<=" if side else ">="
        text = f"{printable(instance.variables[j].name)} {sign} {bounds[side]:.10g}"
        lines.append(
            (not sources, (side, bounds[side]) == (0, 0), text + f" (from {', '.join(sources)})" * bool(sources))
        )
    return list(dict.fromkeys(text for _, _, text in sorted(lines, key=lambda line: line[:2])))


def parameters_as_text(instance: Instance, roots: Iterable[Expression]) -> list[str]:
    names = [node.name for node in topological_order(list(roots))[0] if type(node) is Parameter]
    return [f"{printable(name)} = {instance.parameters[name]:.10g}" for name in names]
