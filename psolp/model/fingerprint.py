"""What tells one model from another."""

import hashlib
import struct

from psolp.model.blackbox import Call
from psolp.model.expression import Expression, Operation, Parameter, Sum, Variable
from psolp.model.instance import Instance


def fingerprint_of(instance: Instance) -> str:
    """A hash of the model as it was written: its numbers and structure, and no names but the black boxes'."""
    digest = hashlib.sha256(instance.sense.encode())
    places: dict[int, int] = {}

    def add(label: str, numbers: list[float], operands: tuple[Expression, ...] = ()) -> None:
        numbers += [-1 - node.index if type(node) is Variable else places[id(node)] for node in operands]
        digest.update(label.encode() + struct.pack(f"<q{len(numbers)}d", len(numbers), *numbers))

    add("variables", [number for v in instance.variables for number in (v.lower, v.upper, v.integer)])
    for node in instance.walk.order:
        if type(node) is Sum:
            add("sum", [node.constant, *node.weights], node.operands)
        elif type(node) is Operation:
            add(node.operator, [], node.operands)
        elif type(node) is Call:
            add("call " + node.box.name, [node.output], node.operands)
        else:
            assert type(node) is Parameter
            add("parameter", [instance.parameters[node.name]])
        places[id(node)] = len(places)
    add("rows", [bound for row in instance.constraints for bound in (row.lower, row.upper)], tuple(instance.walk.roots))
    return digest.hexdigest()
