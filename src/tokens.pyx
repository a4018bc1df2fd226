"""The body of a text .nl file, as the tokens of formats/nl_tokens.py. Every scan stops at the end of the data."""

cimport cython

from psolp._core.checks cimport require
from psolp._core.decimals cimport PyOS_string_to_double, is_digit, read_decimal


cdef inline bint is_space(unsigned char byte) noexcept:
    return byte == c" " or byte == c"\t" or byte == c"\r" or byte == c"\f"


@cython.final
cdef class TextTokens:
    def __init__(self, bytes data not None, Py_ssize_t offset, Py_ssize_t line, error):
        """Start at `offset`, after so many lines. `error` is the class of the exception to raise."""
        require(0 <= offset <= len(data), "offset")
        self.data, self.text, self.next_line, self.line, self.error = data, data, offset, line, error

    cdef bint advance(self) noexcept:
        """Go to the next line that is not blank. DOS programs end a file with the byte 26."""
        cdef Py_ssize_t k, size = self.text.shape[0]
        while self.next_line < size:
            self.at = k = self.next_line
            self.line += 1
            while k < size and self.text[k] != c"\n" and self.text[k] != c"#" and self.text[k] != 26:
                k += 1
            self.end = k
            while k < size and self.text[k] != c"\n":
                k += 1
            self.next_line = k + 1
            if self.skip_spaces():
                return True
        self.at = self.end
        return False

    cdef bint skip_spaces(self) noexcept:
        """Whether anything is left on the line."""
        while self.at < self.end and is_space(self.text[self.at]):
            self.at += 1
        return self.at < self.end

    cdef object word(self, Py_UCS4 kind):
        """The next field, or None if there is none of this kind."""
        cdef Py_ssize_t k, begin
        cdef long long whole = 0
        cdef char* stop = NULL
        cdef const char* start = self.data
        cdef double real = 0.0
        if not self.skip_spaces():
            return None
        begin = self.at
        while self.at < self.end and not is_space(self.text[self.at]):
            self.at += 1
        if kind == "s":
            return self.data[begin:self.at].decode("latin-1")
        if kind == "d":
            if read_decimal(<const unsigned char*>start + begin, &real) == self.at - begin:
                return real
            try:
                real = PyOS_string_to_double(start + begin, &stop, NULL)
            except ValueError:
                return None
            return real if stop == start + self.at else None
        k = begin + (self.text[begin] == c"-" or self.text[begin] == c"+")
        if not 0 < self.at - k <= 18:
            return None
        for k in range(k, self.at):
            if not c"0" <= self.text[k] <= c"9":
                return None
            whole = 10 * whole + (self.text[k] - c"0")
        return -whole if self.text[begin] == c"-" else whole

    cpdef list fields(self, str kinds):
        cdef Py_ssize_t begin = self.at
        cdef list values = [self.word(kind) for kind in kinds]
        for value in values:
            if value is None:
                break
        else:
            if not self.skip_spaces():
                return values
        self.refuse(begin, len(kinds))

    cdef int refuse(self, Py_ssize_t begin, Py_ssize_t count) except -1:
        found = self.data[begin:min(self.end, begin + 60)].decode("latin-1").strip()
        hint = " (the file may be truncated)" if self.next_line >= self.text.shape[0] else ""
        raise self.error(f"expected {count} number(s), found {found!r}{hint}")

    cpdef str key(self):
        if not self.advance():
            return ""
        self.at += 1
        return chr(self.text[self.at - 1])

    cpdef number(self, str kind):
        cdef Py_ssize_t begin = self.at
        value = self.word(kind)
        if value is None or self.skip_spaces():
            self.refuse(begin, 1)
        return value

    cpdef list columns(self, count, str kinds):
        cdef Py_ssize_t k, begin, width = len(kinds)
        cdef list columns = [[] for _ in range(width)]
        for _ in range(<Py_ssize_t> min(count, self.text.shape[0])):
            if not self.advance():
                raise self.error("the file ends early: it is truncated")
            begin = self.at
            for k in range(width):
                value = self.word(kinds[k])
                if value is None or (k == width - 1 and self.skip_spaces()):
                    self.refuse(begin, width)
                (<list>columns[k]).append(value)
        return columns

    cdef bint plain_term(self, long long* index, double* weight) except -1:
        """Read a line that is exactly an index, a space and a number. Any other is left for `columns`."""
        cdef const unsigned char* text = <const unsigned char*>self.data
        cdef Py_ssize_t length, k = self.next_line
        index[0] = 0
        while k < self.text.shape[0] and is_digit(text[k]) and k - self.next_line < 18:
            index[0], k = 10 * index[0] + (text[k] - c"0"), k + 1
        if k == self.next_line or text[k] != c" ":
            return False
        length = read_decimal(text + k + 1, weight)
        k += 1 + length
        if not length or text[k] != c"\n":
            return False
        self.at, self.end, self.next_line, self.line = k, k, k + 1, self.line + 1
        return True

    def place(self):
        return f"line {self.line}"
