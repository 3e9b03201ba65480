"""Convergence studies: errors over levels, fitted rates, and checks of those rates."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from plugfem.drawing.canvas import Drawing
from plugfem.drawing.lines import line_figure
from plugfem.messages.errors import InputError, unknown_name
from plugfem.messages.feedback import progress
from plugfem.results.checks import Check
from plugfem.runtime.arrays import Array
from plugfem.space.space import Function, Space

_FITTED_LEVELS = 3


def fitted_rate(
    sizes: Sequence[Any] | Array, errors: Sequence[Any] | Array, noise: float = 0
) -> float | None:
    """The least-squares slope of log error on log size.

    None where that means nothing: with fewer than two sizes, or an error at or below `noise`.
    """
    x, y = np.array(sizes, dtype=float), np.array(errors, dtype=float)
    if len(set(x)) < 2 or not (y > noise).all():
        return None
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


@dataclass(frozen=True)
class Study:
    """The `table` of a study, with level, cells, dofs and h, and the finest level's `solution`."""

    table: dict[str, list[Any]]
    solution: Function

    def _column(self, name: str) -> list[Any]:
        if name not in self.table:
            raise unknown_name("column", name, self.table)
        return self.table[name]

    @property
    def values(self) -> dict[str, Any]:
        """The finest level's dofs and measured columns, and what its solver did."""
        skipped = ("level", "cells", "h")
        finest = {name: column[-1] for name, column in self.table.items() if name not in skipped}
        return finest | self.solution.solver_info

    def rate(self, column: str, noise: float | None = None) -> float | None:
        """The slope of log error on log h over the last three levels.

        None if an error is round-off: at most `noise`, by default 1e-12 of the largest |u|.
        """
        if noise is None:
            noise = 1e-12 * np.abs(self.solution.coefficients).max()
        return fitted_rate(
            self.table["h"][-_FITTED_LEVELS:], self._column(column)[-_FITTED_LEVELS:], noise
        )

    def check_rate(
        self,
        column: str,
        low: float,
        high: float = np.inf,
        *,
        levels: int = 4,
        noise: float | None = None,
    ) -> list[Check]:
        """A check that the rate lies in a range; none with fewer `levels`, or without a rate."""
        rate = self.rate(column, noise)
        if rate is None or len(self.table["h"]) < levels:
            return []
        meaning = (
            f"Over the last {_FITTED_LEVELS} levels, {column} must fall as the power of the mesh "
            "width that theory predicts."
        )
        return [Check.between(f"rate of {column}", rate, low, high, meaning=meaning)]

    def figure(self, slopes: Mapping[str, float]) -> Drawing:
        """A log-log drawing of these columns against h, each with its reference slope."""
        lines = {column: (self.table["h"], self._column(column)) for column in slopes}
        return line_figure(lines, "mesh width h", "error", log="xy", slopes=slopes)


def convergence_study(
    spaces: Iterable[Space], measure: Callable[[Space], tuple[Function, Mapping[str, Any]]]
) -> Study:
    """Call measure(space) on each level; it returns the solution and that level's columns.

    h is (measure of the domain / cells)^(1/d). A column that a level lacks holds None there.
    """
    rows, u = [], None
    for level, space in enumerate(progress(spaces, "Levels")):
        u, measured = measure(space)
        cells = len(space.mesh.cells)
        h = (space.mesh.measure / cells) ** (1 / space.mesh.dimension)
        rows.append({"level": level, "cells": cells, "dofs": space.size, "h": h, **measured})
    if u is None:
        raise InputError("A convergence study needs at least one level.")
    return Study(columns_of(rows), u)


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """A table from its rows, with None where a row lacks a column."""
    return {
        name: [row.get(name) for row in rows]
        for name in dict.fromkeys(k for row in rows for k in row)
    }
