"""Tables and messages for people. Nothing here reads text as markup."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from plugfem.messages.text import printable, shown
from plugfem.results.bars import abridged, barred_columns, narrowed, value_rows, with_bar
from plugfem.results.checks import check_rows
from plugfem.results.result import Result

if TYPE_CHECKING:
    from rich.console import Console

_VERDICT_STYLES = {"passed": "green", "FAILED": "bold red"}
_GAP = 3  # between two columns
_SCREEN = 24  # lines that a wide table may take in several blocks

Columns = dict[str, list[str]]


def say(message: str) -> None:
    """Write a line to standard error."""
    click.echo(printable(message), file=sys.stderr)


def _console() -> "Console":
    from rich.console import Console

    width = None if sys.stdout.isatty() else 200
    if width is None and not os.environ.get("COLUMNS", "").isdecimal():
        with suppress(OSError):  # rich would ask descriptor 1, which leads to standard error
            width = os.get_terminal_size(sys.stdout.fileno()).columns or None
    return Console(width=width)


def _print_line(text: str, style: str = "") -> None:
    from rich.text import Text

    _console().print(Text(printable(text), style))


def print_table(
    title: str, header: Iterable[str], rows: Iterable[Iterable[Any]], notes: Iterable[str] = ()
) -> None:
    """Print a table unless it is empty. A narrow terminal folds cells, and never cuts them."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in header:
        table.add_column(Text(shown(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(text, _VERDICT_STYLES.get(text, "")) for text in map(shown, row)))
    if table.row_count:
        lines = (Text(printable(note), "dim") for note in notes)
        _console().print(Text(printable(title), "bold"), table, *lines, "", sep="\n")


def print_result(result: Result, *, whole: bool = False) -> None:
    """Print the tables, values and checks; unless `whole`, only so much as can be taken in."""
    if result.title:
        _print_line(f"{result.title}\n", "bold")
    for name in result.tables:
        table = barred_columns(result, name)
        length = len(next(iter(table.values()), ()))
        rows, note = abridged(table, length if whole or length <= 50 else 13)
        keys = len(result.parameters.get("vary", ())) if name == "sweep" else 1
        if rows:
            cells = dict(zip(table, zip(*rows, strict=True), strict=True))
            title = f"{name} ({note[:-1]})" if note else name
            _print_fitted(title, cells, max(keys, 1), whole=whole or not sys.stdout.isatty())
    print_table(result.problem, ("name", "value"), value_rows(result, _console().width))
    print_table("checks", ("check", "value", "expected", "verdict"), check_rows(result.checks))


def _print_fitted(
    title: str, cells: Mapping[str, Sequence[Any]], keys: int, *, whole: bool
) -> None:
    """Keep each row on one line. The first `keys` columns tell the rows apart."""
    room, notes = _console().width, []
    first, rest = dict(list(cells.items())[:keys]), list(cells.items())[keys:]
    taken = _width({name: [with_bar(*cell) for cell in column] for name, column in first.items()})
    cells = first | {
        part: entries
        for name, column in rest
        for part, entries in narrowed(name, column, room - taken - _GAP).items()
    }

    def texts(digits: int) -> Columns:
        return {
            name: [with_bar(v, bar, digits) for v, bar in column] for name, column in cells.items()
        }

    columns = texts(8)
    length = len(next(iter(columns.values())))
    if _width(columns) > room and length > 2:
        same = {n: c[0] for n, c in list(columns.items())[keys:] if len(set(c)) == 1}
        if same:
            notes.append("In each row: " + ", ".join(f"{n} = {text}" for n, text in same.items()))
        columns = {name: column for name, column in columns.items() if name not in same}
    if _width(columns) > room and not whole:
        varied = list(columns)[:keys]
        columns = {n: columns[n] if n in varied else c for n, c in texts(5).items() if n in columns}
    blocks = _blocks(columns, keys, room)
    count = len(blocks) if whole else max(_SCREEN // (length + 4), 1)
    if left_out := [name for block in blocks[count:] for name in list(block)[keys:]]:
        notes.append(f"Also in the JSON and CSV: {', '.join(left_out)}")
    for k, block in enumerate(blocks[:count], 1):
        rows, is_last = zip(*block.values(), strict=True), k == len(blocks[:count])
        print_table(
            title if k == 1 else f"{title}, continued", block, rows, notes if is_last else ()
        )


def _blocks(columns: Columns, keys: int, room: int) -> list[Columns]:
    """Tables that each start with the keys, and take as many further columns as fit."""
    start = dict(list(columns.items())[:keys])
    blocks = [dict(start)]
    for name, column in list(columns.items())[keys:]:
        if len(blocks[-1]) > keys and _width(blocks[-1] | {name: column}) > room:
            blocks.append(dict(start))
        blocks[-1][name] = column
    return blocks


def _width(columns: Columns) -> int:
    from rich.cells import cell_len

    widths = (max(map(cell_len, [shown(name), *column])) for name, column in columns.items())
    return sum(widths) + _GAP * (len(columns) - 1)
