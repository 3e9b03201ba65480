"""From the outcomes of the points to the table of a sweep, and its warnings."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from plugfem.drawing.labels import BAR
from plugfem.messages.feedback import warn
from plugfem.messages.text import shown
from plugfem.results.bars import barred_columns
from plugfem.results.result import Result
from plugfem.studies.convergence import columns_of

_MOST_ENTRIES = 50
_COORDINATES = ("x", "y", "z")

Row = tuple[Mapping[str, Any], Result | str]  # the varied values, and the result or the failure


def sweep_table(rows: Sequence[Row]) -> dict[str, list[Any]]:
    """The varied options, the values and the probes, then their error bars, then the failures."""
    table = columns_of([_cells(*row) for row in rows])
    varied = rows[0][0]

    def rank(name: str) -> int:
        return 0 if name in varied else 2 if name == "failure" else name.endswith(BAR)

    return {name: table[name] for name in sorted(table, key=rank)}


def _cells(varied: Mapping[str, Any], outcome: Result | str) -> dict[str, Any]:
    if isinstance(outcome, str):
        return {**varied, "failure": outcome}
    cells, bars = dict(varied), {}
    for name, value, bar in _quantities(outcome):
        while name in cells or name == "failure":
            name = f"value_{name}"
        cells[name] = value
        if bar is not None:
            bars[name + BAR] = bar
    return cells | bars | cells


def _entries(value: Any) -> float:
    """How many numbers a vector or tensor holds; a table counts as too many."""
    if isinstance(value, list):
        return sum(map(_entries, value))
    return math.inf if isinstance(value, dict) else 1


def _quantities(result: Result) -> Iterator[tuple[str, Any, Any]]:
    for name, value in result.values.items():
        if 0 < _entries(value) <= _MOST_ENTRIES:
            yield name, value, result.error_bars.get(name)
    if "probes" in result.tables:
        for field, column in barred_columns(result, "probes").items():
            for k, (value, bar) in enumerate(() if field in _COORDINATES else column, 1):
                yield f"probe_{k}_{field}", value, bar


def place_of(varied: Mapping[str, Any]) -> str:
    """A point in words."""
    return ", ".join(f"{name} = {shown(value)}" for name, value in varied.items())


def warn_of(rows: Sequence[Row]) -> None:
    """Pass on what went wrong at the points. What many have in common is said once."""
    places = defaultdict(list)
    for varied, outcome in rows:
        for message in _messages(outcome):
            places[message].append(place_of(varied))
    for message, all_of in places.items():
        many = [f"{all_of[0]} and {len(all_of) - 1} more points"]
        for where in all_of if len(all_of) <= 3 else many:
            warn(f"At {where}{message}")


def _messages(outcome: Result | str) -> list[str]:
    if isinstance(outcome, str):
        return [f" the run failed: {outcome}"]
    return [f": {message}" for message in outcome.warnings] + [
        f" the check '{check.name}' failed: {shown(check.value)}, expected {check.expected}."
        for check in outcome.checks
        if not check.passed
    ]
