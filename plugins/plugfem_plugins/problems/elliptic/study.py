"""A sequence of meshes, with the errors on each if the exact solution is known."""

from typing import Any

import numpy as np

import plugfem as pf

from .adaptive import adaptive_solutions
from .options import Options
from .solution import Solution, solve

Row = dict[str, Any]

_STALLED = 0.25


def solve_levels(options: Options) -> tuple[Solution, list[Row]]:
    """The finest solution, and a row for each mesh that was solved on."""
    rows = []
    if options.adapt is not None:
        for level, (solution, estimate) in enumerate(adaptive_solutions(options, options.adapt)):
            rows.append(_row(level, solution) | {"estimate": estimate})
        return solution, rows
    if options.exact is None:
        return solve(options, options.space(is_complex=options.is_complex)), rows
    notes = []
    spaces = options.spaces(is_complex=options.is_complex)
    for level, space in enumerate(pf.progress(spaces, "Levels", options.refine + 1)):
        try:
            solution = solve(options, space)
            rows.append(_row(level, solution))
        except pf.InputError as error:
            # A coarse mesh may lack a short group, or a point near a curve. Only the finest counts.
            if level == options.refine:
                raise
            notes.append(f"Level {level} is left out of the study. {error}")
    for note in notes:
        pf.warn(note)
    return solution, rows


def _row(level: int, solution: Solution) -> Row:
    u, exact = solution.u, solution.options.exact
    mesh, cells = u.space.mesh, len(u.space.mesh.cells)
    row: Row = {"level": level, "cells": cells, "dofs": u.space.size}
    if exact is not None:
        row["h"] = (mesh.measure / cells) ** (1 / mesh.dimension)
        row["l2_error"] = pf.L2Error(exact)(u)
        row["h1_error"] = None if len(solution.singular_points) else pf.H1Error(exact)(u)
    return row


def columns(rows: list[Row], *names: str) -> dict[str, list[Any]]:
    """The table of these columns, or of all."""
    return {name: [row[name] for row in rows] for name in names or rows[-1]}


def errors_and_rates(rows: list[Row], u: pf.Function) -> dict[str, Any]:
    """The last errors, and their slopes over the last two halvings of h: three uniform levels."""
    mesh = u.space.mesh
    fitted = columns([row for row in rows if row["cells"] * 4**mesh.dimension >= rows[-1]["cells"]])
    size = np.abs(u.coefficients).max() * np.sqrt(mesh.measure)
    scales = {"l2": size, "h1": size / np.ptp(mesh.points, axis=0).max()}
    values = {f"{norm}_error": rows[-1][f"{norm}_error"] for norm in scales}
    for norm, scale in scales.items():
        errors = np.array(fitted[f"{norm}_error"], dtype=float)
        is_noise = errors.max() < 1e-9 * scale  # the solver's tolerance, and no discretisation
        rate = None if is_noise else pf.fitted_rate(fitted["h"], errors, 1e-13 * scale)
        values[f"rate_{norm}"] = rate
    # No rate is promised for a solution of unknown smoothness, so this is not a check.
    if values["rate_l2"] is not None and values["rate_l2"] < _STALLED:
        pf.warn(
            f"The error hardly falls: rate_l2 is {values['rate_l2']:.2g}. Either exact does not "
            "solve this problem, or the mesh is still too coarse."
        )
    return values
