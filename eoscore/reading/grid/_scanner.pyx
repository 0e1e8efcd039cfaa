"""Parses the regular rows of a long table. Every number is the double nearest to its text."""

cimport cython
from cpython.buffer cimport PyBUF_WRITE
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.memoryview cimport PyMemoryView_FromMemory
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.float cimport LDBL_MANT_DIG
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memchr, memcmp

import numpy as np

cdef extern from *:
    """
    #ifdef __linux__
    #include <sys/mman.h>
    #endif
    static void prefer_huge_pages(char *start, size_t size) {
    #ifdef MADV_HUGEPAGE
        size_t skipped = -(uintptr_t)start % 65536;
        if (size > (1 << 22)) madvise(start + skipped, (size - skipped) / 65536 * 65536, MADV_HUGEPAGE);
    #endif
    }
    """
    void prefer_huge_pages(char* start, size_t size)

cdef enum:
    MAX_DIGITS = 19          # fit in 64 bits
    EXACT_POWERS = 22        # of ten, in a double
    EXTENDED_POWERS = 27     # of ten, in 64 bits of mantissa
    LONGEST_CELL = 400
    MAX_COLUMNS = 1000

cdef double TENS[EXACT_POWERS + 1]
cdef long double EXTENDED_TENS[EXTENDED_POWERS + 1]
cdef uint64_t WHOLE_TENS[9]
cdef int _power
EXTENDED_TENS[0] = 1
for _power in range(1, EXTENDED_POWERS + 1):
    EXTENDED_TENS[_power] = EXTENDED_TENS[_power - 1] * 10
for _power in range(EXACT_POWERS + 1):
    TENS[_power] = <double>EXTENDED_TENS[_power]
for _power in range(9):
    WHOLE_TENS[_power] = <uint64_t>TENS[_power]


def read_bytes(file, Py_ssize_t size):
    """``file.read(size)`` of a real file, into huge pages as NumPy does: page faults cost as much as parsing."""
    cdef bytes content = PyBytes_FromStringAndSize(NULL, size)
    cdef char* start = PyBytes_AS_STRING(content)
    prefer_huge_pages(start, size)
    with PyMemoryView_FromMemory(start, size, PyBUF_WRITE) as view:
        count = file.readinto(view)
    return content if count == size else content[:count]


cdef inline bint is_digit(char c) noexcept:
    return <unsigned char>(c - c'0') < 10


cdef inline const char* after_blanks(const char* p, char separator) noexcept:
    while p[0] == c' ' or (p[0] == c'\t' and separator != c'\t'):
        p += 1
    return p


cdef inline bint scaled(uint64_t digits, Py_ssize_t power, double* value) noexcept:
    """digits * 10**power, where one rounding gives it (Clinger, 1990)."""
    cdef long double wide, mirrored
    if digits < (<uint64_t>1 << 53) and -EXACT_POWERS <= power <= EXACT_POWERS:
        value[0] = digits / TENS[-power] if power < 0 else digits * TENS[power]
        return True
    if (LDBL_MANT_DIG != 64 and LDBL_MANT_DIG != 113) or not -EXTENDED_POWERS <= power <= EXTENDED_POWERS:
        return False
    wide = digits / EXTENDED_TENS[-power] if power < 0 else digits * EXTENDED_TENS[power]
    value[0] = <double>wide
    # The second rounding can be wrong only if the first landed halfway between two doubles.
    mirrored = wide + (wide - value[0])
    return wide == value[0] or mirrored != <double>mirrored


cdef inline int append_digits(const char* p, uint64_t* digits) noexcept:
    """Appends the digits with which eight bytes start, with no branch on how many. Returns their count."""
    cdef const unsigned char* b = <const unsigned char*>p
    cdef uint64_t each = <uint64_t>0x0101010101010101ULL
    cdef uint64_t x = (
        <uint64_t>b[0] | <uint64_t>b[1] << 8 | <uint64_t>b[2] << 16 | <uint64_t>b[3] << 24
        | <uint64_t>b[4] << 32 | <uint64_t>b[5] << 40 | <uint64_t>b[6] << 48 | <uint64_t>b[7] << 56
    ) ^ (each * 0x30)
    cdef uint64_t others = (x | (x + each * 0x76)) & (each * 0x80)  # a bit for each byte above 9
    cdef int count = <int>(((((others - 1) & ~others) >> 7) & each) * each >> 56)
    # In two halves, since a shift by all 64 bits is undefined.
    x = x << (32 - 4 * count) << (32 - 4 * count)
    # Neighbours join into pairs, pairs into fours, and fours into the whole.
    x = (x * 10 + (x >> 8)) & <uint64_t>0x00FF00FF00FF00FFULL
    x = (x * 100 + (x >> 16)) & <uint64_t>0x0000FFFF0000FFFFULL
    digits[0] = digits[0] * WHOLE_TENS[count] + ((x * 10000 + (x >> 32)) & <uint64_t>0xFFFFFFFFULL)
    return count


cdef inline const char* number(const char* start, const char* end, char mark, double* value) except? NULL:
    """Reads a number and returns its end; ``start`` for an empty cell, or NULL for a faulty one."""
    cdef const char* p = start + (start[0] == c'-' or start[0] == c'+')
    cdef const char* first = p
    cdef uint64_t digits = 0
    cdef Py_ssize_t count, zeros = 0, power = 0, exponent = 0
    cdef bint negative
    cdef int taken = 8
    while is_digit(p[0]):
        digits = digits * 10 + (p[0] - c'0')
        p += 1
    count = p - first
    if p[0] == mark:
        p += 1
        while taken == 8 and end - p >= 8:
            taken = append_digits(p, &digits)
            p += taken
            power -= taken
        while is_digit(p[0]):
            digits = digits * 10 + (p[0] - c'0')
            p += 1
            power -= 1
        count -= power
    if count == 0:
        value[0] = NAN
        return start if p == start else NULL
    if p[0] == c'e' or p[0] == c'E' or p[0] == c'd' or p[0] == c'D':
        negative = p[1] == c'-'
        p += 1 + (negative or p[1] == c'+')
        if not is_digit(p[0]):
            return NULL
        while is_digit(p[0]):
            exponent = min(exponent * 10 + (p[0] - c'0'), 100000)
            p += 1
        power += -exponent if negative else exponent
    while count - zeros > MAX_DIGITS and (first[0] == c'0' or first[0] == mark):
        zeros += first[0] == c'0'
        first += 1
    if count - zeros <= MAX_DIGITS and scaled(digits, power, value):
        if start[0] == c'-':
            value[0] = -value[0]
    elif p - start > LONGEST_CELL:
        return NULL
    else:
        value[0] = float(start[:p - start].lower().replace(b"d", b"e").replace(b",", b"."))
    return p


cdef inline const char* label(const char* p, char separator, const char** first, const char** last) noexcept:
    """Finds a cell's text and returns the cell's end, or NULL if it needs the csv module."""
    cdef bint quoted = p[0] == c'"'
    p += quoted
    first[0] = p
    while p[0] != 0 and p[0] != c'\n' and p[0] != c'\r' and p[0] != c'"':
        if not quoted and (p[0] == separator or (separator == c' ' and p[0] == c'\t')):
            break
        p += 1
    last[0] = p
    return p + quoted if quoted == (p[0] == c'"') else NULL


def measure(bytes content, char line_end):
    """The number of lines, the number of those that are not empty, and the start and length of the longest."""
    cdef const char* p = content
    cdef const char* end = p + len(content)
    cdef const char* stop
    cdef Py_ssize_t lines = 0, filled = 0, start = 0, longest = 0
    while p < end:
        stop = <const char*>memchr(p, line_end, end - p)
        if stop == NULL:
            stop = end
        if stop - p > longest:
            start, longest = p - <const char*>content, stop - p
        lines += 1
        filled += stop - p > (p[0] == c'\r')
        p = stop + 1
    return lines, filled, start, longest


@cython.final
cdef class Columns:
    """The cells of the regular rows so far: floats where a column is numeric, and else text."""

    cdef list columns
    cdef dict known
    cdef frozenset missing
    cdef Py_ssize_t width, rows
    cdef char separator, mark
    cdef const char* end
    cdef double* floats[MAX_COLUMNS]
    cdef const char* above[MAX_COLUMNS]
    cdef Py_ssize_t above_length[MAX_COLUMNS]

    cdef const char* take_row(self, const char* p) except? NULL:
        """Stores a row and returns its end, or NULL if it is not regular."""
        cdef const char* cell
        cdef Py_ssize_t column
        cdef bint filled = False
        cdef char separator = self.separator
        cdef double* value
        for column in range(self.width):
            cell = after_blanks(p, separator)
            if self.floats[column] == NULL:
                p = self.take_label(column, cell)
            else:
                value = self.floats[column] + self.rows
                p = number(cell, self.end, self.mark, value)
                if p == NULL or (p == cell and cell[0] != separator and cell[0] > c' ') or cell[0] & 0x80:
                    p = self.take_missing(cell, value)
                else:
                    filled |= p != cell
            if p == NULL or (separator == c' ' and p == cell):
                return NULL
            cell = after_blanks(p, separator)
            if column < self.width - 1:
                if (cell == p if separator == c' ' else cell[0] != separator):
                    return NULL
                p = cell + (separator != c' ')
        cell += cell[0] == c'\r'
        return cell if filled and (cell == self.end or cell[0] == c'\n') else NULL

    cdef const char* take_label(self, Py_ssize_t column, const char* cell) except? NULL:
        cdef const char* first = NULL
        cdef const char* last = NULL
        cdef const char* p = label(cell, self.separator, &first, &last)
        cdef list texts = self.columns[column]
        if p == NULL or (column == 0 and starts_comment(first)):
            return NULL
        if last - first == self.above_length[column] and memcmp(first, self.above[column], last - first) == 0:
            texts.append(texts[self.rows - 1])
        else:
            text = PyUnicode_DecodeUTF8(first, last - first, NULL).strip()
            texts.append(self.known.setdefault(text, text))
            self.above[column], self.above_length[column] = first, last - first
        return p

    cdef const char* take_missing(self, const char* cell, double* value) except? NULL:
        """A word such as "n/a" in a column of numbers."""
        cdef const char* first = NULL
        cdef const char* last = NULL
        cdef const char* p = label(cell, self.separator, &first, &last)
        if p == NULL or PyUnicode_DecodeUTF8(first, last - first, NULL).strip().lower() not in self.missing:
            return NULL
        value[0] = NAN
        return p

    cdef int drop_row(self) except -1:
        """Forgets the labels of a row that proved irregular."""
        cdef Py_ssize_t column
        for column in range(self.width):
            if self.floats[column] == NULL:
                del self.columns[column][self.rows :]
                self.above_length[column] = -1
        return 0


cdef inline bint starts_comment(const char* p) noexcept:
    return p[0] == c'#' or p[0] == c'%' or p[0] == c'!' or (p[0] == c'/' and p[1] == c'/')


def parse(
    bytes content,
    Py_ssize_t start,
    int64_t line,
    numeric,
    char separator,
    char mark,
    frozenset missing=frozenset(),
    Py_ssize_t size=0,
    Py_ssize_t tail=0,
):
    """The rows from byte ``start``: the columns and line numbers of the regular ones, and the other lines.

    Each other line is its number and its bytes. Those that start in the last ``tail`` bytes are among them.
    ``size`` is at least the number of lines that are not empty. The result is None if the irregular
    lines are too many. Bytes end in a zero, which stops every scan.
    """
    cdef const char* p = <const char*>content + start
    cdef const char* end = <const char*>content + len(content)
    cdef const char* stop
    cdef Py_ssize_t column
    cdef double[::1] view
    cdef Columns table = Columns()
    cdef list others = []
    table.width, table.separator, table.mark, table.end = len(numeric), separator, mark, end
    table.known, table.missing = {}, missing
    if not 0 < table.width <= MAX_COLUMNS or not 0 <= start <= len(content):
        return None
    size = max(size or measure(content, c'\n')[1], 1)
    if size * table.width > 2 * len(content):
        return None
    table.columns = [np.empty(size) if is_numeric else [] for is_numeric in numeric]
    for column in range(table.width):
        table.floats[column], table.above_length[column] = NULL, -1
        if numeric[column]:
            view = table.columns[column]
            table.floats[column] = &view[0]
    lines = np.empty(size, dtype=np.int64)
    cdef int64_t[::1] line_of = lines

    while p < end:
        stop = after_blanks(p, separator)
        stop += stop[0] == c'\r'
        if stop[0] != c'\n' and stop != end:
            if table.rows == size:
                return None
            stop = table.take_row(p) if end - p > tail else NULL
            if stop != NULL:
                line_of[table.rows] = line
                table.rows += 1
            else:
                table.drop_row()
                stop = <const char*>memchr(p, c'\n', end - p)
                if stop == NULL:
                    stop = end
                others.append((line, p[: stop - p]))
                if len(others) > tail + 1000 + table.rows:
                    return None
        p = stop + 1
        line += 1

    columns = [
        column_cells[: table.rows] if is_numeric else np.fromiter(column_cells, object, table.rows)
        for column_cells, is_numeric in zip(table.columns, numeric)
    ]
    return columns, lines[: table.rows], others


def encode(list cells):
    """The distinct objects of a list, and the position of each among them."""
    positions = np.empty(len(cells), dtype=np.intp)
    cdef Py_ssize_t[::1] position = positions
    cdef Py_ssize_t row, code = 0
    cdef dict codes = {}
    above = codes
    for row in range(len(cells)):
        if cells[row] is not above:
            above = cells[row]
            code = codes.setdefault(above, len(codes))
        position[row] = code
    return list(codes), positions
