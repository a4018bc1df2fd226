"""The checkpoint file: a version line, a checksum line, a line of JSON, then raw arrays. See docs/formats.md."""

from __future__ import annotations

import hashlib
import json
import math
import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from psolp.errors import FileError
from psolp.formats.files import read_bytes, replace_atomically
from psolp.model.blackbox import Call
from psolp.model.expression import Expression, Operation, Parameter, Sum, Variable
from psolp.model.verify import Verifier

VERSION = 1
_FIRST_LINE = re.compile(rb"psolp-checkpoint (\d{1,9})\n")
_TYPES = ("<f8", "<u8", "|i1")


@dataclass
class Checkpoint:
    fingerprint: str  # of the model
    layout: str  # of the search: its state can only be continued by one with the same
    seed: int
    counts: dict[str, int]
    arrays: dict[str, np.ndarray]


def damaged(path: Path, how: str) -> FileError:
    return FileError(f"The checkpoint {path} is damaged: {how}. It was left untouched; move it away to start anew.")


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    arrays = {name: array.astype(array.dtype.newbyteorder("<")) for name, array in checkpoint.arrays.items()}
    header = vars(checkpoint) | {"arrays": [[name, array.dtype.str, array.shape] for name, array in arrays.items()]}
    body = b"".join([json.dumps(header).encode(), b"\n", *(array.tobytes() for array in arrays.values())])
    replace_atomically(
        path, b"psolp-checkpoint %d\n%s\n%s" % (VERSION, hashlib.sha256(body).hexdigest().encode(), body)
    )


def read_checkpoint(path: Path, fingerprint: str) -> Checkpoint:
    opening = read_bytes(path, 64)
    first = _FIRST_LINE.match(opening)
    if first is None:
        if opening.startswith(b"psolp-checkpoint"[: len(opening)]):
            raise damaged(path, "its first line is cut or changed" if opening else "it is empty")
        raise FileError(f"{path} is not a psolp checkpoint, or its start is damaged. It was left untouched.")
    if int(first[1]) != VERSION:
        raise FileError(
            f"The checkpoint {path} has the format version {int(first[1])}, and this psolp reads version {VERSION}: "
            "it needs a newer psolp. It was left untouched."
        )
    checksum, _, body = read_bytes(path)[first.end() :].partition(b"\n")
    if checksum != hashlib.sha256(body).hexdigest().encode():
        raise damaged(path, "its checksum does not match")
    try:
        checkpoint = _parse(body)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        raise damaged(path, "its table of contents is not valid") from None
    if checkpoint.fingerprint != fingerprint:
        raise FileError(
            f"The checkpoint {path} belongs to another model, or to this one with other data: the fingerprints "
            "differ. It was left untouched."
        )
    return checkpoint


def _parse(body: bytes) -> Checkpoint:
    line, _, data = body.partition(b"\n")
    header, arrays, offset = json.loads(line), {}, 0
    for name, kind, shape in header["arrays"]:
        if type(name) is not str or kind not in _TYPES or len(shape) > 3 or not all(map(_is_count, shape)):
            raise ValueError
        array = np.frombuffer(data, kind, math.prod(shape), offset)
        arrays[name], offset = array.reshape(shape).astype(array.dtype.newbyteorder("=")), offset + array.nbytes
    counts, seed = header["counts"], header["seed"]
    if offset != len(data) or not all(map(_is_count, counts.values())) or type(seed) is not int or seed < 0:
        raise ValueError
    return Checkpoint(str(header["fingerprint"]), str(header["layout"]), seed, counts, arrays)


def _is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < 2**53


def fingerprint_of(verifier: Verifier) -> str:
    """A hash of the model as it was written: its numbers and structure, and no names but the black boxes'."""
    model, digest = verifier.model, hashlib.sha256(verifier.model.sense.encode())
    places: dict[int, int] = {}

    def add(label: str, numbers: list[float], operands: tuple[Expression, ...] = ()) -> None:
        numbers += [-1 - node.index if type(node) is Variable else places[id(node)] for node in operands]
        digest.update(label.encode() + struct.pack(f"<q{len(numbers)}d", len(numbers), *numbers))

    add("variables", [number for v in model.variables for number in (v.lower, v.upper, v.integer)])
    for node in verifier.order:
        if type(node) is Sum:
            add("sum", [node.constant, *node.weights], node.operands)
        elif type(node) is Operation:
            add(node.operator, [], node.operands)
        elif type(node) is Call:
            add("call " + node.box.name, [node.output], node.operands)
        else:
            assert type(node) is Parameter
            add("parameter", [node.value])
        places[id(node)] = len(places)
    add("rows", [bound for row in model.constraints for bound in (row.lower, row.upper)], tuple(verifier.roots))
    return digest.hexdigest()
