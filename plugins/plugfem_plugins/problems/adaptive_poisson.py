"""Adaptive against uniform refinement at a re-entrant corner."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, Literal

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.references import adaptive_poisson as reference

_FITTED_FROM = 1000  # cells
_NOISE = 1e-9  # smaller errors show the linear solver's tolerance
_CHUNK = 12_000  # values, so that the temporary arrays stay in the cache
STIFFNESS = exercise.stiffness("∫∇u·∇w, the matrix of adaptive-poisson.")

Table = dict[str, list[Any]]


class Options(exercise.PlaneOptions):
    """The options of adaptive-poisson."""

    mesh: pf.MeshSource = "l-shape"
    refine: int = pf.option(0, "uniform refinements before the loop starts", at_least=0)
    element: str = exercise.element_option(exercise.is_continuous_in_plane)
    max_dofs: int = pf.option(10000, "stop at the first mesh with this many unknowns", at_least=1)
    marking: Literal["bulk", "top"] = pf.option(
        "bulk", "mark a fraction of the squared estimate (bulk), or of the cells (top)"
    )
    fraction: float = pf.option(0.3, "the fraction to mark", above=0, at_most=1)
    quadrature: Literal["accurate", "centroid"] = pf.option("accurate", "the rule for the errors")
    uniform: bool = pf.option(True, "refine uniformly too, for comparison")


def _angle(x: pf.Array) -> pf.Array:
    """θ in [0, 2π]: the cut of atan2, turned onto the positive x axis."""
    return np.asarray(np.pi + np.arctan2(-x[1], -x[0]))


def _boundary_values(x: pf.Array) -> pf.Array:
    """r^(2/3) sin(2θ/3), continued by zero beyond θ = 3π/2, so that the cut does no harm."""
    return np.asarray(np.cbrt(x[0] ** 2 + x[1] ** 2) * np.maximum(np.sin(2 / 3 * _angle(x)), 0))


def _squared_errors(x: pf.Array, u: pf.Array, gradient: pf.Array) -> tuple[pf.Array, pf.Array]:
    """With s, c = sin, cos (θ/3), the solution is 2 r^(2/3) s c and its gradient ⅔ (−s, c) / ∛r."""
    square = x[0] ** 2 + x[1] ** 2
    # tan of half the angle from the domain's bisector; atan2 and cbrt would take twice as long.
    half = (x[0] + x[1]) / (x[0] - x[1] - np.sqrt(2 * square))
    t = np.tan(np.pi / 8 + np.arctan(half) / 3)  # of θ/6, in which s and c are rational
    scale = 2 / (1 + t * t)
    s, c = t * scale, scale - 1
    root = np.exp(np.log(square) / 6)
    slope = 2 / 3 / root
    along_x, along_y = gradient[0] + slope * s, gradient[1] - slope * c
    return (u - 2 * root**2 * s * c) ** 2, along_x**2 + along_y**2


class _Errors(pf.IntegralFunctional):
    """The L² and H¹ errors in one pass, which shares the costly functions of r and θ."""

    def integrand(self, u: pf.Function, at: pf.Sample) -> pf.Array:
        """Values (2, n, q)."""
        given = at.x, at.value(u), at.gradient(u)
        data = [np.broadcast_to(array, (*array.shape[:-2], *at.shape)) for array in given]
        # The cells lie side by side in memory, so the pieces are cut along the points.
        squares, step = np.empty((2, *at.shape[::-1])).mT, _CHUNK // at.shape[0] + 1
        for first in range(0, at.shape[1], step):
            part = np.s_[..., first : first + step]
            squares[0][part], squares[1][part] = _squared_errors(*(array[part] for array in data))
        return squares

    def finish(self, total: pf.Array) -> pf.Array:
        """The square roots."""
        return np.sqrt(total)


def _enters_fourth_quadrant(mesh: pf.Mesh) -> bool:
    """Whether min(x, −y) > 0 on a boundary edge: at an end, or where it crosses y = −x."""
    x, y = mesh.points[mesh.boundary.vertices].T
    side = x + y
    crosses = side[0] * side[1] < 0
    crossings = (x[0] * side[1] - x[1] * side[0])[crosses] / (side[1] - side[0])[crosses]
    return bool(crossings.max(initial=np.minimum(x, -y).max()) > 1e-12 * np.abs(mesh.points).max())


@pf.problem(
    sheet="adaptive", examples=[{}, {"element": "P2", "uniform": False}, *reference.EXAMPLES]
)
def adaptive_poisson(options: Options) -> pf.Result:
    """Δu = 0 with a corner singularity, on adapted and on uniform meshes.

    The boundary values are those of u = r^(2/3) sin(2θ/3), with θ in [0, 3π/2]. The loop solves,
    estimates the error from the residual, marks cells and bisects them.
    """
    start = options.space()
    if start.size < options.max_dofs:
        pf.warn_of_undeclared_curves(start.mesh)
    is_exact = not _enters_fourth_quadrant(start.mesh)
    if not is_exact:
        pf.warn(
            "The mesh reaches into the quadrant x > 0, y < 0, where the boundary values are taken "
            "as 0. The exact solution is then unknown, so there are estimates but no errors."
        )
    estimator = pf.ResidualEstimator()
    degree = max(10, 2 * start.element.degree + 2)
    errors = _Errors(rule=degree if options.quadrature == "accurate" else "centroid")

    def solve(space: pf.Space, guess: pf.Function | None = None) -> pf.Function:
        matrix, load = pf.assemble(STIFFNESS, space), np.zeros(space.size)
        dirichlet = {"*": _boundary_values}
        return pf.solve(
            matrix, load, space, dirichlet=dirichlet, solver=options.solver, guess=guess
        )

    tables: dict[str, Table] = {}

    def record(name: str, u: pf.Function, estimate: float) -> None:
        row: dict[str, Any] = {"cells": len(u.space.mesh.cells), "dofs": u.space.size}
        if is_exact:
            row["l2_error"], row["h1_error"] = errors(u)
        for column, value in (row | {"estimate": estimate}).items():
            tables.setdefault(name, {}).setdefault(column, []).append(value)

    marking = pf.mark_bulk if options.marking == "bulk" else pf.mark_top
    mark = partial(marking, fraction=options.fraction)
    for step in pf.adapt(start, solve, estimator, max_dofs=options.max_dofs, mark=mark):
        record("adaptive", step.solution, step.estimate)
    if options.uniform:
        for u in map(solve, pf.progress(_uniform_spaces(options), "Uniform levels")):
            record("uniform", u, estimator(u))

    values = {column: entries[-1] for column, entries in tables["adaptive"].items()}
    if is_exact:
        values["effectivity"] = values["estimate"] / values["h1_error"]
        values |= {
            f"rate_{norm}_{name}": _rate(table["cells"], table[f"{norm}_error"])
            for name, table in tables.items()
            for norm in ("h1", "l2")
        }
    return pf.Result(
        values=values | step.solution.solver_info,
        tables={**tables},
        checks=list(_checks(options, start.element.degree, tables, values)),
        fields={"u": step.solution},
        figures={
            "mesh": pf.mesh_figure(step.solution.space.mesh),
            "convergence": _figure(tables, start.element.degree),
        },
    )


def _uniform_spaces(options: Options) -> Iterator[pf.Space]:
    for level in count(options.refine):
        space = replace(options, refine=level).space()
        yield space
        if space.size >= options.max_dofs:
            return


def _rate(cells: list[int], errors: list[float]) -> float | None:
    """The slope of −log error on log cells, leaving out the coarse meshes."""
    is_fine = np.array(cells) >= _FITTED_FROM
    return pf.fitted_rate(1 / np.array(cells)[is_fine], np.array(errors)[is_fine], _NOISE)


def _checks(
    options: Options, degree: int, tables: dict[str, Table], values: dict[str, Any]
) -> Iterator[pf.Check]:
    """The rates of theory; how soon they set in is known only for the bundled mesh."""
    if options.mesh != "l-shape":
        return
    for norm, target in (("h1", 1 / 3), ("l2", 2 / 3)):
        if (rate := values.get(f"rate_{norm}_uniform")) is not None:
            yield pf.Check.close(
                f"uniform rate of {norm}_error",
                rate,
                target,
                relative=0.1,
                meaning="The power of the number of cells by which the error falls is set "
                "against what the corner allows.",
            )
    # Optimality is a theorem for bulk marking with a small fraction. There is no upper limit:
    # from a uniform start, the error first falls faster.
    cells = tables["adaptive"]["cells"]
    is_optimal = options.marking == "bulk" and options.fraction <= 0.5
    if is_optimal and cells[-1] >= 4 * max(cells[0], _FITTED_FROM):
        for norm, target in (("h1", degree / 2), ("l2", (degree + 1) / 2)):
            if (rate := values[f"rate_{norm}_adaptive"]) is not None:
                yield pf.Check.between(
                    f"adaptive rate of {norm}_error",
                    rate,
                    0.85 * target,
                    meaning="On adapted meshes the error must fall nearly as fast with the "
                    "number of cells as for a smooth solution.",
                )


def _figure(tables: dict[str, Table], degree: int) -> pf.Drawing:
    labels = {"estimate": "estimate", "h1_error": "H¹ error", "l2_error": "L² error"}
    lines = {
        f"{label}, {name}": (table["cells"], table[column])
        for column, label in labels.items()
        for name, table in tables.items()
        if column in table
    }
    slopes = {"H¹ error, adaptive": -degree / 2}
    return pf.line_figure(lines, "cells", "error", log="xy", slopes=slopes)


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"adaptive-poisson": adaptive_poisson}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """The matrix."""
    return {"adaptive-poisson-stiffness": STIFFNESS}
