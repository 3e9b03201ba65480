"""Values with their error bars, as people read them."""

import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

from plugfem.drawing.labels import BAR
from plugfem.messages.text import shown
from plugfem.results.record import Record

_MOST_PARTS = 50

Cells = Sequence[tuple[Any, Any]]  # a column of values, each with its bar


def with_bar(value: Any, bar: Any, digits: int = 8) -> str:
    """A value, down to the last digit of its bar. Without a bar it gets `digits` digits.

    The bar is rounded up to one digit, or to two if the first is 1.

    >>> with_bar(9.48712, 0.0262), with_bar([2.10342e11, -0.004], [3e7, 0.012])
    ('9.49 ± 0.03', '(2.1034e+11 ± 3e+07, -0.004 ± 0.012)')
    """
    if isinstance(value, list | tuple) and bar is not None:
        bars = bar if isinstance(bar, list | tuple) else [bar] * len(value)
        if len(bars) == len(value):
            parts = (with_bar(*pair, digits) for pair in zip(value, bars, strict=True))
            return f"({', '.join(parts)})"
    is_number = isinstance(value, int | float | complex) and not isinstance(value, bool)
    if not (is_number and isinstance(bar, int | float) and 0 <= bar < math.inf):
        return shown(value, digits)
    if bar == 0:
        return f"{shown(value, digits)} ± 0"
    exact = Decimal(f"{bar:.9e}")  # so that 0.03 is not a little more than 0.03
    rounded = Context(2 if exact.as_tuple().digits[0] == 1 else 1, ROUND_CEILING).plus(exact)
    place = int(rounded.as_tuple().exponent)
    is_fixed = -6 <= place <= 3 and (abs(value) < 1e7 or (place <= 0 and abs(value) < 1e12))
    real, imaginary = (_down_to(place, part, is_fixed) for part in (value.real, value.imag))
    sign = "" if imaginary.startswith("-") else "+"
    text = f"({real}{sign}{imaginary}j)" if isinstance(value, complex) else real
    size = f"{float(rounded):.{len(rounded.as_tuple().digits) - 1}e}"
    return f"{text} ± {_down_to(place, float(rounded), True) if is_fixed else size}"


def _down_to(place: int, number: float, is_fixed: bool) -> str:
    """The number, rounded to a multiple of 10^place."""
    number = round(float(number), -place) + 0.0
    if is_fixed:
        return f"{number:.{max(-place, 0)}f}"
    digits = Decimal(repr(number)).adjusted() - place + 1
    if not number or digits > 13:  # zeros that only show round-off to be small are left out
        return f"{number:.{min(max(digits, 1), 16)}g}"
    return f"{number:#.{digits}g}".replace(".e", "e").rstrip(".")


def narrowed(name: str, cells: Cells, room: int) -> dict[str, Cells]:
    """A column, or NAME[0], NAME[1], ... if its vectors take more than `room` characters."""
    size = max((len(v) for v, _ in cells if isinstance(v, list | tuple)), default=0)
    if not 0 < size <= _MOST_PARTS or all(len(with_bar(*cell)) <= room for cell in cells):
        return {name: cells}
    columns: dict[str, Cells] = {}
    for k in range(size):
        columns |= narrowed(f"{name}[{k}]", [(_entry(v, k), _entry(b, k)) for v, b in cells], room)
    return columns


def _entry(value: Any, k: int) -> Any:
    return (value[k] if k < len(value) else None) if isinstance(value, list | tuple) else value


def value_rows(result: Record, width: int = 110) -> list[tuple[str, str]]:
    """The name and the text of each value. One that is too long for a line gets several rows."""
    room = width - max(map(len, result.values), default=0) - len("[0][0]   ")
    lacking = {name for name, bar in result.error_bars.items() if bar is None}
    return [
        (part, f"{shown(cells[0][0], 4)} (no bar)" if name in lacking else with_bar(*cells[0]))
        for name, value in result.values.items()
        for part, cells in narrowed(name, [(value, result.error_bars.get(name))], room).items()
    ]


def barred_columns(result: Record, name: str) -> dict[str, list[tuple[Any, Any]]]:
    """The columns of one of the tables, with a value and its bar in each cell."""
    table = result.tables[name]
    given = None if name in result.values else result.error_bars.get(name)
    bars = {column: table.get(column + BAR) for column in table}
    columns = [c for c in table if not (c.endswith(BAR) and c.removesuffix(BAR) in table)]
    if isinstance(given, Mapping):
        bars |= given
    elif given is not None and columns:  # the one field comes after the coordinates
        bars[columns[-1]] = given

    def cells(values: Sequence[Any], of_rows: Any) -> list[tuple[Any, Any]]:
        is_usable = isinstance(of_rows, Sequence) and len(of_rows) == len(values)
        return list(zip(values, of_rows if is_usable else [None] * len(values), strict=True))

    return {column: cells(table[column], bars[column]) for column in columns}


def abridged(table: Mapping[str, Sequence[Any]], most: int) -> tuple[list[tuple[Any, ...]], str]:
    """At most `most` evenly spaced rows, with both ends, and a note if some are left out."""
    rows = list(zip(*table.values(), strict=True))
    if len(rows) <= most:
        return rows, ""
    kept = [rows[k * (len(rows) - 1) // (most - 1)] for k in range(most)]
    return kept, f"{most} of {len(rows)} rows; the JSON and CSV hold all."
