"""The two encodings of the body of a .nl file, behind one interface.

A record is a one-letter key, then fields: `i` an integer, `d` a double, `h` a short integer, `s` a name.
"""

from __future__ import annotations

import io
import struct
from typing import Any, Protocol


class Malformed(Exception):
    """The file is not what the format says. The reader adds the path and the place."""


_TRUNCATED = "the file ends early: it is truncated"


class Tokens(Protocol):
    def key(self) -> str:
        """The key of the next record; empty at the end of the file."""

    def fields(self, kinds: str) -> list[Any]:
        """The fields that follow the key."""

    def record(self, kinds: str) -> list[Any]:
        """A record that has no key."""

    def place(self) -> str:
        """Where the reader is, for an error message."""


class TextTokens:
    def __init__(self, stream: io.BytesIO, line: int) -> None:
        self._stream = stream
        self._line = line
        self._rest = b""

    def _next_line(self) -> bytes:
        for raw in self._stream:
            self._line += 1
            if line := raw.partition(b"#")[0].strip(b" \t\r\n\x1a"):
                return line
        return b""

    def key(self) -> str:
        line = self._next_line()
        self._rest = line[1:]
        return chr(line[0]) if line else ""

    def fields(self, kinds: str) -> list[Any]:
        words = self._rest.split()
        try:
            if len(words) != len(kinds) or (b"_" in self._rest and "s" not in kinds):
                raise ValueError
            if kinds == "id":
                return [int(words[0]), float(words[1])]
            return [float(w) if k == "d" else w.decode("latin-1") if k == "s" else int(w) for k, w in zip(kinds, words)]
        except ValueError:
            found = self._rest[:60].decode("latin-1")
            hint = " (the file may be truncated)" if not self._next_line() else ""
            self._line -= not hint
            raise Malformed(f"expected {len(kinds)} number(s), found {found!r}{hint}") from None

    def record(self, kinds: str) -> list[Any]:
        self._rest = self._next_line()
        if not self._rest:
            raise Malformed(_TRUNCATED)
        return self.fields(kinds)

    def place(self) -> str:
        return f"line {self._line}"


class BinaryTokens:
    def __init__(self, data: bytes, offset: int, byte_order: str) -> None:
        self._data = data
        self._offset = offset
        self._byte_order = byte_order

    def key(self) -> str:
        self._offset += 1
        return self._data[self._offset - 1 : self._offset].decode("latin-1")

    def fields(self, kinds: str) -> list[Any]:
        if kinds.endswith("s"):
            *numbers, length = self.fields(kinds[:-1] + "i")
            if not 0 <= length <= len(self._data) - self._offset:
                raise Malformed(_TRUNCATED)
            self._offset += length
            return [*numbers, self._data[self._offset - length : self._offset].decode("latin-1")]
        layout = self._byte_order + kinds
        try:
            values = struct.unpack_from(layout, self._data, self._offset)
        except struct.error:
            raise Malformed(_TRUNCATED) from None
        self._offset += struct.calcsize(layout)
        return list(values)

    record = fields

    def place(self) -> str:
        return f"byte {min(self._offset, len(self._data))}"
