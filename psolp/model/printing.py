"""Expressions as text. What is very deep or long is cut with an ellipsis, so printing is always quick."""

from psolp._util.text import printable
from psolp.model.blackbox import Call
from psolp.model.expression import Expression, Operation, Parameter, Sum, Variable

_MAX_NODES = 120
_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_INFIX = {
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "pow": ("**", _POWER),
    "less": (" < ", _COMPARISON),
    "less_equal": (" <= ", _COMPARISON),
    "equal": (" == ", _COMPARISON),
}


def show(expression: Expression) -> str:
    return _Printer().text(expression, _COMPARISON)


class _Printer:
    def __init__(self) -> None:
        self.left = _MAX_NODES  # also bounds the depth of the recursion

    def text(self, node: Expression, needed: int) -> str:
        """The node's text, in brackets if it binds less tightly than `needed`."""
        if isinstance(node, (Variable, Parameter)):
            self.left -= 1
            return printable(node.name)
        if self.left <= 0:
            return "..."
        self.left -= 1
        text, binding = self._sum(node) if isinstance(node, Sum) else self._operation(node)
        return text if binding >= needed else f"({text})"

    def _operation(self, node: Expression) -> tuple[str, int]:
        if isinstance(node, Operation) and node.operator in _INFIX:
            symbol, binding = _INFIX[node.operator]
            left = self.text(node.operands[0], binding + (node.operator == "pow"))
            return left + symbol + self.text(node.operands[1], binding + (node.operator != "mul")), binding
        if isinstance(node, Operation) and node.operator == "table":
            x, y = (self.text(operand, _COMPARISON) for operand in node.operands[:2])
            return f"piecewise(({x}, {y}), ...)", _ATOM
        arguments = ", ".join(self.text(operand, _COMPARISON) for operand in node.operands)
        if isinstance(node, Call):
            return f"{node.box.name}({arguments})" + (f"[{node.output}]" if node.box.outputs > 1 else ""), _ATOM
        assert isinstance(node, Operation)
        return f"{'where' if node.operator == 'if' else node.operator}({arguments})", _ATOM

    def _sum(self, node: Sum) -> tuple[str, int]:
        if not node.operands:
            return f"{node.constant:.10g}", _ATOM if node.constant >= 0 else _SUM
        parts = []
        for weight, operand in zip(node.weights, node.operands):
            if self.left <= 0:
                parts.append("+ ...")
                break
            factor = "" if abs(weight) == 1 else f"{abs(weight):.10g}*"
            parts.append(("- " if weight < 0 else "+ ") + factor + self.text(operand, _SUM + (weight != 1)))
        if node.constant:
            parts.append(f"{'-' if node.constant < 0 else '+'} {abs(node.constant):.10g}")
        text = " ".join(parts).replace("+ -", "- ")
        text = text[2:] if text[0] == "+" else "-" + text[2:]
        return text, _PRODUCT if len(parts) == 1 and text[0] != "-" and node.weights[0] != 1 else _SUM
