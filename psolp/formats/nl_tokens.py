"""The two encodings of the body of a .nl file, behind one interface.

A record is a one-letter key, then fields: `i` an integer, `d` a double, `h` a short integer, `s` a name.
"""

from __future__ import annotations

import io
import re
import struct
from typing import Any, Protocol


class Malformed(Exception):
    """The file is not what the format says. The reader adds the path and the place."""


TRUNCATED = "the file ends early: it is truncated"
_CHUNK = 1 << 18
_COMMENT = re.compile(rb"[#\x1a][^\n]*")  # DOS programs end a file with the byte 1a
_UNDERSCORE = ord("_")  # Python would read 1_0 as 10
_PARSERS: dict[str, Any] = {"i": int, "h": int, "d": float, "s": lambda word: word.decode("latin-1")}


class Tokens(Protocol):
    def key(self) -> str:
        """The key of the next record; empty at the end of the file."""

    def fields(self, kinds: str) -> list[Any]:
        """The fields that follow the key."""

    def number(self, kind: str) -> Any:
        """The one field that follows the key."""

    def columns(self, count: int, kinds: str) -> list[list[Any]]:
        """So many records that have no key, as a list for each field."""

    def place(self) -> str:
        """Where the reader is, for an error message."""


class TextTokens:
    """Takes the file a chunk of lines at a time, so that memory does not follow the file's size."""

    def __init__(self, stream: io.BytesIO, line: int) -> None:
        self._stream = stream
        self._chunk: list[bytes] = []  # its lines, without comments
        self._lines: list[bytes] = []  # those that are not blank or read, last first
        self._lines_before = line
        self._rest = b""

    def _refill(self) -> bool:
        while not self._lines:
            data = self._stream.read(_CHUNK) + self._stream.readline()
            if not data:
                return False
            self._lines_before += len(self._chunk)
            self._chunk = _COMMENT.sub(b"", data).removesuffix(b"\n").split(b"\n")
            self._lines = list(filter(None, map(bytes.strip, reversed(self._chunk))))
        return True

    def key(self) -> str:
        if not (self._lines or self._refill()):
            return ""
        line = self._lines.pop()
        self._rest = line[1:]
        return chr(line[0])

    def number(self, kind: str) -> Any:
        try:
            if _UNDERSCORE not in self._rest:
                return float(self._rest) if kind == "d" else int(self._rest)
        except ValueError:
            pass
        return self.fields(kind)[0]

    def fields(self, kinds: str) -> list[Any]:
        words = self._rest.split()
        try:
            if len(words) != len(kinds) or (_UNDERSCORE in self._rest and "s" not in kinds):
                raise ValueError
            return [_PARSERS[kind](word) for kind, word in zip(kinds, words)]
        except ValueError:
            found = self._rest[:60].decode("latin-1")
            hint = "" if self._lines or self._stream.read(1) else " (the file may be truncated)"
            raise Malformed(f"expected {len(kinds)} number(s), found {found!r}{hint}") from None

    def columns(self, count: int, kinds: str) -> list[list[Any]]:
        if 0 < count <= len(self._lines):  # the quick way; on any doubt, the slow way finds the line at fault
            text = b" ; ".join(self._lines[: -count - 1 : -1])
            words, width = text.split(), len(kinds) + 1
            if len(words) == count * width - 1 and _UNDERSCORE not in text:
                try:
                    columns = [list(map(_PARSERS[kind], words[k::width])) for k, kind in enumerate(kinds)]
                except ValueError:
                    pass
                else:
                    del self._lines[-count:]
                    return columns
        columns = [[] for _ in kinds]
        for _ in range(count):
            if not (self._lines or self._refill()):
                raise Malformed(TRUNCATED)
            self._rest = self._lines.pop()
            for column, value in zip(columns, self.fields(kinds)):
                column.append(value)
        return columns

    def place(self) -> str:
        filled = [number for number, line in enumerate(self._chunk, 1) if line.strip()]
        done = len(filled) - len(self._lines)
        return f"line {self._lines_before + (filled[done - 1] if done else 0)}"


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
                raise Malformed(TRUNCATED)
            self._offset += length
            return [*numbers, self._data[self._offset - length : self._offset].decode("latin-1")]
        layout = self._byte_order + kinds
        try:
            values = struct.unpack_from(layout, self._data, self._offset)
        except struct.error:
            raise Malformed(TRUNCATED) from None
        self._offset += struct.calcsize(layout)
        return list(values)

    def number(self, kind: str) -> Any:
        return self.fields(kind)[0]

    def columns(self, count: int, kinds: str) -> list[list[Any]]:
        layout, begin = self._byte_order + kinds, self._offset
        self._offset += count * struct.calcsize(layout)
        if self._offset > len(self._data):
            raise Malformed(TRUNCATED)
        records = list(struct.iter_unpack(layout, self._data[begin : self._offset]))
        return [[record[k] for record in records] for k in range(len(kinds))]

    def place(self) -> str:
        return f"byte {min(self._offset, len(self._data))}"
